"""What is left of a hat without some rows of its record, as a hat of its own."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from tricorn.arrays import Floats, Mask
from tricorn.engine.epochs import ALL_ROWS, Epochs
from tricorn.engine.shape import Shape
from tricorn.stats.separation.graph import groups, incidence


@dataclass(frozen=True, eq=False)
class Part:
    """It needs these `rows` of the `hat`'s record. Its pairs keep the names that they have in the hat."""

    hat: Shape
    rows: tuple[int, ...]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Part) and (self.rows, self.hat) == (other.rows, other.hat)

    def __hash__(self) -> int:
        return hash(self.rows)

    @classmethod
    def whole(cls, hat: Shape) -> "Part":
        return _part(hat, hat.inputs)

    @cached_property
    def is_whole(self) -> bool:
        return self.rows == self.hat.inputs

    @cached_property
    def _clocks(self) -> list[int]:
        return sorted(self.hat.clocks_of(self.rows))

    @cached_property
    def shape(self) -> Shape:
        if self.is_whole:
            return self.hat
        hat, local = self.hat, {clock: index for index, clock in enumerate(self._clocks)}
        names = [hat.clocks[clock] for clock in local]
        if hat.measured:
            wired = (hat.pairs[row] for row in self.rows)
            shape = Shape.of_pairs(names, [(local[start], local[stop]) for start, stop in wired])
        else:
            shape = Shape.of_clocks(names, None if hat.timebase is None else local.get(hat.timebase))
        as_in_hat = (
            (stop, start) if (self._clocks[stop], self._clocks[start]) in hat.pairs else (start, stop)
            for start, stop in shape.pairs
        )
        return replace(shape, pairs=tuple(as_in_hat))

    @cached_property
    def _weights(self) -> Floats:
        """Of `rows` in each row of its own record."""
        shape = self.shape
        if self.hat.keeps_clocks:
            return np.eye(len(self.rows)) if shape.keeps_clocks else shape.graph.incidence
        given = incidence(len(self.hat.clocks), [self.hat.pairs[row] for row in self.rows])[:, self._clocks]
        wanted = shape.graph.incidence
        own = (wanted[:, None] == given).all(2)
        return np.where(own.any(1, keepdims=True), own, np.rint(wanted @ np.linalg.pinv(given)))

    def is_present_in(self, record: Floats) -> Mask:
        return Epochs(0, record).having(ALL_ROWS if self.is_whole else list(self.rows))

    def taken_from(self, record: Floats) -> Floats:
        """Its own record's rows, from the hat's."""
        return record if self.is_whole else self._weights @ record[list(self.rows)]

    def pairs_from(self, record: Floats) -> Floats:
        return self.shape.pairs_from(self.taken_from(record))


def parts_of(hat: Shape, rows: Sequence[int]) -> list[Part]:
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
def _part(hat: Shape, rows: tuple[int, ...]) -> Part:
    """Shared, so that what each has worked out is kept."""
    return Part(hat, rows)
