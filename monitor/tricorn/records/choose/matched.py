"""Columns that have been given their places in a hat."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from tricorn.model.topology import MOST_CLOCKS, Topology, checked_clocks
from tricorn.records.record import Column, InputError


@dataclass(frozen=True)
class Matched:
    """`rows` holds each pair's column and sign, in the files' order. With `by_clock`, they are clocks."""

    topology: Topology
    rows: dict[int, tuple[Column, int]]
    by_clock: bool = False
    unused: Sequence[Column] = ()

    def uses(self, column: Column) -> bool:
        return any(column is one for one, _ in self.rows.values())

    @classmethod
    def of_clocks(cls, clocks: Sequence[str], columns: Sequence[Column], sign: int = 1) -> Self:
        """A last clock without a column is the reference."""
        topology = Topology.of_clocks(_checked(clocks), len(columns) if len(columns) < len(clocks) else None)
        return cls(topology, {row: (column, sign) for row, column in enumerate(columns)}, by_clock=True)

    @classmethod
    def of_pairs(cls, clocks: Sequence[str], pairs: Sequence[tuple[tuple[int, int], Column]]) -> Self:
        """Each column comes with the indices of its start and stop clock."""
        topology = Topology.of_pairs(
            _checked(clocks), list({frozenset(pair): pair for pair, _ in pairs}.values())
        )
        rows: dict[int, tuple[Column, int]] = {}
        for pair, column in pairs:
            row, sign = topology.placed(*pair)
            if row in rows:
                twice, name = f"{rows[row][0].name!r} and {column.name!r}", topology.pair_names[row]
                raise InputError(
                    f"{column.path}: {twice} are both the pair {name}. Leave one out with _ in --columns."
                )
            rows[row] = (column, sign)
        return cls(topology, rows)


def _checked(clocks: Sequence[str]) -> tuple[str, ...]:
    if len(clocks) > MOST_CLOCKS:
        raise InputError(
            f"there are {len(clocks)} clocks, and a hat takes up to {MOST_CLOCKS}. "
            f"Choose with --clocks among {', '.join(clocks)}"
        )
    try:
        return checked_clocks(tuple(clocks))
    except ValueError as error:
        raise InputError(f"the titles do not name the clocks ({error}); name them with --clocks") from None
