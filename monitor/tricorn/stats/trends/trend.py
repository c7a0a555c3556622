"""Frequency offset and drift from block means of phase, with intervals that follow the noise present.

What the fit leaves over is split into nearly independent components, from slow to fast. They weigh a library
of power-law mixtures. The estimate is the generalised least-squares one for the mean mixture. Its variance
under each mixture is the exact covariance sum (Vernotte and Lantz 2015, Eq. 37 and 61).
"""

from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from tricorn.arrays import Floats, Integers
from tricorn.stats.trends.linear_fit import MEAN_HORIZON
from tricorn.stats.trends.mixture import Candidates
from tricorn.stats.variances.power_law import FLICKER_FM, NAMES, RANDOM_WALK_FM, WHITE_PM, block_covariance

FEWEST_COMPONENTS = 10
# Where one noise type gives way to a bluer one, in multiples of the slowest component's frequency.
CROSSOVERS = 0.5 * np.sqrt(2.0) ** np.arange(12)
# The prior probability of one, two and three noise types.
PRIOR = (0.3, 0.45, 0.25)
# In real clocks a flicker floor ends in a random walk. Other noise too slow to show is given less credit.
WALK_WEIGHT, HIDDEN_WEIGHT = 1.5, 0.25
# A type is named in the model if it gives this share of the estimate's variance.
NAMED_SHARE = 0.2
# The places of the further blocks.
OVER_THE_HORIZON, AT_THE_END = (-4, -3), (-2, -1)


class Figure(NamedTuple):
    value: float
    half_width95: float
    model: str


@dataclass(frozen=True)
class Blocks:
    """Means (rows, n) over `counts` epochs, whose times have the means `middles` and the variances `spreads`.

    The phase is continuous within each of `segments`, and the frequency changes at each of `steps`.
    """

    means: Floats
    counts: Floats
    middles: Floats
    spreads: Floats
    segments: Integers
    steps: tuple[float, ...] = ()


@dataclass(frozen=True)
class Trend:
    """Per epoch, or epoch squared. The `frequency` is that of the span's middle, `present` of its end."""

    frequency: Figure
    drift: Figure
    present: Figure


def fitted(blocks: Blocks) -> "TrendFit | None":
    """None where the blocks are too few."""
    try:
        return TrendFit(blocks)
    except np.linalg.LinAlgError:
        return None


class TrendFit:
    """For any rows of means over these blocks."""

    def __init__(self, blocks: Blocks) -> None:
        count = len(blocks.counts)
        if count < FEWEST_COMPONENTS + 3:
            raise np.linalg.LinAlgError("too few blocks")
        # The blocks at the ends differ in length, and a drift would turn a misplaced centre into an offset.
        ends = blocks.middles[[0, -1]] + np.array([-0.5, 0.5]) * np.sqrt(12 * blocks.spreads[[0, -1]] + 1)
        centre, self._span = ends.mean(), float(np.ptp(blocks.middles))
        times = (blocks.middles - centre) / self._span
        columns = [times, (times**2 + blocks.spreads / self._span**2) / 2]
        columns += [np.minimum(blocks.middles - step, 0.0) / self._span for step in blocks.steps]
        columns += [blocks.segments == segment for segment in np.unique(blocks.segments)]
        self._design = np.column_stack(columns)
        left, sizes, right = np.linalg.svd(self._design)
        if count - len(columns) < FEWEST_COMPONENTS or sizes[-1] < 1e-9 * sizes[0]:
            raise np.linalg.LinAlgError("the blocks do not fix the trend")
        self._plain = (right.T / sizes) @ left[:, : len(columns)].T
        # A wandering frequency is defined between two further blocks: far apart, or side by side at the end.
        self._end = (ends[1] - centre) / self._span
        usual = float(np.median(np.sqrt(12 * blocks.spreads + 1)))
        further = np.append(
            np.array([-0.5, 0.5]) * MEAN_HORIZON, self._end + np.array([-0.5, 0.5]) * usual / self._span
        )
        self._times = np.append(times, further)
        self._covariance = _covariance(blocks, self._times * self._span / usual, usual)

        contrasts = left[:, len(columns) :]
        inner = contrasts.T @ self._covariance[:, :count, :count] @ contrasts
        whitener = np.linalg.inv(np.linalg.cholesky(inner[WHITE_PM]))
        turn = whitener.T @ np.linalg.eigh(whitener @ inner[RANDOM_WALK_FM] @ whitener.T)[1][:, ::-1]
        self._components, self._inner = contrasts @ turn, turn.T @ inner @ turn
        spectra = self._inner.diagonal(axis1=1, axis2=2)
        shapes, prior = _library()
        self._levels = shapes / spectra[:, 0]
        self._candidates = Candidates(self._levels @ np.maximum(spectra, 1e-13 * spectra[:, :1]), prior)

    def trends(self, means: Floats) -> list[Trend | None]:
        """For each row, or None if it holds no noise at all."""
        means = means - means[:, :1]
        coefficients = means @ self._plain.T
        components = (means - coefficients @ self._design.T) @ self._components
        noisy, found = np.flatnonzero(np.abs(components).max(1) > 0), dict[int, Trend]()
        with suppress(np.linalg.LinAlgError):
            figures = self._figures(coefficients[noisy], components[noisy])
            found = dict(zip(noisy.tolist(), map(Trend, *figures), strict=True))
        return list(map(found.get, range(len(means))))

    def _figures(self, coefficients: Floats, components: Floats) -> list[list[Figure]]:
        """For each field of `Trend`, that of each row."""
        (rows, size), count = components.shape, self._plain.shape[1]
        units = np.abs(components).max(1)
        posterior = self._candidates.given(components / units[:, None])
        levels = (posterior.weights * posterior.scales) @ self._levels
        inner = levels @ self._inner.reshape(len(NAMES), -1)
        inner[:, :: size + 1] *= 1 + 1e-9
        sums = np.array([[1.0, 0.0], [0.0, 1 / self._span], [1.0, self._end]])
        plain, values = sums @ self._plain[:2], sums @ coefficients[:, :2].T
        # Regressing the plain fit's error on the components turns it into the generalised fit.
        aims = ((0, count - 1), None, AT_THE_END)
        errors = np.array(
            [self._errors(weights[None], aim) for weights, aim in zip(plain, aims, strict=True)]
        )
        shared = levels @ (errors @ self._covariance[..., :count])[:, :, 0] @ self._components
        corrections = np.linalg.solve(inner.reshape(rows, size, size), shared.transpose(1, 2, 0))
        likeliest, figures = self._levels[posterior.weights.argmax(1)], []
        for weights, value, correction, truth in zip(
            plain, values, corrections.transpose(2, 0, 1), (OVER_THE_HORIZON, None, AT_THE_END), strict=True
        ):
            errors = self._errors(weights - correction @ self._components.T, truth)
            variances = np.maximum(np.vecdot(errors @ self._covariance, errors), 0.0).T
            found = (value - np.vecdot(components, correction)) / self._span
            widths = units * posterior.half_width(variances @ self._levels.T) / self._span
            models = map(_named, (likeliest * variances).tolist())
            figures.append(list(map(Figure, found.tolist(), widths.tolist(), models)))
        return figures

    def _errors(self, weights: Floats, ends: tuple[int, int] | None) -> Floats:
        """The weights of an estimate's error, by noise type and row.

        A wandering frequency has no true value, so its error counts from the mean between the blocks `ends`.
        """
        errors = np.zeros((len(NAMES), len(weights), len(self._times)))
        errors[..., : weights.shape[1]] = weights
        if ends:
            first, last = self._times[list(ends)]
            errors[FLICKER_FM:, :, list(ends)] += np.array([1.0, -1.0]) / (last - first)
        return errors


def _covariance(blocks: Blocks, middles: Floats, usual: float) -> Floats:
    """Of the blocks, and of further ones of the `usual` length, in which the `middles` count. A block with
    gaps counts as a solid one with the same spread, plus the noise of sampling it incompletely."""
    lengths, further = np.sqrt(12 * blocks.spreads + 1), np.full(len(middles) - len(blocks.counts), usual)
    covariance = block_covariance(middles, np.append(lengths, further) / usual)
    covariance[WHITE_PM] = np.diag(usual / np.append(blocks.counts, further))
    thirds, curvature = np.arange(3) / 3, np.array([1.0, -2.0, 1.0])
    within = block_covariance(thirds, np.full(3, 1 / 3)) @ curvature @ curvature / 6
    within[WHITE_PM] = 0.0
    diagonal = np.arange(len(lengths))
    covariance[:, diagonal, diagonal] += np.outer(within, np.maximum(1 / blocks.counts - 1 / lengths, 0.0))
    return covariance


@cache
def _library() -> tuple[Floats, Floats]:
    """Each mixture's levels at the slowest component, and its prior probability."""
    shapes, priors = [], []
    for size, share in enumerate(PRIOR, 1):
        weights = []
        for kinds in combinations(range(len(NAMES)), size):
            for crossovers in combinations(CROSSOVERS[:: max(size - 1, 1)][::-1], size - 1):
                shape = np.zeros(len(NAMES))
                shape[list(kinds)] = np.cumprod([1.0, *(np.array(crossovers) ** np.diff(kinds))])
                shapes.append(shape / shape.sum())
                hidden = size > 1 and crossovers[-1] < 1.2
                weights.append(
                    WALK_WEIGHT if kinds[-2:] == (FLICKER_FM, RANDOM_WALK_FM) else HIDDEN_WEIGHT**hidden
                )
        priors.append(share * np.array(weights) / sum(weights))
    return np.array(shapes), np.concatenate(priors)


def _named(variances: list[float]) -> str:
    least = NAMED_SHARE * sum(variances)
    return " + ".join(name for name, variance in zip(NAMES, variances, strict=True) if variance >= least)
