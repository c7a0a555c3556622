"""A second scale, steered to a reference by a critically damped loop."""

import math
from typing import NamedTuple

import numpy as np

from tricorn.stats.timescale.ensemble import Ensemble

TAUS = 2.0 ** np.arange(17)
# The time constant is this share of the tau from which the reference is the better, within these days.
OF_CROSSOVER, LONGEST_DAYS, FEWEST_UPDATES = 1 / 3, 3, 24
# It is no more than this share of the record, or the error of the first frequency would linger.
OF_RECORD = 1 / 4


class Steered(NamedTuple):
    """The steered scale less the free one."""

    phase: float
    frequency: float


def steered(before: Steered, span: int, ensemble: Ensemble, reference: int) -> Steered:
    """So many updates later. From NaN, it begins on the reference."""
    phase, frequency, drift = ensemble.filter.states[reference, :3].tolist()
    if math.isnan(before.phase):
        return Steered(phase, frequency)
    now, decay = before.phase + span * before.frequency, math.exp(-1 / _time_constant(ensemble, reference))
    ahead = before.frequency + span * drift
    return Steered(now, ahead - (1 - decay) ** 2 * (now - phase) - (1 - decay**2) * (ahead - frequency))


def _time_constant(ensemble: Ensemble, reference: int) -> float:
    variances = ensemble.allan_variances(*TAUS)
    free = variances[:, ensemble.clocks["is_member"] & ~ensemble.design.is_reference]
    is_better = variances[:, reference] * (1 / free).sum(1) < 1
    crossover = TAUS[is_better.argmax()] if is_better.any() else math.inf
    longest = min(LONGEST_DAYS * ensemble.design.day, OF_RECORD * ensemble.clocks["updates"][reference])
    return float(max(min(OF_CROSSOVER * crossover, longest), FEWEST_UPDATES))
