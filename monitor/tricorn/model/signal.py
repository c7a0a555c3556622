"""Pairs, closures and differences of clocks, each as a sum of rows of the record."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tricorn.arrays import Floats
from tricorn.model.part import Part
from tricorn.stats.separation.graph import cheapest_ways


class Signal(NamedTuple):
    """The sum of these `rows` of the record, with these `signs`."""

    rows: tuple[int, ...]
    signs: tuple[float, ...]

    @classmethod
    def of(cls, weights: Floats) -> "Signal":
        rows = np.flatnonzero(weights)
        return cls(tuple(rows.tolist()), tuple(weights[rows].tolist()))


@lru_cache(maxsize=256)
def pairs_and_loops(group: Part) -> tuple[dict[str, Signal], dict[str, Signal]]:
    """By name: those of the hat's pairs that the group has, and its closures."""
    topology, weights = group.topology, group.pairs_from(np.eye(len(group.hat.row_names)))
    pairs = {name: Signal.of(weights[topology.pair_names.index(name)]) for name in group.hat_pairs}
    return pairs, dict(zip(topology.loop_names, map(Signal.of, topology.loops @ weights), strict=True))


@lru_cache(maxsize=1024)
def clocks_against(group: Part, other: int) -> dict[int, Signal]:
    """Each further clock of the group less that one, by way of the fewest counters.

    A fit to all pairs would spread the delays of a loop's cables over its clocks.
    """
    hat, found = group.hat, {}
    if hat.keeps_clocks:
        return {clock: Signal((clock, other), (1.0, -1.0)) for clock in group.clocks if clock != other}
    links = {row: hat.pairs[row] for row in group.rows}
    for clock, way in sorted(cheapest_ways(links, np.ones(len(hat.pairs)), other).items()):
        reached, signs = other, []
        for start, stop in (links[row] for row in way):
            signs.append(1.0 if stop == reached else -1.0)
            reached = start + stop - reached
        found[clock] = Signal(way, tuple(signs))
    del found[other]
    return found


def weights_of(signals: Sequence[Signal], rows: Sequence[int]) -> Floats:
    """Of these rows of the record in each signal."""
    weights = np.zeros((len(signals), len(rows)))
    for own, signal in zip(weights, signals, strict=True):
        own[[rows.index(row) for row in signal.rows]] = signal.signs
    return weights
