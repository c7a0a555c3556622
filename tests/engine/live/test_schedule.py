from functools import partial
from itertools import pairwise
from unittest import mock

import numpy as np
import pytest

from tests.support.batch import assert_equals_batch
from tests.support.lab import Lab
from tests.support.monitors import asked
from tests.support.shapes import triangle
from tests.support.streams import noise
from tricorn.engine.analysis import Analysis
from tricorn.engine.live.numbering import Numbering
from tricorn.engine.live.schedule import Schedule
from tricorn.engine.windows.sums import Sums
from tricorn.model.epochs import Epochs
from tricorn.model.plan import HatPlan
from tricorn.model.time import Grid


def tasks(schedule, readings, until, behind=False):
    """It is asked every 10 ms, and fed at the `readings`, in hundredths of a second."""
    done = []
    for tick in range(round(100 * until)):
        if tick in readings:
            schedule.added(tick / 100)
        if task := schedule.next_task(tick / 100, behind):
            done.append((tick / 100, task))
    return done


def test_each_reading_is_published_at_once_despite_its_jitter():
    readings = (100 * np.arange(1, 30) + np.random.default_rng(0).integers(-4, 5, 29)).tolist()
    assert tasks(Schedule(1.0, 1.0, 0.0), readings, 29.5)[1:] == [(one / 100, "estimate") for one in readings]


def test_fast_readings_are_published_no_more_often_than_asked():
    times = [time for time, _ in tasks(Schedule(1.0, 0.01, 0.0), range(3000), 30)]
    assert np.diff(times) == pytest.approx(0.9, abs=0.011)


def test_a_pause_settles_the_intervals_once_and_then_repeats_them():
    done = [(time, task) for time, task in tasks(Schedule(1.0, 1.0, 0.0), (100, 200, 300), 20) if time > 3]
    assert [task for _, task in done if task != "repeat"] == ["settle"]
    assert max(after - before for (before, _), (after, _) in pairwise(done)) < 1.52


@pytest.mark.parametrize("readings", [(), (100, 200, 300), range(0, 500, 7)], ids=["none", "slow", "fast"])
def test_it_is_idle_for_exactly_as_long_as_it_says(readings):
    schedule, busy = Schedule(1.0, 1.0, 0.0), 0
    for tick in range(1000):
        if tick in readings:
            schedule.added(tick / 100)
        is_due = tick / 100 >= schedule.idle_until(epochs_wait=False)
        assert is_due == bool(schedule.next_task(tick / 100, behind=False))
        busy += is_due
    assert 7 < busy < 14


def test_epochs_that_wait_end_the_rest():
    schedule = Schedule(60.0, 1.0, 0.0)
    schedule.added(5.0)
    schedule.next_task(5.0, behind=False)
    soon = schedule.idle_until(epochs_wait=True)
    assert schedule.is_time_to_add(soon, behind=False) and soon < 6 < schedule.idle_until(epochs_wait=False)


def test_costly_estimates_leave_time_to_catch_up():
    schedule = Schedule(1.0, 1.0, 0.0)
    schedule.worked(0.5)
    assert len(tasks(schedule, range(3000), 30, behind=True)) == 6


def test_a_long_window_is_estimated_and_sent_seldom_and_still_equals_the_batch():
    phase, numbering, sent = noise(30_060), Numbering(), []
    analysis = Analysis(HatPlan("lab", triangle(), 1.0, (30_000, 600)), Grid(1.0))
    analysis.put(Epochs(0, phase[:, :30_000]))
    for piece in Epochs(30_000, phase[:, 30_000:]).pieces(1):
        analysis.put(piece)
        sent += numbering.to_send(asked(analysis), all_of_them=False)
    long, short = ([one for one in sent if one.window == window] for window in (30_000, 600))
    assert [one.span.last for one in short] == list(range(30_000, 30_060))
    assert [one.sequence for one in long] == list(range(1, len(long) + 1)) and len(
        {one.span.last for one in long}
    ) == 4
    assert_equals_batch(long[-1].model_dump(), phase, 0)


def test_a_window_that_nobody_watches_is_estimated_seldom_and_still_equals_the_batch():
    phase, ends = noise(1040), set()
    analysis = Analysis(HatPlan("lab", triangle(), 1.0, (1000,)), Grid(1.0))
    analysis.put(Epochs(0, phase[:, :1000]))
    for piece in Epochs(1000, phase[:, 1000:]).pieces(1):
        analysis.put(piece)
        (seen,) = asked(analysis, is_watched=False)
        ends.add(seen.span.last)
    assert len(ends) == 4 and not analysis.is_up_to_date
    assert_equals_batch(seen.model_dump(), phase, 0)
    (seen,) = asked(analysis)
    assert seen.span.last == 1039 and analysis.is_up_to_date
    assert_equals_batch(seen.model_dump(), phase, 0)


def test_each_window_is_estimated_at_its_own_pace():
    phase, ends = noise(50_061), [set(), set(), set()]
    analysis = Analysis(HatPlan("lab", triangle(), 1.0, (3600, 10_000, 100_000)), Grid(1.0))
    analysis.put(Epochs(0, phase[:, :50_000]))
    for piece in Epochs(50_000, phase[:, 50_000:]).pieces(1):
        analysis.put(piece)
        latest = asked(analysis, is_watched=False)
        for seen, snapshot in zip(ends, latest, strict=True):
            seen.add(snapshot.span.last)
    # After 30 s, and after a 2000th of the epochs that the window holds.
    assert [np.diff(sorted(seen)).mean() for seen in ends] == pytest.approx([30, 5.5, 26], abs=0.5)
    for snapshot in latest:
        assert_equals_batch(snapshot.model_dump(), phase, 0)


def test_sums_that_an_error_has_left_incomplete_are_made_again():
    phase = noise(1001)
    analysis = Analysis(HatPlan("lab", triangle(), 1.0, (1000,)), Grid(1.0))
    analysis.put(Epochs(0, phase[:, :1000]))
    asked(analysis)
    analysis.put(Epochs(1000, phase[:, 1000:]))
    with mock.patch.object(Sums, "file", side_effect=MemoryError), pytest.raises(MemoryError):
        asked(analysis)
    assert analysis.latest == []
    assert_equals_batch(asked(analysis)[0].model_dump(), phase, 0)


@pytest.mark.parametrize("alerts", [{}, {"late": {"kind": "phase", "limit": 1}}])
def test_only_a_rule_on_the_last_reading_keeps_an_unwatched_hat_up_to_date(alerts):
    lab = Lab(tau0=1, hat={"windows": [3600], "taus": [1]}, alerts=alerts, every=1)
    lab.run(3600)
    with mock.patch.object(lab.hat, "step", partial(lab.hat.step, is_watched=False)):
        lab.run(6, step=1)
    assert lab.hat.snapshots[0].span.last == lab.time - (1 if alerts else 7)
    lab.hat.step(lab.now, {})
    assert lab.hat.snapshots[0].span.last == lab.time - 1
