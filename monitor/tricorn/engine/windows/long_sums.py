"""Sums of m neighbouring values for long taus, at a cost for each sum that does not grow with m.

Cut at a multiple of m, a sum is the tail of one stretch plus the head of the next. Tails are summed once
for each stretch and heads grow as epochs come, so nothing is subtracted.
"""

from collections.abc import Callable

import numpy as np

from tricorn.arrays import Floats
from tricorn.stats.variances.terms import CHUNK, running_sums

# A fresh array for the epochs from the first argument to the second. It may depend on the third, the cut.
Values = Callable[[int, int, int], Floats]


class LongSums:
    def __init__(self, values: Values, m: int) -> None:
        self._values, self._m = values, m
        self._tails = np.empty((0, 0))
        self._tails_end: int | None = None
        self._head = np.zeros(0)
        self._head_end: int | None = None

    def fill(self, oldest: int, out: Floats) -> None:
        """The sums that begin at `oldest` and onward."""
        done = 0
        while done < out.shape[1]:
            first = oldest + done
            cut = (first // self._m + 1) * self._m
            count = min(cut - first, out.shape[1] - done)
            part = out[:, done : done + count]
            np.add(
                self._tails_from(first, cut, len(out))[:, :count], self._heads(first, cut, count), out=part
            )
            done += count

    def _tails_from(self, first: int, cut: int, rows: int) -> Floats:
        if self._tails_end != cut or self._tails.shape[1] < cut - first:
            self._tails, self._tails_end = np.empty((rows, cut - first)), cut
            later = np.zeros((rows, 1))
            for end in range(cut, first, -CHUNK):
                start = max(end - CHUNK, first)
                values = self._values(start, end, cut)
                values[:, -1:] += later
                self._tails[:, start - first : end - first] = sums = running_sums(values, backward=True)
                later = sums[:, :1]
        return self._tails[:, first - cut :]

    def _heads(self, first: int, cut: int, count: int) -> Floats:
        """Sums of the values from `cut` up to, but without, `first + m` and onward."""
        end = first + self._m
        heads = self._values(end - 1, end + count - 1, cut)
        if end == cut:
            heads[:, 0] = 0.0
        elif self._head_end == end - 1 > cut:
            heads[:, 0] += self._head
        else:
            for start in range(cut, end - 1, CHUNK):
                heads[:, 0] += self._values(start, min(start + CHUNK, end - 1), cut).sum(1)
        heads = running_sums(heads)
        self._head, self._head_end = heads[:, -1].copy(), end + count - 1
        return heads
