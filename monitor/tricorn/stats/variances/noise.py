"""Noise identification: the power-law levels that explain a series' variances at all taus at once.

Long taus have too few terms to show their own noise type. A joint fit lets them borrow from short ones.
"""

from collections.abc import Sequence

import numpy as np

from tricorn.arrays import Floats
from tricorn.stats.variances.edf import unit_variances
from tricorn.stats.variances.nonnegative import nonnegative_fits
from tricorn.stats.variances.power_law import (
    ALPHAS,
    FLICKER_FM,
    FLICKER_PM,
    RANDOM_WALK_FM,
    WHITE_FM,
    WHITE_PM,
)
from tricorn.stats.variances.terms import TermSeries

# Real noise is not exactly a sum of power laws, so no tau may count as more precise than this.
MOST_WEIGHT = 1000.0
ROUNDS = 5
# A noise that is sampled, not averaged over each epoch, fits as its own type plus this much of bluer ones.
ALIASED = {
    RANDOM_WALK_FM: {WHITE_FM: 5.0, WHITE_PM: 4.0},
    FLICKER_FM: {FLICKER_PM: 3.0, WHITE_PM: 1.0},
    WHITE_FM: {WHITE_PM: 1.0},
    FLICKER_PM: {WHITE_PM: 0.6},
}


def fit_levels(series: Sequence[TermSeries], terms: Floats, variances: Floats) -> Floats:
    """Levels (rows, 6) for `variances` (rows, series): the five types, then squared frequency drift."""
    basis = np.array([[*unit_variances(one), 0.0 if one.kernel == "hvar" else one.m**2] for one in series])
    return fit_mixture(basis, np.clip(terms / [one.m for one in series], 1.0, MOST_WEIGHT), variances)


def fit_mixture(basis: Floats, edf: Floats, variances: Floats, rounds: int = ROUNDS) -> Floats:
    """For each row of `variances`, the levels of the columns of `basis` that add up to it.

    This is the maximum likelihood for chi-square scatter, by reweighted non-negative least squares.
    Each row may have a `basis` and an `edf` of its own.
    """
    scales, weights = variances.max(1, initial=0.0)[:, None], np.sqrt(edf)
    expected = relative = variances / np.where(scales > 0, scales, 1.0)
    levels = np.zeros((len(variances), basis.shape[-1]))
    for _ in range(rounds if scales.any() else 0):
        precisions = weights / np.maximum(expected, 1e-40)
        designs = basis * precisions[:, :, None]
        norms = np.maximum(designs.max(1), 1e-300)
        levels = nonnegative_fits(designs / norms[:, None], relative * precisions, levels > 0) / norms
        expected = np.vecdot(basis, levels[:, None])
    levels *= scales
    return levels


def dominant_alpha(variances_by_type: Floats, series: TermSeries) -> int:
    """The exponent of the type that gives most of a variance, counting aliases with their origin."""
    own = unit_variances(series)
    units, levels, named = own.tolist(), (variances_by_type / own).tolist(), [0.0] * len(ALPHAS)
    for kind in reversed(range(len(ALPHAS))):
        named[kind] = levels[kind] * units[kind]
        for bluer, ratio in ALIASED.get(kind, {}).items():
            alias = min(levels[bluer], ratio * levels[kind])
            levels[bluer] -= alias
            named[kind] += alias * units[bluer]
    return ALPHAS[named.index(max(named))]
