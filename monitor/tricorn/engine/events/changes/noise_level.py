"""Whether the noise of a clock or counter has changed: since when, by how much, and whose."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from tricorn.arrays import Floats, Integers
from tricorn.engine.events.changes.baseline import Baseline
from tricorn.engine.events.changes.knots import Knots
from tricorn.engine.events.changes.pyramid import rows_of_pairs
from tricorn.engine.events.culprit import RIVAL_WITHIN, Cause, possible_causes
from tricorn.model.topology import Topology
from tricorn.stats.changes.block_runs import TERM_BLOCKS, BlockRun
from tricorn.stats.separation.ensemble import triangle_sides

# So many of the latest terms are compared with the usual ones.
RUNS = np.array([12, 18, 27, 48, 96])
LONGEST, FEWEST_USUAL = int(RUNS[-1]), 30
# Real noise comes and goes. A variance has changed only from this many times its usual level, or its inverse.
LEAST_RATIO = 3.0
# The like for a deviation, as the manual gives it.
LEAST_FACTOR = 1.7
# No term counts as more than so many usual variances. Without the largest few, the rest must be raised too.
CLIPPED, STILL_RAISED = 40.0, 1.7
# From this chance down, the noise may be rising although that is not proven.
DOUBTFUL = 0.01


class Factor(NamedTuple):
    """A factor on a deviation, with the standard deviation of its logarithm.

    Unless it `is_own`, it is that of all the noise seen with the culprit's, which has changed by more.
    """

    value: float
    spread: float
    is_own: bool


@dataclass(frozen=True)
class NoiseChange:
    """A change of the noise level.

    It began between the epochs `earliest` and `latest`. The variance is `ratio` times the usual one.
    """

    earliest: int
    latest: int
    onset: int
    ratio: float
    causes: list[Cause]
    factor: Factor


def is_a_change(factor: float) -> bool:
    return not 1 / LEAST_FACTOR < factor < LEAST_FACTOR


class NoiseTest:
    """Tests the noise level at one length of block. Each signal's test may fail by `chance` at each block."""

    def __init__(self, topology: Topology, baseline: Baseline, knots: Knots, chance: float) -> None:
        self.baseline, self._topology, self._knots = baseline, topology, knots
        self._shares = shares = baseline.envelope.edf_shares
        freedom = np.outer(shares, RUNS), shares[:, None] * baseline.measured.terms
        self._highest = np.maximum(scipy.special.fdtri(*freedom, 1 - chance), LEAST_RATIO)
        # A coarse counter's readings stand still for a while, whatever the noise does.
        self._lowest = (
            np.minimum(scipy.special.fdtri(*freedom, chance), 1 / LEAST_RATIO)
            * (baseline.variances > 400 * baseline.floor)[:, None]
        )

    def _ratios(self, run: BlockRun, first: int, end: int) -> tuple[Integers, Floats]:
        """For the blocks that end after `first`, and the LONGEST before. What is unknown counts as usual."""
        low, high = run.before(first), run.before(end)
        ends, terms, usable = self._knots.terms_of(run[max(low - LONGEST - TERM_BLOCKS + 1, 0) : high])
        ratios = np.ones((len(self._shares), LONGEST + high - low))
        if len(ends):
            squares = np.minimum(
                (self.baseline.signals @ terms) ** 2 / self.baseline.variances[:, None], CLIPPED
            )
            ratios[:, -len(ends) :] = np.where(usable, squares, 1.0)
        return (run.numbers[low:high] + 1) * run.m, ratios

    def suspects(self, run: BlockRun, first: int, end: int, every: int) -> list[int]:
        """The ends of the blocks at which a test fails."""
        ends, ratios = self._ratios(run, first, end)
        places, sums = LONGEST + np.flatnonzero(ends % every == 0), ratios.cumsum(1)
        means = (sums.take(places[None], 1) - sums.take(places - RUNS[:, None], 1)) / RUNS[:, None]
        failing = (means > self._highest[..., None]) | (means < self._lowest[..., None])
        return list(map(int, ends[places[failing.any((0, 1))] - LONGEST]))

    def change(self, run: BlockRun, end: int) -> NoiseChange | None:
        """None if a few large terms are all there is."""
        ratios = self._ratios(run, end, end)[1][:, ::-1]
        counts = np.arange(1, LONGEST + 1)
        means = np.maximum(ratios.cumsum(1) / counts, 1e-12)
        evidence = self._shares[:, None] * counts * (means - 1 - np.log(means))
        row, last = np.unravel_index(evidence.argmax(), evidence.shape)
        if last + 1 < RUNS[0]:
            return None
        recent = np.sort(ratios[row, : last + 1])
        if recent.mean() > 1 and recent[: -TERM_BLOCKS - 1].mean() < STILL_RAISED:
            return None
        possible = np.flatnonzero(evidence[row] > evidence[row, last] - RIVAL_WITHIN)
        # A rise shows in the first term that reaches it, and a fall only in the first that lies behind it.
        reach = 1 if recent.mean() > 1 else TERM_BLOCKS - 1
        earliest, onset, latest = (
            int(run.numbers[max(run.before(end) - age, 0)]) * run.m
            for age in (possible[-1] + reach + 2, last + reach + 1, possible[0] + 1)
        )
        terms = self.terms(run, onset, end)
        if terms.shape[1] < RUNS[0] // 2:
            return None
        ratio, causes = self._causes(terms, is_rise=bool(recent.mean() > 1))
        factor = self.factor(terms, causes)
        is_sure = abs(np.log(factor.value)) > 2 * factor.spread and is_a_change(factor.value)
        return NoiseChange(earliest, latest, onset, ratio, causes, factor) if is_sure else None

    def terms(self, run: BlockRun, first: float, end: int) -> Floats:
        _, terms, usable = self._knots.terms_of(run[run.before(first) : run.before(end)])
        return terms[:, usable]

    def doubt(self, run: BlockRun, first: float, end: int, row: int) -> float:
        """By how much this signal's variance seems to have risen since `first`, or 1."""
        squares = (self.baseline.signals[row] @ self.terms(run, first, end)) ** 2 / self.baseline.variances[
            row
        ]
        edf = self._shares[row] * len(squares)
        is_doubtful = edf and scipy.special.chdtrc(edf, edf * squares.mean()) < DOUBTFUL
        return float(squares.mean()) if is_doubtful else 1.0

    def _causes(self, terms: Floats, is_rise: bool) -> tuple[float, list[Cause]]:
        """One cause changes the variance along one direction, and leaves the others as they were."""
        topology, baseline = self._topology, self.baseline
        causes, to_pairs = possible_causes(topology, is_lasting=True), np.linalg.pinv(rows_of_pairs(topology))
        signatures = np.array([cause.signature for cause in causes])
        filters = signatures @ baseline.pair_noise(topology, baseline.variances).precision(topology)
        filters /= np.maximum(np.abs(filters).max(1, keepdims=True), 1e-300)
        ratios = self._ratios_of(filters @ to_pairs, terms)
        edf = self._shares.mean() * terms.shape[1]
        evidence = edf * (ratios - 1 - np.log(ratios)) * ((ratios > 1) == is_rise)
        order = np.argsort(-evidence, kind="stable")
        best = order[0]
        overlaps = filters @ signatures[best]
        rest = filters - np.outer(overlaps / overlaps[best], filters[best])
        distinct = np.abs(rest).max(1) > 1e-3 * np.abs(filters).max(1)
        others = self._ratios_of(rest[distinct] @ to_pairs, terms)
        left = edf * (others - 1 - np.log(others)) * (np.abs(np.log(others)) > np.log(LEAST_RATIO) / 2)
        if left.max(initial=0.0) > 2 * RIVAL_WITHIN + np.log(len(causes)):
            return float(ratios[best]), []
        # Chance moves the evidence by more where the change is large.
        within = RIVAL_WITHIN * max(float(ratios[best]) / 10, 1.0) ** 0.5
        return float(ratios[best]), [causes[one] for one in order if evidence[one] > evidence[best] - within]

    def _ratios_of(self, sums: Floats, terms: Floats) -> Floats:
        ratios: Floats = np.maximum(((sums @ terms) ** 2).mean(1) / self.baseline.variances_of(sums), 1e-12)
        return ratios

    def factor(self, terms: Floats, causes: list[Cause]) -> Factor:
        baseline, share = self.baseline, float(self._shares.mean())
        edfs = share * np.array([baseline.measured.terms, terms.shape[1]])
        if len(causes) == 1 and self._topology.is_separable:
            before, after = baseline.measured.covariance, terms @ terms.T / terms.shape[1]
            owns, scatters = np.array([self._own(causes[0], one) for one in (before, after)]).T
            if (owns > 0).all() and (relative := np.abs(scatters) / edfs / owns**2).max() < 0.25:
                return Factor(float(np.sqrt(owns[1] / owns[0])), float(np.sqrt(relative.sum())) / 2, True)
        logs = np.log(self._ratios_of(baseline.signals, terms))
        value = float(np.exp(logs[np.abs(logs).argmax()] / 2))
        return Factor(value, float(np.sqrt(0.5 * (1 / edfs).sum())), False)

    def _own(self, cause: Cause, covariance: Floats) -> tuple[float, float]:
        """Its own variance as the covariance of two sums that share nothing else, and the scatter of that."""
        topology, count = self._topology, len(self._topology.clocks)
        sums, counters = np.zeros((2, len(covariance))), 0.0
        if cause.kind == "clock":
            weights = np.maximum(self.baseline.weights, 1e-6 * self.baseline.weights.max())
            sides = triangle_sides(weights[None], topology.graph)[0, topology.clocks.index(cause.name)]
            sums[:, :count] = sides[0], -sides[2]
            if topology.has_closure:
                counter = np.mean(covariance.diagonal()[count:] / np.abs(topology.loops).sum(1))
                counters = counter * float(np.prod(sums[:, :count] @ topology.graph.phases, axis=0).sum())
        else:
            row = topology.pair_names.index(cause.name)
            loop = int(np.abs(topology.loops[:, row]).argmax())
            sums[0], sums[1, count + loop] = (
                np.linalg.pinv(rows_of_pairs(topology))[row],
                topology.loops[loop, row],
            )
        both = sums @ covariance @ sums.T
        return float(both[0, 1] - counters), float(both[0, 0] * both[1, 1] + both[0, 1] ** 2)
