"""Sums of m neighbouring values for long taus, at a cost for each sum that does not grow with m.

Cut at a multiple of m, a sum is the tail of one stretch plus the head of the next. Tails are summed
backwards, a piece at a time, and heads grow as epochs come, so nothing is subtracted.
"""

from collections.abc import Callable

import numpy as np

from tricorn.arrays import Floats

# A fresh array for the epochs from the first argument to the second. It may depend on the third, the cut.
Values = Callable[[int, int, int], Floats]
PIECE = 1 << 12


class LongSums:
    """Moving sums of `m` values, for a large `m`."""

    def __init__(self, values: Values, m: int) -> None:
        self._values, self._m = values, m
        self._tails = np.empty((0, 0))
        self._tails_end: int | None = None
        # The stretch's cut, and the sums up to there from each piece's end.
        self._later: tuple[int | None, dict[int, Floats]] = None, {}
        self._head = np.zeros(0)
        self._head_end: int | None = None

    def fill(self, oldest: int, out: Floats) -> None:
        """The sums that begin at `oldest` and onward."""
        done = 0
        while done < out.shape[1]:
            first = oldest + done
            cut = (first // self._m + 1) * self._m
            end = cut - (cut - first - 1) // PIECE * PIECE
            count = min(end - first, out.shape[1] - done)
            tails = self._tails_from(first, end, cut)[:, :count]
            np.add(tails, self._heads(first, cut, count), out=out[:, done : done + count])
            done += count

    def _tails_from(self, first: int, end: int, cut: int) -> Floats:
        """Those in the piece up to `end`."""
        if self._tails_end != end or self._tails.shape[1] < end - first:
            values = self._values(first, end, cut)
            if end < cut:
                values[:, -1] += self._sum_from(end, cut)
            self._tails, self._tails_end = values[:, ::-1].cumsum(1)[:, ::-1], end
        return self._tails[:, first - end :]

    def _sum_from(self, end: int, cut: int) -> Floats:
        if self._later[0] != cut or end not in self._later[1]:
            starts = range(cut - PIECE, end - 1, -PIECE)
            sums = np.cumsum([self._values(start, start + PIECE, cut).sum(1) for start in starts], axis=0)
            self._later = cut, dict(zip(starts, sums, strict=True))
        return self._later[1][end]

    def _heads(self, first: int, cut: int, count: int) -> Floats:
        """Sums of the values from `cut` up to, but without, `first + m` and onward."""
        end = first + self._m
        heads = self._values(end - 1, end + count - 1, cut)
        if end == cut:
            heads[:, 0] = 0.0
        elif self._head_end == end - 1 > cut:
            heads[:, 0] += self._head
        else:
            for start in range(cut, end - 1, PIECE):
                heads[:, 0] += self._values(start, min(start + PIECE, end - 1), cut).sum(1)
        sums: Floats = heads.cumsum(1)
        self._head, self._head_end = sums[:, -1].copy(), end + count - 1
        return sums
