"""The recent epochs of a hat's record in one piece of memory, without the long gaps between them."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tricorn.arrays import Floats, Integers
from tricorn.engine.history.corrections import Corrections
from tricorn.engine.history.marks import Marks
from tricorn.model.epochs import ALL_ROWS, EVERY_ROW, LONGEST_FILLED_HOLE, Epochs, Rows
from tricorn.model.time import Extent

# Spare room, so that the copy which makes space again is rare.
SLACK, LEAST_SLACK = 1 / 64, 8192
# Event detection needs some history, however short the windows are.
SHORTEST = 1 << 15


class Run(NamedTuple):
    """The epochs from `first` to before `end`, side by side in memory: epoch k at the place k + `shift`."""

    first: int
    end: int
    shift: int

    @property
    def places(self) -> slice:
        return slice(self.first + self.shift, self.end + self.shift)


class History:
    """A hat's recent record in memory.

    It holds the last `length` epochs, not counting long gaps, so neither an outage nor a leap of the time
    tags makes it forget what came before. It knows nothing outside the epochs from `first` to `end`.

    It keeps the readings as they came, and gives them out with the `corrections`. Excluded rows read as gaps,
    and are `resumed` behind them. `breaks` start phase segments. `events` are the outliers and jumps that
    were found. `outliers`, `jumps` and `steps` of frequency are cut out.
    """

    def __init__(self, corrections: Corrections, length: int) -> None:
        self.rows, self.length = len(corrections.offsets), max(length, SHORTEST)
        self._phase = np.empty((self.rows, capacity(self.length)))
        self._stored: list[Run] = []
        self._shown: list[Run] = []
        self._forgotten_before = -math.inf
        self.first = self.end = 0
        self.breaks, self.events, self.outliers, self.jumps, self.steps = (Marks() for _ in range(5))
        self.correct(corrections)

    @property
    def is_empty(self) -> bool:
        return self.first == self.end

    def put(self, epochs: Epochs) -> None:
        """New epochs, or old ones as they are now."""
        if not len(epochs := epochs.between(int(max(epochs.first, self._forgotten_before)), epochs.end)):
            return
        first, end = (epochs.first, epochs.end) if self.is_empty else (self.first, self.end)
        self.first, self.end = min(first, epochs.first), max(end, epochs.end)
        self.breaks.discard(epochs.first, epochs.end)
        for mark in epochs.breaks:
            self.breaks.add(*mark)
        for run in _within(self._stored, epochs.first, epochs.end):
            self._phase[:, run.places] = np.nan
        most = (self._phase.shape[1] - self.length) // 2
        for stretch in _with_readings(epochs):
            for start in range(*stretch, most):
                self._store(epochs.between(start, min(start + most, stretch.end)))
        self._show()

    def rewind(self, end: int) -> None:
        """Forgets the epochs from `end` on."""
        self._stored = _within(self._stored, self.first, end)
        self.first, self.end = min(self.first, end), min(self.end, end)
        self._forgotten_before = -math.inf if self.is_empty else self._forgotten_before
        self.breaks.discard(end, math.inf)
        self._show()

    def correct(self, corrections: Corrections) -> None:
        """In place of the earlier ones."""
        self.corrections, self.resumed = corrections, Marks()
        for row in range(self.rows):
            for span in corrections.excluded_in([row]):
                self.resumed.add(span.end, EVERY_ROW if span in corrections.excluded else row)
        self._show()

    def subtract(self, effect: Callable[[Integers], Floats]) -> None:
        """From the readings themselves, for good. It gives the rows at some epochs."""
        for run in self._stored:
            self._phase[:, run.places] -= effect(np.arange(run.first, run.end))

    def _show(self) -> None:
        self._shown = self._stored
        if spans := self.corrections.excluded:
            edges = [self.first, *(edge for span in spans for edge in span), self.end]
            between = zip(edges[::2], edges[1::2], strict=True)
            self._shown = [run for ends in between for run in _within(self._stored, *ends)]

    def _store(self, epochs: Epochs) -> None:
        if self._used + len(epochs) + 2 * LONGEST_FILLED_HOLE > self._phase.shape[1]:
            self._forget_the_oldest()
        if len(epochs := epochs.between(self.first, epochs.end)):
            self._phase[:, self._run_for(epochs.first, epochs.end).places] = epochs.phase

    @property
    def _used(self) -> int:
        return self._stored[-1].places.stop if self._stored else 0

    def _forget_the_oldest(self) -> None:
        count = self._used - self.length
        oldest = next(run for run in self._stored if run.places.stop > count)
        self._forgotten_before = self.first = count - oldest.shift
        self._move(slice(count, self._used), -count)
        self._stored = [_shifted(run, -count) for run in _within(self._stored, self.first, self.end)]
        for marks in (self.breaks, self.events, self.outliers, self.jumps, self.steps):
            marks.discard(-math.inf, self.first)

    def _run_for(self, first: int, end: int) -> Run:
        """Makes room for these epochs, in one run with those that are near."""
        runs, used = self._stored, self._used
        low = bisect_left(runs, first - LONGEST_FILLED_HOLE, key=_end)
        high = bisect_right(runs, end + LONGEST_FILLED_HOLE, key=_first)
        near, later = runs[low:high], runs[high:]
        start = min([first, *(run.first for run in near[:1])])
        place = runs[low - 1].places.stop if low else 0
        joined = Run(start, max([end, *(run.end for run in near[-1:])]), place - start)
        if later:
            growth = joined.places.stop - later[0].places.start
            self._move(slice(later[0].places.start, used), growth)
            later = [_shifted(run, growth) for run in later]
        for run in reversed(near):
            self._move(run.places, joined.shift - run.shift)
        edges = [start, *(edge for run in near for edge in run[:2]), joined.end]
        for hole in zip(edges[::2], edges[1::2], strict=True):
            self._phase[:, Run(*hole, joined.shift).places] = np.nan
        runs[low:] = [joined, *later]
        return Run(first, end, joined.shift)

    def _move(self, places: slice, by: int) -> None:
        # Row by row, or numpy would copy all of them first.
        for row in self._phase if by else ():
            row[places.start + by : places.stop + by] = row[places]

    def view(self, first: int, end: int, rows: Rows = ALL_ROWS) -> Floats:
        """NaN where there is no reading. It must not be written to."""
        if run := self._run_around(first, end):
            phase = self._phase[rows, first + run.shift : end + run.shift]
        else:
            phase = np.full((self._count(rows), end - first), np.nan)
            for run in _within(self._shown, first, end):
                phase[:, run.first - first : run.end - first] = self._phase[rows, run.places]
        return self.corrections.applied(first, phase, rows)

    def spaced(self, first: int, count: int, m: int, order: int, rows: Rows) -> tuple[Floats, int]:
        """What `count` differences of this order at a lag of `m` need, and the lag at which it lies there."""
        end = first + count + order * m
        needs_no_copy = isinstance(rows, slice) and not self.corrections.change(first, end)
        if m <= count or (needs_no_copy and self._run_around(first, end)):
            return self.view(first, end, rows), m
        return np.hstack([self.view(start, start + count, rows) for start in range(first, end, m)]), count

    def at(self, epochs: Integers, rows: Rows = ALL_ROWS) -> Floats:
        first, end = int(epochs.min()), int(epochs.max()) + 1
        if run := self._run_around(first, end):
            return self.corrections.applied_at(
                epochs, self._phase.take(epochs + run.shift, axis=1)[rows], rows
            )
        firsts, ends, shifts = np.array([Run(first, first, 0), *_within(self._shown, first, end)]).T
        runs = firsts.searchsorted(epochs, "right") - 1
        is_there = epochs < ends[runs]
        phase = np.where(is_there, self._phase.take((epochs + shifts[runs]) * is_there, axis=1)[rows], np.nan)
        return self.corrections.applied_at(epochs, phase, rows)

    def stretches(self, first: int, end: int, block: int = 1) -> Iterator[Extent]:
        """Ranges of whole blocks that hold all readings between these epochs."""
        for run in _within(self._shown, first, end):
            low, high = max(run.first // block * block, first), -(-run.end // block) * block
            if low < high:
                yield Extent(low, high)
                first = high

    def _run_around(self, first: int, end: int) -> Run | None:
        runs = self._shown
        place = bisect_right(runs, first, key=_first) - 1
        return runs[place] if place >= 0 and end <= runs[place].end else None

    def _count(self, rows: Rows) -> int:
        return self.rows if isinstance(rows, slice) else len(rows)


def capacity(length: int) -> int:
    return length + max(int(SLACK * length), LEAST_SLACK)


def _first(run: Run) -> int:
    return run.first


def _end(run: Run) -> int:
    return run.end


def _shifted(run: Run, by: int) -> Run:
    return run._replace(shift=run.shift + by)


def _within(runs: list[Run], first: int, end: int) -> list[Run]:
    """What they have of these epochs."""
    inside = runs[bisect_right(runs, first, key=_end) : bisect_left(runs, end, key=_first)]
    return [Run(max(run.first, first), min(run.end, end), run.shift) for run in inside if first < end]


def _with_readings(epochs: Epochs) -> list[Extent]:
    """Its stretches between long gaps."""
    if not math.isnan(epochs.phase[0].sum()):
        return [Extent(epochs.first, epochs.end)]
    held = epochs.first + np.flatnonzero(epochs.having(None))
    holes = (np.flatnonzero(np.diff(held) > LONGEST_FILLED_HOLE + 1) + 1).tolist()
    edges = [0, *holes, len(held)] if len(held) else []
    return [Extent(int(held[low]), int(held[high - 1]) + 1) for low, high in pairwise(edges)]
