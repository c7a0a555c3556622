"""Whether the data refute the model: independent clocks, whose pairs are measured together.

A `chance` is how often one test may fail although the model holds.
"""

from collections.abc import Callable, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
import scipy

from tricorn.arrays import Floats, Mask
from tricorn.stats.separation import ensemble, triangle
from tricorn.stats.separation.pairs import PairVariances

# An EDF may be too high where the noise type is misjudged, and that weighs heavily so far out in a tail.
CAUTION = 0.8
# Two clocks are tested against two composites of the rest.
FEWEST_TO_PAIR = 4
# Of a pair's variance, the closure holds all if it was measured apart, and about half beside such a pair.
ALL_OWN, MUCH_OWN, SURELY = 0.85, 0.4, 4.0
# Over LONGER times the tau, a clock's phase noise grows at least 8 times in variance, and a counter's twice.
LONGER, GROWTH = 8, 4.0
# In seconds. Cables and counters wander by up to this much over that time, and far less over a shorter one.
WANDER, WANDER_TIME = 3e-10, 1000.0


class SharedNoise(NamedTuple):
    """Among these clocks, the model leaves a `covariance` of this size unexplained."""

    clocks: list[int]
    covariance: float


def is_too_rare(correlation: Floats, edf: Floats, chance: float) -> Mask:
    """Whether so large a sample correlation, with this sign, is rarer than that by Student's t."""
    freedom, size = np.maximum(CAUTION * edf - 1, 1e-3), np.minimum(np.abs(correlation), 1 - 1e-12)
    scores = size * np.sqrt(freedom / (1 - size**2))
    rarer: Mask = scipy.special.stdtr(freedom, -scores) < chance
    return rarer


def in_triangles(covariance: Floats, edf: Floats, chance: float) -> list[list[SharedNoise]]:
    """For each series. No GCov of independent clocks is truly negative."""
    pairs, gcov = np.sqrt(triangle.pair_variances(covariance).clip(0.0)), triangle.groslambert(covariance)
    scales = np.maximum(pairs * pairs[..., triangle.BEFORE], 1e-300)
    correlations = np.minimum((np.maximum(gcov, -scales) / np.maximum(scales, gcov)).min(-1), 0.0)
    refuted = is_too_rare(correlations, edf, chance / 3)
    return [
        [SharedNoise(triangle.OWN, -min(own))] if fails else []
        for fails, own in zip(refuted, gcov, strict=True)
    ]


def in_ensembles(
    covariance: Floats, edf: Floats, chance: float, allowance: Callable[[int, Floats, Floats], Floats]
) -> tuple[list[list[SharedNoise]], Mask]:
    """For each series, the groups of clocks that share noise, and the clocks that are left for composites.

    For clocks i and j and composites U and V of the rest, i - U and j - V are uncorrelated. `edf` is by
    series and clock. `allowance` is the most covariance that counters can give two such sums, in a series.
    """
    count = covariance.shape[1]
    twos = np.array(list(combinations(range(count), 2)))
    firsts, seconds = np.eye(count)[twos.T]
    usable, groups = np.ones(edf.shape, bool), [list[SharedNoise]() for _ in edf]
    open_series = np.flatnonzero(edf.any(1))
    while len(open_series):
        inside, left = covariance[open_series], usable[open_series]
        weights = left / ensemble.rough_variances(inside, left)
        first, second = ensemble.composites(weights, firsts + seconds > 0)
        one, other = firsts - first, seconds - second
        turned = one @ inside
        scales = np.sqrt(np.vecdot(turned, one).clip(0.0)) * np.sqrt(
            np.vecdot(other @ inside, other).clip(0.0)
        )
        shared = np.abs(np.vecdot(turned, other)) * (left[:, twos].all(2) & (scales > 0))
        scales, freedom = np.maximum(scales, 1e-300), edf[open_series][:, twos].min(2)
        # Fewer than so many standard deviations are no case for the costly tail.
        suspect = shared * np.sqrt(freedom) > 3 * scales
        failed = []
        for place in np.flatnonzero(suspect.any(1)).tolist():
            series, cases = int(open_series[place]), np.flatnonzero(suspect[place])
            beyond = shared[place, cases] - allowance(series, one[place, cases], other[place, cases])
            sizes = beyond.clip(0.0) / scales[place, cases]
            failing = is_too_rare(sizes, freedom[place, cases], chance / (2 * len(twos)))
            if not failing.any():
                continue
            worst = (sizes * failing).argmax()
            two, rest = twos[cases[worst]], np.flatnonzero(usable[series])
            if len(rest) == FEWEST_TO_PAIR:
                # The same test fails if the other two share the noise.
                groups[series].append(SharedNoise(rest.tolist(), beyond[worst]))
            else:
                groups[series].append(SharedNoise(two.tolist(), beyond[worst]))
                usable[series, two[weights[place, two].argmin()]] = False
                failed.append(series)
        open_series = np.array(failed, int)
    return groups, usable


def are_apart(
    taus: Sequence[float], measured: PairVariances, edf: Floats, steps: Callable[[], Floats]
) -> bool:
    """Whether noise that the closures put down to two or more counters wanders like a clock.

    The series are Hadamard variances at `taus`, an octave apart. `steps` are those of the counters' rounding.
    """
    octaves = LONGER.bit_length() - 1
    scatter = np.sqrt(measured.pairs) * np.sqrt(measured.closures / edf[:, None])
    unshared = (measured.own > MUCH_OWN * measured.pairs) & (measured.own > SURELY * scatter)
    suspects = unshared[:-octaves] & unshared[octaves:]
    for short in (suspects.sum(1) >= 2).nonzero()[0].tolist():
        long, suspect = short + octaves, suspects[short]
        if (tau := taus[long]) > WANDER_TIME and short:
            break
        for variances in (measured.own, measured.closures):
            suspect &= variances[long] * LONGER**2 > GROWTH * variances[short]
        sizes = tau * np.sqrt(measured.own[long].clip(0.0))
        suspect &= sizes > WANDER * min(tau / WANDER_TIME, 1.0) ** 1.5
        wholly = suspect & (measured.own[long] > ALL_OWN * measured.pairs[long])
        if wholly.any() and (suspect & (sizes > 1.5 * steps())).sum() >= 2:
            return True
    return False
