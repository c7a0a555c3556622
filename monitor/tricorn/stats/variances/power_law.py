"""Covariances of the five power-law noises (Greenhall and Riley 2003), with time counted in epochs.

Arrays have one row for each of ALPHAS. They are generalised covariances: valid for any weighted sum of
phase that cancels a straight line, although most of these noises have no variance of their own.
"""

import math

import numpy as np

from tricorn.arrays import Floats
from tricorn.stats.variances.terms import TermSeries

ALPHAS = (2, 1, 0, -1, -2)
NAMES = ("white PM", "flicker PM", "white FM", "flicker FM", "random-walk FM")
WHITE_PM, FLICKER_PM, WHITE_FM, FLICKER_FM, RANDOM_WALK_FM = range(5)
# Beyond this lag a second difference loses more digits than its series expansion does.
EXPAND_FROM = 32
# Longer parabolic terms are this one, stretched.
SCALED_FROM = 64


def integral_covariance(lags: Floats) -> Floats:
    """Of the phase's time integral. Differences of it give any average of the phase."""
    t = np.abs(lags)
    square = t * t
    flicker = square * np.log(np.maximum(t, 1e-100))
    return np.array([-t, flicker, square * t, -square * flicker, -square * square * t])


def average_covariance(lags: Floats, first: Floats | float, second: Floats | float) -> Floats:
    """Between two averages of phase, `first` and `second` epochs long, whose middles are `lags` apart."""
    outer, inner = (first + second) / 2, (first - second) / 2
    near = integral_covariance(lags + inner) + integral_covariance(lags - inner)
    result: Floats = near - integral_covariance(lags + outer) - integral_covariance(lags - outer)
    return result / (first * second)


def sample_covariance(lags: Floats) -> Floats:
    """Between two readings, each taken as the average over its epoch."""
    t = np.maximum(np.abs(lags), 1.0)
    log = np.log(t)
    flicker_fm = t * t * (12 * log + 7) + 2 * log + 25 / 6
    result = np.array([0 * t, 1 / (6 * t * t) - 2 * log - 3, -6 * t, flicker_fm, t * (20 * t * t + 10)])
    near = t <= EXPAND_FROM
    result[:, near] = average_covariance(lags[near], 1.0, 1.0)
    return result


def term_covariance(series: TermSeries, lags: Floats) -> Floats:
    """Between two terms of `series`, scaled so that lag 0 gives the variance it measures."""
    if series.is_slope:
        return _parabolic_covariance(series.m, lags)
    order, m = series.order, float(series.m)
    steps = np.arange(-order, order + 1)
    weights = np.array([(-1) ** abs(step) * math.comb(2 * order, order + step) for step in steps.tolist()])
    shifted = lags[:, None] + m * steps
    averaged = series.kernel == "mvar"
    phase = average_covariance(shifted, m, m) * (m * m) if averaged else sample_covariance(shifted)
    result: Floats = phase @ weights / series.divisor
    return result


def _parabolic_covariance(m: int, lags: Floats) -> Floats:
    model = TermSeries("pvar", min(m, SCALED_FROM))
    scale, rising = m / model.m, np.arange(model.m) - (model.m - 1) / 2
    weights = np.concatenate((-rising, rising))
    known = np.arange(np.ceil(lags.max() / scale) + 2)
    readings = sample_covariance(np.arange(1 - len(weights), len(known) + len(weights) - 1, dtype=float))
    overlaps = np.correlate(weights, weights, "full") / model.divisor
    rows = [np.interp(lags / scale, known, np.convolve(row, overlaps, "valid")) for row in readings]
    scaled: Floats = np.array(rows) * scale ** (-1.0 - np.array(ALPHAS))[:, None]
    return scaled


def block_covariance(middles: Floats, lengths: Floats) -> Floats:
    """Between all of these averages of phase, as (types, n, n). Time may be in any unit."""
    lags, first, second = np.broadcast_arrays(np.abs(middles[:, None] - middles), lengths[:, None], lengths)
    near = lags <= 4 * (first + second)
    t, spread = np.where(near, 1.0, lags), (first**2 + second**2) / 24
    log, square = np.log(t), t * t
    flicker_fm = square * (12 * log + 7) + spread * (24 * log + 50)
    # The series' next term, which matters to nothing but flicker FM.
    flicker_fm -= (3 * first**4 + 10 * (first * second) ** 2 + 3 * second**4) / (240 * square)
    flicker_pm = 2 * spread / square - 2 * log - 3
    result = np.array([0 * t, flicker_pm, -6 * t, flicker_fm, 20 * t * (square + 6 * spread)])
    result[:, near] = average_covariance(lags[near], first[near], second[near])
    return result
