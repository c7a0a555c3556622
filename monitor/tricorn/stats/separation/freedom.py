"""The degrees of freedom of everything a hat estimates at one tau, from its identified noise."""

from collections.abc import Sequence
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
from tricorn.stats.variances.terms import Series

# With fewer terms at tau0 the noise type cannot be told, and the one with the fewest EDF is assumed.
FEWEST_TO_IDENTIFY = 16
EQUAL_COUNTERS = np.full(3, 1 / 3)
# Slow noise may make up this share of a variance, divided by its EDF, and yet by chance not show.
UNSEEN_SLOW = 0.5


@dataclass(frozen=True)
class Freedom:
    """`rows` are the pairs and, last, the closure; `crossed` is for each pair's covariance with that.

    `kept` is the share of each row's variance that is left once the terms' mean is removed. `parts` are the
    rows' variances by noise type, in no unit, and `inverse` is the `Overlap.inverse_edf`.
    """

    rows: Floats
    crossed: list[float]
    kept: Floats
    alpha: int
    parts: Floats
    inverse: Floats

    @cached_property
    def kept_of_pairs(self) -> float:
        """One factor for all clocks keeps their estimates consistent."""
        return float(self.kept[:-1].mean())

    def of_clocks(self, counter_shares: Floats = EQUAL_COUNTERS) -> float:
        """For the posterior of a triangle, whose counters have these shares of the closure's variance."""
        clocks = min(
            self.rows[:CLOSURE].min(), _gcov_edf(self.parts, self.inverse) * self.kept[:CLOSURE].min()
        )
        totals = self.parts.sum(1)
        own = counter_shares * totals[CLOSURE]
        for method in ("kltg", "klts"):
            honest = clocks / _understatement(totals[:CLOSURE].tolist(), own.tolist(), method)
            if method_for(honest) == method:
                break
        return max(float(honest), 1.0)

    def of_one_clock(self) -> float:
        """For a clock with two composites. Where its slow noise does not show, its variance comes out low
        and its EDF high, and no other clock's lower EDF makes up for that."""
        slowest = float(self.inverse.diagonal().max())
        return max(1 / (1 / self.of_clocks() + (UNSEEN_SLOW * slowest) ** 2 * slowest), 1.0)


@dataclass(frozen=True)
class NoiseModel:
    """The levels that `fit_levels` finds for the pairs and the closure."""

    levels: Floats
    identified: bool

    @classmethod
    def fit(cls, series: Sequence[Series], terms: Floats, variances: Floats) -> "NoiseModel":
        """`variances` are (series, rows) with the drift left in; the fit tells it from noise."""
        return cls(fit_levels(series, terms, variances.T), bool(terms.max() >= FEWEST_TO_IDENTIFY))

    def freedom(self, series: Series, terms: int, drift_removed: bool = False) -> Freedom:
        shared = overlap(series, terms)
        inverse = shared.inverse_edf
        parts = self.levels[:, :-1] * unit_variances(series)
        if series.kernel != "hvar" and not drift_removed:
            # Over one span a drift and a random walk look alike, and the walk has the fewer EDF.
            parts[:, RANDOM_WALK_FM] += self.levels[:, -1] * series.m**2
        parts = parts / max(parts.max(), 1e-300)
        cautious = np.eye(len(inverse))[inverse.diagonal().argmax()]
        totals = parts.sum(1, keepdims=True)
        if not self.identified:
            parts = totals * cautious
        shares = np.where(totals > 0, parts / np.maximum(totals, 1e-300), cautious)
        turned, kept = shares @ inverse, np.ones(len(parts))
        if drift_removed and series.kernel != "hvar":
            kept = np.maximum(1 - shares @ shared.mean_share, 1e-3)
        rows = kept / np.vecdot(turned, shares)
        return Freedom(
            rows=np.maximum(rows, 1.0),
            crossed=(1 / np.clip(turned[:-1] @ shares[-1], 1e-300, 1.0)).tolist(),
            kept=kept,
            alpha=dominant_alpha(shares[rows[:-1].argmin()], series),
            parts=parts,
            inverse=inverse,
        )


def _gcov_edf(parts: Floats, inverse: Floats) -> float:
    """The EDF that gives the least certain GCov its true scatter, (var_AB var_CA + a^2) / EDF for A."""
    pairs = parts[:CLOSURE]
    clocks = (pairs + pairs[BEFORE] - pairs[AFTER] - parts[CLOSURE] / 3) / 2
    clocks = np.clip(clocks, 0.0, np.minimum(pairs, pairs[BEFORE]))
    scatter = np.vecdot(pairs @ inverse, pairs[BEFORE]) + np.vecdot(clocks @ inverse, clocks)
    assumed = pairs.sum(1) * pairs[BEFORE].sum(1) + clocks.sum(1) ** 2
    return float(np.min(assumed / np.maximum(scatter, 1e-300)))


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
