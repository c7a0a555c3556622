"""Who caused an event. A clock shows in two pairs and not in the closure; a counter in one, and there too."""

from typing import Literal, NamedTuple

import numpy as np

from tricorn.arrays import Floats
from tricorn.engine.plan import HatPlan
from tricorn.stats.variances.moments import AFTER, BEFORE, CLOSURE

# Columns are clocks, and rows are the pairs that they move.
CLOCKS_IN_PAIRS = np.eye(3) - np.roll(np.eye(3), 1, axis=1)
# In chi-square: the most that an explanation may leave, and how much worse a rival may be and still count.
MOST_LEFT, RIVAL_WITHIN = 30.0, 9.0
# Real clocks and counters are not perfectly linear.
SIZE_TOLERANCE = 1e-3


class Explanation(NamedTuple):
    """`name` is a clock, or the pair whose counter or cable is meant."""

    kind: Literal["clock", "counter"]
    name: str
    size: float
    deviation: float


def explanations(plan: HatPlan, sizes: Floats, deviations: Floats) -> list[Explanation]:
    """All single causes that fit the event's size in each pair, the best first."""
    unit = float(np.abs(sizes).max())
    seen, variances = sizes[:CLOSURE] / unit, (deviations / unit) ** 2
    pairs, counter = variances[:CLOSURE], variances[CLOSURE] / 3 if plan.has_closure else 0.0
    clocks = np.maximum(
        (pairs + pairs[BEFORE] - pairs[AFTER] - counter) / 2, 0.1 * np.minimum(pairs, pairs[BEFORE])
    )
    covariance = CLOCKS_IN_PAIRS * clocks @ CLOCKS_IN_PAIRS.T
    # The clocks alone give a singular matrix, so what is added must not be lost to rounding.
    added = max(counter + SIZE_TOLERANCE**2, 1e-12 * covariance.max())
    precision = np.linalg.inv(covariance + added * np.eye(3))

    causes: list[tuple[Literal["clock", "counter"], str, Floats]] = [
        ("clock", name, CLOCKS_IN_PAIRS[:, index]) for index, name in enumerate(plan.clocks)
    ]
    derived = np.array([row not in plan.measured for row in range(3)], float)
    causes += [("counter", plan.pairs[row], np.eye(3)[row] - derived) for row in plan.measured]
    fits = []
    for kind, name, signature in causes:
        weight = float(signature @ precision @ signature)
        size = float(signature @ precision @ seen) / weight
        left = seen - size * signature
        fits.append(
            (float(left @ precision @ left), Explanation(kind, name, size * unit, unit / weight**0.5))
        )
    best = min(fits)[0]
    return [cause for left, cause in sorted(fits) if left <= min(best + RIVAL_WITHIN, MOST_LEFT)]
