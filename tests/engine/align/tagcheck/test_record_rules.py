import math

import pytest

from tests.support.aligning import PHASE, START, WIRING, Rig, at
from tricorn.engine.align.closed_epochs import REMEMBERED, ClosedEpochs
from tricorn.engine.align.placing.timeline import Timeline
from tricorn.engine.align.tagcheck.record_rules import is_misdated_from, judge_together, were_right_after_all
from tricorn.engine.align.tagcheck.witnesses import Witnesses
from tricorn.model.epochs import Epochs


def all_misdated(rows, count):
    rig = Rig().live(range(30))
    for row in rows:
        _, held, hat = rig.holding(range(30, 30 + count), error=3600, row=row)
        held.mark_misdated(3600, seen=True)
    return hat


def test_a_jump_of_all_into_the_future_is_followed_once_it_has_lasted():
    assert judge_together(all_misdated(range(3), 100)) is None
    together = judge_together(all_misdated(range(3), 1000))
    assert (together.verdict.anew, together.rewound_to) == (True, None)


def test_two_of_three_are_no_quorum():
    assert judge_together(all_misdated(range(2), 1000)) is None


def record_with(runs, now):
    closed = ClosedEpochs(WIRING, 1.0)
    for first, count in runs:
        closed.append(Epochs(START + first, PHASE[:, :count]))
    return Witnesses([], closed, Timeline(1.0), 5.0, at(now))


@pytest.mark.parametrize(
    ("count", "now", "expected"), [(50, 150, True), (50, 9000, False), (2000, 150, False)]
)
def test_epochs_in_the_hosts_future_give_way_if_they_fit_the_gap_before_them(count, now, expected):
    assert is_misdated_from(START + 150, 0, record_with([(0, 100), (3700, count)], now)) == expected


@pytest.mark.parametrize(("epoch", "expected"), [(3750, True), (200, False)])
def test_withdrawn_epochs_were_right_if_readings_go_on_behind_them(epoch, expected):
    hat = record_with([(0, 100), (3700, 50)], now=epoch)
    hat.closed.rewind(START + 150)
    assert were_right_after_all(START + epoch, hat) == expected


def all_back(errors, followed=None, is_misdated=True):
    """Loggers that were in step have each gone back by about an hour, in real time."""
    rig = Rig().live(range(30))
    for row, error in enumerate(errors):
        state, held, hat = rig.holding(range(30, 200), error, row=row)
        held.mark_misdated(-3600, seen=True) if is_misdated else held.mark_doubted()
        state.note_followed(followed or math.nan)
    return hat


def test_all_go_back_only_to_undo_a_jump_that_was_followed():
    assert judge_together(all_back([-3600] * 3)) is None
    assert judge_together(all_back([-3600] * 3, followed=3600)).rewound_to == START + 30 - 3600


def test_loggers_that_disagree_on_the_time_are_not_followed():
    assert judge_together(all_back([-3600, -3600, -3700], followed=3600)) is None


def test_tags_that_are_merely_doubted_rewind_nothing():
    assert judge_together(all_back([-3600] * 3, followed=3600, is_misdated=False)) is None


@pytest.mark.parametrize(("support", "expected"), [(100, False), (2 * REMEMBERED, True)])
def test_a_whole_record_that_cannot_be_reinstated_gives_way_only_to_as_many_readings(support, expected):
    runs = [(first, 4096) for first in range(3700, 3700 + 2 * REMEMBERED, 4096)]
    assert is_misdated_from(START + 150, support, record_with(runs, now=150)) == expected
