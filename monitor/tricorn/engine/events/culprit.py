"""Who caused an event. A clock shows in all its pairs and in no closure; a counter in one, and its loops."""

from typing import NamedTuple

import numpy as np

from tricorn.arrays import Floats, Mask
from tricorn.model.event import CulpritKind
from tricorn.model.topology import Topology
from tricorn.stats.separation.triangle import AFTER, BEFORE

# In chi-square: the most that an explanation may leave, and how much worse a rival may be and still count.
MOST_LEFT, RIVAL_WITHIN = 24.0, 9.0
# So much more may be left for each pair.
LEFT_IN_PAIR = 2.0
# Real clocks and counters are not perfectly linear.
SIZE_TOLERANCE = 1e-3
# Clocks whose scores against each other stay below this agree.
AGREEING = 4.5


class Cause(NamedTuple):
    """`name` is a clock, or the pair whose counter or cable is meant. It moves the pairs by `signature`."""

    kind: CulpritKind
    name: str
    signature: Floats


class Explanation(NamedTuple):
    """A clock or counter that would account for an event, and how well."""

    kind: CulpritKind
    name: str
    size: float
    deviation: float


class PairNoise(NamedTuple):
    """The variances that each clock and any one counter give to the pairs."""

    clocks: Floats
    counter: float

    @classmethod
    def of(cls, topology: Topology, variances: Floats) -> "PairNoise":
        """From those of the pairs and closures. No clock is noisier than its quietest pair."""
        pairs, closures = np.split(variances, [len(topology.pairs)])
        counter = float(np.max(closures / np.abs(topology.loops).sum(1), initial=0.0))
        clocks = np.where(topology.graph.incidence.T, pairs, np.inf).min(1)
        if topology.is_triangle:
            clocks = np.clip((pairs + pairs[BEFORE] - pairs[AFTER] - counter) / 2, 0.1 * clocks, clocks)
        return cls(clocks, counter)

    def precision(self, topology: Topology, more: float = 0.0) -> Floats:
        """The inverse of the pairs' covariance, with `more` variance in each."""
        covariance = topology.graph.incidence * self.clocks @ topology.graph.incidence.T
        # The clocks alone give a singular matrix, so what is added must not be lost to rounding.
        added = max(self.counter + more, 1e-9 * covariance.max(), 1e-200)
        return np.asarray(np.linalg.inv(covariance + added * np.eye(len(covariance))), float)


def possible_causes(topology: Topology, is_lasting: bool) -> list[Cause]:
    """Only a loop can put a change that `is_lasting` down to a counter or cable."""
    causes = [
        Cause("clock", name, topology.graph.incidence[:, index]) for index, name in enumerate(topology.clocks)
    ]
    counters = np.eye(len(topology.pairs))
    computed = np.array([row not in topology.measured for row in range(len(counters))], float)
    if topology.measured and computed.any():
        # Around the triangle, the computed pair makes up for the one that has moved.
        signs = topology.graph.loops[0]
        counters -= np.outer(signs, signs * computed)
    return causes + [
        Cause("counter", topology.pair_names[row], counters[row])
        for row in topology.measured
        if not is_lasting or topology.loops[:, row].any()
    ]


def explanations(
    topology: Topology, sizes: Floats, noise: PairNoise, is_lasting: bool, about: float
) -> list[Explanation]:
    """All single causes that fit the event's size in each pair, the best first. It is `about` that large."""
    precision, fits = noise.precision(topology, (SIZE_TOLERANCE * about) ** 2), []
    for kind, name, signature in possible_causes(topology, is_lasting):
        weight = float(signature @ precision @ signature)
        size = float(signature @ precision @ sizes) / weight
        left = sizes - size * signature
        fits.append((float(left @ precision @ left), Explanation(kind, name, size, weight**-0.5)))
    most = min(min(fits)[0] + RIVAL_WITHIN, MOST_LEFT + LEFT_IN_PAIR * len(sizes))
    return [cause for left, cause in sorted(fits) if left <= most]


def minority(topology: Topology, sizes: Floats, variances: Floats) -> list[Explanation]:
    """The clocks that stand apart from the rest, if those agree. `sizes` are how far each clock has moved."""
    agreeing = np.ones(len(sizes), bool)
    while 2 * agreeing.sum() >= len(sizes) and agreeing.sum() > 1:
        apart, deviations = _against(agreeing, sizes, variances)
        scores = np.abs(apart) / deviations
        if scores[agreeing].max() < AGREEING:
            # Of two halves that each agree, either may have moved.
            if 2 * agreeing.sum() == len(sizes) and _agree(~agreeing, sizes, variances):
                return []
            return [
                Explanation("clock", topology.clocks[clock], float(apart[clock]), float(deviations[clock]))
                for clock in np.flatnonzero(~agreeing & (scores >= AGREEING)).tolist()
            ]
        # The median is no outlier's, as the mean of a few may be.
        distances = np.abs(sizes - np.median(sizes[agreeing]))
        agreeing[(distances * agreeing * (scores >= AGREEING)).argmax()] = False
    return []


def _against(group: Mask, sizes: Floats, variances: Floats) -> tuple[Floats, Floats]:
    """Each clock less the weighted mean of the group's other clocks, and the standard deviation of that."""
    others = group / variances * (1 - np.eye(len(sizes)))
    return sizes - others @ sizes / others.sum(1), np.sqrt(variances + 1 / others.sum(1))


def _agree(group: Mask, sizes: Floats, variances: Floats) -> bool:
    apart, deviations = _against(group, sizes, variances)
    return bool((np.abs(apart) < AGREEING * deviations)[group].all())


def several_clocks(
    topology: Topology, sizes: Floats, noise: PairNoise, is_lasting: bool
) -> list[list[Explanation]]:
    """For each clock that has moved at once with others, all that would look the same.

    `sizes` are those in the pairs, whose loops must have stayed closed.
    """
    graph, tolerance = topology.graph, (SIZE_TOLERANCE * np.abs(sizes).max()) ** 2
    counter = noise.counter + tolerance
    if (
        not topology.is_ensemble
        or ((topology.loops @ sizes) ** 2 > AGREEING**2 * counter * np.abs(topology.loops).sum(1)).any()
    ):
        return []
    variances = noise.clocks + counter * (graph.phases**2).sum(1) + 1e-200
    causes, found = possible_causes(topology, is_lasting), []
    for moved in minority(topology, graph.phases @ sizes, variances):
        own = graph.incidence[:, topology.clocks.index(moved.name)] != 0
        alike = [one for one in causes if one.kind == "counter" and np.array_equal(one.signature != 0, own)]
        found.append([moved, *(Explanation(one.kind, one.name, *moved[2:]) for one in alike)])
    return found


def moved_by(topology: Topology, causes: list[Explanation]) -> Floats:
    """The pairs and closures, if all these have acted."""
    signatures = {(one.kind, one.name): one.signature for one in possible_causes(topology, is_lasting=False)}
    pairs = np.sum([one.size * signatures[one.kind, one.name] for one in causes], axis=0)
    return np.append(pairs, topology.loops @ pairs)
