"""Against Vernotte and Lantz 2015. The captions of its Tables 1 and 3 say 256 readings; there are 16."""

import numpy as np
import pytest
from scipy.linalg import toeplitz

from tricorn import exact_variances, fit_line, flicker_autocovariance
from tricorn.stats.trends.linear_fit import flicker_variances, half_widths


@pytest.mark.parametrize(
    ("count", "period", "theory", "summed"),
    [
        (16, 65536, (126.4, 12.00, 2.244), (126.5, 12.08, 2.237)),
        (256, 1024, (248.6, 192.0, 5.017), (261.4, 179.4, 5.016)),
    ],
)
def test_tables_one_and_two(count, period, theory, summed):
    assert flicker_variances(count, 1 / period) == pytest.approx(theory, rel=1e-3)
    assert exact_variances(flicker_autocovariance(count, 1 / period)) == pytest.approx(summed, rel=1e-3)


def test_table_three():
    found = exact_variances(flicker_autocovariance(16, 1 / 65536), generalised=True)
    assert found == pytest.approx((125.0, 11.16, 2.387), rel=1e-3)


def test_table_four_by_its_simulated_column():
    """Its computed column cannot be right: 146.8 for P1 is below the least that Table 2's noise allows."""
    lags = flicker_autocovariance(256, 1 / 1024)
    found, ramp = exact_variances(lags, generalised=True), np.arange(256) - 127.5
    assert found == pytest.approx((246.8, 167.7, 5.118), rel=0.06)
    assert found.p1 == pytest.approx(ramp @ ramp / (ramp @ np.linalg.solve(toeplitz(lags), ramp)))


def test_the_delay_example_with_the_corrected_mean():
    widths = half_widths(2160, 20.0, 0.51e-12, "flicker")
    assert widths == pytest.approx((0.57e-12, 2.65e-17, 0.376e-12), rel=0.005, abs=0)


def test_white_noise_agrees_with_an_ordinary_regression():
    times = 20.0 * np.arange(300)
    readings = 5 + 0.01 * times + np.random.default_rng(0).standard_normal(300)
    (slope, offset), covariance = np.polyfit(times, readings, 1, cov=True)
    line = fit_line(readings, 20.0)
    assert (line.offset, line.slope, line.mean) == pytest.approx((offset, slope, readings.mean()))
    assert line.half_widths("white")[1::-1] == pytest.approx(2 * np.sqrt(covariance.diagonal()))


def test_the_generalised_fit_has_the_scatter_that_it_claims():
    lags = flicker_autocovariance(64, 1 / 256)
    matrix = toeplitz(lags)
    records = np.random.default_rng(0).multivariate_normal(np.zeros(64), matrix, 3000)
    slopes = [fit_line(readings, 1.0, lags).slope for readings in records]
    claimed = 12 * exact_variances(lags, generalised=True).p1 / (63 * 64 * 65)
    assert np.var(slopes) == pytest.approx(claimed, rel=0.07)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [(([1, 2], 1), "three or more"), (([1, 2, 3], 0), "tau0"), (([1, 2, 3], 1, [1]), "autocovariance")],
)
def test_bad_arguments_are_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        fit_line(*arguments)
