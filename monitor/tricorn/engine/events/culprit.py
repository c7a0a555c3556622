"""Who caused an event. A clock shows in all its pairs and in no closure; a counter in one, and its loops."""

from typing import Literal, NamedTuple

import numpy as np

from tricorn.arrays import Floats
from tricorn.engine.shape import Shape
from tricorn.stats.separation.triangle import AFTER, BEFORE

# In chi-square: the most that an explanation may leave, and how much worse a rival may be and still count.
MOST_LEFT, RIVAL_WITHIN = 24.0, 9.0
# So much more may be left for each pair.
LEFT_IN_PAIR = 2.0
# Real clocks and counters are not perfectly linear.
SIZE_TOLERANCE = 1e-3


class Explanation(NamedTuple):
    """`name` is a clock, or the pair whose counter or cable is meant."""

    kind: Literal["clock", "counter"]
    name: str
    size: float
    deviation: float


def explanations(shape: Shape, sizes: Floats, deviations: Floats, is_lasting: bool) -> list[Explanation]:
    """All single causes that fit the event's size in each pair and closure, the best first.

    Only a loop can put a change of frequency, which `is_lasting`, down to a counter or cable.
    """
    unit, count, moved = float(np.abs(sizes).max()), len(shape.pairs), shape.graph.incidence
    seen, variances = sizes[:count] / unit, (deviations / unit) ** 2
    counter = float(np.max(variances[count:] / np.abs(shape.loops).sum(1), initial=0.0))
    covariance = moved * _clock_variances(shape, variances[:count], counter) @ moved.T
    # The clocks alone give a singular matrix, so what is added must not be lost to rounding.
    added = max(counter + SIZE_TOLERANCE**2, 1e-12 * covariance.max())
    precision = np.linalg.inv(covariance + added * np.eye(count))

    causes: list[tuple[Literal["clock", "counter"], str, Floats]] = [
        ("clock", name, moved[:, index]) for index, name in enumerate(shape.clocks)
    ]
    computed = np.array([row not in shape.measured for row in range(count)], float)
    if shape.measured and computed.any():
        # Around the triangle, the computed pair makes up for the one that has moved.
        signs = shape.graph.loops[0]
        counters = np.eye(count) - np.outer(signs, signs * computed)
    else:
        counters = np.eye(count)
    causes += [
        ("counter", shape.pair_names[row], counters[row])
        for row in shape.measured
        if not is_lasting or shape.loops[:, row].any()
    ]
    fits = []
    for kind, name, signature in causes:
        weight = float(signature @ precision @ signature)
        size = float(signature @ precision @ seen) / weight
        left = seen - size * signature
        fits.append(
            (float(left @ precision @ left), Explanation(kind, name, size * unit, unit / weight**0.5))
        )
    most = min(min(fits)[0] + RIVAL_WITHIN, MOST_LEFT + LEFT_IN_PAIR * count)
    return [cause for left, cause in sorted(fits) if left <= most]


def _clock_variances(shape: Shape, pairs: Floats, counter: float) -> Floats:
    """No clock is noisier than its quietest pair. A triangle tells more."""
    quietest: Floats = np.where(shape.graph.incidence.T, pairs, np.inf).min(1)
    if not shape.is_triangle:
        return quietest
    return np.maximum((pairs + pairs[BEFORE] - pairs[AFTER] - counter) / 2, 0.1 * quietest)
