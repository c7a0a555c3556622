import numpy as np
import pytest

import tricorn
from tests.support.noise import pairs_of, power_law


def sharing(sizes, correlation, count=15_000, seed=0):
    """White FM with these deviations, of which the first two clocks share a part."""
    noise = power_law(0, (len(sizes) + 1, count), np.random.default_rng(seed))
    noise[:2] = (1 - correlation) ** 0.5 * noise[:2] + correlation**0.5 * noise[-1]
    return 1e-12 * np.array(sizes)[:, None] * noise[:-1]


def warned(entry):
    without_bounds = {name for name, clock in entry.clocks.items() if clock.deviation is None}
    assert without_bounds == {name for warning in entry.warnings for name in warning.clocks}
    return [(warning.kind, "".join(warning.clocks)) for warning in entry.warnings]


@pytest.mark.parametrize("seed", range(3))
def test_two_of_six_are_named_and_no_third(seed):
    stability = tricorn.analyze_clocks(sharing([1] * 6, 0.26, seed=seed), 1.0).stability
    assert stability[0].edf == pytest.approx(10_000, rel=0.05)
    assert warned(stability[0]) == [("correlated_clocks", "AB")]
    assert "Clocks A and B share noise" in stability[0].warnings[0].message
    assert {one for entry in stability for one in warned(entry)} == {("correlated_clocks", "AB")}
    assert [stability[0].clocks[name].deviation.median for name in "CDEF"] == pytest.approx(
        [1e-12] * 4, rel=0.04
    )


def test_four_clocks_cannot_tell_which_two():
    entry = tricorn.analyze_clocks(sharing([1] * 4, 0.5), 1.0).stability[0]
    assert warned(entry) == [("correlated_clocks", "ABCD")]


def test_a_triangle_loses_all_bounds_and_keeps_its_signed_estimates():
    entry = tricorn.analyze(pairs_of(sharing([1, 4, 1], 0.6)), 1.0).stability[0]
    assert warned(entry) == [("correlated_clocks", "ABC")]
    assert entry.clocks["A"].gcov == pytest.approx((1 - 0.6 * 4) * 1e-24, rel=0.1, abs=0)
    assert entry.clocks["A"].tch < 0 and not entry.clocks["B"].resolved
    assert all(pair.deviation for pair in entry.pairs.values())


def test_pairs_from_different_days_are_not_simultaneous():
    days = [pairs_of(sharing([10, 10, 10], 0.0, 5000, seed))[seed] for seed in range(3)]
    stability = tricorn.analyze(days, 1.0).stability
    assert {one for entry in stability for one in warned(entry)} == {("not_simultaneous", "ABC")}


@pytest.mark.parametrize("alpha", range(-2, 3))
@pytest.mark.parametrize("count", [3, 6])
def test_independent_clocks_pass_even_with_a_jump(count, alpha):
    phases = np.geomspace(1, 300, count)[:, None] * power_law(
        alpha, (count, 4000), np.random.default_rng(alpha + 2)
    )
    phases[1, 1500:] += 1e5
    assert not [entry for entry in tricorn.analyze_clocks(1e-12 * phases, 1.0).stability if warned(entry)]


def test_loud_counters_pass_for_no_clocks():
    rng = np.random.default_rng(0)
    pairs = pairs_of(sharing([0.1] * 3, 0.0)) + 1e-10 * (
        power_law(2, (3, 15_000), rng) + power_law(1, (3, 15_000), rng)
    )
    assert not [entry for entry in tricorn.analyze(pairs, 1.0).stability if warned(entry)]
