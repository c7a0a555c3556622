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
CulpritKind = Literal["clock", "counter"]


class Cause(NamedTuple):
    """`name` is a clock, or the pair whose counter or cable is meant. It moves the pairs by `signature`."""

    kind: CulpritKind
    name: str
    signature: Floats


class Explanation(NamedTuple):
    kind: CulpritKind
    name: str
    size: float
    deviation: float


class PairNoise(NamedTuple):
    """The variances that each clock and any one counter give to the pairs."""

    clocks: Floats
    counter: float

    @classmethod
    def of(cls, shape: Shape, variances: Floats) -> "PairNoise":
        """From those of the pairs and closures. No clock is noisier than its quietest pair."""
        pairs, closures = np.split(variances, [len(shape.pairs)])
        counter = float(np.max(closures / np.abs(shape.loops).sum(1), initial=0.0))
        clocks = np.where(shape.graph.incidence.T, pairs, np.inf).min(1)
        if shape.is_triangle:
            clocks = np.maximum((pairs + pairs[BEFORE] - pairs[AFTER] - counter) / 2, 0.1 * clocks)
        return cls(clocks, counter)

    def precision(self, shape: Shape, more: float = 0.0) -> Floats:
        """The inverse of the pairs' covariance, with `more` variance in each."""
        covariance = shape.graph.incidence * self.clocks @ shape.graph.incidence.T
        # The clocks alone give a singular matrix, so what is added must not be lost to rounding.
        added = max(self.counter + more, 1e-9 * covariance.max(), 1e-200)
        return np.asarray(np.linalg.inv(covariance + added * np.eye(len(covariance))), float)


def possible_causes(shape: Shape, is_lasting: bool) -> list[Cause]:
    """Only a loop can put a change that `is_lasting` down to a counter or cable."""
    causes = [
        Cause("clock", name, shape.graph.incidence[:, index]) for index, name in enumerate(shape.clocks)
    ]
    counters = np.eye(len(shape.pairs))
    computed = np.array([row not in shape.measured for row in range(len(counters))], float)
    if shape.measured and computed.any():
        # Around the triangle, the computed pair makes up for the one that has moved.
        signs = shape.graph.loops[0]
        counters -= np.outer(signs, signs * computed)
    return causes + [
        Cause("counter", shape.pair_names[row], counters[row])
        for row in shape.measured
        if not is_lasting or shape.loops[:, row].any()
    ]


def explanations(
    shape: Shape, sizes: Floats, noise: PairNoise, is_lasting: bool, about: float
) -> list[Explanation]:
    """All single causes that fit the event's size in each pair, the best first. It is `about` that large."""
    precision, fits = noise.precision(shape, (SIZE_TOLERANCE * about) ** 2), []
    for kind, name, signature in possible_causes(shape, is_lasting):
        weight = float(signature @ precision @ signature)
        size = float(signature @ precision @ sizes) / weight
        left = sizes - size * signature
        fits.append((float(left @ precision @ left), Explanation(kind, name, size, weight**-0.5)))
    most = min(min(fits)[0] + RIVAL_WITHIN, MOST_LEFT + LEFT_IN_PAIR * len(sizes))
    return [cause for left, cause in sorted(fits) if left <= most]
