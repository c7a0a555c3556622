"""Where each clock will be, and how well that is known."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tricorn.arrays import Floats, Mask
from tricorn.stats.timescale import clock_model as model
from tricorn.stats.timescale.ensemble import Ensemble
from tricorn.stats.timescale.noise_fit import NoiseFit
from tricorn.stats.variances.power_law import WHITE_PM

# Sums over the coming updates are taken at these. The last is ten years at the usual pace.
SPANS = tuple(np.unique(np.geomspace(1, 2**20, 120).round()).tolist())
# A clock that has been struck has no prediction until so many updates were calm.
SETTLED = 3
# In standard deviations: from here on one clock ranks below another, and a pair that is noisier than the fit
# says gets a wider interval. Two would be too few for so many comparisons.
CLEAR = 3.0
# From this ratio of variances on, a clock's recent scatter widens its intervals too.
RESTLESS = 1.3


class Forecast(NamedTuple):
    """At each of the `spans`: the clocks' `means` against the scale, the variances of those and of the
    `pairs` (spans, clocks, clocks), and each clock's `own` share in its pairs'. Only the `known` ones hold.

    `changes` are the means less the clocks' present phase, which has no noise of a reference in it.
    """

    spans: Floats
    known: Mask
    means: Floats
    changes: Floats
    variances: Floats
    pairs: Floats
    own: Floats

    def place(self, span: float) -> int:
        return int(self.spans.searchsorted(max(span, 1.0)))


def forecast(ensemble: Ensemble, horizons: Sequence[float]) -> Forecast | None:
    """Its spans hold the `horizons`, or one update for a shorter one."""
    clocks, kalman, weighing, levels = ensemble.clocks, ensemble.filter, ensemble.weighing, ensemble.levels
    if weighing is None:
        return None
    is_reference, count = ensemble.design.is_reference, len(clocks)
    spans = tuple(sorted({*SPANS, *(max(one, 1.0) for one in horizons)}))
    rows = np.vecmat(kalman.rows, model.transitions(spans, is_reference))
    noise = model.process_noise(spans, levels, clocks["ageing"])
    own = np.vecdot(np.vecmat(kalman.rows, noise), kalman.rows) + levels[:, WHITE_PM]
    half = (rows.swapaxes(0, 1) @ kalman.covariance.reshape(count, model.STATES, -1)).swapaxes(0, 1)
    spread = np.vecdot(half.reshape(len(spans), count, count, -1), rows[:, None]) + own[..., None] * np.eye(
        count
    )
    diagonal, weights = spread.diagonal(axis1=1, axis2=2), weighing.weights
    pairs = (diagonal[:, None] + diagonal[..., None] - 2 * spread).clip(0.0)

    # A clock in the scale moves against it only by the filter's corrections, which add up.
    crossed = weighing.crossed.T.reshape(count, model.STATES, count)
    corrections = crossed @ weighing.contrasts @ crossed.swapaxes(1, 2)
    each = np.vecdot(np.vecmat(rows, corrections), rows)
    areas = np.diff(spans, prepend=1.0)[:, None] * (each + np.roll(each, 1, 0)) / 2
    first = weighing.spread.diagonal() - weights @ weighing.spread @ weights
    inside = first + areas.cumsum(0) + (each[0] - each) / 2
    # That overstates a correction that is large only for now. The scale is no worse than its worst clock.
    inside = np.minimum(inside, (pairs * (weights != 0)).max(2)) if (weights != 0).sum() > 1 else inside
    outside = diagonal - 2 * spread @ weights + (spread @ weights @ weights)[:, None]

    known = clocks["is_fitted"] & ((clocks["strikes"] == 0) | (clocks["calm"] >= SETTLED))
    restless = np.where(clocks["scatter"] > RESTLESS, clocks["scatter"], 1.0)
    wider = np.maximum(_misfits(ensemble.fit, np.array(spans), count), np.maximum.outer(restless, restless))
    others = (weights.clip(0.0) + 1e-9) * ~np.eye(count, dtype=bool)
    variances = np.where(weights != 0, inside, outside).clip(0.0) * np.vecdot(wider, others) / others.sum(1)
    trends = np.where(is_reference[:, None] & (np.arange(model.STATES) > model.DRIFT), 0.0, rows)
    changes = np.vecdot(trends[..., 1:], kalman.states[:, 1:])
    means, pairs = np.vecdot(rows, kalman.states), pairs * wider
    return Forecast(np.array(spans), known, means, changes, variances, pairs, _own_shares(pairs, known, own))


def _misfits(fit: NoiseFit | None, spans: Floats, count: int) -> Floats:
    """For each span and pair, the most by which the fit falls short at the taus that matter there."""
    if fit is None:
        return np.ones((len(spans), count, count))
    excess = np.where(fit.scores > CLEAR, fit.ratios, 1.0).clip(1.0)
    nearby = np.array([excess[max(place - 2, 0) : place + 2].max(0) for place in range(len(excess))])
    return nearby[np.minimum(fit.taus.searchsorted(spans), len(excess) - 1)]


def _own_shares(pairs: Floats, known: Mask, least: Floats) -> Floats:
    """The N-cornered hat of the pairs' variances. No clock does better than its noise allows."""
    if (count := int(known.sum())) < 3:
        return least
    sums = pairs @ known
    return np.maximum((sums - (sums @ known)[:, None] / (2 * count - 2)) / (count - 2), least)


def ranking(ensemble: Ensemble, own: Floats, span: float, among: Mask) -> list[list[int]]:
    """By their `own` variances, the best first. Those of a group cannot be told from its first."""
    fit, groups = ensemble.fit, list[list[int]]()
    if fit is None:
        return groups
    shares = fit.levels * model.third_difference_basis(np.array([span]), ensemble.design.readings)
    shares /= shares.sum(1, keepdims=True)
    covariance = np.einsum("ik,ikjl,jl->ij", shares, fit.covariance, shares)

    def is_worse(clock: int, best: int) -> bool:
        """Logarithms suit two levels that are both rough, and a difference one that is unresolved."""
        doubts, ratio = covariance[np.ix_([clock, best], [clock, best])], own[best] / own[clock]
        tests = (-math.log(ratio), np.array([1, -1])), (1 - ratio, np.array([1, -ratio]))
        return any(size**2 > CLEAR**2 * (slopes @ doubts @ slopes) for size, slopes in tests)

    for clock in sorted(np.flatnonzero(among).tolist(), key=own.__getitem__):
        if not groups or is_worse(clock, groups[-1][0]):
            groups.append([])
        groups[-1].append(clock)
    return groups


def time_to_reach(spans: Floats, errors: Floats, limit: float) -> float | None:
    """The first span at which the errors reach the limit, if any does."""
    if not (is_beyond := errors >= limit).any():
        return None
    place = int(is_beyond.argmax())
    return (
        float(np.interp(limit, errors[place - 1 : place + 1], spans[place - 1 : place + 1])) if place else 0.0
    )
