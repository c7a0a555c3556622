"""From a triangle's covariances to pair variances, GCov, TCH and counter noise.

The four rows are always A-B, B-C, C-A and their sum, the closure. Functions take stacks of 4 x 4 matrices.
"""

from tricorn.arrays import Floats

CLOSURE = 3
# Pair i runs from clock i to the next clock, so clock i also ends pair BEFORE[i] and is not in AFTER[i].
OWN, BEFORE, AFTER = [0, 1, 2], [2, 0, 1], [1, 2, 0]


def pair_variances(covariance: Floats) -> Floats:
    return covariance[..., OWN, OWN]


def groslambert(covariance: Floats) -> Floats:
    """GCov of each clock: -mean(z_AB z_CA) for A. The sign comes from the pairs' cyclic order."""
    return 0.0 - covariance[..., OWN, BEFORE]


def three_cornered_hat(covariance: Floats) -> Floats:
    """(var_AB + var_CA - var_BC) / 2 for A. It holds half a counter's noise, which GCov does not."""
    pairs = pair_variances(covariance)
    return (pairs + pairs[..., BEFORE] - pairs[..., AFTER]) / 2


def counter_variance(covariance: Floats) -> Floats:
    """Noise of one counter: a third of the closure's variance (Lantz et al. 2019, Eq. 9)."""
    return covariance[..., CLOSURE, CLOSURE] / 3


def own_counter_variances(covariance: Floats) -> Floats:
    """Each counter's noise: the part of its pair that the closure shares."""
    return covariance[..., OWN, CLOSURE]
