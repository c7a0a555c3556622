"""The peak-to-peak phase of each pair within m + 1 epochs, of which MTIE is the largest."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from tricorn.arrays import Floats, Integers
from tricorn.engine.history.selection import Selection

# The extremes of blocks this long are remembered, so that a long tau does not read all its epochs again.
BLOCK = 4096
LONG_AGO = -(2**62)


class Excursions:
    """The peak-to-peak phase of stretches, for MTIE.

    Missing readings are passed over, and no stretch reaches beyond a cut of the phase.

    Arrays of extremes hold the pairs, and below them the pairs negated. A new one is needed once the
    history's past has changed.
    """

    def __init__(self, selection: Selection) -> None:
        self._selection, self._history = selection, selection.history
        self._pairs = len(selection.topology.pairs)
        self._blocks: dict[int, Floats] = {}
        self._doubled: tuple[tuple[int, ...], int, Floats] = (), 1, np.empty((0, 0))

    def ending_in(self, m: int, first: int, end: int) -> Iterator[tuple[Integers, Floats]]:
        """For the stretch that ends at each of these epochs: where it begins, and its excursions."""
        cuts = self._selection.cuts(first - m + 1, end - 1)
        for start, stop in pairwise([LONG_AGO, *cuts, end]):
            if stop > first:
                low = max(start, first)
                yield (
                    np.maximum(np.arange(low - m, stop - m), start),
                    self._spread(self._sliding(m, start, low, stop)),
                )

    def from_the_start(self, m: int, first: int) -> Floats:
        """Of the stretch that begins at `first`, which a gap or a cut may keep from being filed."""
        end = min([first + m + 1, self._history.end, *self._selection.cuts(first + 1, first + m)])
        return self._spread(self._extremes(first, end))

    def _spread(self, extremes: Floats) -> Floats:
        return np.maximum(extremes[: self._pairs] + extremes[self._pairs :], 0.0)

    def _sliding(self, m: int, floor: int, first: int, end: int) -> Floats:
        if end - first > m or m < BLOCK:
            return self._by_doubling(m, floor, first, end)
        oldest = np.maximum.accumulate(self._signed(first - m, end - m, floor)[:, ::-1], axis=1)[:, ::-1]
        newest = np.maximum.accumulate(self._signed(first, end, floor), axis=1)
        return np.maximum(np.maximum(oldest, newest), self._extremes(max(end - m, floor), first)[:, None])

    def _by_doubling(self, m: int, floor: int, first: int, end: int) -> Floats:
        """Each longer tau goes on from where the last one stopped."""
        key, width, maxima = self._doubled
        if key != (floor, first, end) or width > m + 1 or maxima.shape[1] + width - 1 < end - first + m:
            width, maxima = 1, self._signed(first - max(end - first, 4 * m), end, floor)
        while 2 * width <= m + 1:
            width, maxima = 2 * width, np.maximum(maxima[:, :-width], maxima[:, width:])
        self._doubled = (floor, first, end), width, maxima
        start, rest = maxima.shape[1] - (end - first), m + 1 - width
        return np.maximum(maxima[:, start:], maxima[:, start - rest : maxima.shape[1] - rest])

    def _signed(self, first: int, end: int, floor: int) -> Floats:
        signed, start = (
            np.full((2 * self._pairs, end - first), -np.inf),
            max(first, floor, self._history.first),
        )
        if start < end:
            phase = self._selection.view(start, end)
            np.fmax(np.vstack((phase, -phase)), -np.inf, out=signed[:, start - first :])
            signed[:, [epoch - first for epoch in self._selection.outliers(start, end - 1)]] = -np.inf
        return signed

    def _extremes(self, first: int, end: int) -> Floats:
        found, history = [np.full(2 * self._pairs, -np.inf)], self._history
        for low, high in history.stretches(max(first, history.first), end):
            for start in range(low // BLOCK * BLOCK, high, BLOCK) if low < high else ():
                if low <= start <= high - BLOCK:
                    found.append(self._of_block(start))
                else:
                    found.append(self._signed(max(start, low), min(start + BLOCK, high), low).max(1))
        return np.asarray(np.max(found, axis=0))

    def _of_block(self, start: int) -> Floats:
        if start not in self._blocks:
            if len(self._blocks) > 2 * self._history.length // BLOCK:
                self._blocks = {one: kept for one, kept in self._blocks.items() if one >= self._history.first}
            self._blocks[start] = self._signed(start, start + BLOCK, start).max(1)
        return self._blocks[start]
