"""Power-law noise by Kasdin's filter, independent of the product's simulator."""

import numpy as np
from scipy.signal import fftconvolve

from tricorn.stats.variances.edf import overlap
from tricorn.stats.variances.power_law import ALPHAS
from tricorn.stats.variances.terms import TermSeries


def impulse_response(alpha, count):
    steps = np.arange(1, count)
    return np.concatenate(([1.0], np.cumprod((steps - alpha / 2) / steps)))


def power_law(alpha, shape, rng):
    """Phase with S_y ~ f^alpha along the last axis, from innovations of variance 1."""
    noise = rng.standard_normal(shape)
    if alpha % 2:
        count = noise.shape[-1]
        half = impulse_response(1, count).reshape((1,) * (noise.ndim - 1) + (count,))
        noise = fftconvolve(noise, half, axes=-1)[..., :count]
    for _ in range((2 - alpha) // 2):
        noise = noise.cumsum(-1)
    return noise


def pairs_of(clocks):
    return clocks - np.roll(clocks, -1, axis=0)


def pure_edf(series: TermSeries, terms: int, alpha: int) -> float:
    kind = ALPHAS.index(alpha)
    return 1 / float(overlap(series, terms).inverse_edf[kind, kind])
