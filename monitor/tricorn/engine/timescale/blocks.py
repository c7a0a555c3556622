"""The blocks of epochs that make the updates, and each clock's phase in one."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from tricorn.arrays import Floats
from tricorn.model.epochs import EVERY_ROW
from tricorn.model.time import Grid
from tricorn.model.topology import Topology
from tricorn.stats.separation.graph import cheapest_ways, groups
from tricorn.stats.trends.middles import middles

# A block waits for this share of its length, and so many epochs at most, so that a jump at its end is known.
WAIT, LONGEST_WAIT = 1 / 32, 8
# Where readings lie is rounded to whole epochs from here, since few grids lie at this share of an epoch.
ROUNDING = 0.37


@dataclass(frozen=True)
class Blocks:
    """Block k holds so many `readings`, from the time k x readings x tau0 on, wherever the record begins."""

    grid: Grid
    readings: int

    @cached_property
    def _shift(self) -> int:
        return math.floor(self.grid.origin / self.grid.tau0 + ROUNDING)

    @cached_property
    def wait(self) -> int:
        return min(int(WAIT * self.readings), LONGEST_WAIT)

    def first_of(self, block: int) -> int:
        return block * self.readings - self._shift

    def holding(self, epoch: float) -> int:
        return (math.floor(epoch) + self._shift) // self.readings

    def closed_at(self, end: int) -> int:
        """The first that waits for the epochs before `end`, or for later ones."""
        return self.holding(end - 1 - self.wait)

    def time(self, block: int) -> float:
        """Of its middle."""
        return self.grid.time(self.first_of(block) + (self.readings - 1) / 2)

    def at(self, time: float) -> int:
        return self.holding(round(self.grid.position(time)))


def clock_phases(topology: Topology, rows: Floats, closures: Floats) -> tuple[Floats, Floats]:
    """From a block of the record's rows: each clock's phase against one of them, and the `closures` anew.

    Clocks are reached by the fewest counters, since a fit to all would spread a cable's delay over them. A
    spare counter stands in for a missing one, less the closure that it last had.
    """
    if topology.keeps_clocks:
        phases = middles(rows - rows[np.isnan(rows).sum(1).argmin()])
    else:
        pairs = middles(rows)
        ways, spare = _ways(topology, tuple(row for row in topology.inputs if not math.isnan(pairs[row])))
        phases = ways @ np.where(np.isnan(pairs), 0.0, pairs - closures)
        starts, stops = np.array(topology.pairs).T
        left = pairs - phases[starts] + phases[stops]
        closures = np.where(spare & ~np.isnan(left), left, closures)
    return np.where(np.isnan(phases).sum() < len(phases) - 1, phases, np.nan), closures


@lru_cache(maxsize=256)
def _ways(topology: Topology, present: tuple[int, ...]) -> tuple[Floats, Floats]:
    """The pairs' weights in each clock of the largest group, and which pairs are present but have none."""
    usual = np.flatnonzero(_ways(topology, topology.inputs)[0].any(0)) if present != topology.inputs else ()
    links: dict[int, tuple[int, int]] = {}
    # The usual ways come first, and a spare pair only where it joins what they leave apart.
    for row in sorted(present, key=lambda row: row not in usual):
        if not len(usual) or not any({*topology.pairs[row]} <= one for one in groups(links.values())):
            links[row] = topology.pairs[row]
    weights = np.full((len(topology.clocks), len(topology.pairs)), np.nan)
    root = min(max([*groups(links.values()), {0}], key=lambda group: len(group)))
    for clock, way in cheapest_ways(links, np.ones(len(topology.pairs)), root).items():
        weights[clock], reached = 0.0, root
        for row in way:
            start, stop = topology.pairs[row]
            weights[clock, row], reached = (1.0 if stop == reached else -1.0), start + stop - reached
    return weights, np.isin(np.arange(len(topology.pairs)), present) & ~np.nan_to_num(weights).any(0)


def clocks_behind(topology: Topology, rows: Iterable[int]) -> set[int]:
    """Those whose phase is usually taken through these rows of the record."""
    if EVERY_ROW in (rows := list(rows)):
        return {*range(len(topology.clocks))}
    if topology.keeps_clocks:
        return {*rows}
    return {*np.flatnonzero(_ways(topology, topology.inputs)[0][:, rows].any(1)).tolist()}
