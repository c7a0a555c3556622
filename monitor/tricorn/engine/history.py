"""The recent phase of a hat, in one piece of memory, with the places that terms must not touch."""

from bisect import bisect_left, bisect_right, insort

import numpy as np

from tricorn.arrays import Floats, Integers
from tricorn.engine.epochs import Epochs

# Spare room, so that the copy which makes space again is rare.
SLACK = 0.125
# Event detection needs some history, however short the windows are.
SHORTEST = 1 << 15


class Marks:
    """A sorted set of epochs."""

    def __init__(self) -> None:
        self._epochs: list[int] = []

    def __bool__(self) -> bool:
        return bool(self._epochs)

    def add(self, epoch: int) -> None:
        if not self.between(epoch, epoch):
            insort(self._epochs, epoch)

    def between(self, first: int, last: int) -> list[int]:
        return self._epochs[bisect_left(self._epochs, first) : bisect_right(self._epochs, last)]

    def forget_before(self, epoch: int) -> None:
        del self._epochs[: bisect_left(self._epochs, epoch)]


class History:
    """Holds at least the last `length` epochs. An epoch with any pair missing is NaN in all three."""

    def __init__(self, length: int) -> None:
        self.length = length = max(length, SHORTEST)
        self._phase = np.empty((3, capacity(length)))
        self.first = self.end = 0
        self.last_complete: int | None = None
        self.breaks = Marks()
        # What the user chose to exclude: single epochs, and the places of phase jumps or frequency steps.
        self.outliers, self.jumps, self.steps = Marks(), Marks(), Marks()

    def append(self, epochs: Epochs) -> None:
        if self.first < self.end and epochs.first < self.end:
            raise ValueError("epochs must be added in order")
        oldest = epochs.end - self.length
        for epoch in epochs.breaks:
            self.breaks.add(epoch)
        epochs = epochs.between(oldest, epochs.end)
        if self.first == self.end or self.end <= oldest:
            self.first = self.end = epochs.first
        elif epochs.end - self.first > self._phase.shape[1]:
            for row in self._phase:
                row[: self.end - oldest] = row[oldest - self.first : self.end - self.first]
            self.first = oldest
        for marks in (self.breaks, self.outliers, self.jumps, self.steps):
            marks.forget_before(oldest)

        self.view(self.end, epochs.first)[:] = np.nan
        self.end = epochs.end
        stored, complete = self.view(epochs.first, epochs.end), epochs.complete
        stored[:] = epochs.phase
        if not complete.all():
            stored[:, ~complete] = np.nan
        if complete.any():
            self.last_complete = epochs.end - 1 - int(complete[::-1].argmax())

    def view(self, first: int, end: int) -> Floats:
        return self._phase[:, first - self.first : end - self.first]

    def complete_epochs(self, first: int, end: int) -> Integers:
        first, end = max(first, self.first), min(end, self.end)
        return first + np.flatnonzero(~np.isnan(self.view(first, max(first, end))[0]))


def capacity(length: int) -> int:
    return length + int(SLACK * length) + 64
