"""The recent phase of a hat, in one piece of memory, with the places that terms must not touch."""

import math
from bisect import bisect_left, bisect_right, insort
from collections.abc import Iterator, Sequence

import numpy as np

from tricorn.arrays import Floats, Integers
from tricorn.engine.epochs import ALL_ROWS, Epochs, Extent, Rows
from tricorn.stats.changes.bridge import Samples, newest

# Spare room, so that the copy which makes space again is rare.
SLACK, LEAST_SLACK = 1 / 64, 4096
# Event detection needs some history, however short the windows are.
SHORTEST = 1 << 15
NEVER = -(2**62)


class Marks:
    """A sorted set of epochs. Those that are `pinned` are set as a whole, and never discarded."""

    def __init__(self) -> None:
        self._epochs: list[int] = []
        self.pinned: Sequence[int] = ()

    def latest(self) -> list[int]:
        """The last is among these."""
        return [*self._epochs[-1:], *self.pinned]

    def add(self, epoch: int) -> None:
        if not self.unpinned(epoch, epoch):
            insort(self._epochs, epoch)

    def between(self, first: float, last: float) -> list[int]:
        pinned = [epoch for epoch in self.pinned if first <= epoch <= last]
        return sorted({*pinned, *self.unpinned(first, last)}) if pinned else self.unpinned(first, last)

    def unpinned(self, first: float, last: float) -> list[int]:
        return self._epochs[bisect_left(self._epochs, first) : bisect_right(self._epochs, last)]

    def discard(self, first: float, end: float) -> None:
        del self._epochs[bisect_left(self._epochs, first) : bisect_left(self._epochs, end)]


class History:
    """Holds at least the last `length` epochs of the record. No row has a reading from its `seen_until` on.

    Where there are gaps, it also remembers as many earlier epochs with data, and as many complete ones.
    So neither an outage nor a leap of the time tags makes it forget what came before.
    """

    def __init__(self, rows: int, length: int) -> None:
        self.length = length = max(length, SHORTEST)
        self._phase = np.empty((rows, capacity(length)))
        self._earlier: list[Samples] = []
        self.first = self.end = 0
        self.seen_until = np.full(rows, NEVER)
        # Every row has every reading from here on.
        self._gapless_from = NEVER
        self.breaks = Marks()
        # What the user chose to exclude: single epochs, and the places of phase jumps or frequency steps.
        self.outliers, self.jumps, self.steps = Marks(), Marks(), Marks()
        self.marks = (self.breaks, self.outliers, self.jumps, self.steps)
        self.excluded: Sequence[Extent] = ()

    @property
    def last_mark(self) -> int:
        return max([NEVER, *(epoch for marks in self.marks for epoch in marks.latest())])

    @property
    def flawless_from(self) -> int:
        """No term from there on meets a gap or a mark."""
        return max(self.first, self._gapless_from, self.last_mark + 1)

    def cuts(self, first: int, last: int) -> list[int]:
        """The epochs from which the phase does not follow on from before."""
        return sorted(
            {epoch for one in (self.breaks, self.jumps, self.steps) for epoch in one.between(first, last)}
        )

    def mark_excluded(self, spans: Sequence[Extent]) -> None:
        """Behind each, the phase and the frequency may be any."""
        self.excluded = spans
        self.breaks.pinned = self.steps.pinned = [span.end for span in spans]

    def append(self, epochs: Epochs) -> None:
        if self.first < self.end and epochs.first < self.end:
            raise ValueError("epochs must be added in order")
        oldest = epochs.end - self.length
        for epoch in epochs.breaks:
            self.breaks.add(epoch)
        epochs = epochs.between(oldest, epochs.end)
        if self.first == self.end or self.end <= oldest:
            self._let_go(self.end)
            self.first = self.end = epochs.first
        elif epochs.end - self.first > self._phase.shape[1]:
            self._let_go(oldest)
            for row in self._phase:
                row[: self.end - oldest] = row[oldest - self.first : self.end - self.first]
            self.first = oldest
        self.view(self.end, epochs.first)[:] = np.nan
        self._extend_by(epochs)
        self._store(epochs)

    def _extend_by(self, epochs: Epochs) -> None:
        if self.end != epochs.first:
            self._gapless_from = epochs.first
        self.end = epochs.end

    def replace(self, epochs: Epochs) -> None:
        """They must lie before its end."""
        self.breaks.discard(epochs.first, epochs.end)
        for epoch in epochs.breaks:
            self.breaks.add(epoch)
        if epochs.end > self.end - self.length:
            self._reach_back(max(epochs.first, self.end - self.length))
        if len(old := epochs.between(epochs.first, self.first)):
            parts = [part[: part.index(old.first)] for part in self._earlier] + [old.samples(None)]
            self._earlier = list(filter(len, parts + [part[part.index(old.end) :] for part in self._earlier]))
        self._store(epochs.between(self.first, epochs.end))
        self._note_seen(old)

    def _reach_back(self, first: int) -> None:
        if first < self.first:
            held = self.view(self.first, self.end).copy()
            self.first, old_first = first, self.first
            self.view(first, old_first)[:] = np.nan
            self._gapless_from = max(self._gapless_from, old_first)
            self.view(old_first, self.end)[:] = held

    def _store(self, epochs: Epochs) -> None:
        self.view(epochs.first, epochs.end)[:] = epochs.phase
        self._note_seen(epochs)

    def _note_seen(self, epochs: Epochs) -> None:
        if len(epochs) and not math.isnan(epochs.phase.sum()):
            self.seen_until = np.maximum(self.seen_until, epochs.end)
        elif len(epochs):
            present = ~np.isnan(epochs.phase[:, ::-1])
            self._gapless_from = max(self._gapless_from, epochs.end - int(present.all(0).argmin()))
            np.maximum(
                self.seen_until, epochs.end - present.argmax(1), out=self.seen_until, where=present.any(1)
            )

    @property
    def remembers_earlier(self) -> bool:
        return bool(self._earlier)

    def _let_go(self, end: int) -> None:
        """The epochs before `end` are about to be overwritten."""
        with_data, complete = _tally(self.view(end, self.end))
        room = self.length - with_data
        recent = newest(self._backward(end, room, None), room)
        room = self.length - complete - sum(_tally(part.phase)[1] for part in recent)
        before = int(recent[0].epochs[0]) if recent else end
        self._earlier = newest(self._backward(before, room, ALL_ROWS), room) + recent
        oldest = int(self._earlier[0].epochs[0]) if self._earlier else end
        for marks in self.marks:
            marks.discard(-math.inf, oldest)

    def samples(self, end: int, count: int, rows: Rows | None) -> Samples:
        """A copy of the last `count` epochs before `end` that have these rows, however far back they lie."""
        parts = newest(self._backward(end, count, rows), count)
        return Samples.joined(parts or [Epochs(0, self.view(0, 0)).samples()])

    def _backward(self, end: int, count: int, rows: Rows | None) -> Iterator[Samples]:
        size = min(max(2 * count, 1024), SHORTEST)
        for last in range(min(end, self.end), self.first, -size):
            first = max(last - size, self.first)
            yield Epochs(first, self.view(first, last)).samples(rows)
        for part in reversed(self._earlier):
            if len(early := part[: part.index(end)]):
                having = Epochs(0, early.phase).having(rows)
                yield early if having.all() else early[having]

    def view(self, first: int, end: int) -> Floats:
        return self._phase[:, first - self.first : end - self.first]

    def spaced(self, first: int, count: int, m: int, order: int) -> tuple[Floats, int]:
        """What `count` differences of this order at a lag of `m` need, and the lag at which it lies there."""
        return self.view(first, first + count + order * m), m

    def at(self, epochs: Integers) -> Floats:
        return self._phase.take(epochs - self.first, axis=1)

    def stretches(self, first: int, end: int, block: int = 1) -> Iterator[tuple[int, int]]:
        """Ranges of whole blocks that hold all readings between these epochs."""
        yield first, end

    def complete_epochs(self, first: int, end: int, rows: Rows | None) -> Integers:
        """As `Epochs.having`."""
        first, end = max(first, self.first), min(end, self.end)
        return first + np.flatnonzero(Epochs(first, self.view(first, max(first, end))).having(rows))


def _tally(phase: Floats) -> tuple[int, int]:
    """How many epochs have any reading, and how many have all."""
    if not math.isnan(phase.max(initial=0.0)):
        return phase.shape[1], phase.shape[1]
    epochs = Epochs(0, phase)
    return int(epochs.having(None).sum()), int(epochs.complete.sum())


def capacity(length: int) -> int:
    return length + max(int(SLACK * length), LEAST_SLACK)
