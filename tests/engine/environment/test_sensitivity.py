"""The room's effect on clocks whose truth is known."""

import numpy as np
import pytest

from tests.support import rooms
from tests.support.clocks import HOUR
from tests.support.rooms import Lab

pytestmark = pytest.mark.usefixtures("no_bounds")


def holds(figure, truth):
    return abs(figure.value - truth) <= figure.half_width95


def test_a_month_gives_each_pairs_coefficients_and_the_cables():
    found = Lab(30, cables=(8e-12, 0, 0), gaps=0.1).sensitivity()["room"]
    for name, frequency, phase in (("A-B", 5e-15, 8e-12), ("B-C", 0, 0), ("C-A", -5e-15, 0)):
        pair = found.pairs[name]
        assert holds(pair.frequency, frequency) and pair.frequency.half_width95 < 2.3e-15
        assert pair.phase.value == pytest.approx(phase, abs=2.5e-12)
    assert found.closure.phase.value == pytest.approx(8e-12, abs=6e-13) and found.unit == "K"


def test_outages_widen_the_interval_by_about_what_they_take_away():
    whole, broken, short = Lab(30), Lab(30, outages=12), Lab(30)
    short.pairs[:, 5 * 288 : 25 * 288] = np.nan
    usual, *widths = (
        one.sensitivity()["room"].pairs["A-B"].frequency.half_width95 for one in (whole, broken, short)
    )
    assert usual < widths[0] < 1.5 * usual < widths[1]


def test_the_intervals_hold_with_no_effect():
    pairs = [
        one
        for seed in range(15)
        for one in Lab(10, seed=seed, frequency=(0, 0, 0)).sensitivity()["room"].pairs.values()
    ]
    assert sum(holds(one.frequency, 0) for one in pairs) >= 0.9 * len(pairs)


@pytest.mark.parametrize("lag", [600, 2 * HOUR, 8 * HOUR])
def test_a_strong_effect_gives_its_lag_and_a_jump_does_no_harm(lag):
    lab = Lab(6, 60, frequency=(1e-12, 0, 0), lag=lag)
    lab.pairs[:2, 4000:] += [[1e-6], [-1e-6]]
    found = lab.sensitivity()["room"].pairs["A-B"]
    assert found.lag == pytest.approx(lag, rel=0.15) and holds(found.frequency, 1e-12)
    assert found.frequency.half_width95 < 1.5e-13


def test_two_channels_are_told_apart_unless_they_move_alike():
    lab, other = Lab(20, frequency=(3e-14, 0, 0)), Lab(20, seed=1).room[::-1]
    found = lab.sensitivity(room=lab.room, humidity=np.roll(other, 70))
    assert holds(found["humidity"].pairs["A-B"].frequency, 0) and not found["room"].alike
    found = lab.sensitivity(
        room=lab.room, rack=lab.room + 0.02 * np.random.default_rng(0).standard_normal(len(other))
    )
    assert found["room"].alike == ["rack"] and found["room"].pairs["A-B"].frequency.half_width95 > 1e-14


def test_error_codes_spikes_and_a_stuck_day_do_not_spoil_the_fit():
    lab = Lab(20, frequency=(3e-14, 0, 0))
    room = lab.room.copy()
    room[::97], room[1000:1200], room[50::301], room[3000:3300], room[-5:] = (
        85.0,
        -127.0,
        400.0,
        room[3000],
        -127,
    )
    snapshot = lab.analysis(room=room).snapshots()[0]
    assert snapshot.sensitivity["room"].pairs["A-B"].frequency.value == pytest.approx(3e-14, rel=0.12, abs=0)
    assert snapshot.environment["room"].problem == "it reads -127, which is an error code"


RANDOM = np.random.default_rng(0).random(20 * 288)
FAULTS = {
    "zeros for 3 h": lambda room: np.where(np.arange(len(room)) // 36 == 80, 0.0, room),
    "a zero in five": lambda room: np.where(RANDOM < 0.2, 0.0, room),
    "garbage for 2 h": lambda room: np.where(np.arange(len(room)) // 24 == 120, 200 * RANDOM - 50, room),
    "moved to a warmer shelf": lambda room: room + 3 * (np.arange(len(room)) > 3000),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_what_only_the_sensor_did_does_not_hide_the_rooms_effect(fault):
    lab = Lab(20, frequency=(1e-14, 0, 0), cables=(8e-12, 0, 0))
    found = lab.sensitivity(room=FAULTS[fault](lab.room))["room"]
    assert holds(found.pairs["A-B"].frequency, 1e-14) and found.pairs["A-B"].frequency.half_width95 < 6e-15
    assert holds(found.closure.phase, 8e-12)


def test_leaps_count_if_the_clocks_follow_them(monkeypatch):
    monkeypatch.setattr(rooms, "temperature", lambda count, *_: 22 + 2.0 * (np.arange(count) // 500 % 2))
    found = Lab(20, frequency=(1e-14, 0, 0)).sensitivity()["room"].pairs["A-B"].frequency
    assert holds(found, 1e-14) and found.half_width95 < 2e-15


@pytest.mark.parametrize(
    "room", [np.full(576, 21.0), np.full(576, np.nan), np.append(np.arange(3.0), np.full(573, np.nan))]
)
def test_a_useless_sensor_costs_the_clocks_nothing(room):
    snapshot, usual = (
        Lab(2, frequency=(0, 0, 0)).analysis(**own).snapshots()[0] for own in ({"room": room}, {})
    )
    assert (
        not snapshot.sensitivity
        and snapshot.environment["room"].problem
        and snapshot.stability == usual.stability
    )
