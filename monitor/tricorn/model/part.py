"""What is left of a hat without some rows of its record, as a hat of its own."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from tricorn.arrays import Floats
from tricorn.immutable import Immutable
from tricorn.model.topology import Topology
from tricorn.stats.separation.graph import groups, incidence


@dataclass(frozen=True, eq=False)
class Part(Immutable):
    """What is left of a hat without some of its inputs.

    It needs these `rows` of the `hat`'s record. Its pairs keep the names that they have in the hat.
    """

    hat: Topology
    rows: tuple[int, ...]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Part) and (self.rows, self.hat) == (other.rows, other.hat)

    def __hash__(self) -> int:
        return hash(self.rows)

    @classmethod
    def whole(cls, hat: Topology) -> "Part":
        return _part(hat, hat.inputs)

    @cached_property
    def is_whole(self) -> bool:
        return self.rows == self.hat.inputs

    @cached_property
    def clocks(self) -> list[int]:
        """By their places in the hat."""
        return sorted(self.hat.clocks_of(self.rows))

    @cached_property
    def clocks_on_loops(self) -> list[int]:
        """Only their figures are free of the counters' noise."""
        looped = self.topology.clocks_of(np.flatnonzero(self.topology.loops.any(0)).tolist())
        return [self.clocks[clock] for clock in sorted(looped)]

    @cached_property
    def topology(self) -> Topology:
        if self.is_whole:
            return self.hat
        hat, local = self.hat, {clock: index for index, clock in enumerate(self.clocks)}
        names = [hat.clocks[clock] for clock in local]
        if hat.measured:
            wired = (hat.pairs[row] for row in self.rows)
            topology = Topology.of_pairs(names, [(local[start], local[stop]) for start, stop in wired])
        else:
            topology = Topology.of_clocks(names, None if hat.timebase is None else local.get(hat.timebase))
        as_in_hat = (
            (stop, start) if (self.clocks[stop], self.clocks[start]) in hat.pairs else (start, stop)
            for start, stop in topology.pairs
        )
        return replace(topology, pairs=tuple(as_in_hat))

    @cached_property
    def hat_pairs(self) -> list[str]:
        """Those that it gives figures of. In an ensemble, no computed pair stands for a measured one."""
        hat = self.hat
        names = (
            [hat.pair_names[row] for row in self.rows] if hat.is_ensemble and hat.measured else hat.pair_names
        )
        return [name for name in names if name in self.topology.pair_names]

    @cached_property
    def _weights(self) -> Floats:
        """Of `rows` in each row of its own record."""
        topology = self.topology
        if self.hat.keeps_clocks:
            return np.eye(len(self.rows)) if topology.keeps_clocks else topology.graph.incidence
        given = incidence(len(self.hat.clocks), [self.hat.pairs[row] for row in self.rows])[:, self.clocks]
        wanted = topology.graph.incidence
        own = (wanted[:, None] == given).all(2)
        return np.where(own.any(1, keepdims=True), own, np.rint(wanted @ np.linalg.pinv(given)))

    @cached_property
    def record_rows(self) -> tuple[int, ...]:
        """The rows that it reads. The whole of a triangle reads its computed pair too."""
        return tuple(range(len(self.hat.row_names))) if self.is_whole else self.rows

    @cached_property
    def _is_as_read(self) -> bool:
        return self.is_whole or np.array_equal(self._weights, np.eye(len(self.rows)))

    def overlaps(self, other: "Part") -> bool:
        return not {*self.clocks}.isdisjoint(other.clocks)

    def own_record(self, read: Floats) -> Floats:
        """Its own record's rows, from its `record_rows`."""
        return read if self._is_as_read else self._weights @ read

    def pairs_of(self, read: Floats) -> Floats:
        """From its `record_rows`."""
        return self.topology.pairs_from(self.own_record(read))

    def pairs_from(self, record: Floats) -> Floats:
        """From all rows of the hat's record."""
        return self.pairs_of(record if self.is_whole else record[list(self.rows)])


def parts_of(hat: Topology, rows: Sequence[int]) -> list[Part]:
    """One for each group of clocks that these inputs connect."""
    if hat.keeps_clocks:
        return [_part(hat, tuple(sorted(rows)))] * (len(rows) > 1)
    found = []
    for clocks in groups(hat.pairs[row] for row in rows):
        own = tuple(row for row in sorted(rows) if hat.pairs[row][0] in clocks)
        # Computed pairs are all there, once they reach all clocks.
        found.append(_part(hat, hat.inputs if len(clocks) == len(hat.clocks) and not hat.measured else own))
    return found


@lru_cache(maxsize=1024)
def _part(hat: Topology, rows: tuple[int, ...]) -> Part:
    """Shared, so that what each has worked out is kept."""
    return Part(hat, rows)
