import pytest

from tests.support.aligning import PHASE, PLAN, WIRING
from tricorn.engine.align.closed_epochs import ClosedEpochs
from tricorn.engine.align.phase.continuity import ContinuityCheck, Doubt
from tricorn.model.epochs import Epochs
from tricorn.model.event import Event
from tricorn.model.time import Grid


def behind_a_gap(doubt, phase):
    """The epochs that start a segment, and what is told, if these readings come at epoch 400."""
    closed = ClosedEpochs(WIRING, 1.0)
    closed.append(Epochs(0, PHASE[:, :300]))
    (check := ContinuityCheck(PLAN, WIRING, closed)).add(400, 0, doubt)
    check.close(Epochs(400, phase), Grid(1.0))
    return closed.breaks(500, ()), [edit.kind for edit in closed.take_edits() if isinstance(edit, Event)]


@pytest.mark.parametrize("doubt", Doubt)
def test_a_phase_that_is_where_its_past_puts_it_carries_on(doubt):
    assert behind_a_gap(doubt, PHASE[:, 400:410]) == ([], [])


def test_a_phase_that_comes_another_way_starts_a_segment_without_a_word():
    assert behind_a_gap(Doubt.CHANNEL, PHASE[:, 450:460]) == ([400], [])


@pytest.mark.parametrize("doubt", [Doubt.TIME, Doubt.CONTINUITY])
def test_a_phase_that_fits_another_time_blames_the_tags(doubt):
    assert behind_a_gap(doubt, PHASE[:, 450:460]) == ([400], ["time_tags"])


def test_a_jump_starts_a_segment_only_if_nothing_vouches_for_the_time():
    jumped = PHASE[:, 400:410] + [[0], [1e-6], [-1e-6]]
    assert behind_a_gap(Doubt.TIME, jumped) == ([], [])
    assert behind_a_gap(Doubt.CONTINUITY, jumped) == ([400], ["phase_jump"])
