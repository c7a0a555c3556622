"""Aligned readings, and the grid that gives them their times."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tricorn.arrays import Floats, Mask
from tricorn.stats.changes.bridge import Samples

# A shorter hole between two runs of epochs is cheaper to fill with gaps than to keep the runs apart.
LONGEST_FILLED_HOLE = 256
Rows = slice | list[int]
ALL_ROWS = slice(None)
EVERY_ROW = -1


class Break(NamedTuple):
    """The phase of this row of the record starts anew. Only in an ensemble can one row do so alone."""

    epoch: int
    row: int = EVERY_ROW


@dataclass(frozen=True)
class Epochs:
    """Consecutive epochs in seconds, with a row for each of `Topology.row_names`. NaN is a missing reading.

    `breaks` are where a new phase segment begins.
    """

    first: int
    phase: Floats
    breaks: tuple[Break, ...] = ()

    def __len__(self) -> int:
        return int(self.phase.shape[1])

    @property
    def end(self) -> int:
        return self.first + len(self)

    @property
    def complete(self) -> Mask:
        return self.having(ALL_ROWS)

    def having(self, rows: Rows | None) -> Mask:
        """Which epochs have all of these rows, or with None any row."""
        found: Mask = ~np.isnan(np.fmax.reduce(self.phase) if rows is None else self.phase[rows].sum(0))
        return found

    def samples(self, rows: Rows | None = ALL_ROWS) -> Samples:
        """The epochs `having` these rows."""
        places = np.flatnonzero(self.having(rows))
        return Samples(self.first + places, self.phase[:, places])

    def between(self, first: int, end: int) -> "Epochs":
        first = min(max(first, self.first), self.end)
        end = max(min(end, self.end), first)
        breaks = tuple(one for one in self.breaks if first <= one.epoch < end)
        return Epochs(first, self.phase[:, first - self.first : end - self.first], breaks)

    def segments(self) -> Iterator["Epochs"]:
        """Pieces that have breaks only at their start."""
        edges = sorted({self.first, *(one.epoch for one in self.breaks), self.end})
        return (self.between(*ends) for ends in pairwise(edges))

    def pieces(self, size: int) -> Iterator["Epochs"]:
        return (self.between(first, first + size) for first in range(self.first, self.end, size))


def runs_of(samples: Samples) -> Iterator[Epochs]:
    holes = np.flatnonzero(np.diff(samples.epochs) > LONGEST_FILLED_HOLE) + 1
    for low, high in pairwise([0, *holes.tolist(), len(samples)]) if len(samples) else ():
        first, end = int(samples.epochs[low]), int(samples.epochs[high - 1]) + 1
        phase = np.full((len(samples.phase), end - first), np.nan)
        phase[:, samples.epochs[low:high] - first] = samples.phase[:, low:high]
        yield Epochs(first, phase)


def runs_from(next_run: Callable[[int, int], Epochs | None], extent: tuple[int, int]) -> Iterator[Epochs]:
    """`next_run` gives the first one between two epochs."""
    first, end = extent
    while run := next_run(first, end):
        yield run
        first = run.end


def joined(runs: Iterable[Epochs], most: int = 1 << 20) -> Iterator[Epochs]:
    """Ordered runs, merged wherever no long hole parts them, up to about `most` epochs each."""
    group: list[Epochs] = []
    for run in runs:
        if group and (run.first - group[-1].end > LONGEST_FILLED_HOLE or run.end - group[0].first > most):
            yield _merged(group)
            group = []
        group.append(run)
    if group:
        yield _merged(group)


def _merged(group: list[Epochs]) -> Epochs:
    if len(group) == 1:
        return group[0]
    first = group[0].first
    phase = np.full((len(group[0].phase), group[-1].end - first), np.nan)
    for run in group:
        phase[:, run.first - first : run.end - first] = run.phase
    return Epochs(first, phase, tuple(one for run in group for one in run.breaks))
