import json

import numpy as np
import pytest

from tests.support.data import REFERENCE
from tests.support.slow_posterior import probabilities_of, random_case
from tricorn import clock_quantiles
from tricorn.stats.separation.intervals import clock_intervals
from tricorn.stats.separation.posterior import default_prior, method_for

CASES = [json.loads(line) for line in (REFERENCE / "posterior_quantiles.jsonl").read_text().splitlines()]
LEVELS = np.array([0.025, 0.16, 0.5, 0.84, 0.975])
TOLERANCE = np.array([0.005, 0.015, 0.015, 0.015, 0.005])


@pytest.mark.parametrize("scale", [1.0, 1e-30])
@pytest.mark.parametrize("case", CASES, ids=range(len(CASES)))
def test_quantiles_match_brute_force_integration(case, scale):
    found = clock_quantiles(
        np.array(case["gcov"]) * scale,
        case["noise"] * scale,
        case["edf"],
        case["probabilities"],
        method=case["method"],
        prior=tuple(np.array(case["prior"]) * scale),
    )
    assert (found / scale >= case["at_least"]).all()
    assert (found / scale <= case["at_most"]).all()


@pytest.mark.parametrize("seed", range(12))
def test_random_cases_match_a_slow_integration(seed):
    gcov, noise, edf = random_case(np.random.default_rng(seed))
    found = clock_quantiles(gcov, noise, edf, LEVELS)
    below, draws = probabilities_of(found, gcov, noise, edf, method_for(edf), default_prior(gcov, noise))
    sampling_error = 3 * np.sqrt(LEVELS * (1 - LEVELS) / draws)
    assert draws > 1000
    assert (np.abs(below - LEVELS) <= TOLERANCE + sampling_error).all()


@pytest.mark.parametrize(
    ("method", "clock_a", "clock_b"),
    [
        ("klts", [1.76e-5, 0.200, 29.6, 86.8], [3.15e-5, 0.899, 76.9, 189]),
        ("kltg", [1.37e-5, 5.47e-3, 0.824, 1.38], [1.24e-4, 0.415, 3.22, 5.27]),
    ],
)
def test_table_one_of_the_paper(method, clock_a, clock_b):
    found = clock_quantiles([-0.5, 1, 1], 0, 1, [0.025, 0.5, 0.95, 0.975], method=method, prior=(1e-5, 1e3))
    assert found == pytest.approx(np.array([clock_a, clock_b, clock_b]), rel=0.06)


@pytest.mark.parametrize(("edf", "method"), [(99.9, "klts"), (100, "kltg")])
def test_auto_switches_at_100_edf(edf, method):
    arguments = ([1, 2, 3], 5, edf, LEVELS)
    assert (clock_quantiles(*arguments) == clock_quantiles(*arguments, method=method)).all()


@pytest.mark.parametrize("edf", [1, 30, 1e3, 1e9])
@pytest.mark.parametrize("noise", [0, 1e-12, 1e8])
@pytest.mark.parametrize("gcov", [[1, 1e-9, 1e-9], [1e20, 1, 1], [1, 1, -0.49], [1e12, 1e12, 1e-3]])
def test_extreme_inputs_give_ordered_finite_quantiles(gcov, noise, edf):
    found = clock_quantiles(gcov, noise, edf, LEVELS)
    assert np.isfinite(found).all() and (found > 0).all() and (np.diff(found) >= 0).all()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([1, 1], 0, 5, [0.5]), "gcov"),
        (([1, 1, 1], -1, 5, [0.5]), "counter_variance"),
        (([1, 1, 1], 0, 0, [0.5]), "edf"),
        (([1, 1, 1], 0, 5, [50]), "probabilities"),
        (([0, 0, 0], 0, 5, [0.5]), "pair"),
    ],
)
def test_bad_arguments_are_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        clock_quantiles(*arguments)


def test_only_the_hidden_clock_loses_its_lower_bounds():
    hidden, *seen = clock_intervals([-0.01, 1, 1], 0, 1000)
    assert (hidden.resolved, hidden.low95, hidden.low68) == (False, 0, 0)
    assert hidden.upper_limit > hidden.high95 > 0
    for clock in seen:
        assert clock.resolved and 0 < clock.low95 < clock.low68 < 1 < clock.high68 < clock.high95
