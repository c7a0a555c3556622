import numpy as np
import pytest
from scipy.optimize import nnls

from tricorn.stats.variances.nonnegative import nonnegative_fits


def problems(rows, columns, rng):
    """Power laws over octaves, weighted as in a fit of noise levels, with a scatter of a third."""
    basis = 2.0 ** (np.arange(rows)[:, None] * np.linspace(-2, 2, columns))
    levels = 10 ** rng.uniform(-3, 3, (200, columns)) * (rng.random((200, columns)) < 0.4) / basis[rows // 2]
    variances = (levels @ basis.T + 1e-3 * basis[:, 0]) * rng.chisquare(20, (200, rows)) / 20
    designs = basis / variances[..., None]
    return designs / designs.max(1, keepdims=True), np.ones((200, rows))


@pytest.mark.parametrize("start", [0.0, 0.5, 1.0])
def test_the_coefficients_are_scipys_from_any_start(start):
    rng = np.random.default_rng(0)
    designs, targets = problems(20, 6, rng)
    found = nonnegative_fits(designs, targets, rng.random((200, 6)) < start)
    assert found == pytest.approx(np.array(list(map(lambda *one: nnls(*one)[0], designs, targets))), abs=1e-8)


@pytest.mark.parametrize("rows", [1, 2, 3, 12])
def test_with_too_few_rows_or_idle_and_twin_columns_it_fits_as_well_as_scipy(rows):
    rng = np.random.default_rng(rows)
    designs, targets = problems(rows, 7, rng)
    designs = np.concatenate((designs, designs[..., 2:3], 0 * designs[..., :1]), axis=2)
    targets[0] = 0.0
    found = nonnegative_fits(designs, targets, rng.random((200, 9)) < 0.2)
    left = np.linalg.norm(np.vecdot(designs, found[:, None]) - targets, axis=1)
    assert (found >= 0).all()
    assert left == pytest.approx(
        [nnls(*one, maxiter=999)[1] for one in zip(designs, targets, strict=True)], abs=1e-6
    )
