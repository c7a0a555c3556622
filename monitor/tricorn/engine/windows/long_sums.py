"""Modified Allan terms for long taus, at a cost for each term that does not grow with tau.

A term sums m second differences. Cut at a multiple of m, it is the tail of one stretch plus the head of
the next. Tails are summed once for each stretch and heads grow as epochs come, so nothing is subtracted.
"""

import numpy as np

from tricorn.arrays import Floats
from tricorn.engine.windows.history import History
from tricorn.stats.variances.terms import CHUNK, running_sums, second_differences


class LongSums:
    def __init__(self, history: History, m: int) -> None:
        self._history, self._m, self._rows = history, m, len(history.seen_until)
        self._tails = np.empty((0, 0))
        self._tails_end: int | None = None
        self._head = np.zeros(0)
        self._head_end: int | None = None

    def fill(self, oldest: int, out: Floats) -> None:
        """The terms whose oldest samples are `oldest` and onward."""
        done = 0
        while done < out.shape[1]:
            first = oldest + done
            cut = (first // self._m + 1) * self._m
            count = min(cut - first, out.shape[1] - done)
            part = out[:, done : done + count]
            np.add(self._tails_from(first, cut)[:, :count], self._heads(first, cut, count), out=part)
            done += count

    def _differences(self, first: int, end: int) -> Floats:
        return second_differences(self._history.view(first, end + 2 * self._m), self._m)

    def _tails_from(self, first: int, cut: int) -> Floats:
        if self._tails_end != cut or self._tails.shape[1] < cut - first:
            self._tails, self._tails_end = np.empty((self._rows, cut - first)), cut
            later = np.zeros((self._rows, 1))
            for end in range(cut, first, -CHUNK):
                start = max(end - CHUNK, first)
                differences = self._differences(start, end)
                differences[:, -1:] += later
                self._tails[:, start - first : end - first] = sums = running_sums(differences, backward=True)
                later = sums[:, :1]
        return self._tails[:, first - cut :]

    def _heads(self, first: int, cut: int, count: int) -> Floats:
        """Sums of the differences from `cut` up to, but without, `first + m` and onward."""
        end = first + self._m
        heads = np.zeros((self._rows, count))
        if end > cut:
            if self._head_end != end - 1 or end - 1 == cut:
                self._head = self._differences(cut, end - 1).sum(1)
            heads[:, :1] = self._head[:, None] + self._differences(end - 1, end)
        second_differences(self._history.view(end, end + count - 1 + 2 * self._m), self._m, heads[:, 1:])
        heads = running_sums(heads)
        self._head, self._head_end = heads[:, -1].copy(), end + count - 1
        return heads
