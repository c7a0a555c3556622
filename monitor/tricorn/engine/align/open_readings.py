"""One channel's readings whose epochs are still open."""

import math
from collections import deque

import numpy as np

from tricorn.engine.align.placing.timeline import Placed


class OpenReadings:
    """One channel's readings whose epochs wait for the other channels."""

    def __init__(self) -> None:
        self._pieces: deque[tuple[Placed, float]] = deque()
        self.size = 0

    @property
    def readings(self) -> Placed:
        return _joined([placed for placed, _ in self._pieces])

    def add(self, placed: Placed, arrived: float) -> None:
        """They may fall between others, but on none."""
        self.size += len(placed.epochs)
        if self._pieces and placed.epochs[0] <= self._pieces[-1][0].epochs[-1]:
            both = _joined([self.readings, placed])
            order = np.argsort(both.epochs)
            placed = Placed(both.epochs[order], both.values[order], sorted(both.breaks))
            self._pieces.clear()
        self._pieces.append((placed, arrived))

    def newest_by(self, time: float) -> float:
        """The newest epoch that had arrived by this monotonic time."""
        newest = -math.inf
        for placed, arrived in self._pieces:
            if arrived > time:
                break
            newest = int(placed.epochs[-1])
        return newest

    def take(self, last: float) -> Placed:
        taken = []
        while self._pieces and self._pieces[0][0].epochs[0] <= last:
            placed, arrived = self._pieces.popleft()
            if placed.epochs[-1] > last:
                placed, rest = _split(placed, last + 1)
                self._pieces.appendleft((rest, arrived))
            taken.append(placed)
            self.size -= len(placed.epochs)
        return _joined(taken)

    def remove_from(self, epoch: float) -> Placed:
        removed = []
        while self._pieces and self._pieces[-1][0].epochs[-1] >= epoch:
            placed, arrived = self._pieces.pop()
            if placed.epochs[0] < epoch:
                rest, placed = _split(placed, epoch)
                self._pieces.append((rest, arrived))
            removed.append(placed)
            self.size -= len(placed.epochs)
        return _joined(removed[::-1])


def _split(placed: Placed, epoch: float) -> tuple[Placed, Placed]:
    count = int(np.searchsorted(placed.epochs, epoch))
    early = [one for one in placed.breaks if one < epoch]
    return (
        Placed(placed.epochs[:count], placed.values[:count], early),
        Placed(placed.epochs[count:], placed.values[count:], placed.breaks[len(early) :]),
    )


def _joined(pieces: list[Placed]) -> Placed:
    if len(pieces) <= 1:
        return pieces[0] if pieces else Placed.of([], [])
    return Placed(
        np.concatenate([piece.epochs for piece in pieces]),
        np.concatenate([piece.values for piece in pieces]),
        [epoch for piece in pieces for epoch in piece.breaks],
    )
