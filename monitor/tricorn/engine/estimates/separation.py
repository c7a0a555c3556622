"""Each clock's own variance and posterior: not at all for a pair, and otherwise through triangles."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tricorn.arrays import Floats, Mask
from tricorn.engine.estimates.bounds import Bounds, Posterior
from tricorn.engine.estimates.noise_tracker import NoiseTracker
from tricorn.engine.steps import Steps
from tricorn.model.plan import HatPlan
from tricorn.model.topology import Topology
from tricorn.stats.separation import checks, ensemble, triangle
from tricorn.stats.separation.freedom import EQUAL_COUNTERS, Freedom, counter_shares
from tricorn.stats.separation.pairs import PairVariances
from tricorn.stats.variances.moments import Means
from tricorn.stats.variances.terms import TermSeries

# A clock's pairs with its two composites. Their own pair jumps whenever two like clocks change sides.
OWN_PAIRS = slice(0, 3, 2)


@dataclass(frozen=True)
class WindowMeans:
    """A window's means as they are `published`, and `raw`, which is with the drift left in.

    `wanted` are the places of the series to publish, with the whole terms that theirs are worth.
    """

    end: int
    terms: Floats
    excluded: Floats
    wanted: dict[int, int]
    published: Means
    raw: Means


class Separated(NamedTuple):
    """The clocks' own variances. At one tau. The `posteriors` are by the clock that each begins with."""

    gcov: list[float]
    tch: list[float]
    posteriors: dict[int, Posterior]
    shared: list[checks.SharedNoise]


class Separation:
    """Separates the clocks' variances, which for a lone pair cannot be done. A check of the model may fail by
    `chance` at each tau.
    """

    def __init__(
        self, plan: HatPlan, topology: Topology, series: Sequence[TermSeries], chance: float
    ) -> None:
        self._plan, self._topology, self._series, self._chance = plan, topology, series, chance
        self._clock_edfs: dict[tuple[int, int], tuple[Freedom, float]] = {}
        self.noise = NoiseTracker(plan, series)

    def pair_variances(self, means: Means) -> PairVariances:
        return PairVariances.without_loops(means.covariance[:, 0, :1])

    def nearest(self, means: Means) -> Floats:
        """By series and clock, the variance of its quietest difference from another."""
        pairs = self.pair_variances(means).pairs
        return np.minimum(pairs, np.roll(pairs, 1, axis=1))

    def separated(
        self, measured: WindowMeans, pairs: PairVariances, served: Mask
    ) -> Steps[dict[int, Separated]]:
        """By the series' place. Only the clocks that are `served` in a series need a posterior."""
        self._follow_pairs(measured)
        yield
        return dict.fromkeys(measured.wanted, Separated([], [], {}, []))

    def _follow_pairs(self, measured: WindowMeans) -> bool:
        raw = self.pair_variances(measured.raw)
        return self.noise.follow(
            measured.end, measured.terms, np.column_stack((raw.pairs, raw.closures.max(1)))
        )

    def _clock_edf(self, key: tuple[int, int], freedom: Freedom, of: Callable[[Freedom], float]) -> float:
        known = self._clock_edfs.get(key)
        if known is None or known[0] is not freedom:
            known = self._clock_edfs[key] = freedom, of(freedom)
        return known[1]


class TriangleSeparation(Separation):
    """Separates three clocks."""

    def __init__(
        self, plan: HatPlan, topology: Topology, series: Sequence[TermSeries], chance: float
    ) -> None:
        super().__init__(plan, topology, series, chance)
        self._bounds, self._counter_shares = Bounds(), EQUAL_COUNTERS

    def pair_variances(self, means: Means) -> PairVariances:
        if self._topology.has_closure:
            return PairVariances.of_triangle(means.covariance)
        return PairVariances.without_loops(triangle.pair_variances(means.covariance))

    def separated(
        self, measured: WindowMeans, pairs: PairVariances, served: Mask
    ) -> Steps[dict[int, Separated]]:
        if self._follow_pairs(measured):
            self._counter_shares = counter_shares(self.pair_variances(measured.raw), measured.terms)
        covariance, counters = measured.published.covariance, pairs.counter.tolist()
        gcovs, tchs = (
            triangle.groslambert(covariance).tolist(),
            triangle.three_cornered_hat(covariance).tolist(),
        )
        edfs, is_served = np.zeros(len(self._series)), np.any(served, axis=1)
        found: dict[int, dict[int, Posterior]] = {}
        for place, freedom in zip(measured.wanted, self.noise.freedoms(measured.wanted), strict=True):
            series, gcov = self._series[place], gcovs[place]
            edfs[place] = edf = self._clock_edf(
                (place, 0), freedom, lambda one: one.of_clocks(self._counter_shares)
            )
            kept, found[place] = freedom.kept_of_pairs, {}
            if is_served[place]:
                found[place][0] = self._bounds.of(
                    series, [one / kept for one in gcov], counters[place] / kept, edf
                )
        yield
        shared = checks.in_triangles(covariance, edfs, self._chance)
        return {
            place: Separated(gcovs[place], tchs[place], one, shared[place]) for place, one in found.items()
        }


class EnsembleSeparation(Separation):
    """Separates each of many clocks in a triangle with two composites of the rest."""

    def __init__(
        self, plan: HatPlan, topology: Topology, series: Sequence[TermSeries], chance: float
    ) -> None:
        super().__init__(plan, topology, series, chance)
        self._noises = [NoiseTracker(plan, series, OWN_PAIRS) for _ in topology.clocks]
        self._bounds = [Bounds(of_ensemble=True) for _ in topology.clocks]
        self._factors = np.array([one.m for one in series])

    def pair_variances(self, means: Means) -> PairVariances:
        if means.loops:
            return PairVariances.of_loops(self._topology.graph, means.loops)
        starts, stops = np.array(self._topology.pairs).T
        return PairVariances.without_loops(ensemble.mutual_variances(means.covariance)[:, starts, stops])

    def nearest(self, means: Means) -> Floats:
        is_own = np.eye(len(self._topology.clocks), dtype=bool)
        nearest: Floats = np.where(is_own, np.inf, ensemble.mutual_variances(means.covariance)).min(2)
        return nearest

    def separated(
        self, measured: WindowMeans, pairs: PairVariances, served: Mask
    ) -> Steps[dict[int, Separated]]:
        self._follow_pairs(measured)
        yield
        covariance, everyone = measured.published.covariance, np.ones(len(self._topology.clocks), bool)
        # The weights must not wait for the noise model, which is fitted to what they give.
        rough_edf = np.maximum(measured.terms / self._factors, 1.0)
        weights = ensemble.fitted_weights(covariance, rough_edf, np.tile(everyone, (len(covariance), 1)))
        sides = ensemble.triangle_sides(weights, self._topology.graph)
        edfs, kept = yield from self._freedom(measured, ensemble.triangles(measured.raw.covariance, sides))

        def allowance(place: int, one: Floats, other: Floats) -> Floats:
            return self._from_counters(pairs, place, one, other)

        shared, usable = checks.in_ensembles(covariance, edfs, self._chance, allowance)
        yield
        if (redone := ~usable.all(1)).any():
            weights = ensemble.fitted_weights(covariance[redone], rough_edf[redone], usable[redone])
            sides[redone] = ensemble.triangle_sides(weights, self._topology.graph)
        graph, has_loops = self._topology.graph, self._topology.has_closure
        counters = ensemble.counter_part(graph, sides, pairs, rough_edf) if has_loops else None
        own = ensemble.own_variances(covariance, sides, edfs, counters)
        gcovs, tchs = own.gcov.tolist(), own.tch.tolist()
        given = (own.triangles / kept[..., None]).tolist(), own.edfs.tolist(), (own.known / kept).tolist()
        found = {}
        for place in measured.wanted:
            gcov, edf, part = (one[place] for one in given)
            posteriors = {
                clock: self._bounds[clock].of(self._series[place], gcov[clock], 0.0, edf[clock], part[clock])
                for clock in np.flatnonzero(served[place]).tolist()
            }
            found[place] = Separated(gcovs[place], tchs[place], posteriors, shared[place])
            yield
        return found

    def _freedom(self, measured: WindowMeans, raw: Floats) -> Steps[tuple[Floats, Floats]]:
        """By series and clock: the EDF of its triangle, and `Freedom.kept_of_pairs`."""
        edfs, kept = np.zeros(raw.shape[:2]), np.ones(raw.shape[:2])
        for clock, noise in enumerate(self._noises):
            noise.follow(measured.end, measured.terms, raw[:, clock].diagonal(axis1=1, axis2=2).clip(0.0))
            for place, freedom in zip(measured.wanted, noise.freedoms(measured.wanted), strict=True):
                edfs[place, clock] = self._clock_edf((place, clock), freedom, Freedom.of_one_clock)
                kept[place, clock] = freedom.kept_of_pairs
            yield
        return edfs, kept

    def _from_counters(self, pairs: PairVariances, place: int, one: Floats, other: Floats) -> Floats:
        """The most covariance that the counters can give two sums of clocks."""
        if not self._topology.measured:
            return np.zeros(len(one))
        phases, closures = self._topology.graph.phases, pairs.closures[place]
        most: Floats = np.where(closures > 0, np.minimum(closures, pairs.pairs[place]), pairs.pairs[place])
        return np.abs((one @ phases) * (other @ phases)) @ most


def separation_for(
    plan: HatPlan, topology: Topology, series: Sequence[TermSeries], chance: float
) -> Separation:
    kind = (
        EnsembleSeparation
        if topology.is_ensemble
        else TriangleSeparation
        if topology.is_triangle
        else Separation
    )
    return kind(plan, topology, series, chance)
