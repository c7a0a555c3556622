"""Clocks in a room that moves each by another amount."""

import numpy as np
import pytest

from tests.support.clocks import allan_variance
from tests.support.rooms import MASER, Clock, Lab

LAB = Lab(
    10,
    60,
    frequency=(2e-12, 3e-11, 0),
    lag=900,
    clocks=(Clock(0, 2e-11, 1e-12), Clock(0, 1e-12, 1e-12), MASER),
)


def limits_miss(snapshot, lab=LAB, clock=0):
    """The taus at which that clock's limits leave out its deviation at a steady room."""
    found = {one.tau: one.clocks["ABC"[clock]].deviation for one in snapshot.stability if one.tau < 1e5}
    truths = {tau: allan_variance(lab.steady[clock], tau, lab.tau0) ** 0.5 for tau in found}
    return [
        tau for tau, one in found.items() if one and not one.lower_limit <= truths[tau] <= one.upper_limit
    ]


def test_a_limit_that_the_room_makes_too_good_is_withheld():
    lab = Lab(40, frequency=(6e-15, -4e-15, 1e-15))
    blind, snapshot = (lab.analysis(**own).snapshots()[0] for own in ({"room": np.nan * lab.room}, {}))
    warned = {one.tau: own.clocks for one in snapshot.stability for own in one.warnings}
    assert warned[19200] == ["C"] and 300 not in warned
    assert not limits_miss(snapshot, lab, 2) and limits_miss(blind, lab, 2)


def test_with_the_room_removed_each_clock_has_its_own_figures():
    analysis = LAB.analysis()
    analysis.remove_environment()
    snapshot = analysis.snapshots()[0]
    assert snapshot.environment_removed and not limits_miss(snapshot)
    assert snapshot.sensitivity["room"].pairs["B-C"].frequency.value == pytest.approx(3e-11, rel=0.05, abs=0)
    (entry,) = [one for one in snapshot.stability if one.tau == 15360]
    assert entry.clocks["B"].deviation.upper_limit < 2e-12 and not entry.warnings


@pytest.mark.parametrize("until", [7100, None])
def test_a_leap_that_only_the_sensor_made_is_not_taken_off_the_clocks(until):
    room = LAB.room.copy()
    room[7000:until] -= 5
    analysis = LAB.analysis(room=room)
    analysis.remove_environment()
    assert not limits_miss(analysis.snapshots()[0]) and not limits_miss(analysis.snapshots()[0], clock=1)
