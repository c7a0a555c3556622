"""The quantiles of chi-square and Student's t that every Snapshot needs.

scipy.special has them, but importing it takes a sixth of the time of analysing a small file.
"""

import math
from functools import cache, lru_cache

import numpy as np

from tricorn.arrays import Floats

NODES, NEWTON_STEPS = 48, 8
# Fewer degrees of freedom than this count as so many.
LEAST_FREEDOM = 0.5
# The Chebyshev points, as angles.
ANGLES = np.pi * (np.arange(NODES) + 0.5) / NODES
ORDERS = np.arange(NODES, dtype=float)


def chi_square_shares(freedom: Floats, *chances: float) -> Floats:
    """What chi-square / freedom exceeds with each of these chances, along a new last axis."""
    angles = np.arccos(2 * np.sqrt(LEAST_FREEDOM / np.maximum(freedom, LEAST_FREEDOM)) - 1)
    shares: Floats = np.exp(np.cos(angles[..., None] * ORDERS[: NODES // 2]) @ _series(chances))
    return shares


@cache
def _series(chances: tuple[float, ...]) -> Floats:
    """The logarithm of each share is smooth in 1 / sqrt(freedom). This is its Chebyshev series."""
    half = 2 * LEAST_FREEDOM / (1 + np.cos(ANGLES))[:, None] ** 2
    log_peak = half * (np.log(half) - 1) - np.vectorize(math.lgamma)(half)
    # The density is nil beyond the end. From its peak, Newton's method cannot overshoot.
    end, logs = np.log1p(9 / np.sqrt(half) + 40 / half), np.zeros((NODES, len(chances)))
    places, weights = _quadrature()
    for _ in range(NEWTON_STEPS + 4):
        inside = logs + (end - logs) * np.append(0.0, places)[:, None, None]
        density = np.exp(log_peak + half * (inside - np.expm1(inside)))
        logs += ((end - logs) * np.tensordot(weights, density[1:], 1) - chances) / density[0]
    series: Floats = 2 / NODES * np.cos(np.outer(ORDERS[: NODES // 2], ANGLES)) @ logs
    series[0] /= 2
    return series


@lru_cache(maxsize=256)
def student_95(freedom: float) -> float:
    """What the size of t exceeds with a chance of 5 %, from 1 degree of freedom on.

    The angle whose tangent is t / sqrt(freedom) has a density of cos^(freedom - 1).
    """
    area = 0.475 * math.sqrt(math.pi) * math.exp(math.lgamma(freedom / 2) - math.lgamma((freedom + 1) / 2))
    (places, weights), angle = _quadrature(), math.atan(1.95 / math.sqrt(freedom))
    for _ in range(NEWTON_STEPS):
        within = angle * float(np.cos(angle * places) ** (freedom - 1) @ weights)
        angle += (area - within) / math.cos(angle) ** (freedom - 1)
    return math.sqrt(freedom) * math.tan(angle)


@cache
def _quadrature() -> tuple[Floats, Floats]:
    """Gauss-Legendre, from 0 to 1."""
    places, weights = np.polynomial.legendre.leggauss(NODES)
    return (places + 1) / 2, weights / 2
