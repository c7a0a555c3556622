"""A window as 48 to 96 block means of phase. Whole blocks are averaged once and remembered."""

from itertools import pairwise

import numpy as np

from tricorn.arrays import Floats
from tricorn.engine.history.selection import RowSelection
from tricorn.engine.steps import Steps
from tricorn.model.epochs import Epochs
from tricorn.stats.trends.trend import Blocks

FEWEST_BLOCKS = 48
MOST_SEGMENTS = 40


class BlockMeans:
    """The means of blocks of the record, for the fits of trends."""

    def __init__(self, selection: RowSelection) -> None:
        self._selection, self._history = selection, selection.history
        self._size = 3 + len(selection.rows)
        self._known: dict[tuple[int, int], Floats] = {}

    def forget_from(self, epoch: int) -> None:
        self._known = {ends: block for ends, block in self._known.items() if ends[1] <= epoch}

    def between(self, first: int, end: int) -> Steps[Blocks]:
        size = 1 << max((end - first) // FEWEST_BLOCKS, 1).bit_length() - 1
        segments = self._segments(first, end)
        edges = [(index, ends) for index, segment in enumerate(segments) for ends in _cut(*segment, size)]
        self._known = {ends: self._known[ends] for _, ends in edges if ends in self._known}
        for ends in [ends for _, ends in edges if ends not in self._known]:
            self._known[ends] = self._mean(*ends)
            yield
        edges = [(index, ends) for index, ends in edges if self._known[ends][0]]
        table = np.array([self._known[ends] for _, ends in edges]).reshape(-1, self._size).T
        middles = table[1] + np.array([ends[0] - first for _, ends in edges])
        steps = [step - first for step in self._selection.steps(first + 1, end - 1)]
        # A step counts only with blocks enough on both sides to show a frequency.
        places = np.searchsorted(middles, steps)
        kept = [
            step
            for step, place, following in zip(steps, places, [*places[1:], len(middles)], strict=False)
            if place >= 2 and following - place >= 2
        ]
        return Blocks(
            table[3:], table[0], middles, table[2], np.array([index for index, _ in edges]), tuple(kept)
        )

    def _segments(self, first: int, end: int) -> list[tuple[int, int]]:
        segments = list(pairwise([first, *self._selection.cuts(first + 1, end - 1), end]))
        if len(segments) <= MOST_SEGMENTS:
            return segments
        # The longest of each stretch stands for the rest.
        by_length = sorted(segments, key=lambda ends: ends[1] - ends[0])
        return sorted(
            {(ends[0] - first) * MOST_SEGMENTS // (end - first): ends for ends in by_length}.values()
        )

    def _mean(self, first: int, end: int) -> Floats:
        """The count, the mean and variance of the times from `first`, and the rows' means."""
        # Only from its first reading to its last, since a block may be mostly gap.
        if not (stretches := list(self._history.stretches(first, end))):
            return np.zeros(self._size)
        skipped, (first, end) = stretches[0][0] - first, (stretches[0][0], stretches[-1][1])
        phase = self._selection.record(first, end)
        usable = Epochs(first, phase).complete
        usable[[epoch - first for epoch in self._selection.outliers(first, end - 1)]] = False
        if usable.all():
            count = end - first
            return np.array([count, skipped + (count - 1) / 2, (count**2 - 1) / 12, *phase.sum(1) / count])
        times = np.flatnonzero(usable)
        if not len(times):
            return np.zeros(self._size)
        return np.array([len(times), skipped + times.mean(), times.var(), *phase[:, times].mean(1)])


def _cut(first: int, end: int, size: int) -> list[tuple[int, int]]:
    """At multiples of `size`, leaving no sliver. A short segment is halved, so that it shows a frequency."""
    inner = range(-(-(first + max(size // 2, 1)) // size) * size, end - max(size // 2, 1) + 1, size)
    return list(pairwise([first, *(inner or [(first + end) // 2][: max(end - first - 1, 0)]), end]))
