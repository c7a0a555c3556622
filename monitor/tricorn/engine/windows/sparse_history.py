"""The history of a record that is mostly gaps, in memory that follows its readings and not its span."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator

import numpy as np

from tricorn.arrays import Floats, Integers
from tricorn.engine.epochs import Epochs, Rows
from tricorn.engine.windows.history import History
from tricorn.stats.changes.bridge import Samples


class SparseHistory(History):
    """It keeps all that it is given. A view is a copy."""

    def __init__(self, rows: int, length: int) -> None:
        super().__init__(rows, 0)
        self.length = max(length, self.length)
        self._runs: list[Epochs] = []

    def append(self, epochs: Epochs) -> None:
        for epoch in epochs.breaks:
            self.breaks.add(epoch)
        self._extend_by(epochs)
        self.first = self.first if self._runs else epochs.first
        self._runs.append(epochs)
        self._note_seen(epochs)

    def _between(self, first: int, end: int) -> list[Epochs]:
        low = bisect_right(self._runs, first, key=lambda run: run.end)
        high = bisect_left(self._runs, end, key=lambda run: run.first)
        return [run.between(first, end) for run in self._runs[low:high]]

    def view(self, first: int, end: int) -> Floats:
        phase = np.full((len(self.seen_until), end - first), np.nan)
        for run in self._between(first, end):
            phase[:, run.first - first : run.end - first] = run.phase
        return phase

    def spaced(self, first: int, count: int, m: int, order: int) -> tuple[Floats, int]:
        starts = range(first, first + order * m + 1, m)
        return np.hstack([self.view(start, start + count) for start in starts]), count

    def at(self, epochs: Integers) -> Floats:
        phase = np.full((len(self.seen_until), *epochs.shape), np.nan)
        for run in self._between(int(epochs.min()), int(epochs.max()) + 1):
            inside = (epochs >= run.first) & (epochs < run.end)
            phase[:, inside] = run.phase[:, epochs[inside] - run.first]
        return phase

    def stretches(self, first: int, end: int, block: int = 1) -> Iterator[tuple[int, int]]:
        for run in self._between(first, end):
            low, high = max(run.first // block * block, first), -(-run.end // block) * block
            if low < high:
                yield low, high
                first = high

    def complete_epochs(self, first: int, end: int, rows: Rows | None) -> Integers:
        parts = (run.first + np.flatnonzero(run.having(rows)) for run in self._between(first, end))
        return np.concatenate([np.empty(0, np.int64), *parts])

    def _backward(self, end: int, count: int, rows: Rows | None) -> Iterator[Samples]:
        high = bisect_left(self._runs, end, key=lambda run: run.first)
        return (run.between(run.first, end).samples(rows) for run in reversed(self._runs[:high]))
