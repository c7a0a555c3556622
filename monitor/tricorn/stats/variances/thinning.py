"""Modified Allan and parabolic terms from the readings that exist, and the bias that the missing ones leave.

A modified term is the mean of m second differences, and a parabolic term the slope of m first differences.
Each follows from sums over m neighbours of some `values`, to which a missing difference adds nothing.
"""

from typing import NamedTuple

import numpy as np

from tricorn.arrays import Floats, Integers, Mask
from tricorn.stats.variances.terms import TermSeries

LEAST_SHARE = 0.75
# A shorter slope is too unlike an Allan term for the correction, and needs all its readings.
SHORTEST_THINNED_SLOPE = 16
# By so many times sqrt(rows / EDF), chance raises the variance of white phase noise in some direction.
CHANCE = 2.0
SINGULAR = 1e-11


class Thinned(NamedTuple):
    """The `terms` are NaN where too much is missing. `losses` are what each adds of the Allan variance."""

    terms: Floats
    losses: Floats


def white_share(series: TermSeries) -> float:
    """Its variance over the Allan variance, for white phase noise. No other noise gives less."""
    return 1 / series.m if series.kernel == "mvar" else 4 * (series.m**2 - 1) / series.m**3


def modified_values(bends: Floats, present: Mask) -> Floats:
    return np.vstack((np.where(present & ~np.isnan(bends), bends, 0.0), present))


def modified_terms(sums: Floats, m: int | Integers) -> Thinned:
    gain = m / np.where(sums[-1] >= LEAST_SHARE * m, sums[-1], np.nan)
    return Thinned(sums[:-1] * gain, (gain - 1) / (m - 1))


def parabolic_values(rises: Floats, present: Mask, places: Floats) -> Floats:
    known = np.where(present & ~np.isnan(rises), rises, 0.0)
    return np.vstack((known, known * places, present, present * places, present * places**2))


def parabolic_terms(sums: Floats, series: TermSeries) -> Thinned:
    m, (count, first, second), (plain, weighted) = series.m, sums[-3:], np.split(sums[:-3], 2)
    middle, full = first / np.maximum(count, 1.0), m * (m * m - 1) / 12
    spread = np.where(count == m, full, second - first * middle)
    least = LEAST_SHARE if m >= SHORTEST_THINNED_SLOPE else 1.0
    gain = full / np.where((count >= least * m) & (spread >= least * full), spread, np.nan)
    share = white_share(series)
    return Thinned((weighted - middle * plain) * gain, (gain - 1) * share / (1 - share))


def kept_share(series: TermSeries, loss: float) -> float:
    """Of the differences, in terms with this mean loss."""
    return 1 / (1 + loss * (1 / white_share(series) - 1)) if loss else 1.0


def unthinned(thinned: Floats, allan: Floats, white: Floats, loss: Floats, edf: Floats) -> Floats:
    """The covariances (..., series, rows, rows) as with no reading lost. `white` is the `white_share`.

    A thinned term has the true covariance plus `loss` times the `allan` one less that. Taking this off could
    leave a negative variance, so in directions that fit white phase noise, the same share is taken instead.
    """
    units = np.sqrt(allan.diagonal(axis1=-2, axis2=-1).clip(0.0))[..., None]
    inverse = np.where(units > 0, 1 / np.where(units > 0, units, 1.0), 0.0)
    sizes, axes = np.linalg.eigh(allan * inverse * inverse.swapaxes(-2, -1))
    is_real = sizes > SINGULAR
    roots = np.sqrt(np.where(is_real, sizes, np.inf))[..., None, :]
    whitener, colourer = inverse * axes / roots, units * axes * np.where(is_real[..., None, :], roots, 0.0)
    ratios, directions = np.linalg.eigh(whitener.swapaxes(-2, -1) @ thinned @ whitener)
    ratios = ratios.clip(0.0) / (loss + (1 - loss) * white)[:, None]
    most = 1 + CHANCE * np.sqrt(is_real.sum(-1, keepdims=True) / edf[:, None])
    taken = np.minimum(ratios, np.maximum(2 * most - ratios, 1.0))
    directions = colourer @ directions
    excess = (directions * taken[..., None, :]) @ directions.swapaxes(-2, -1)
    result: Floats = (thinned - loss[:, None, None] * excess) / (1 - loss[:, None, None])
    # Rounding must not make a variance negative.
    rows = np.arange(result.shape[-1])
    result[..., rows, rows] = result[..., rows, rows].clip(0.0)
    return result
