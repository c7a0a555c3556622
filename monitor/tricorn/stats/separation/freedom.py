"""The degrees of freedom of everything a hat estimates at one tau, from its identified noise."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tricorn.arrays import Floats
from tricorn.stats.separation.pairs import PairVariances
from tricorn.stats.separation.posterior import method_for
from tricorn.stats.separation.triangle import AFTER, BEFORE, CLOSURE
from tricorn.stats.variances.edf import overlap, unit_variances
from tricorn.stats.variances.noise import dominant_alpha, fit_levels
from tricorn.stats.variances.power_law import RANDOM_WALK_FM
from tricorn.stats.variances.terms import TermSeries

# With fewer terms at tau0 the noise type cannot be told, and the one with the fewest EDF is assumed.
FEWEST_TO_IDENTIFY = 16
EQUAL_COUNTERS = np.full(3, 1 / 3)
# Slow noise may make up this share of a variance, divided by its EDF, and yet by chance not show.
UNSEEN_SLOW = 0.5


@dataclass(frozen=True)
class Freedom:
    """`rows` are the pairs and, last, the closure; `crossed` is for each pair's covariance with that.

    `kept` is the share of each row's variance that is left once the terms' mean is removed. `totals` are
    the rows' variances in no unit, and `slowest` is the inverse EDF of the noise type that has the fewest.
    Only a triangle has the EDF `of_gcov`.
    """

    rows: Floats
    crossed: list[float]
    kept: Floats
    alpha: int
    totals: list[float]
    slowest: float
    of_gcov: float

    @cached_property
    def kept_of_pairs(self) -> float:
        """One factor for all clocks keeps their estimates consistent."""
        return float(sum(self.kept[:-1].tolist())) / (len(self.kept) - 1)

    def of_clocks(self, counter_shares: Floats = EQUAL_COUNTERS) -> float:
        """For the posterior of a triangle, whose counters have these shares of the closure's variance."""
        clocks = min(*self.rows[:CLOSURE].tolist(), self.of_gcov * min(self.kept[:CLOSURE].tolist()))
        own = (counter_shares * self.totals[CLOSURE]).tolist()
        for method in ("kltg", "klts"):
            honest = clocks / _understatement(self.totals[:CLOSURE], own, method)
            if method_for(honest) == method:
                break
        return max(float(honest), 1.0)

    def of_one_clock(self) -> float:
        """For a clock with two composites. Where its slow noise does not show, its variance comes out low
        and its EDF high, and no other clock's lower EDF makes up for that."""
        return max(1 / (1 / self.of_clocks() + (UNSEEN_SLOW * self.slowest) ** 2 * self.slowest), 1.0)


@dataclass(frozen=True)
class NoiseModel:
    """The levels that `fit_levels` finds for the pairs and the closure."""

    levels: Floats
    identified: bool

    @classmethod
    def fit(cls, series: Sequence[TermSeries], terms: Floats, variances: Floats) -> "NoiseModel":
        """`variances` are (series, rows) with the drift left in; the fit tells it from noise."""
        return cls(fit_levels(series, terms, variances.T), bool(terms.max() >= FEWEST_TO_IDENTIFY))

    def freedoms(self, terms: Mapping[TermSeries, int], drift_removed: bool = False) -> list[Freedom]:
        """For each series, from so many terms. The first axis of every array here is the series."""
        shared = [overlap(*one) for one in terms.items()]
        inverse = np.array([one.inverse_edf for one in shared])
        parts = self.levels[:, :-1] * np.array([unit_variances(one) for one in terms])[:, None]
        drifting = np.array([[0.0 if one.kernel == "hvar" else one.m**2] for one in terms])
        if not drift_removed:
            # Over one span a drift and a random walk look alike, and the walk has the fewer EDF.
            parts[..., RANDOM_WALK_FM] += self.levels[:, -1] * drifting
        parts /= np.maximum(parts.max((1, 2), keepdims=True), 1e-300)
        by_type = inverse.diagonal(axis1=1, axis2=2)
        cautious, totals = np.eye(by_type.shape[1])[by_type.argmax(1), None], parts.sum(2, keepdims=True)
        if not self.identified:
            parts = totals * cautious
        shares = np.where(totals > 0, parts / np.maximum(totals, 1e-300), cautious)
        turned, kept = shares @ inverse, np.ones(parts.shape[:2])
        if drift_removed:
            taken = np.vecdot(shares, np.array([one.mean_share for one in shared])[:, None])
            kept = np.maximum(1 - taken * (drifting > 0), 1e-3)
        rows = kept / np.vecdot(turned, shares)
        crossed = 1 / np.vecdot(turned[:, :-1], shares[:, -1:]).clip(1e-300, 1.0)
        least_sure = shares[np.arange(len(rows)), rows[:, :-1].argmin(1)]
        of_gcov = _gcov_edf(parts, inverse) if len(self.levels) == CLOSURE + 1 else np.zeros(len(rows))
        return list(
            map(
                Freedom,
                np.maximum(rows, 1.0),
                crossed.tolist(),
                kept,
                map(dominant_alpha, least_sure, terms),
                totals[..., 0].tolist(),
                by_type.max(1).tolist(),
                of_gcov.tolist(),
            )
        )


def _gcov_edf(parts: Floats, inverse: Floats) -> Floats:
    """The EDF that gives the least certain GCov its true scatter, (var_AB var_CA + a^2) / EDF for A."""
    pairs, before = parts[:, :CLOSURE], parts[:, BEFORE]
    clocks = (pairs + before - parts[:, AFTER] - parts[:, CLOSURE:] / 3) / 2
    clocks = np.clip(clocks, 0.0, np.minimum(pairs, before))
    scatter = np.vecdot(pairs @ inverse, before) + np.vecdot(clocks @ inverse, clocks)
    assumed = pairs.sum(2) * before.sum(2) + clocks.sum(2) ** 2
    edf: Floats = (assumed / np.maximum(scatter, 1e-300)).min(1)
    return edf


def counter_shares(measured: PairVariances, terms: Floats) -> Floats:
    """From the shortest tau, where counters show best. Where the clocks hide them, they count as equal."""
    closure = measured.closures[0, 0]
    if not closure > 0:
        return EQUAL_COUNTERS
    trust = closure / (closure + 18 * measured.pairs[0] / terms[0])
    shares: Floats = np.maximum(1 / 3 + trust * (measured.own[0] / closure - 1 / 3), 0.01)
    return shares / float(shares.sum())


def _understatement(pairs: list[float], own: list[float], method: str) -> float:
    """How many times the method understates the variance of a GCov, or of the sum of two, at worst.

    Both methods take the counters as equal, and KLTS also takes their noise as known.
    """
    closure, worst = sum(own), 1.0
    if not closure > 1e-9 * min(pairs):
        return worst
    noise = closure / 3
    seen, hidden = (noise, 0.0) if method == "kltg" else (2 * noise / 3, noise / 3)
    sums = [max(pair - counter, 0.0) for pair, counter in zip(pairs, own, strict=True)]
    for row, total in enumerate(sums):
        before = sums[row - 1]
        clock = min(max((total + before - sums[row - 2]) / 2, 0.0), total, before)
        real = (total + own[row]) * (before + own[row - 1]) + clock**2
        assumed = (total + seen) * (before + seen) + (clock + hidden) ** 2
        real_sum = (total + own[row]) * (total + closure - own[row]) + total**2
        assumed_sum = (total + seen) * (total + 2 * noise - 4 * hidden) + (total + 2 * hidden) ** 2
        worst = max(worst, real / max(assumed, 1e-300), real_sum / max(assumed_sum, 1e-300))
    return worst
