"""A hat's clocks, pairs and loops. All other code takes their numbers from here."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from string import ascii_uppercase
from typing import Self

import numpy as np

from tricorn.arrays import Floats, Mask
from tricorn.immutable import Immutable
from tricorn.stats.separation.graph import Graph, Pair

FEWEST_CLOCKS, MOST_CLOCKS = 2, 32
# It takes this many clocks to tell each one's noise from the others'.
TRIANGLE = 3


@dataclass(frozen=True)
class Topology(Immutable):
    """A hat's clocks, pairs and loops.

    `measured` are the pairs that have a counter of their own. The others are computed.

    A triangle always has three pairs, of which pair i joins clock i and the next. The record holds a row for
    each pair, unless it `keeps_clocks`.
    """

    clocks: tuple[str, ...]
    pairs: tuple[Pair, ...]
    measured: tuple[int, ...] = ()
    timebase: int | None = None

    def __post_init__(self) -> None:
        if twice := [name for name, count in Counter(self.pair_names).items() if count > 1]:
            raise ValueError(f"two pairs would both be called {twice[0]}; rename a clock")

    @classmethod
    def of_pairs(cls, clocks: Sequence[str], wired: Sequence[Pair]) -> Self:
        """A triangle's pairs run in cyclic order, however they are wired. Others keep their direction."""
        pairs = _ring(TRIANGLE) if len(clocks) == TRIANGLE else tuple(sorted(wired, key=sorted))
        measured = (row for row, pair in enumerate(pairs) if pair in wired or pair[::-1] in wired)
        return cls(tuple(clocks), pairs, tuple(measured))

    @classmethod
    def of_clocks(cls, clocks: Sequence[str], timebase: int | None = None) -> Self:
        """Each is measured against the `timebase`, or against a reference that is none of them."""
        if timebase is None or len(clocks) <= TRIANGLE:
            return cls(tuple(clocks), _ring(len(clocks)))
        spokes = tuple((clock, timebase) for clock in range(len(clocks)) if clock != timebase)
        return cls(tuple(clocks), spokes, (), timebase)

    @property
    def is_separable(self) -> bool:
        return len(self.clocks) >= TRIANGLE

    @cached_property
    def is_triangle(self) -> bool:
        return len(self.clocks) == TRIANGLE

    @cached_property
    def is_ensemble(self) -> bool:
        return len(self.clocks) > TRIANGLE

    @property
    def keeps_clocks(self) -> bool:
        """Whether the record holds each clock's phase. Pairs would lose more than the clock that is off."""
        return self.is_ensemble and not self.measured

    @property
    def has_closure(self) -> bool:
        return len(self.measured) >= len(self.clocks)

    @cached_property
    def pair_names(self) -> list[str]:
        return [f"{self.clocks[start]}-{self.clocks[stop]}" for start, stop in self.pairs]

    @cached_property
    def row_names(self) -> list[str]:
        return list(self.clocks) if self.keeps_clocks else self.pair_names

    @cached_property
    def inputs(self) -> tuple[int, ...]:
        """The rows of the record that can hold what no other does."""
        return self.measured or tuple(range(len(self.row_names)))

    @cached_property
    def graph(self) -> Graph:
        return Graph(len(self.clocks), self.pairs)

    @cached_property
    def loops(self) -> Floats:
        """Those of measured pairs, as in `Graph.loops`."""
        return self.graph.loops[: None if self.has_closure else 0]

    @cached_property
    def loop_names(self) -> list[str]:
        return ["-".join(self.clocks[clock] for clock in self.graph.around(loop)) for loop in self.loops]

    def placed(self, start: int, stop: int) -> tuple[int, int]:
        """The pair of these two clocks, with the sign -1 if it runs the other way."""
        sign = 1 if (start, stop) in self.pairs else -1
        return self.pairs.index((start, stop)[::sign]), sign

    def pair_named(self, name: str) -> tuple[int, int] | None:
        """As `placed`, for a name such as "B-A"."""
        for row, (start, stop) in enumerate(self.pairs):
            if name in (self.pair_names[row], f"{self.clocks[stop]}-{self.clocks[start]}"):
                return row, 1 if name == self.pair_names[row] else -1
        return None

    def clocks_of(self, rows: Iterable[int]) -> set[int]:
        return {clock for row in rows for clock in ((row,) if self.keeps_clocks else self.pairs[row])}

    def pairs_from(self, rows: Floats) -> Floats:
        """From the record's rows."""
        return self.differences(rows) if self.keeps_clocks else rows

    def rows_from(self, phases: Floats) -> Floats:
        """The record's rows, from a row for each clock."""
        return phases if self.keeps_clocks else self.differences(phases)

    def differences(self, phases: Floats) -> Floats:
        """The pairs, from a row for each clock."""
        pairs: Floats = phases[[start for start, _ in self.pairs]] - phases[[stop for _, stop in self.pairs]]
        return pairs

    def with_closures(self, pairs: Floats) -> Floats:
        """The pairs (pairs, n), and below them the closure of each loop."""
        if not self.has_closure:
            return pairs
        gaps = np.isnan(pairs)
        if not gaps.any():
            return np.vstack((pairs, self.loops @ pairs))
        closures = self.loops @ np.where(gaps, 0.0, pairs)
        return np.vstack((pairs, np.where(np.abs(self.loops) @ gaps > 0, np.nan, closures)))

    def holds_a_pair(self, rows: Floats) -> Mask:
        """For each epoch of the record."""
        held: Mask = (~np.isnan(rows)).sum(0) > self.keeps_clocks
        return held


def checked_name(name: str) -> str:
    if not name.strip() or not name.isprintable() or len(name) > 100:
        raise ValueError(f"{name!r} cannot be a name; use 1 to 100 printable characters")
    return name


def checked_clocks(clocks: tuple[str, ...]) -> tuple[str, ...]:
    if not FEWEST_CLOCKS <= len(clocks) <= MOST_CLOCKS or len(set(clocks)) < len(clocks):
        raise ValueError(f"name {FEWEST_CLOCKS} to {MOST_CLOCKS} different clocks")
    Topology.of_clocks(tuple(map(checked_name, clocks)))
    return clocks


def former_names(name: str, renamed: Mapping[str, str]) -> list[str]:
    """The latest first. `renamed` gives the name before each."""
    names = [name]
    while (earlier := renamed.get(names[-1], name)) not in names:
        names.append(earlier)
    return names[1:]


def default_names(count: int) -> tuple[str, ...]:
    """A to Z, and then AA, AB and so on."""
    return (*ascii_uppercase, *(f"A{letter}" for letter in ascii_uppercase))[:count]


def _ring(count: int) -> tuple[Pair, ...]:
    """Each clock with the next."""
    return tuple((clock, (clock + 1) % count) for clock in range(count if count >= TRIANGLE else 1))
