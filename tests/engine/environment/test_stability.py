"""A rubidium between an OCXO and a maser, in a room that moves each by another amount."""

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


def limits_miss(snapshot):
    """The taus at which the limits of clock A leave out its deviation at a steady room."""
    found = {one.tau: one.clocks["A"].deviation for one in snapshot.stability if one.tau < 1e5}
    truths = {tau: allan_variance(LAB.steady[0], tau, 60) ** 0.5 for tau in found}
    return [
        tau for tau, one in found.items() if one and not one.lower_limit <= truths[tau] <= one.upper_limit
    ]


def test_a_limit_that_the_room_makes_too_good_is_withheld():
    blind = LAB.analysis(room=np.full(len(LAB.room), np.nan)).snapshots()[0]
    snapshot = LAB.analysis().snapshots()[0]
    warned = {
        one.tau for one in snapshot.stability for own in one.warnings if own.kind == "shared_environment"
    }
    assert {7680, 15360} <= warned and 60 not in warned
    assert not limits_miss(snapshot) and limits_miss(blind)


def test_with_the_room_removed_each_clock_has_its_own_figures():
    analysis = LAB.analysis()
    analysis.remove_environment()
    snapshot = analysis.snapshots()[0]
    assert snapshot.environment_removed and not limits_miss(snapshot)
    assert snapshot.sensitivity["room"].pairs["B-C"].frequency.value == pytest.approx(3e-11, rel=0.05, abs=0)
    (entry,) = [one for one in snapshot.stability if one.tau == 15360]
    assert entry.clocks["B"].deviation.upper_limit < 2e-12 and not entry.warnings
