"""The likelihood that white frequency noise has risen lately, in a whitened window of blocks.

Where the counters hide a clock at short taus, this uses every frequency at which it shows. Third differences
use a few, and need several times as long.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from tricorn.arrays import Floats
from tricorn.stats.changes.envelope import THIRD, WINDOW


class Rise(NamedTuple):
    """A rise at one onset adds the `variances` along these orthonormal `directions` (variances, values)."""

    directions: Floats
    variances: Floats

    @classmethod
    def of(cls, age: int, whitener: Floats, nuisances: Floats, level: float) -> "Rise":
        """It began so many blocks ago, and gives a third difference the variance `level`."""
        shapes = _walk(age) @ whitener.T * level**0.5
        _, sizes, directions = np.linalg.svd(shapes - shapes @ nuisances.T @ nuisances, full_matrices=False)
        return cls(directions, sizes**2)

    def evidence(self, squares: Floats, factors: Floats) -> Floats:
        """Twice the log-likelihood ratio (..., factors) of so many times this rise, from the `squares` of the
        window along its directions."""
        added = np.outer(self.variances, factors)
        found: Floats = squares @ (added / (1 + added)) - np.log1p(added).sum(0)
        return found


@cache
def _walk(age: int) -> Floats:
    """Independent shapes whose sum is a random walk of phase, as the means of the window's last blocks."""
    blocks = np.arange(WINDOW) - (WINDOW - age)
    covariance = (np.minimum.outer(blocks, blocks) + 0.5 - np.eye(WINDOW) / 6)[-age:, -age:]
    shapes = np.zeros((age, WINDOW))
    shapes[:, -age:] = np.linalg.cholesky(covariance / (THIRD @ covariance[:4, :4] @ THIRD)).T
    return shapes
