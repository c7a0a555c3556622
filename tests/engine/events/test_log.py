"""Events that can be believed, wherever in a record they lie."""

import numpy as np
import pytest

from tests.support.data import record
from tests.support.records import clock_phases, finished_record, readings
from tests.support.shapes import triangle, wired
from tricorn.engine.events.changes.noise_level import is_a_change
from tricorn.model.topology import Topology
from tricorn.publish import happenings

pytestmark = pytest.mark.usefixtures("no_bounds")
HAT = triangle()


def found(phases):
    return [
        (one.kind, one.culprit, one.time) for one in finished_record(HAT, readings(HAT, phases)).log.events
    ]


@pytest.mark.parametrize(("count", "epoch"), [(25, 12), (25, 3), (288, 24), (288, 2), (60, 40)])
def test_a_jump_is_found_however_early_it_comes(count, epoch):
    phases = clock_phases(3, count)
    phases[1, epoch:] += 1e-8
    assert found(phases) == [("phase_jump", "B", epoch)]


@pytest.mark.parametrize("later", [1, 2, 3, 5, 9, 30])
def test_a_jump_is_found_just_after_another_clocks(later):
    phases = clock_phases(3, 400)
    phases[2, 300:] += 1e-8
    phases[0, 300 + later :] -= 3e-9
    assert found(phases) == [("phase_jump", "C", 300), ("phase_jump", "A", 300 + later)]


@pytest.mark.parametrize(("count", "said"), [(6, "Not examined"), (100, "None found")])
def test_none_found_is_said_only_of_what_was_examined(count, said):
    analysis = finished_record(HAT, readings(HAT, clock_phases(3, count)))
    assert happenings.events(analysis.log.events, analysis.unexamined).note.startswith(said)


def test_a_cycle_in_one_cable_is_no_fault_of_timing():
    rows = readings(HAT, 30 * clock_phases(3, 4000), counter=2e-12)
    rows[1] += 8e-12 * np.sin(np.pi / 3 * np.arange(4000) + 0.4)
    (snapshot,) = finished_record(HAT, rows).snapshots()
    assert "not_simultaneous" not in {one.kind for entry in snapshot.stability for one in entry.warnings}


def test_a_change_is_found_beside_a_timebase_whose_phase_is_zero():
    topology, phases = Topology.of_clocks("ABCDE", timebase=4), clock_phases(5, 6000)
    phases[1, 5000:] += 1e-13 * np.arange(1000)
    (against_it,), (against_another,) = (
        finished_record(topology, rows).log.events for rows in (phases - phases[4], phases)
    )
    assert (against_it.culprit, against_it.detected) == ("B", against_another.detected)


def test_the_real_masers_resets_are_found_and_no_slight_change_of_noise_stands():
    path = record("multi_clock/observatory_masers/three_masers_daily.csv")
    days, *phases = np.array([row for row in np.genfromtxt(path, delimiter=",") if np.isfinite(row[0])]).T
    rows = np.full((3, round(days[-1] - days[0]) + 1), np.nan)
    rows[:, np.rint(days - days[0]).astype(int)] = HAT.differences(np.array(phases))
    events = finished_record(wired("phases", 3), rows, tau0=86400.0).log.events
    resets = {
        days[0] + one.time / 86400: one.size
        for one in events
        if (one.kind, one.culprit) == ("phase_jump", "A")
    }
    assert [resets[57931.5], resets[58200.5]] == pytest.approx([-2.81e-6, -0.69e-6], rel=0.02)
    assert all(is_a_change(one.size) for one in events if one.kind == "noise_change")
