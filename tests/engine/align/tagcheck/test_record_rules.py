import pytest

from tests.support.aligning import PHASE, START, WIRING, Rig, at
from tricorn.engine.align.closed_epochs import ClosedEpochs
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
