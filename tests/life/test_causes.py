"""Alerts and events tell the true cause, and outlast a restart as long as it does."""

import numpy as np
import pytest

from tests.support.lab import BEGINNING, DAY, HOUR, MINUTE, Lab
from tests.support.lives import QUIET


def switch(lab, rows, *, off):
    for row in rows:
        lab.loggers[row].off = off


@pytest.mark.parametrize("size", [37e-3, -2e-6, 3e-8])
@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize("outage", [5 * MINUTE, DAY])
def test_a_clock_that_comes_back_elsewhere(lab_with, outage, restart, size):
    lab = lab_with(hat={"windows": [HOUR, 10 * DAY], "exclude_events": True}, every=DAY, after=[3 * DAY, DAY])
    switch(lab, (0, 1), off=True)
    lab.run(outage, step=DAY)
    lab.parts["B"].phase += size
    if restart:
        lab.restart()
    switch(lab, (0, 1), off=False)
    lab.run(DAY, step=6 * HOUR)
    (event,) = lab.events
    assert (event.kind, event.culprit) == ("phase_jump", "B")
    assert abs(event.size - size) < 2 * event.half_width95 < abs(size)
    assert lab.snapshots()[1].drift["A-B"].frequency_offset.value == pytest.approx(5e-11, abs=1e-13)


def test_a_silent_source_is_blamed_on_its_cable_through_a_restart(lab_with):
    lab = lab_with(tau0=1, every=1)
    lab.run(5 * MINUTE)
    switch(lab, (2,), off=True)
    lab.run(MINUTE, step=5)
    assert "cable" in lab.said("stale_source")
    lab.restart()
    lab.run(MINUTE, step=5)
    assert [alert.firing for alert in lab.notices if alert.rule == "stale_source"] == [True]
    switch(lab, (2,), off=False)
    lab.run(5)
    assert ("stale_source", "tic3") not in lab.firing()


@pytest.mark.parametrize("error", [3 * DAY, -3 * DAY])
def test_wrong_tags_stay_the_cause_through_a_restart(lab_with, error):
    lab = lab_with(tau0=1, every=1)
    lab.run(5 * MINUTE)
    lab.loggers[0].error = error
    lab.run(2 * MINUTE, step=5)
    lab.restart()
    lab.run(2 * MINUTE, step=5)
    assert {("time_tags", "tic1"), ("stale_source", "tic1")} <= lab.firing()
    assert all(alert.firing for alert in lab.notices)
    assert "time tags" in lab.said("stale_source") and "cable" not in lab.said("stale_source")


def test_a_noisy_clock_stays_named_through_a_long_downtime(lab_with):
    lab = lab_with(clocks=QUIET, alerts={"loud": {"kind": "deviation", "limit": 2e-13}}, every=1)
    lab.parts["C"].noise_scale = 30
    lab.run(HOUR)
    assert lab.firing() == {("loud", "C")}
    lab.restart(down=DAY)
    lab.run(10 * MINUTE, step=10)
    assert [alert.firing for alert in lab.notices] == [True]


@pytest.mark.parametrize("pair", ["A-B", "B-C", "C-A"])
def test_a_drifting_cable_is_put_on_no_pair_by_a_clocks_offset(lab_with, pair):
    lab = lab_with(alerts={"closure_drift": {"limit": "20ps"}})
    lab.parts[pair].frequency += 1e-9 / DAY
    lab.run(DAY, step=6 * HOUR)
    assert lab.firing() == {("closure_drift", "closure")}
    assert not any(name in lab.said("closure_drift") for name in ("A-B", "B-C", "C-A"))


class OddLab(Lab):
    """`spoil` makes the tags and the readings out of the true ones."""

    def _measure(self, pulses, values):
        times, values = self.spoil(BEGINNING + pulses * self.tau0, values)
        for row in range(3):
            self.send(row, np.array([pulses, times, values[row], 0 * pulses]))


@pytest.mark.parametrize(
    ("keys", "spoil", "said"),
    [
        ({}, lambda times, x: (times, (x + 4e-10 * (times - BEGINNING)) % 1e-7), 'set wrap = "100ns"'),
        ({}, lambda times, x: (times, x + 0.1 * (times % 2)), "both edges"),
        ({}, lambda times, x: (times, x + times - BEGINNING), "`stamps`"),
        ({"nominal": 1e7}, lambda times, x: (times, 1e7 + x), 'set unit = "Hz"'),
        ({"nominal": 2e14, "unit": "Hz"}, lambda times, x: (times, 3e7 + 1e9 * x), "beat = true"),
        ({"unit": "fractional"}, lambda times, x: (BEGINNING + 1.01 * (times - BEGINNING), x), "dead time"),
    ],
    ids=["wrap", "edges", "stamps", "hertz", "beat", "dead time"],
)
def test_readings_that_make_no_sense_are_named_with_their_key(lab_with, keys, spoil, said):
    lab = lab_with(OddLab, tau0=1, pair=keys)
    lab.spoil = spoil
    lab.run(10 * MINUTE, step=MINUTE)
    assert said in lab.said("wiring")


def test_pairs_that_are_not_measured_together(lab_with):
    lab, rng, walk = lab_with(OddLab, tau0=1), np.random.default_rng(0), np.zeros((3, 1))

    def spoil(times, values):
        walks = walk + 1e-9 * rng.standard_normal(values.shape).cumsum(1)
        walk[:] = walks[:, -1:]
        return times, walks

    lab.spoil = spoil
    lab.run(10 * MINUTE, step=MINUTE)
    assert "not measured together" in lab.said("wiring")
