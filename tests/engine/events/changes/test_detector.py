"""Lasting changes in simulated labs, whose truth is known, and in real records that have none."""

from copy import deepcopy
from functools import cache

import numpy as np
import pytest

from tests.support.changes import ROOM_COUNTERS, Watched, in_a_room
from tests.support.data import record
from tests.support.monitors import examined
from tests.support.shapes import triangle
from tricorn.engine.analysis import Analysis
from tricorn.model.epochs import Epochs
from tricorn.model.plan import HatPlan
from tricorn.model.time import Grid
from tricorn.stats.changes import envelope
from tricorn_adapters.units import DAY

HOUR = 3600
# What is done, the event's kind, and within how many seconds it must be told.
CHANGES = {
    "drift": (("B", "drift", 5e-13 / DAY), "drift_change", 3 * HOUR),
    "step": (("C", "frequency", -1e-13), "frequency_step", 600),
    "noise": (("A", "noise_scale", 4), "noise_change", HOUR),
    "counter": (("B-C", "noise_scale", 10), "noise_change", 180),
}


@cache
def _healthy(clocks, measure, loss):
    return Watched(("maser",) * clocks, measure=measure, loss=loss).run(3 * DAY)


def healthy(clocks=3, measure="ring", loss=0.0):
    return deepcopy(_healthy(clocks, measure, loss))


@pytest.mark.parametrize("start", [0, 1, 40])
def test_the_first_whitened_values_need_only_the_blocks_after_an_outage(start):
    """For white noise, they hold just what a straight line through those blocks leaves over."""
    parts = np.zeros((1, 9))
    (whitener,) = envelope.Envelope(parts, 0.01).with_white(4.0).whiteners()[:, : envelope.WINDOW - 2 - start]
    phase, times = np.random.default_rng(0).standard_normal(envelope.WINDOW), np.arange(envelope.WINDOW)
    (left,) = np.polyfit(times[start:], phase[start:], 1, full=True)[1]
    phase[:start] = 1e20
    assert np.sum((whitener @ (phase + 5 + 3 * times)) ** 2) == pytest.approx(left / 4, rel=1e-6)


@pytest.mark.parametrize(("name", "loss"), [*((name, 0.0) for name in CHANGES), ("step", 0.02)])
def test_a_change_is_one_event_with_its_onset_size_and_culprit(name, loss):
    (change, kind, within), lab = CHANGES[name], healthy(loss=loss)
    began = lab.time
    lab.change(*change)
    (event,) = lab.run(DAY).events
    assert (event.kind, event.culprit) == (kind, change[0])
    assert 0 < event.detected - began < within
    assert abs(event.time - began) <= event.time_half_width + 1
    assert abs(event.size - change[2]) < 1.5 * event.half_width95 < abs(change[2]) / 2


def test_the_size_is_refined():
    lab = healthy()
    lab.change("B", "drift", 5e-13 / DAY)
    first, *_, last = lab.run(DAY).told
    assert (last.id, last.detected) == (first.id, first.detected)
    assert last.half_width95 < first.half_width95 / 3


def test_a_drifting_cable_is_no_clock():
    lab = healthy()
    lab.change("C-A", "frequency", 2e-10 / DAY)
    (event,) = lab.run(6 * HOUR).events
    assert (event.kind, event.culprit_kind) == ("frequency_step", "counter")
    assert abs(abs(event.size) * DAY - 2e-10) < 2e-11 and "C-A" in event.candidates


def test_the_new_normal_is_learnt():
    lab = healthy()
    for change, _, _ in (CHANGES[name] for name in ("drift", "step", "noise")):
        lab.change(*change)
        lab.run(DAY)
    lab.change("B", "drift", -2e-12 / DAY)
    assert [(event.kind, event.culprit) for event in lab.run(DAY).events] == [
        ("drift_change", "B"), ("frequency_step", "C"), ("noise_change", "A"), ("drift_change", "B")
    ]  # fmt: skip


@pytest.mark.parametrize(("clocks", "measure"), [(2, "ring"), (5, "star"), (4, "all"), (8, "phases")])
def test_any_number_of_clocks(clocks, measure):
    lab = healthy(clocks, measure)
    lab.change("B", "drift", 5e-13 / DAY)
    (event,) = lab.run(8 * HOUR).events
    assert (event.kind, {*event.candidates}) == ("drift_change", {"B"} if clocks > 2 else {"A", "B"})
    assert abs(event.size) * DAY == pytest.approx(5e-13, rel=0.2, abs=0)


def test_two_clocks_of_an_ensemble_may_change_at_once():
    lab = healthy(8, "phases")
    lab.change("B", "frequency", 1e-13)
    lab.change("E", "frequency", -2e-13)
    assert sorted(event.culprit for event in lab.run(2 * HOUR).events) == ["B", "E"]


@pytest.mark.parametrize("name", ["drift", "noise"])
def test_what_is_told_does_not_depend_on_the_pieces(name):
    def told(piece):
        lab = healthy()
        lab.change(*CHANGES[name][0])
        whole = lab.take(3 * HOUR)
        for part in whole.pieces(piece):
            lab.add(part)
        return [(event.id, event.detected, event.message) for event in lab.told]

    assert told(37) == told(3 * HOUR) != []


@pytest.mark.parametrize("kinds", [("maser",) * 3, ("ocxo", "rubidium", "gnss")], ids="-".join)
def test_a_room_with_a_daily_cycle_is_quiet_and_still_watched(kinds):
    lab = Watched(in_a_room(kinds), tau0=60.0, counters=ROOM_COUNTERS).run(20 * DAY)
    assert lab.events == []
    lab.change("B", "frequency", 1e-13 if kinds[0] == "maser" else 5e-11)
    assert [(event.kind, event.culprit) for event in lab.run(DAY).changes] == [("frequency_step", "B")]


@pytest.mark.parametrize(
    "name",
    ["cs5071a_vs_maser/5071A_phase", "gps_vs_maser/gps_1pps_phase_data", "53230a_noise_floor/tic_phase"],
)
def test_real_records_raise_no_false_event(name):
    """The caesium's first reading is 20 ns off."""
    phase = np.loadtxt(record(f"single_pair/{name}.txt.gz"))
    analysis = Analysis(HatPlan("real", triangle(()), 1.0, (86400,)), Grid(1.0))
    found = [(one.kind, one.time) for one in examined(analysis, Epochs(0, np.outer([1, -1, 0], phase)))]
    assert found == [("outlier", 0)] * ("5071A" in name)
