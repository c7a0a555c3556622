"""Each clock's posterior under a log-uniform prior, by deterministic integration.

The grid is in (log a, log(b + c), log(b / c)), with `a` the noisiest clock. The prior is flat there too,
and when the data fix b + c but not its split, the posterior's thin ridge lies along an axis.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from tricorn.arrays import Floats
from tricorn.stats.separation import likelihood
from tricorn.stats.separation.axis import Axis

Method = Literal["klts", "kltg"]

# The paper's switch. KLTS takes the counter noise as known, which matters more as the EDF grows.
KLTG_FROM_EDF = 100.0
PRIOR_BELOW, PRIOR_ABOVE = 1e-5, 1e3
# KLTG's determinant holds sixth powers of the variances, which must not overflow.
WIDEST_RANGE = 1e48
SURVEY_CELLS = (14, 14, 18)
FINAL_CELLS = (18, 28, 36)
MOST_SURVEYS = 24
# The noisiest clock's marginal is interpolated this much finer than it is integrated.
REFINEMENT = 6


@dataclass(frozen=True)
class Marginal:
    """One clock's cumulative distribution, linear between knots in the log of its variance.

    It is `guarded` if the other two clocks' priors are flat below their detection limits.
    """

    log_variance: Floats
    cumulative: Floats
    guarded: Floats

    def quantiles(self, probabilities: ArrayLike) -> Floats:
        logs: Floats = np.interp(np.asarray(probabilities, float), self.cumulative, self.log_variance)
        return np.exp(logs)

    def share_below(self, variance: float) -> float:
        return float(np.interp(math.log(variance), self.log_variance, self.cumulative))


def method_for(edf: float) -> Method:
    return "klts" if edf < KLTG_FROM_EDF else "kltg"


def pair_variances(gcov: Sequence[float], noise: float) -> list[float]:
    return [gcov[clock] + gcov[(clock + 1) % 3] + noise for clock in range(3)]


def default_prior(gcov: Sequence[float], noise: float) -> tuple[float, float]:
    """Tied to the pairs, because a clock's own estimate crosses zero and would make live bounds jump."""
    pairs = pair_variances(gcov, noise)
    return PRIOR_BELOW * min(pairs) / 2, PRIOR_ABOVE * max(pairs) / 2


def within_reach(gcov: Sequence[float], noise: float, prior: tuple[float, float]) -> bool:
    variances = [*pair_variances(gcov, noise), *prior]
    return min(variances) > 0 and max(variances) / min(variances) < WIDEST_RANGE


def marginals(
    gcov: Sequence[float],
    noise: float,
    edf: float,
    method: Method,
    prior: tuple[float, float],
    known: float = 0.0,
    limits: Sequence[float] = (0.0, 0.0, 0.0),
    count: int = 3,
) -> list[Marginal]:
    """The posteriors of the first `count` of A, B and C. A's GCov holds a `known` variance besides."""
    order = sorted(range(3), key=lambda clock: -gcov[clock])
    unit = math.sqrt(prior[0]) * math.sqrt(prior[1])
    problem = _Problem(
        [gcov[clock] / unit for clock in order],
        noise / unit,
        edf,
        likelihood.klts if method == "klts" else likelihood.kltg,
        math.log(prior[1] / unit),
        [known / unit * (clock == 0) for clock in order],
    )
    axes = problem.first_axes()
    for _ in range(MOST_SURVEYS):
        axes, clear = _Grid(problem, axes, SURVEY_CELLS).refitted_axes()
        if clear:
            break
    grid, scaled = _Grid(problem, axes, FINAL_CELLS), [limits[clock] / unit for clock in order]
    return [
        Marginal(np.minimum(knots, problem.reach) + math.log(unit), *(cumulative / cumulative[:, -1:]))
        for knots, cumulative in grid.marginals([order.index(clock) for clock in range(count)], scaled)
    ]


def clock_quantiles(
    gcov: ArrayLike,
    counter_variance: float | None,
    edf: float,
    probabilities: ArrayLike,
    *,
    method: Literal["auto", "klts", "kltg"] = "auto",
    prior: tuple[float, float] | None = None,
) -> Floats:
    """Each clock's variance at each probability, as an array (3, len(probabilities)).

    `gcov` holds the three signed Groslambert covariances and `counter_variance` one counter's noise
    (0 or None if unknown). `prior` is the (lowest, highest) variance of the log-uniform prior.
    No bound is set to 0 here, even where it only reflects the prior's floor.
    """
    estimates, noise = np.asarray(gcov, float), float(counter_variance or 0.0)
    levels = np.atleast_1d(np.asarray(probabilities, float))
    if estimates.shape != (3,) or not np.isfinite(estimates).all():
        raise ValueError("gcov must be three finite numbers")
    if not 0 <= noise < math.inf:
        raise ValueError("counter_variance must be finite and not negative")
    if not 0 < edf < math.inf:
        raise ValueError("edf must be finite and above 0")
    if levels.ndim != 1 or not ((levels >= 0) & (levels <= 1)).all():
        raise ValueError("probabilities must be a list of numbers from 0 to 1")
    if method not in ("auto", "klts", "kltg"):
        raise ValueError(f'method must be "auto", "klts" or "kltg", not {method!r}')
    if min(pair_variances(estimates.tolist(), noise)) <= 0:
        raise ValueError("gcov and counter_variance imply a pair whose variance is not above 0")
    prior = default_prior(estimates.tolist(), noise) if prior is None else prior
    if not 0 < prior[0] < prior[1] < math.inf:
        raise ValueError("prior must be (lowest, highest) with 0 < lowest < highest")
    if not within_reach(estimates.tolist(), noise, prior):
        raise ValueError(f"the prior and the pair variances must lie within {WIDEST_RANGE:g} of each other")
    chosen = method_for(edf) if method == "auto" else method
    found = marginals(estimates.tolist(), noise, float(edf), chosen, prior)
    return np.array([marginal.quantiles(levels) for marginal in found])


@dataclass(frozen=True)
class _Problem:
    """Clocks from noisiest to quietest, scaled so that the prior covers log variances within +-reach."""

    gcov: list[float]
    noise: float
    edf: float
    log_likelihood: likelihood.LogLikelihood
    reach: float
    known: list[float]

    def split_limit(self, log_total: Floats) -> Floats:
        """The largest |log(b / c)| that keeps both clocks inside the prior."""
        total = np.exp(log_total)
        least = np.maximum(math.exp(-self.reach), total - math.exp(self.reach))
        limit: Floats = np.log(np.maximum((total - least) / least, 1.0))
        return limit

    def limits(self, highest_log_total: float) -> list[tuple[float, float]]:
        split = min(2 * self.reach, math.log(max(math.exp(highest_log_total + self.reach) - 1, 1 + 1e-9)))
        two = math.log(2)
        return [(-self.reach, self.reach), (two - self.reach, two + self.reach), (-split, split)]

    def first_axes(self) -> list[Axis]:
        """A guess from the estimates' Gaussian scatter, for the surveys to correct."""
        noise, edf, floor = self.noise + sum(self.known), self.edf, math.exp(-self.reach)
        gcov = [seen - known for seen, known in zip(self.gcov, self.known, strict=True)]
        a = max(gcov[0], floor)
        total = max(gcov[1] + gcov[2], floor)
        c = max(gcov[2], 0.0)
        b = max(total - c, floor)
        a_scatter = math.sqrt(((a + b + noise) * (a + c + noise) + a * a) / edf)
        total_scatter = math.sqrt(((total + noise) * (total + 2 * noise) + total**2) / edf)
        c_scatter = min(math.sqrt(((a + c + noise) * (total + noise) + c * c) / edf), max(total, floor) / 2)

        def around(centre: float, width: float, limits: tuple[float, float]) -> Axis:
            centre = min(max(centre, limits[0]), limits[1])
            span = 8 * width + 30 / edf if width < 0.1 else math.inf
            return Axis(max(centre - span, limits[0]), min(centre + span, limits[1]), centre, width)

        a, total, c = max(a, a_scatter), max(total, total_scatter), max(c, c_scatter)
        a_limits, total_limits, _ = self.limits(self.reach)
        total_axis = around(math.log(total), total_scatter / total, total_limits)
        split = math.log(max(total - c, c) / c)
        split_width = c_scatter / c * (1 + math.exp(-split))
        return [
            around(math.log(a), a_scatter / a, a_limits),
            total_axis,
            around(split, split_width, self.limits(total_axis.high)[2]),
        ]


class _Grid:
    def __init__(self, problem: _Problem, axes: list[Axis], counts: tuple[int, int, int]) -> None:
        self.problem, self.axes = problem, axes
        self.a_edges, self.a_nodes = axes[0].cells(counts[0])
        self.total_edges, self.total_nodes = axes[1].cells(counts[1])
        split_edges, self.split_nodes = axes[2].cells(counts[2])
        limit = problem.split_limit(self.total_nodes)[:, None]
        self.split_edges = np.minimum(np.maximum(split_edges, -limit), limit)
        self.split_widths = self.split_edges[:, 1:] - self.split_edges[:, :-1]
        self.a_widths = self.a_edges[1:] - self.a_edges[:-1]
        self.total_widths = self.total_edges[1:] - self.total_edges[:-1]
        self.areas = self.total_widths[:, None] * self.split_widths

        ratio = np.exp(np.minimum(np.maximum(self.split_nodes, -limit), limit))
        c = np.exp(self.total_nodes)[:, None] / (1 + ratio)
        a = np.exp(self.a_nodes)[:, None]
        self.variances = variances = [a, (c * ratio).ravel(), c.ravel()]
        a, b, c = (one + known if known else one for one, known in zip(variances, problem.known, strict=True))
        density = problem.log_likelihood(a, b, c, problem.gcov, problem.noise, problem.edf)
        density -= density.max()
        # Single precision is twice as fast, as long as no result is denormal.
        np.exp(np.maximum(density, -80.0, out=density), out=density, dtype=np.float32)
        self.density = density
        self.a_density = density @ self.areas.ravel()
        self.pair_density = (self.a_widths @ density).reshape(self.areas.shape)

    def refitted_axes(self) -> tuple[list[Axis], bool]:
        # Averages rather than sums, so that the prior's slanted border does not pass for a feature.
        total_density = np.vecdot(self.pair_density, self.split_widths) / (self.split_widths.sum(1) + 1e-300)
        limits = self.problem.limits(self.problem.reach)
        a, a_clear = self.axes[0].refitted(self.a_nodes, self.a_density, limits[0])
        total, total_clear = self.axes[1].refitted(self.total_nodes, total_density, limits[1])
        split, split_clear = self.axes[2].refitted(
            self.split_nodes, self.total_widths @ self.pair_density, self.problem.limits(total.high)[2]
        )
        return [a, total, split], a_clear and total_clear and split_clear

    def marginals(self, clocks: list[int], limits: list[float]) -> list[tuple[Floats, Floats]]:
        """These clocks' knots, and there their cumulative mass (2, knots): plain, and guarded."""
        a, b, c = ((one / (one + limit)).ravel() for one, limit in zip(self.variances, limits, strict=True))
        found = {0: self._of_noisiest(b * c)} if 0 in clocks else {}
        if any(clocks):
            found |= self._of_quieter(a, {clock: c if clock == 1 else b for clock in clocks if clock})
        return [found[clock] for clock in clocks]

    def _of_noisiest(self, guard: Floats) -> tuple[Floats, Floats]:
        edges, _ = self.axes[0].cells(len(self.a_nodes) * REFINEMENT)
        densities = np.array([self.a_density, self.density @ (self.areas.ravel() * guard)])
        fine = (np.sqrt(densities) @ _interpolation(len(self.a_nodes)).T) ** 2
        return edges, _accumulated(fine * (edges[1:] - edges[:-1]))

    def _of_quieter(self, guard: Floats, other_guards: dict[int, Floats]) -> dict[int, tuple[Floats, Floats]]:
        mass, guarded = (
            one.ravel() * self.areas.ravel()
            for one in (self.pair_density, (self.a_widths * guard) @ self.density)
        )
        held = (mass > 1e-10 * mass.max()).nonzero()[0]
        rows = held // self.areas.shape[1]
        total_widths = self.total_widths[rows]
        total_middles = self.total_edges[rows] + total_widths / 2
        log_c_share, found = -np.logaddexp(0.0, self.split_edges), {}
        for clock, other in other_guards.items():
            log_share = (log_c_share + self.split_edges if clock == 1 else log_c_share).ravel()
            before, after = log_share[held + rows], log_share[held + rows + 1]
            widths = np.sqrt(total_widths**2 + (after - before) ** 2)
            masses = np.array([mass[held], (guarded * other)[held]])
            knots, cumulative = _spread(total_middles + (before + after) / 2, widths, masses)
            # Wide cells spill a little below the prior's floor; fold that back.
            floor = -self.problem.reach
            for row in cumulative if knots[0] < floor else ():
                row -= np.interp(2 * floor - knots, knots, row)
            found[clock] = np.maximum(knots, floor), np.maximum(cumulative, 0.0)
        return found


def _spread(middles: Floats, widths: Floats, masses: Floats) -> tuple[Floats, Floats]:
    """Knots and cumulative masses when each cell's mass lies evenly over its width."""
    knots = np.concatenate((middles - widths / 2, middles + widths / 2))
    order = knots.argsort()
    knots, heights = knots[order], masses / widths
    density = np.maximum(np.concatenate((heights, -heights), axis=1).take(order, 1).cumsum(1), 0.0)
    return knots, _accumulated(density[:, :-1] * (knots[1:] - knots[:-1]))


def _accumulated(masses: Floats) -> Floats:
    cumulative = np.zeros((len(masses), masses.shape[1] + 1))
    masses.cumsum(1, out=cumulative[:, 1:])
    return cumulative


@cache
def _interpolation(count: int) -> Floats:
    """The matrix that takes values at `count` midpoints to finer midpoints, by local quintics."""
    positions = (np.arange(count * REFINEMENT) + 0.5) / REFINEMENT - 0.5
    matrix = np.zeros((len(positions), count))
    for row, position in zip(matrix, positions, strict=True):
        first = min(max(math.floor(position) - 2, 0), count - 6)
        for node in range(first, first + 6):
            others = (other for other in range(first, first + 6) if other != node)
            row[node] = math.prod((position - other) / (node - other) for other in others)
    return matrix
