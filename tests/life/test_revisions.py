"""When the past changes, each event is told once, and the windows follow."""

import pytest

from tests.support.lab import HOUR, MASERS
from tests.support.offline import assert_events_agree, assert_numbers_agree
from tricorn.model.epochs import Epochs


def jumps(lab):
    return [(one.culprit, one.time) for one in lab.hat.events if one.kind == "phase_jump"]


def jump(lab, clock="B"):
    lab.parts[clock].phase += 1e-8
    return clock, lab.time


def test_a_clocks_jump_raises_an_alert_with_no_rule_configured(lab_with):
    lab = lab_with(alerts={}, after=[HOUR])
    lab.parts["A-B"].phase += 1e-8
    lab.run(600)
    assert lab.firing() == set()
    jump(lab)
    lab.run(600)
    assert lab.firing() == {("jumps", "B")}


@pytest.mark.parametrize("restart", [False, True])
def test_an_exclusion_that_is_lifted_tells_no_event_twice(lab_with, restart):
    lab = lab_with(after=[HOUR])
    expected = jump(lab)
    lab.run(HOUR)
    lab.exclude((expected[1] - 300, expected[1] + 300))
    lab.run(600)
    assert jumps(lab) == [] and lab.snapshots()[1].excluded_epochs == 61
    lab.stop() if restart else None
    lab.exclude()
    lab.start() if restart else None
    lab.run(600)
    assert jumps(lab) == [expected] and len(lab.told("phase_jump")) == len(lab.raised) == 1
    assert_numbers_agree(lab)


def test_an_event_inside_an_exclusion_is_found_when_that_is_lifted(lab_with):
    lab = lab_with(after=[HOUR])
    lab.exclude((lab.time - 300, lab.time + 300))
    expected = jump(lab)
    lab.run(HOUR)
    assert lab.snapshots() and not lab.events
    lab.exclude()
    assert lab.snapshots() and jumps(lab) == [expected]


def test_a_stop_in_a_backlog_hides_no_event(lab_with):
    lab = lab_with(after=[HOUR])
    lab.flood(300)
    expected = jump(lab)
    lab.flood(300)
    lab.stop(at_once=True)
    assert not lab.events
    lab.start()
    assert lab.firing() == {("jumps", "B")} and jumps(lab) == [expected]
    assert_events_agree(lab)


def test_an_event_that_is_withdrawn_is_cut_out_no_more(lab_with):
    lab = lab_with(hat={"exclude_events": True}, after=[2 * HOUR])
    lab.snapshots()
    monitor = lab.hat._analysis
    first, phase = monitor.end - 200, monitor.recent_phase(200).copy()
    spoilt = phase.copy()
    spoilt[0, 100] += 1e-9
    for rows, is_cut in ((spoilt, True), (phase, False)):
        monitor.put(Epochs(first, rows))
        lab.run(HOUR)
        assert any(entry.excluded for entry in lab.snapshots()[1].stability) == is_cut == bool(lab.hat.events)


@pytest.mark.parametrize(
    ("edit", "listed"),
    [({"clocks": {"A": MASERS["A"], "D": "maser", "C": "maser"}}, ["B"]), ({"pair": {"scale": 2}}, [])],
)
def test_events_of_a_clock_that_has_left_or_of_readings_set_aside_alert_nobody(lab_with, edit, listed):
    old = lab_with()
    old.run(HOUR)
    jump(old)
    old.run(600)
    assert old.firing() == {("jumps", "B")}
    old.stop()
    new = lab_with(start=False, **edit)
    new.run(HOUR + 600)
    new.start()
    new.run(600)
    assert ("jumps", "B") not in new.firing() and [one.culprit for one in new.hat.events] == listed
