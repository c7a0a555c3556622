"""From each clock's posterior to the bounds that are published."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tricorn.stats.separation.posterior import (
    Marginal,
    default_prior,
    marginals,
    method_for,
    pair_variances,
    within_reach,
)
from tricorn.stats.variances.edf import PROBABILITIES

THREE_SIGMA = 0.00135
# A bound within this factor of the prior's floor reflects the floor, not the data.
NEAR_FLOOR = 10.0
# With more than this in its lowest decade, moving the floor would move the 16 % quantile too.
PLATEAU_SHARE = 0.01
# Below this EDF the posterior's long tail guards the upper bound, so less of the prior need be flat.
HEAVY_TAIL_EDF = 8.0
# Beside quiet composites, a clock sets its own prior's ceiling. At 1 EDF that would cut off the tail.
HEADROOM = 100.0


class ClockInterval(NamedTuple):
    """Deviations, not variances."""

    median: float
    low68: float
    high68: float
    low95: float
    high95: float
    upper_limit: float
    lower_limit: float
    resolved: bool


def clock_intervals(
    gcov: Sequence[float], noise: float, edf: float, known: float = 0.0, of_ensemble: bool = False
) -> list[ClockInterval] | None:
    """The bounds of A, B and C, or None where a pair shows no noise at all.

    `known` is as in `marginals`. In a triangle `of_ensemble`, B and C are composites, and get no bounds.
    """
    floor, ceiling = default_prior(gcov, noise)
    prior = floor, ceiling * (HEADROOM if of_ensemble else 1.0)
    if not within_reach(gcov, noise, prior):
        return None
    pairs = pair_variances(gcov, noise)
    share = math.sqrt(edf) / (edf + HEAVY_TAIL_EDF)
    limits = [share * math.sqrt(pairs[clock]) * math.sqrt(pairs[clock - 1]) for clock in range(3)]
    found = marginals(gcov, noise, edf, method_for(edf), prior, known, limits, 1 if of_ensemble else 3)
    return [_bounds(marginal, prior[0], limit) for marginal, limit in zip(found, limits, strict=False)]


def _bounds(marginal: Marginal, floor: float, detection_limit: float) -> ClockInterval:
    median, low68, high68, low95, high95 = np.sqrt(marginal.quantiles(PROBABILITIES)).tolist()
    on_floor = marginal.share_below(NEAR_FLOOR * floor)
    resolved = on_floor < THREE_SIGMA
    return ClockInterval(
        median,
        low68 if on_floor < PLATEAU_SHARE else 0.0,
        high68,
        low95 if resolved else 0.0,
        high95,
        max(high95, math.sqrt(_upper_limit(marginal, detection_limit))),
        min(low95, math.sqrt(_lower_limit(marginal))) if resolved else 0.0,
        resolved,
    )


def _lower_limit(marginal: Marginal) -> float:
    """What the log-uniform prior takes from a barely resolved clock, it gives to the other two."""
    return math.exp(np.interp(0.025, marginal.guarded, marginal.log_variance))


def _upper_limit(marginal: Marginal, detection_limit: float) -> float:
    """The 97.5 % quantile under the prior 1 / (v + s), which is flat below the detection limit s.

    The log-uniform prior piles weight on variances too small to see, and so drags the upper bound down.
    """
    knots = marginal.log_variance
    variance = np.exp((knots[1:] + knots[:-1]) / 2)
    mass = (marginal.cumulative[1:] - marginal.cumulative[:-1]) * (variance / (variance + detection_limit))
    cumulative = mass.cumsum()
    return math.exp(np.interp(0.975 * cumulative[-1], cumulative, knots[1:]))
