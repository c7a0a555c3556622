"""Sums of products of terms, and their means. The first axis of every array is the series."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from tricorn.arrays import Floats, Mask
from tricorn.stats.variances.terms import TermSeries
from tricorn.stats.variances.thinning import unthinned, white_share

Mend = Callable[[Floats, Floats], Floats]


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
        return cls(*squares, pairs.sum(-1), residuals.sum(-1))


class LoopMeans(NamedTuple):
    pair_squares: Floats
    crossed: Floats
    residual_squares: Floats


class Means(NamedTuple):
    covariance: Floats
    loops: LoopMeans | None


@dataclass(frozen=True)
class Moments:
    """Sums of products (rows, rows), sums (rows), and counts of the terms used and excluded.

    `losses` are the sums of the terms' `Thinned.losses`.
    """

    products: Floats
    sums: Floats
    terms: Floats
    excluded: Floats
    losses: Floats
    loops: LoopSums | None = None

    @property
    def mean_losses(self) -> Floats:
        return self.losses / np.maximum(self.terms, 1.0)

    def unthinned(self, means: Means, series: Sequence[TermSeries], of_clocks: bool) -> Means:
        """In place. The rows are `of_clocks`, or else pairs and one more, which is a triangle's closure."""
        losses = self.mean_losses
        if not len(places := np.flatnonzero(losses)):
            return means
        thinned = [series[place] for place in places.tolist()]
        both = np.array([places, [series.index(TermSeries("avar", one.m)) for one in thinned]])
        mend = partial(
            unthinned,
            white=np.array([white_share(one) for one in thinned]),
            loss=losses[places],
            edf=np.maximum(self.terms[places] / [one.m for one in thinned], 1.0),
        )
        means.covariance[places] = (_of_clocks if of_clocks else _of_pairs)(mend, means.covariance[both])
        if loops := means.loops:
            matrices = np.array([loops[:2], loops[1:]])[:, :, both].transpose(2, 4, 3, 0, 1)
            found = _with_closure(mend, matrices).T
            for field, mean in zip(loops, (found[0, 0], found[1, 0], found[1, 1]), strict=True):
                field[places] = mean
        return means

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


def _of_clocks(mend: Mend, both: Floats) -> Floats:
    """What all rows share has no meaning, and is left alone."""
    own = np.eye(both.shape[-1]) - 1 / both.shape[-1]
    thinned, allan = own @ both @ own
    mended: Floats = both[0] + mend(thinned, allan) - thinned
    return mended


def _of_pairs(mend: Mend, both: Floats) -> Floats:
    if both.shape[-1] > 2:
        return _with_closure(mend, both)
    return np.pad(mend(*both[..., :1, :1]), ((0, 0), (0, 1), (0, 1)))


def _with_closure(mend: Mend, both: Floats) -> Floats:
    """That is the last row. With few terms it would pass for a part of the clocks, so it is taken alone."""
    alone = np.zeros_like(both)
    alone[..., -1, -1] = both[..., -1, -1]
    found = mend(*np.stack((both, alone), axis=1))
    mended: Floats = found[0]
    mended[..., -1, -1] = found[1, ..., -1, -1]
    return mended
