"""Sums of products of terms, and their means. The first axis of every array is the series."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tricorn.arrays import Floats, Mask


class LoopSums(NamedTuple):
    """For each pair: sums of its terms, and of their residuals, which no clock explains."""

    pair_squares: Floats
    crossed: Floats
    residual_squares: Floats
    pairs: Floats
    residuals: Floats

    @classmethod
    def of(cls, pairs: Floats, residuals: Floats) -> "LoopSums":
        squares = np.vecdot(pairs, pairs), np.vecdot(pairs, residuals), np.vecdot(residuals, residuals)
        return cls(*squares, pairs.sum(1), residuals.sum(1))


class LoopMeans(NamedTuple):
    pair_squares: Floats
    crossed: Floats
    residual_squares: Floats


class Means(NamedTuple):
    covariance: Floats
    loops: LoopMeans | None


@dataclass(frozen=True)
class Moments:
    """Sums of products (rows, rows), sums (rows), and counts of the terms used and excluded."""

    products: Floats
    sums: Floats
    terms: Floats
    excluded: Floats
    loops: LoopSums | None = None

    def means(self, divisors: Floats, centred: Mask | None = None) -> Means:
        """A frequency drift adds one constant to all terms. `centred` series lose it with their mean."""
        terms = np.maximum(self.terms, 1.0)[:, None]
        scale, share = 1 / (terms * divisors[:, None]), 0.0 if centred is None else centred[:, None] / terms
        covariance = self.products * scale[:, None]
        if centred is not None:
            covariance -= (self.sums * share * scale)[:, :, None] * self.sums[:, None, :]
            rows = np.arange(covariance.shape[1])
            covariance[:, rows, rows] = np.maximum(covariance[:, rows, rows], 0.0)
        if (loops := self.loops) is None:
            return Means(covariance, None)
        return Means(
            covariance,
            LoopMeans(
                np.maximum(loops.pair_squares - share * loops.pairs**2, 0.0) * scale,
                (loops.crossed - share * loops.pairs * loops.residuals) * scale,
                np.maximum(loops.residual_squares - share * loops.residuals**2, 0.0) * scale,
            ),
        )
