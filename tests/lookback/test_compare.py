"""`tricorn compare`. `python -m benchmarks.ratio_coverage` measures how often its intervals hold."""

import json

import numpy as np
import pytest
from scipy import stats

import tricorn
from tests.support.site import TRIANGLE, Site
from tricorn.lookback import compare
from tricorn.stats.ratio import Bounded, ratio_limits

DAYS = ("2027-06-01", "2027-06-02")


def bounded(variance, edf):
    return Bounded(
        variance * edf / stats.chi2.ppf(0.975, edf), variance, variance * edf / stats.chi2.ppf(0.025, edf)
    )


@pytest.mark.parametrize(("above", "below"), [(10, 10), (30, 1000), (1000, 1000)])
def test_for_chi_square_estimates_the_limits_are_those_of_fishers_f(above, below):
    exact = 2 / stats.f.ppf([0.975, 0.025], above, below)
    assert ratio_limits(bounded(2e-26, above), bounded(1e-26, below)) == pytest.approx(
        exact, rel=1.5 / min(above, below)
    )


def test_an_open_lower_limit_leaves_that_end_of_the_ratio_open():
    hidden, seen = Bounded(0.0, 0.0, 1.0), Bounded(3.0, 4.0, 5.0)
    assert ratio_limits(seen, hidden) == (pytest.approx(15**0.5), np.inf)
    assert ratio_limits(hidden, seen) == (0.0, pytest.approx(15**-0.5)) and ratio_limits(hidden, hidden) == (
        0.0,
        np.inf,
    )


@pytest.fixture
def compared(tmp_path, command):
    """Two days in which the clocks have these levels of white frequency noise, and B these frequencies."""

    def run(*levels, frequencies=(0, 0), sources=TRIANGLE, options=()):
        site, rng = Site(tmp_path, tau0=30).configure(sources), np.random.default_rng(1)
        rates = 1e-13 * np.repeat(np.array(levels).T, 2880, axis=1) * rng.normal(size=(3, 5760))
        rates[1] += np.repeat(frequencies, 2880)
        site.clocks |= dict(zip("ABC", 30 * rates.cumsum(1), strict=True))
        assert command("import", site.path, site.log("log.csv", range(5760))).exit_code == 0
        return command("compare", site.path, *DAYS, *options).stdout

    return run


def test_it_names_the_clock_that_is_worse_and_the_change_of_frequency(compared):
    said = compared([1, 1, 1], [1, 2, 1], frequencies=(0, 1e-13))
    assert "Clock B is worse at" in said and "The stability of A and C shows no significant change." in said
    assert "The frequency of B-C has changed by +" in said and "The frequency of C-A" not in said


def test_its_json_has_each_clocks_ratio_at_each_tau(compared):
    found = json.loads(compared([1, 1, 1], [1, 0.5, 1], options=["--json"]))
    assert {one["statistic"] for one in found} == {"avar", "mvar", "tvar", "hvar"}
    for name, truth in zip("ABC", [1, 0.5, 1], strict=True):
        one = found[0]["clocks"][name]
        assert (
            one["low95"]
            < min(truth, one["ratio"])
            <= max(truth, one["ratio"])
            < one["high95"]
            < 2 * one["low95"]
        )


def test_a_hidden_clock_gets_a_bound_or_no_answer(compared):
    said = compared([5, 0.01, 5], [5, 5, 5])
    assert "Clock B is worse" in said and "is at least" in said


def test_it_says_when_it_cannot_tell(compared):
    assert "For B it cannot tell" in compared([5, 0.01, 5], [5, 0.02, 5])


def test_a_lone_pair_is_compared_as_a_pair(compared):
    assert "Pair A-B is better" in compared([2, 2, 1], [1, 1, 1], sources={"tic1": "A-B"})


def test_among_many_steady_clocks_no_change_of_frequency_is_claimed_by_chance():
    phases = np.random.default_rng(0).normal(0, 1e-12, (2, 24, 600)).cumsum(2).cumsum(2)
    found = compare.compared(*(tricorn.analyze_clocks(one, 1, statistics=["avar"]) for one in phases))
    changes = [one for own in found.drift.values() for _, one in own]
    assert any(abs(one.value) > one.half_width95 for one in changes)
    assert found.summary[-1] == "Frequency and drift show no significant change."
