"""The scale of simulated clocks whose truth is known."""

from functools import cache

import numpy as np
import pytest

import tricorn
from tests.support import clocks as sim
from tests.support.clocks import CAESIUM, DAY, GPS, HOUR, MASERS, RUBIDIUM, phases_of, scale_of, with_fault

TRUTH, AT = phases_of(MASERS, 5), 3 * 288
# The noise of the masers' scale in one update.
NOISE = 1.1e-12


@cache
def undisturbed():
    return tricorn.timescale(TRUTH, 300)


def moved(read):
    found = tricorn.timescale(read, 300)
    return found, scale_of(found, TRUTH, clock=2) - scale_of(undisturbed(), TRUTH, clock=2)


def test_like_clocks_share_the_weight_and_make_the_best_scale_there_is():
    found = undisturbed()
    assert [one.weight for one in found.clocks.values()] == pytest.approx([1 / 3] * 3, abs=0.08)
    variance = sim.allan_variance(scale_of(found, TRUTH)[288:], HOUR)
    assert variance == pytest.approx(sim.best_variance(MASERS, HOUR), rel=0.25, abs=0)
    assert [len(one.ranking) for one in found.predictions] == [1, 1, 1] and not found.warnings
    assert [one.is_long for one in found.predictions] == [False, False, True]


def test_the_intervals_hold_and_are_no_wider_than_they_must_be():
    assert all(0.9 < one.held / one.predictions < 0.99 for one in undisturbed().backtest[:2])
    least = 1.96 * HOUR * (2 * 3 * sim.best_variance(MASERS, HOUR)) ** 0.5
    assert least < undisturbed().predictions[0].pairs["A-B"].half_width95 < 1.5 * least


def test_nothing_that_comes_later_changes_a_published_value():
    found, _ = moved(read := with_fault(TRUTH, "step", 3e-14, AT))
    shorter = tricorn.timescale(read[:, : AT + 9], 300)
    assert np.array_equal(shorter.offsets, found.offsets[:, : len(shorter.times)])


def test_what_the_clocks_are_read_against_drops_out():
    against = 1e-6 * np.random.default_rng(0).standard_normal(TRUTH.shape[1]).cumsum()
    assert np.nanmax(np.abs(moved(TRUTH + against)[1])) < 1e-15


@pytest.mark.parametrize(("kind", "size"), [("jump", 1e-9), ("jump", 1e-3), ("absent", DAY), ("step", 1e-9)])
def test_a_clock_that_jumps_leaves_or_returns_does_not_move_the_scale(kind, size):
    found, change = moved(with_fault(TRUTH, kind, size, AT))
    assert np.abs(np.diff(change)[[AT - 1, AT, AT + 287, AT + 288]]).max() < 1.5 * NOISE
    assert abs(change[-1]) / (2 * DAY) < 2e-15
    assert found.clocks["A"].weight > 0.2 and "A" in found.predictions[0].clocks


@pytest.mark.parametrize(("kind", "size"), [("step", 3e-14), ("drift", 2e-13)])
def test_a_change_that_is_named_late_is_taken_out_of_the_scale(kind, size):
    found, change = moved(with_fault(TRUTH, kind, size, AT))
    assert abs(change[-1] - change[-289]) / DAY < 2e-15 and np.nanmax(np.abs(np.diff(change))) < 8 * NOISE
    gained = found.clocks["A"].frequency - undisturbed().clocks["A"].frequency
    assert gained == pytest.approx(size * (2 if kind == "drift" else 1), rel=0.15, abs=0)


@pytest.mark.parametrize("lasting", [1, 10_000])
def test_an_outlier_or_a_jump_before_the_noise_is_known_does_not_pass_for_noise(lasting):
    read = TRUTH.copy()
    read[0, 17 : 17 + lasting] += 1e-8
    found = tricorn.timescale(read, 300)
    for name, clock in undisturbed().clocks.items():
        assert found.clocks[name].weight == pytest.approx(clock.weight, abs=0.02)


def test_a_clock_that_grows_noisy_loses_its_weight_and_gets_a_wider_interval():
    found, _ = moved(with_fault(TRUTH, "noise", 6, AT))
    widths = [one.predictions[0].pairs["A-B"].half_width95 for one in (found, undisturbed())]
    assert found.clocks["A"].weight < 0.05 and 3 < widths[0] / widths[1] < 6
    assert found.predictions[0].ranking[-1] == ["A"]


def test_two_clocks_keep_their_shares_when_the_third_has_become_too_noisy_to_part_them():
    truth = phases_of([MASERS[0], MASERS[1], MASERS[2]._replace(white_fm=2e-13)], 5)
    reads = (with_fault(truth, *fault, AT) for fault in (("noise", 30), ("absent", 2 * DAY)))
    noisy, lost = (tricorn.timescale(read, 300).clocks["B"].weight for read in reads)
    assert noisy == pytest.approx(lost, abs=0.02) and lost > 0.75


def test_a_clock_that_joins_is_shown_at_once_and_counts_once_its_noise_is_known():
    read = with_fault(np.vstack((TRUTH, phases_of(MASERS[:1], 5, seed=1) + 3e-10)), "joins", None, AT, 3)
    early = tricorn.timescale(read[:, : AT + 20], 300)
    assert (early.clocks["D"].offset, early.clocks["D"].weight) == (pytest.approx(3e-10, abs=1e-9), 0)
    assert "The noise of D is not known" in early.warnings[0] and "D" not in early.predictions[0].clocks
    found, change = moved(read)
    assert found.clocks["D"].weight > 0.15 and np.nanmax(np.abs(np.diff(change))) < 2 * NOISE


def test_clocks_that_share_noise_are_warned_of_and_their_pairs_are_still_honest():
    read = phases_of([CAESIUM] * 5, 4)
    read[:2] += 3 * phases_of([CAESIUM], 4, seed=1)
    found = tricorn.timescale(read, 300, horizons=[HOUR])
    assert "may share noise" in found.warnings[-1]
    assert found.backtest[1].held > 0.9 * found.backtest[1].predictions


def test_a_cables_short_cycle_does_not_widen_the_interval_for_a_day():
    read = TRUTH + np.outer([8e-12, 0, 0], np.sin(2 * np.pi * 300 / 1850 * np.arange(TRUTH.shape[1])))
    found = tricorn.timescale(read, 300)
    width, usual = (one.predictions[1].pairs["A-B"].half_width95 for one in (found, undisturbed()))
    assert 0.7 * usual < width < 1.5 * usual and "a cycle" in found.warnings[-1]
    assert all(one.held > 0.9 * one.predictions for one in found.backtest[:4])


def test_a_jump_with_no_culprit_is_warned_of():
    truth = phases_of([*MASERS[:2], CAESIUM], 4)
    found = tricorn.timescale(with_fault(truth, "jump", 1e-10, AT + 250), 300)
    assert "has no single culprit, so the scale may have followed it" in found.warnings[0]


def test_a_rubidium_against_gps_gets_advice_a_holdover_and_a_steered_scale():
    truth = phases_of([RUBIDIUM._replace(drift=0.0), GPS], 6)
    truth[0] += 3.6e-11 * 300 * np.arange(truth.shape[1])
    found = tricorn.timescale(truth, 300, ["Rb", "GPS"], ["GPS"], limit=1e-6)
    advice = found.steering["Rb"]
    assert advice.message.startswith("Rb is fast by 3.") and "against GPS; lower it by 3." in advice.message
    assert abs(advice.correction.value + 3.6e-11) < advice.correction.half_width95 < 3e-12
    times = found.time_to_limit["pairs"]["Rb-GPS"]
    assert times.free == pytest.approx(1e-6 / 3.6e-11, rel=0.1) and times.corrected > 2 * DAY
    assert np.std(scale_of(found, truth)[-1000:] + found.steered_offsets[-1000:]) < 1e-8


def test_beside_a_lone_clock_the_references_jitter_stays_out_of_the_scale():
    truth = phases_of([RUBIDIUM, GPS], 4)
    found = tricorn.timescale(truth, 300, references=["B"])
    variance, own = (sim.allan_variance(one[288:], 300) for one in (scale_of(found, truth), truth[0]))
    assert variance < 1.3 * own and found.clocks["B"].weight < 0.05


def test_a_data_sheet_gives_a_lone_maser_the_weight_that_the_data_cannot():
    truth, sheet = phases_of([MASERS[0], CAESIUM, CAESIUM], 3), [(1, 4e-12), (1000, 4e-15), (DAY, 2e-15)]
    assert tricorn.timescale(truth, 300, ceilings={"A": sheet}).clocks["A"].weight > 0.995
    # The data overrule one that is too good.
    found = tricorn.timescale(phases_of([CAESIUM] * 3, 3), 300, ceilings={"A": sheet})
    assert found.clocks["A"].weight == pytest.approx(1 / 3, abs=0.1)


@pytest.mark.parametrize("seed", range(9))
def test_odd_records_give_finite_values_or_a_clear_error(seed):
    rng = np.random.default_rng(seed)
    read = phases_of(
        [MASERS[0], CAESIUM, GPS, RUBIDIUM][: 3 + seed % 2], 1, seed=seed
    ) * 10.0 ** rng.integers(-3, 9)
    read[rng.random(read.shape) < 0.3 * (seed % 3 == 1)] = np.nan
    read[: seed % 4] = [0.0, read[-1], 1.0][seed % 3]
    read[-1, 200:] += 10.0 ** rng.integers(-9, 3) * np.arange(88) ** (seed % 3)
    found = tricorn.timescale(read, 300, limit=1e-9)
    assert sum(one.weight for one in found.clocks.values()) == pytest.approx(1)
    assert np.allclose(
        found.offsets[0, -1] - found.offsets[-1, -1], read[0, -1] - read[-1, -1], equal_nan=True
    )


@pytest.mark.parametrize(
    ("phases", "more", "said"),
    [
        (TRUTH[:2], {}, "two clocks make a time scale only if one keeps true time"),
        (TRUTH[:, :30], {}, "too short for a time scale, which needs two clocks in 37 updates"),
        (TRUTH, {"references": ["GPS"]}, 'no clock "GPS"; the clocks are A, B, C'),
        (TRUTH, {"references": [*"ABC"]}, "one at least must be free"),
        (TRUTH, {"every": 450}, "multiple of tau0"),
    ],
)
def test_what_cannot_make_a_scale_is_refused(phases, more, said):
    with pytest.raises(ValueError, match=said):
        tricorn.timescale(phases, 300, **more)
