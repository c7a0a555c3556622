"""The phase goes on over restarts and outages where the readings leave no doubt, and only there."""

import numpy as np
import pytest

from tests.support.lab import DAY, HOUR, MASERS, MINUTE, Lab
from tests.support.stamper import StamperLab

LABS = {
    "wrapped": {"tau0": 1, "pair": {"wrap": True}},
    "wrapped carrier": {"tau0": 1, "pair": {"wrap": 1e-7}},
    "untagged": {"tau0": 1, "tagged": False},
    "untagged and wrapped": {"tau0": 1, "tagged": False, "pair": {"wrap": True}},
    "stamps": {"kind": StamperLab},
    "stamps with a timebase": {"kind": StamperLab, "timebase": "C"},
    "stamps that wrap": {"kind": StamperLab, "timebase": "C", "modulus": 100},
}


def largest_deviation(lab):
    """In seconds of phase, at any tau. A false step shows here."""
    entries = [entry for entry in lab.snapshots()[-1].stability if entry.statistic == "avar"]
    return max(pair.variance**0.5 * entry.tau for entry in entries for pair in entry.pairs.values())


def longest_tau(lab):
    return max(entry.tau for entry in lab.snapshots()[-1].stability)


@pytest.mark.parametrize("down", [3, 130])
@pytest.mark.parametrize("name", LABS)
def test_restarts_do_not_limit_tau(lab_with, name, down):
    lab = lab_with(**LABS[name])
    for _ in range(2):
        lab.run(300)
        lab.restart(down)
    lab.run(300)
    assert longest_tau(lab) >= 256 and not len(lab.archive().breaks)
    assert largest_deviation(lab) < 1e-10 and not lab.events


@pytest.mark.parametrize("name", ["untagged", "stamps", "wrapped"])
def test_a_jump_behind_a_restart_is_told_once(lab_with, name):
    lab = lab_with(**LABS[name])
    lab.run(300)
    lab.stop()
    lab.run(60)
    lab.parts["B"].phase += 3e-6
    lab.start()
    lab.run(200)
    (event,) = lab.events
    assert (event.kind, event.culprit) == ("phase_jump", "B")
    assert event.size == pytest.approx(3e-6, rel=1e-3)


def test_untagged_phase_starts_anew_if_the_hosts_clock_has_slipped(lab_with):
    lab = lab_with(tau0=1, tagged=False, clocks=MASERS | {"B": {"preset": "maser", "frequency_offset": 1e-8}})
    lab.run(300)
    lab.stop()
    lab.run(30)
    lab.host_error = 2
    lab.start()
    lab.run(300)
    assert len(lab.archive().breaks) == 1
    assert largest_deviation(lab) < 1e-10 and not lab.blamed()


def test_a_carrier_that_may_have_turned_unseen_starts_anew(lab_with):
    lab = lab_with(pair={"wrap": 1e-7}, clocks=MASERS | {"B": {"preset": "ocxo", "frequency_offset": 1e-9}})
    lab.run(HOUR)
    lab.restart(down=2 * DAY)
    lab.run(HOUR)
    assert len(lab.archive().breaks) == 1 and not lab.blamed()


@pytest.mark.parametrize(("timebase", "segments"), [(None, 1), ("C", 2)])
@pytest.mark.parametrize("daemon_too", [False, True])
def test_a_stamper_that_is_reset(lab_with, timebase, segments, daemon_too):
    """Opening a TICC's port resets it. The pairs outlast that, unless one of the clocks is its timebase."""
    lab = lab_with(StamperLab, timebase=timebase)
    lab.run(300)
    if daemon_too:
        lab.stop()
    lab.off = True
    lab.run(12)
    lab.off = False
    lab.reset_stamper()
    if daemon_too:
        lab.start()
    lab.run(300)
    assert 1 + len(lab.archive().breaks) == segments
    assert largest_deviation(lab) < 1e-10 and not lab.events
    assert lab.snapshots()[-1].span.epochs > 590


class PulseLab(Lab):
    """Its counters stop on the next pulse there is, so a reading wraps at the stop clock's own period."""

    def _measure(self, pulses, values):
        ahead = {"A": 0.0, "B": self.offset, "C": 0.0}
        for row, stop in enumerate("BCA"):
            period = self.tau0 / (1 + ahead[stop])
            times = self.time - self.tau0 * (pulses[-1] + 1 - pulses)
            self.send(row, np.array([pulses, times, values[row] % period, 0 * pulses]))


@pytest.mark.parametrize("offset", [1e-7, -1e-7, 3e-9])
@pytest.mark.parametrize("restart", [False, True])
def test_an_oscillator_wraps_at_its_own_period(lab_with, offset, restart):
    ocxo = {"preset": "maser", "frequency_offset": offset, "phase_offset": -offset * 10.5 * MINUTE}
    lab = lab_with(PulseLab, tau0=1, pair={"wrap": True}, clocks={"A": "maser", "B": ocxo, "C": "maser"})
    lab.offset = offset
    lab.run(15 * MINUTE)
    if restart:
        lab.restart(down=20)
    lab.run(15 * MINUTE)
    assert largest_deviation(lab) < 1e-10 and not lab.events
    assert longest_tau(lab) == 512
