"""Quantiles of chi-square and Student's t."""

import numpy as np
from scipy import special

from tricorn.arrays import Floats

# Fewer degrees of freedom than this count as so many.
LEAST_FREEDOM = 0.5


def chi_square_shares(freedom: Floats, *chances: float) -> Floats:
    """What chi-square / freedom exceeds with each of these chances, along a new last axis."""
    freedom = np.maximum(freedom, LEAST_FREEDOM)[..., None]
    shares: Floats = special.chdtri(freedom, np.array(chances)) / freedom
    return shares


def student_95(freedom: float) -> float:
    """What the size of t exceeds with a chance of 5 %."""
    return float(special.stdtrit(freedom, 0.975))
