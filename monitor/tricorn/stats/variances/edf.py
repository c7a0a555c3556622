"""Equivalent degrees of freedom of an overlapping variance, under any mixture of the power-law noises."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from tricorn.arrays import Floats
from tricorn.stats.quantiles import chi_square_shares
from tricorn.stats.variances.power_law import term_covariance
from tricorn.stats.variances.terms import TermSeries

# Greenhall's approximation for MVAR with m > 2: edf = a0 q / (1 - a1 / q), q = terms / m.
MVAR_A0 = np.array([1.225, 1.003, 0.968, 0.947, 0.768])
MVAR_A1 = np.array([0.589, 0.602, 0.571, 0.416, 0.411])
# Terms further apart than this many taus are as good as independent, even under flicker noise.
FURTHEST_TAUS = 8
LAG_GROWTH = 1.15
# The median, then the low and high ends of 68 % and of 95 %.
PROBABILITIES = (0.5, 0.16, 0.84, 0.025, 0.975)


@dataclass(frozen=True)
class Overlap:
    """How the terms of one estimate repeat each other, for each noise type.

    With `shares` of the variance in each type, 1 / edf = shares @ inverse_edf @ shares, and the
    variance of the terms' mean is shares @ mean_share times their own.
    """

    inverse_edf: Floats
    mean_share: Floats


@lru_cache(maxsize=512)
def overlap(series: TermSeries, terms: int) -> Overlap:
    """The sum of (1 - k / M) rho_i(k) rho_j(k) / M over lags k (Greenhall and Riley 2003).

    Terms that survive gaps are taken as neighbours. They are really further apart, so this errs low.
    """
    lags, weights, correlation = _correlations(series)
    weighted = correlation * (weights * np.maximum(1 - lags / terms, 0.0) / terms)
    inverse = weighted @ correlation.T
    samples = terms + series.reach
    if series.kernel == "mvar" and samples >= 16 and 2 < series.m <= samples / 5:
        q = terms / series.m
        adjust = np.sqrt((1 - MVAR_A1 / q) / (MVAR_A0 * q) / inverse.diagonal())
        inverse *= np.outer(adjust, adjust)
    return Overlap(inverse, np.maximum(weighted.sum(1), 0.0))


def deviation_factors(edf: Floats) -> Floats:
    """Chi-square bounds on a deviation at PROBABILITIES, as multiples of its estimate."""
    factors: Floats = chi_square_shares(edf, *PROBABILITIES) ** -0.5
    return factors


@lru_cache(maxsize=4096)
def unit_variances(series: TermSeries) -> Floats:
    """What `series` measures for a level of 1 in each noise type."""
    return term_covariance(series, np.zeros(1))[:, 0]


@lru_cache(maxsize=4096)
def _correlations(series: TermSeries) -> tuple[Floats, Floats, Floats]:
    """Lags, trapezoid weights over both signs, and correlations. Lags crowd at the kinks, one each tau."""
    m = series.m
    offsets = np.unique(np.round(LAG_GROWTH ** np.arange(np.log(m) / np.log(LAG_GROWTH) + 1)))
    offsets = offsets[offsets <= m / 2]
    kinks = m * np.arange(series.order + 2)[:, None] + np.concatenate((-offsets, [0.0], offsets))
    smooth = np.round(m * np.arange(0, FURTHEST_TAUS, 1 / 16))
    lags = np.unique(np.abs(np.concatenate((kinks.ravel(), smooth))))
    weights = 2 * np.gradient(lags)
    weights[0] /= 2
    return lags, weights, term_covariance(series, lags) / unit_variances(series)[:, None]
