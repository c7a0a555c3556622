"""Makes the terms of each series from the history."""

from functools import partial

import numpy as np

from tricorn.arrays import Floats, Mask
from tricorn.engine.history.selection import RowSelection
from tricorn.engine.windows.long_sums import LongSums
from tricorn.model.epochs import Epochs
from tricorn.stats.variances import thinning
from tricorn.stats.variances.terms import (
    TermSeries,
    moving_sums,
    second_differences,
    third_differences,
)

# Up to here, or up to half the terms asked for, summing a term's values afresh beats partial sums.
LONGEST_SHORT_SUM = 1024
NOTHING_SHARED: tuple[tuple[int, int, int], Floats] = (0, 0, 0), np.empty((0, 0))
# So many differences tell their usual size.
SAMPLED = 15


def is_complete(rows: Floats) -> Mask:
    return Epochs(0, rows).complete


class TermMaker:
    """Makes terms from some rows of the record. A new one is needed once the history's past has changed."""

    def __init__(self, selection: RowSelection) -> None:
        self._selection, self._history = selection, selection.history
        self._long: dict[TermSeries, LongSums] = {}
        self._thinned: dict[TermSeries, LongSums] = {}
        self._shared = NOTHING_SHARED

    def rest(self) -> None:
        """Between additions, nothing large is held for sharing."""
        self._shared = NOTHING_SHARED

    def whole(self, series: TermSeries, oldest: int, out: Floats) -> None:
        """For each row, with NaN where a reading is missing. Not for a slope."""
        m, count, is_long = series.m, out.shape[1], series.is_averaged and series.m > LONGEST_SHORT_SUM
        if 2 * m <= count or (series.is_averaged and not is_long):
            differences = self._differences(m, oldest + count + series.reach, count)
            if series.kernel == "hvar":
                np.subtract(differences[:, -count:], differences[:, -count - m : -m], out=out)
            else:
                width = m if series.is_averaged else 1
                moving_sums(differences[:, 1 - count - width :], width, out)
        elif is_long:
            if series not in self._long:
                self._long[series] = LongSums(partial(self._bends, m), m)
            self._long[series].fill(oldest, out)
        else:
            difference = third_differences if series.kernel == "hvar" else second_differences
            difference(*self._selection.spaced(oldest, count, m, series.order), out)

    def thinned(self, series: TermSeries, oldest: int, out: Floats) -> Floats:
        """From the complete epochs. Returns the terms' losses."""
        m, (rows, count), is_modified = series.m, out.shape, series.kernel == "mvar"
        values = partial(self._modified if is_modified else self._parabolic, m)
        sums = np.empty((rows + 1 if is_modified else 2 * rows + 3, count))
        if m <= LONGEST_SHORT_SUM:
            moving_sums(values(oldest, oldest + count + m - 1, None), m, sums)
        else:
            self._thinned.setdefault(series, LongSums(values, m)).fill(oldest, sums)
        out[:], losses = (
            thinning.modified_terms(sums, m) if is_modified else thinning.parabolic_terms(sums, series)
        )
        # With a reading at both ends, a term lies inside the span that its window reports.
        for end in (oldest, oldest + series.reach):
            out[:, ~is_complete(self._selection.record(end, end + count))] = np.nan
        return losses

    def forget_gaps(self, series: TermSeries) -> None:
        self._thinned.pop(series, None)

    def _differences(self, m: int, end: int, count: int) -> Floats:
        """The second differences that the `count` terms before `end` need. All kernels share them."""
        if self._shared[0] != (m, end, count):
            phase = self._selection.record(max(end - count - 3 * m, self._history.first), end)
            self._shared = (m, end, count), second_differences(phase, m)
        return self._shared[1]

    def _bends(self, m: int, first: int, end: int, cut: int | None) -> Floats:
        return second_differences(*self._selection.spaced(first, end - first, m, 2))

    def _modified(self, m: int, first: int, end: int, cut: int | None) -> Floats:
        bends = self._bends(m, first, end, cut)
        return thinning.modified_values(bends, is_complete(bends))

    def _rises(self, m: int, first: int, end: int) -> Floats:
        return self._selection.record(first + m, end + m) - self._selection.record(first, end)

    def _parabolic(self, m: int, first: int, end: int, cut: int | None) -> Floats:
        """Time restarts at the cut, and the usual rise is taken off, since an offset would cost digits."""
        rises = self._rises(m, first, end)
        if cut is None:
            some, cut = rises[:, :: -(-(end - first) // SAMPLED)], first
        else:
            some = self._rises(m, max(cut - SAMPLED, self._history.first), cut)
        some = some[:, is_complete(some)]
        rises -= np.sort(some)[:, [some.shape[1] // 2]] if some.size else 0.0
        return thinning.parabolic_values(
            rises, is_complete(rises), np.arange(first - cut, end - cut, dtype=float)
        )
