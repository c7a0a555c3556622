import numpy as np
import pytest
from scipy import stats

from tricorn.stats.quantiles import chi_square_shares, student_95
from tricorn.stats.separation.checks import CAUTION, is_too_rare


@pytest.mark.parametrize("edf", [3.0, 30.0, 1e6])
def test_a_correlation_is_too_rare_from_students_threshold_on(edf):
    freedom = CAUTION * edf - 1
    scores = stats.t.isf(1e-5, freedom) * np.array([[0.999], [1.001]])
    found = [is_too_rare(score / np.sqrt(freedom + score**2), np.array([edf]), 1e-5)[0] for score in scores]
    assert found == [False, True]


def test_the_quantiles_are_those_of_the_tables():
    assert 10 * chi_square_shares(np.array(10.0), 0.975, 0.025) == pytest.approx([3.247, 20.483], abs=1e-3)
    assert [student_95(1), student_95(10)] == pytest.approx([12.706, 2.228], abs=1e-3)
