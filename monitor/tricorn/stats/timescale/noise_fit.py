"""Each clock's noise levels from the third differences of all clocks, by maximum likelihood.

A weak prior holds each noise that cannot be seen near its limit of detection. So an unresolved clock never
gets a variance of zero, and slow noise that has yet to show still widens the predictions.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from tricorn.arrays import Floats, Integers, Mask
from tricorn.immutable import Immutable
from tricorn.stats.timescale.clock_model import third_difference_basis
from tricorn.stats.variances.power_law import WHITE_PM

PRIOR, DAMPING = 0.15, 0.7
FIRST_ROUNDS, LATER_ROUNDS = 40, 10
FEWEST_TERMS = 8
# In standard deviations, what refutes a fit.
REFUTES = 5.0
# If a variance is off by this factor, no tau counts for more than so many degrees of freedom.
GROSS, ROUGH_FREEDOM = 2.0, 30.0
# A term is wild from so many times the median one. Between gaps, that may show only at the second tau.
WILD, WILD_UP_TO = 15.0, 2
# No clock counts as quieter than this share of the noisiest pair's variance, nor than the second in s².
QUIETEST, LEAST_VARIANCE = 1e-12, 1e-36


class Terms(NamedTuple):
    """Third differences (rows, clocks) at one tau, 0 where a clock is not `present`.

    Many that have the same clocks are folded into a few rows, each of which `counts` for several. One term
    is worth so many degrees of `freedom`.
    """

    tau: int
    values: Floats
    present: Mask
    counts: Floats
    freedom: float

    def pair_variances(self) -> tuple[Floats, Floats]:
        """And the terms behind each."""
        squares, both = self.values.T**2 @ self.present, (self.present.T * self.counts) @ self.present
        sums = squares + squares.T - 2 * self.values.T @ self.values
        return sums.clip(0.0) / np.maximum(both, 1.0), both * ~np.eye(len(both), dtype=bool)


@dataclass(frozen=True)
class NoiseFit(Immutable):
    """The `levels` of the clocks that it `covers`, and the `covariance` of their logarithms.

    At each of the `taus`, a pair's variance is `ratios` times what those give, which is so many standard
    deviations (`scores`) from 1.
    """

    covers: Mask
    levels: Floats
    covariance: Floats
    taus: Floats
    ratios: Floats
    scores: Floats

    def refutations(self, factor: float) -> Floats:
        """The sizes of the scores that refute it, where the variance is off by that factor too. Else 0."""
        is_far = (self.ratios > factor) | (self.ratios < 1 / factor)
        return np.where(is_far & (np.abs(self.scores) > REFUTES), np.abs(self.scores), 0.0)

    def of_first(self, count: int) -> "NoiseFit":
        """Without the further clocks."""
        own = slice(count)
        pairs = (one[:, own, own] for one in (self.ratios, self.scores))
        return NoiseFit(self.covers[own], self.levels[own], self.covariance[own, :, own], self.taus, *pairs)


def third_differences(phases: Floats, segments: Integers) -> list[Terms]:
    """Of `phases` (clocks, updates) with NaN for gaps. No term reaches from one segment into another.

    Nor does any reach over a wild one. The filter marks those, but only once it knows the noise.
    """
    found, (clocks, count), phases, segments = [], phases.shape, phases.copy(), segments.copy()
    rounding = 1e-14 * np.abs(np.nan_to_num(phases)).max(initial=0.0)
    for tau in (1 << power for power in range((count // 4).bit_length())):
        stride = max(tau // 4, 1)
        starts = np.arange(count - 1 - 3 * tau, -1, -stride)
        first, second, third, last = (phases[:, starts + step * tau] for step in range(4))
        values = np.where(
            segments[:, starts] == segments[:, starts + 3 * tau], last - first - 3 * (third - second), np.nan
        ).T
        for term, clock in np.argwhere(_are_wild(values, rounding)).tolist() if tau <= WILD_UP_TO else ():
            values[term, clock] = phases[clock, starts[term] : starts[term] + 3 * tau] = np.nan
            segments[clock, starts[term] :] += 1
        values = values[(~np.isnan(values)).sum(1) > 1]
        if len(values):
            present = ~np.isnan(values)
            common = values[np.arange(len(values)), present.argmax(1)]
            values = np.where(present, values - common[:, None], 0.0)
            codes = present @ (1 << np.arange(clocks))
            found.append(Terms(tau, *_folded(values, present, codes), stride / (2 * tau)))
    return found


def _are_wild(values: Floats, rounding: float) -> Mask:
    """Among terms (terms, clocks), each taken against the median of the clocks that have it."""
    counts, ordered = (~np.isnan(values)).sum(1, keepdims=True), np.sort(values)
    middle = sum(np.take_along_axis(ordered, place, 1) for place in ((counts - 1) // 2, counts // 2)) / 2
    sizes = np.abs(values - middle)
    # The median clock's own term is 0, as are many of a coarse counter. That says nothing of the noise.
    telling = (own[own > rounding] for own in sizes.T)
    usual = [np.median(own) if len(own) >= FEWEST_TERMS else np.inf for own in telling]
    found: Mask = sizes > WILD * np.array(usual)
    return found


def _folded(values: Floats, present: Mask, codes: Integers) -> tuple[Floats, Mask, Floats]:
    """The triangular factor of a group has the same sums of products as all its terms."""
    clocks, (kinds, sizes) = values.shape[1], np.unique(codes, return_counts=True)
    large = kinds[sizes > 2 * clocks]
    rest = ~np.isin(codes, large)
    parts: list[tuple[Any, Any, Any]] = [(values[rest], present[rest], np.ones(int(rest.sum())))]
    for own in (codes == code for code in large):
        mask = np.tile(present[own.argmax()], (clocks, 1))
        parts.append((np.linalg.qr(values[own], "r") * mask, mask, np.full(clocks, own.sum() / clocks)))
    folded, masks, counts = map(np.concatenate, zip(*parts, strict=True))
    return folded, masks, counts


def fitted_noise(
    terms: list[Terms], earlier: Floats, noises: Mask, ceilings: Floats, readings: int
) -> NoiseFit | None:
    """It begins from the `earlier` levels, where those are not NaN. A clock has only its `noises`.

    A ceiling takes the place of the limit of detection, so data that show more noise overrule it.
    """
    if not terms:
        return None
    taus = np.array([one.tau for one in terms], float)
    basis = third_difference_basis(taus, readings)
    variances, counts = np.array([one.pair_variances() for one in terms]).swapaxes(0, 1)
    covers: Mask = np.asarray((counts >= FEWEST_TERMS).any((0, 2)))
    if not covers.any():
        return None
    floor = (QUIETEST * variances[0].max() + LEAST_VARIANCE) / basis.max(0)
    quietest = np.where(counts > 0, variances, np.inf).min(2)
    guess = np.nan_to_num((quietest[..., None] / (4 * basis[:, None])).min(0), posinf=1.0)
    is_new, is_free = np.isnan(earlier[:, WHITE_PM]), noises & covers[:, None]
    start = np.maximum(np.where(is_new[:, None], guess, earlier), floor) * noises
    is_judged = (counts >= FEWEST_TERMS) & (variances > 1e3 * basis[0, WHITE_PM] * floor[WHITE_PM])
    freedom = counts * np.array([one.freedom for one in terms])[:, None, None]

    def fit_to(weighted: list[Terms]) -> NoiseFit:
        levels = start
        for _ in range(FIRST_ROUNDS if (is_new & covers).any() else LATER_ROUNDS):
            gradient, information = _slopes(weighted, basis[:, None] * levels * is_free, levels @ basis.T)
            gradient += PRIOR * (1 - 2 * levels / (levels + ceilings)) * is_free
            step = DAMPING * np.linalg.solve(information, gradient.ravel()).reshape(levels.shape)
            levels = np.maximum(levels * np.exp(step.clip(-1, 1)), floor) * noises
        own = basis @ levels.T
        ratios = variances / (own[:, None] + own[..., None])
        covariance = np.asarray(np.linalg.inv(information), float).reshape(2 * levels.shape)
        return NoiseFit(covers, levels, covariance, taus, ratios, is_judged * _scores(ratios, freedom))

    fit = fit_to(terms)
    if not fit.refutations(GROSS).any():
        return fit
    # The many terms at the shortest taus would bend the laws through a cycle, and far too high beyond it.
    return fit_to([one._replace(freedom=min(one.freedom, ROUGH_FREEDOM / one.counts.sum())) for one in terms])


def _scores(ratios: Floats, freedom: Floats) -> Floats:
    """Wilson and Hilferty's cube root makes chi-square normal."""
    spread = 2 / (9 * np.maximum(freedom, 1e-9))
    scores: Floats = (np.cbrt(ratios) - 1 + spread) / np.sqrt(spread)
    return scores


def _slopes(terms: list[Terms], shares: Floats, variances: Floats) -> tuple[Floats, Floats]:
    """The gradient and the information in the levels' logarithms.

    `shares` (taus, clocks, levels) are what each level gives to the `variances` (clocks, taus).
    """
    scores, products = [], []
    for one, own in zip(terms, variances.T, strict=True):
        precisions = one.present * (own.min() / own)
        weights = precisions / precisions.sum(1, keepdims=True)
        apart = (one.values - np.vecdot(weights, one.values)[:, None]) ** 2 * one.present / own
        scores.append(one.freedom / 2 * (apart.sum(0) - one.counts @ (one.present - weights)))
        product = (weights.T * one.counts) @ weights
        np.fill_diagonal(product, one.counts @ (one.present - weights) ** 2)
        products.append(one.freedom / 2 * product)
    relative = shares / variances.T[..., None]
    gradient = np.einsum("ti,tik->ik", np.array(scores), relative)
    weighted = np.array(products)[:, :, None, :] * relative[..., None]
    information = np.einsum("tikj,tjl->ikjl", weighted, relative).reshape(gradient.size, -1)
    return gradient, information + PRIOR * np.eye(gradient.size)
