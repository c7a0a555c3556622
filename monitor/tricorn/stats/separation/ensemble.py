"""More than three clocks: each forms a triangle with two composites of the others.

`covariance` is (series, clocks, clocks), of terms that may all hold the same reference.
"""

from typing import NamedTuple

import numpy as np

from tricorn.arrays import Floats, Integers, Mask
from tricorn.stats.separation import triangle
from tricorn.stats.separation.graph import Graph
from tricorn.stats.separation.pairs import PairVariances

ROUNDS = 10
# No clock counts as quieter than this share of the noisiest, so that all weights stay finite.
LEAST_SHARE = 1e-100
# Before the data tell, a counter may differ from its neighbours by this many times their noise.
COUNTERS_DIFFER = 2.0


class CounterPart(NamedTuple):
    """What the counters add to each clock's GCov, and the variance of that figure times the EDF.

    They may add more to it than to one of the clock's pairs. That `excess` makes a composite's GCov negative.
    """

    size: Floats
    scatter: Floats
    excess: Floats


def mutual_variances(covariance: Floats) -> Floats:
    """Of the difference of any two clocks."""
    own = covariance.diagonal(axis1=1, axis2=2)
    return np.maximum(own[:, :, None] + own[:, None, :] - 2 * covariance, 0.0)


def rough_variances(covariance: Floats, usable: Mask) -> Floats:
    """Each clock's second quietest difference, in no unit. A partner that shares its noise does not count."""
    mutual = _relative(mutual_variances(covariance))
    others = usable[:, None, :] & ~np.eye(mutual.shape[1], dtype=bool)
    second: Floats = np.partition(np.where(others, mutual, np.inf), 1, axis=2)[:, :, 1]
    return np.maximum(second, LEAST_SHARE)


def fitted_weights(covariance: Floats, edf: Floats, usable: Mask) -> Floats:
    """One over each `usable` clock's variance, by maximum likelihood.

    No variance counts as less than its own scatter, or a clock that looks perfect by chance would take over.
    """
    mutual, variances = _relative(mutual_variances(covariance)), rough_variances(covariance, usable) / 2
    others, floor = usable[:, None, :] & ~np.eye(mutual.shape[1], dtype=bool), np.sqrt(2 / (edf + 2))[:, None]
    for _ in range(ROUNDS):
        weights = others / variances[:, None, :]
        composite = 1 / weights.sum(2)
        weights *= composite[:, :, None]
        against = np.vecdot(weights, mutual - weights @ mutual / 2)
        # Half a step at a time, as two quiet clocks would otherwise trade places for ever.
        variances = np.sqrt(
            variances * np.maximum(np.maximum(against - composite, floor * against), LEAST_SHARE)
        )
    return usable / variances


def _best_first(weights: Floats) -> Integers:
    """Rounding must not decide between clocks that are alike."""
    return np.argsort(-np.log(weights + 1e-300).round(6), axis=1, kind="stable")


def composites(weights: Floats, left_out: Mask) -> tuple[Floats, Floats]:
    """For each row of `left_out` (cases, clocks), the other clocks as two means of about equal precision."""
    own = weights[:, None, :] * ~left_out
    first, lead, series = np.zeros(own.shape), np.zeros(own.shape[:2]), np.arange(len(own))
    for clock in _best_first(weights).T:
        weight = own[series, :, clock]
        first[series, :, clock] = taken = np.where(lead <= 1e-6 * weight, weight, 0.0)
        lead += 2 * taken - weight
    second = own - first
    first, second = (group / np.maximum(group.sum(2, keepdims=True), 1e-300) for group in (first, second))
    return first, second


def triangle_sides(weights: Floats, graph: Graph) -> Floats:
    """For each clock, its triangle's three pairs as sums of clocks: (series, clocks, 3, clocks).

    Of the clocks behind one counter that no loop checks, only the best is used. If both composites had
    some, that counter's noise would pass for the clock's.
    """
    each, ranks = np.eye(weights.shape[1]), np.argsort(_best_first(weights), axis=1)
    left_out = np.broadcast_to(each > 0, (len(weights), *each.shape))
    if graph.share_a_bridge.any():
        is_better = ranks[:, None, None, :] < ranks[:, None, :, None]
        left_out = left_out | (graph.share_a_bridge & is_better).any(3)
    first, second = composites(weights, left_out)
    return np.stack((each - first, first - second, second - each), axis=2)


def triangles(covariance: Floats, sides: Floats) -> Floats:
    """The covariance of each clock's triangle, with a closure of 0: (series, clocks, 4, 4)."""
    found = np.zeros((*sides.shape[:2], 4, 4))
    found[:, :, :3, :3] = sides @ covariance[:, None] @ sides.swapaxes(2, 3)
    return found


def counter_part(graph: Graph, sides: Floats, measured: PairVariances, edf: Floats) -> CounterPart:
    """The phases are least-squares ones, so each counter enters a clock's two pairs with known weights.

    The residuals alone tell most counters' noise. Of counters in a row, as in a ring, they tell only
    the sum. Their covariance with the pairs settles the rest, as far as the clocks' noise lets it.
    """
    one, other = sides[:, :, 0] @ graph.phases, sides[:, :, 2] @ graph.phases
    weights = -one * other
    shares = graph.residuals.diagonal()
    usual = measured.closures * shares
    counters = usual * shares @ graph.unmixing
    scatter = measured.pairs * measured.closures
    doubt = (COUNTERS_DIFFER * usual) ** 2 * edf[:, None]
    trust = doubt / np.maximum(doubt + scatter, 1e-300)
    untold = weights - weights @ graph.unmixing @ graph.residuals**2
    size = np.vecdot(weights, counters[:, None]) + np.vecdot(
        untold, (trust * (measured.own - counters))[:, None]
    )
    spread = weights * usual[:, None]
    told = 2 * np.maximum(np.vecdot(spread @ graph.unmixing, spread), 0.0)
    each = np.maximum(counters + trust * (measured.own - counters), 0.0)[:, None]
    excess = np.vecdot(weights, each) - np.minimum(np.vecdot(one**2, each), np.vecdot(other**2, each))
    return CounterPart(
        size,
        told + np.vecdot(untold**2, (trust * scatter)[:, None]),
        np.maximum(np.minimum(excess, size), 0.0),
    )


class OwnVariances(NamedTuple):
    """By series and clock: the signed variances, and the `triangles`, `edfs` and `known` parts that each
    posterior takes."""

    gcov: Floats
    tch: Floats
    triangles: Floats
    edfs: Floats
    known: Floats


def own_variances(
    covariance: Floats, sides: Floats, edfs: Floats, counters: CounterPart | None
) -> OwnVariances:
    """Only loops tell the `counters`' part."""
    both = triangles(covariance, sides)
    seen = triangle.groslambert(both)
    tch = seen[..., 0].copy()
    if counters is None:
        return OwnVariances(tch, tch, seen, edfs, np.zeros(edfs.shape))
    size, scatter, excess = counters
    natural = both[..., 0, 0] * both[..., 2, 2] + tch**2
    # The posterior knows no negative variance, so what would make one is taken off beforehand.
    known = np.maximum(size, 0.0) - excess
    seen += np.stack((known - size, excess, excess), axis=2)
    return OwnVariances(
        tch - size, tch, seen, np.maximum(edfs / (1 + scatter / np.maximum(natural, 1e-300)), 1.0), known
    )


def _relative(mutual: Floats) -> Floats:
    relative: Floats = mutual / np.maximum(mutual.max((1, 2), keepdims=True), 1e-300)
    return relative
