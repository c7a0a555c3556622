"""A fault of one input costs only the figures that need that input."""

import numpy as np
import pytest

from tests.support.records import KITE, WHITE_FM, allan, clock_phases, finished_record, readings, snapshot_of
from tests.support.shapes import names, wired
from tricorn.model.epochs import Break
from tricorn.model.topology import Topology

pytestmark = pytest.mark.usefixtures("no_bounds")
COUNT = 6000
AB, AC, AD, AE, BC = range(5)


@pytest.mark.parametrize(
    "gaps",
    [
        {BC: slice(500, 512)},
        {BC: slice(2500, None)},
        {AD: slice(3500), AB: slice(None, None, 97), BC: slice(4000, 4300)},
    ],
    ids=["short", "most of the time", "in several"],
)
def test_a_loop_rejects_counter_noise_wherever_it_was_closed(gaps):
    rows = readings(KITE, clock_phases(5, COUNT), counter=WHITE_FM)
    for row, epochs in gaps.items():
        rows[row, epochs] = np.nan
    clocks = allan(snapshot_of(KITE, rows)).clocks
    # With its counter's noise, a clock's variance would be four times as large.
    for name in "BC":
        assert 0.6 < clocks[name].gcov / WHITE_FM**2 < 1.5 and not clocks[name].holds_counter_noise
    assert clocks["E"].gcov > 3 * WHITE_FM**2 and clocks["E"].holds_counter_noise


def test_a_counter_that_two_partners_share_stays_out_of_a_clock_on_a_loop():
    topology = Topology.of_pairs(names(5), [(0, 1), (1, 2), (2, 0), (3, 0), (4, 3)])
    phases, counters = clock_phases(5, 20_000), 0.6 * WHITE_FM
    clocks = allan(snapshot_of(topology, readings(topology, phases, counters))).clocks
    assert [clocks[name].gcov / WHITE_FM**2 for name in "ABC"] == pytest.approx([1, 1, 1], abs=0.07)


def test_a_loop_that_was_never_closed_is_told_of():
    rows = readings(KITE, clock_phases(5, 500))
    rows[BC] = np.nan
    snapshot = snapshot_of(KITE, rows)
    assert snapshot.absent == ["B-C"] and "B-C" not in allan(snapshot).pairs
    assert all(clock.holds_counter_noise for clock in allan(snapshot).clocks.values())


@pytest.mark.parametrize("layout", ["phases", "star"])
@pytest.mark.parametrize("cut", ["segment", "event", "outage"])
def test_a_cut_costs_its_own_clock_alone(layout, cut):
    topology, phases, tau = wired(layout, 6), clock_phases(6, 2048), 512
    phases[1, 1000:] += 1e-9
    rows = readings(topology, phases)
    rows[1, 800:1300] += np.nan if cut == "outage" else 0.0
    breaks = [Break(1000, 1)] * (cut == "segment")
    snapshot = snapshot_of(topology, rows, breaks, exclude_events=cut != "segment")
    clocks = allan(snapshot, tau).clocks
    assert {clocks[name].terms for name in "ACDE"} == {2048 - 2 * tau}
    assert "B" not in clocks or clocks["B"].terms < 100
    assert all(abs(clock.gcov) < 20 * WHITE_FM**2 / tau for clock in clocks.values())


def test_cable_delays_stay_out_of_a_clocks_phase():
    rows = readings(KITE, clock_phases(5, 500)) + np.array([[3e-9], [50e-9], [7e-9], [0], [144e-9]])
    drifts = snapshot_of(KITE, rows, reference="A").clock_drift
    for name, row, sign in (("B", AB, -1), ("C", AC, 1), ("D", AD, 1)):
        assert drifts[name].phase.value == pytest.approx(sign * rows[row, -1], abs=1e-13)


@pytest.mark.parametrize("reference", [None, "D"])
@pytest.mark.parametrize("topology", [KITE, wired("phases", 5)], ids=["pairs", "phases"])
def test_one_reference_serves_all_clocks(topology, reference):
    offsets = dict(zip(topology.clocks, 1e-12 * np.array([0, 1, -2, 30, 0.5]), strict=True))
    phases = clock_phases(5, 1000) + np.outer([*offsets.values()], np.arange(1000))
    snapshot = snapshot_of(topology, readings(topology, phases), reference=reference)
    assert snapshot.reference == reference or (not reference and snapshot.reference != "D")
    for name in offsets.keys() - {snapshot.reference}:
        found = snapshot.clock_drift[name]
        for figure in (found.frequency_offset, found.mean_frequency, found.present_frequency):
            assert figure.against == snapshot.reference
            assert figure.value == pytest.approx(offsets[name] - offsets[snapshot.reference], abs=1e-13)


@pytest.mark.parametrize("layout", ["phases", "all"])
@pytest.mark.parametrize("jumps", [{1: 2e-9, 4: -5e-9}, {0: 1e-9, 2: 1e-9, 6: 3e-9}])
def test_clocks_that_jump_in_one_epoch_are_each_named(layout, jumps):
    topology, phases = wired(layout, 8), clock_phases(8, 400)
    for clock, size in jumps.items():
        phases[clock, 300:] += size
    events = finished_record(topology, readings(topology, phases)).log.events
    expected = {topology.clocks[clock]: pytest.approx(size, abs=2e-12) for clock, size in jumps.items()}
    assert {event.culprit: event.size for event in events} == expected


def test_no_event_names_a_pair_that_nobody_measured():
    topology, phases = wired("phases", 4), clock_phases(4, 400)
    phases[:2, 300:] += 1e-9
    (event,) = finished_record(topology, readings(topology, phases)).log.events
    assert event.culprit is None and not any(pair in event.message for pair in topology.pair_names)
