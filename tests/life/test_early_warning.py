"""Changes, the rules that they fire, and the operator's exclusions, in a whole hat with its archive."""

from contextlib import closing

import numpy as np
import pytest

from tests.support.lab import DAY, HOUR, MINUTE, Lab
from tricorn.storage.reader import Reader

DRIFT = {"drift": {"kind": "frequency_drift", "limit": 5e-14}}


@pytest.fixture
def lab(tmp_path, request):
    keys = {"alerts": {}, "hat": {"windows": ["6h", "1d"]}, "every": MINUTE} | getattr(request, "param", {})
    with closing(Lab(tmp_path, **keys)) as running:
        yield running


def exclude(lab, *spans):
    lab.exclude(*spans)
    lab.snapshots()


def states(lab):
    lab.snapshots()
    return {state.rule: state for state in lab.hat.alerts.states}


def test_by_default_each_change_is_told_and_then_clears(lab):
    lab.run(3 * DAY, DAY)
    for size in (1e-12, -1e-12):
        lab.parts["B"].frequency += size
        lab.run(20 * MINUTE, 5 * MINUTE)
    lab.run(2 * HOUR)
    assert [(one.rule, one.subject, one.firing) for one in lab.notices] == [
        ("changes", "B", firing) for firing in (True, True, False)
    ]
    assert [one.figures.value for one in lab.raised] == pytest.approx([1e-12, -1e-12], rel=0.3, abs=0)


def test_a_replay_that_outruns_the_rule_still_fires_it(lab):
    lab.run(3 * DAY, DAY)
    lab.parts["C"].drift += 5e-13 / DAY
    lab.run(DAY, DAY)
    assert [(one.rule, one.subject) for one in lab.raised] == [("changes", "C")]


@pytest.mark.parametrize("lab", [{"alerts": DRIFT, "hat": {"windows": ["3d"]}}], indirect=True)
def test_a_limit_rule_does_not_wait_for_its_window(lab):
    lab.run(3 * DAY, DAY)
    lab.parts["B"].drift += 5e-13 / DAY
    assert lab.run(3 * HOUR, 10 * MINUTE, until=lambda: ("drift", "B") in lab.firing())
    assert "since the change at" in lab.said("drift")
    lab.run(DAY)
    assert [(one.subject, one.firing) for one in lab.notices if one.rule == "drift"] == [("B", True)]


@pytest.mark.parametrize("after", [20 * MINUTE, 4 * HOUR], ids=["before it shows", "once told"])
def test_a_restart_neither_loses_a_change_nor_repeats_it(lab, tmp_path, after):
    lab.run(3 * DAY, DAY)
    began = lab.time
    lab.parts["B"].drift += 5e-13 / DAY
    lab.run(after)
    lab.restart(down=MINUTE)
    lab.run(DAY, 6 * HOUR)
    lab.close()
    with closing(Reader(tmp_path)) as archive:
        ((_, event),) = archive.events(archive.series("lab"), 0.0, lab.time, 10)
    assert [event] == lab.events and event.revision > 0 and len(lab.raised) == 1
    assert (event.kind, event.culprit) == ("drift_change", "B") and event.detected < began + 3 * HOUR


def steered(lab):
    """Returns the span in which a cable was swapped and a clock steered."""
    began = lab.time
    lab.run(MINUTE)
    lab.parts["A-B"].phase += 3e-9
    lab.parts["C"].frequency += 4e-12
    lab.run(4 * MINUTE)
    ended = lab.time
    lab.run(30 * MINUTE, 10 * MINUTE)
    return began, ended


def variances(lab):
    return [pair.variance for entry in lab.snapshots()[0].stability for pair in entry.pairs.values()]


def test_an_exclusion_takes_the_past_out_of_all_results_and_can_be_undone(lab):
    lab.run(2 * DAY, DAY)
    span = steered(lab)
    spoilt, events = variances(lab), lab.hat.events
    assert events and lab.firing()
    exclude(lab, span)
    assert (lab.hat.events, lab.firing()) == ([], set())
    snapshot = lab.snapshots()[0]
    assert (snapshot.excluded_epochs, snapshot.span.missing, snapshot.exclusions[0].from_) == (
        31,
        31,
        span[0],
    )
    assert all(abs(pair.frequency_drift.value) * DAY < 1e-13 for pair in snapshot.drift.values())
    times = np.arange(snapshot.span.first, snapshot.span.last + 1, lab.tau0)
    sides = [lab.archive().at(times[side]) for side in (times < span[0], times > span[1])]
    for entry in (one for one in snapshot.stability if one.statistic == "avar"):
        m = round(entry.tau / lab.tau0)
        terms = np.concatenate(
            [x[0, 2 * m :] - 2 * x[0, m:-m] + x[0, : -2 * m] for x in sides if x.shape[1] > 2 * m]
        )
        assert entry.pairs["A-B"].variance == pytest.approx(
            np.mean(terms**2) / 2 / entry.tau**2, rel=1e-6, abs=0
        )
    exclude(lab)
    assert variances(lab) == pytest.approx(spoilt, rel=1e-9, abs=0)
    assert {one.id for one in lab.hat.events} == {one.id for one in events}
    assert lab.lost() == []


def test_an_exclusion_in_advance_raises_nothing_and_leaves_the_watch_awake(lab):
    lab.run(3 * DAY, DAY)
    exclude(lab, (lab.time, lab.time + 2 * HOUR))
    steered(lab)
    lab.run(DAY, 3 * HOUR)
    assert (lab.events, lab.raised, lab.lost()) == ([], [], [])
    lab.parts["B"].frequency += 2e-13
    lab.run(HOUR)
    assert lab.blamed() == {"B"}


def test_an_exclusion_counts_where_the_daemon_was_down(lab):
    lab.run(DAY, DAY)
    lab.stop()
    began = lab.time
    lab.parts["C"].frequency += 4e-12
    lab.run(10 * MINUTE)
    lab.exclude((began + 1, began + 2))
    lab.start()
    lab.run(6 * HOUR)
    assert (lab.events, lab.raised) == ([], [])


BLIND = {
    "long": {"kind": "deviation", "statistic": "hdev", "tau": 2560, "limit": 1e-12, "window": "1d"},
    "quiet": {"kind": "deviation", "clocks": ["C"], "limit": 1e-15},
    "roomy": {"kind": "deviation", "clocks": ["C"], "limit": 1e-10},
}


@pytest.mark.parametrize(
    "lab", [{"alerts": BLIND, "clocks": {"A": "caesium", "B": "caesium", "C": "maser"}}], indirect=True
)
def test_a_rule_that_cannot_be_judged_says_so(lab):
    lab.run(HOUR)
    assert states(lab)["long"].doubts(early_too=True) == [
        "cannot be judged: hdev has too few terms at a tau of 2560 s"
    ]
    lab.run(DAY, DAY)
    found = states(lab)
    assert {name: state.state for name, state in found.items() if state.state != "ok"} == {"quiet": "blind"}
    assert found["quiet"].doubts() == [
        "cannot be judged for C: the clock is not resolved, and may lie above the limit"
    ]
