"""Against Zieba and Ramza 2011."""

import numpy as np
import pytest
from scipy.signal import lfilter

from tricorn import correlated_mean
from tricorn.stats.trends.correlated_mean import effective_count

# The paper's AR(1) cases: readings, coefficient, and the true effective count.
CASES = [(15, 0.634, 3.36), (60, 0.659, 12.33), (240, 0.665, 48.32)]
# The tables have two digits, and these 2500 records leave a standard error of up to 0.014.
TOLERANCE = 0.04


def records(count, pole):
    noise = np.random.default_rng(count).standard_normal((2500, count + 60))
    return lfilter([(1 - pole**2) ** 0.5], [1, -pole], noise)[:, 60:]


def test_the_worked_example():
    correlations = [0.889, 0.690, 0.486, 0.327, 0.206, 0.114, 0.057, 0.016]
    assert effective_count(200, correlations) == pytest.approx(28.91, abs=0.01)


@pytest.mark.parametrize(("count", "pole", "effective"), CASES)
def test_the_true_effective_count(count, pole, effective):
    """The figures are exact for the paper's moving average. For its AR(1) they are the large-n limit."""
    assert effective_count(count, [0.8, 0.6, 0.4, 0.2], "standard") == pytest.approx(effective, abs=0.005)
    limit = count * effective_count(10**6, pole ** np.arange(1, 99), "standard") / 10**6
    assert limit == pytest.approx(effective, rel=0.002)


@pytest.mark.parametrize(
    ("truncation", "estimator", "biases"),
    [
        ("last_significant", "standard", (-0.69, -0.44, -0.26)),
        ("first_transit", "standard", (-0.53, -0.19, 0.01)),
        ("first_transit", "unweighted", (-0.50, -0.16, 0.02)),
        ("first_transit", "bias_reduced", (-0.38, 0.0, 0.11)),
        ("first_transit", "quenouille", (-0.31, 0.11, 0.20)),
    ],
)
def test_the_tabulated_bias_of_the_inverse_count(truncation, estimator, biases):
    for (count, pole, effective), bias in zip(CASES, biases, strict=True):
        found = [correlated_mean(one, truncation, estimator).effective_count for one in records(count, pole)]
        assert np.mean(effective / np.array(found)) - 1 == pytest.approx(bias, abs=TOLERANCE)


@pytest.mark.parametrize(
    ("estimator", "biases"), [("standard", (-0.38, -0.12, 0.0)), ("bias_reduced", (-0.27, -0.02, 0.04))]
)
def test_the_tabulated_bias_of_the_deviation_of_the_mean(estimator, biases):
    for (count, pole, effective), bias in zip(CASES, biases, strict=True):
        found = [correlated_mean(one, estimator=estimator).deviation_of_mean for one in records(count, pole)]
        assert np.mean(found) * effective**0.5 - 1 == pytest.approx(bias, abs=TOLERANCE)


def test_uncorrelated_readings_give_the_textbook_result():
    readings = [1.0, -1.0, 2.0, -2.0, 3.0, -1.0]
    found = correlated_mean(readings)
    assert (found.effective_count, found.degrees_of_freedom) == (6, 5)
    assert found.deviation_of_mean == pytest.approx(np.std(readings, ddof=1) / 6**0.5)
