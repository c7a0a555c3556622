import numpy as np
import pytest
from scipy import stats

from tricorn.stats.quantiles import chi_square_shares, student_95
from tricorn.stats.separation.checks import CAUTION, is_too_rare


def test_chi_square_quantiles_are_scipys():
    freedom, chances = np.geomspace(0.5, 1e9, 2000), (0.025, 0.1, 0.16, 0.5, 0.7, 0.8, 0.84, 0.97, 0.975)
    expected = stats.chi2.isf(chances, freedom[:, None]) / freedom[:, None]
    np.testing.assert_allclose(chi_square_shares(freedom, *chances), expected, rtol=1e-9)


def test_students_quantile_is_scipys():
    freedom = np.geomspace(1, 1e6, 200)
    assert list(map(student_95, freedom)) == pytest.approx(stats.t.isf(0.025, freedom), rel=1e-7)


@pytest.mark.parametrize("edf", [3.0, 30.0, 1e6])
def test_a_correlation_is_too_rare_from_students_threshold_on(edf):
    freedom = CAUTION * edf - 1
    scores = stats.t.isf(1e-5, freedom) * np.array([[0.999], [1.001]])
    found = [is_too_rare(score / np.sqrt(freedom + score**2), np.array([edf]), 1e-5)[0] for score in scores]
    assert found == [False, True]
