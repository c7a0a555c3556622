"""Which of several counters without tags answers first after each pulse."""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np

from tricorn.arrays import Floats
from tricorn.engine.align.placing.timeline import Placed
from tricorn.stats.variances.terms import second_differences

# Answers spread wider than this, in epochs, do not show which of them belong to one pulse.
CLEAR_SPREAD = 0.25
FEWEST_EPOCHS, MOST_EPOCHS = 12, 40


def answers_to_earlier_pulse(times: Sequence[float], rows: Sequence[Placed], loops: Floats) -> int | None:
    """How many of the first counters answer the pulse before the others'. None while that needs more data.

    They are in the order of the `times` at which they answer, in epochs. If those do not tell, the closures
    of their readings do.
    """
    spreads = [times[cut - 1] + (cut > 0) - times[cut] for cut in range(len(times))]
    cut = int(np.argmin(spreads))
    if spreads[cut] <= CLEAR_SPREAD or not len(loops):
        return cut
    scatter = [_closure_scatter(rows, loops, option) for option in range(len(rows))]
    if math.inf in scatter and max(len(row.epochs) for row in rows) < MOST_EPOCHS:
        return None
    return int(np.argmin(scatter)) if min(scatter) < scatter[cut] / 4 else cut


def _closure_scatter(rows: Sequence[Placed], loops: Floats, cut: int) -> float:
    """If the first `cut` of `rows` were each one epoch earlier."""
    epochs = [row.epochs - (index < cut) for index, row in enumerate(rows)]
    common = reduce(np.intersect1d, epochs)[:MOST_EPOCHS]
    if len(common) < FEWEST_EPOCHS:
        return math.inf
    phase = [row.values[np.searchsorted(own, common)] for row, own in zip(rows, epochs, strict=True)]
    terms = second_differences(loops @ np.array(phase), 1)[:, common[2:] - common[:-2] == 2]
    return float(np.mean(terms**2)) if terms.size else math.inf
