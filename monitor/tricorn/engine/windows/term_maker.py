"""Makes the terms of each series from the history."""

from collections.abc import Iterable
from functools import partial

import numpy as np

from tricorn.arrays import Floats
from tricorn.engine.part import Part
from tricorn.engine.windows.history import History
from tricorn.engine.windows.long_sums import LongSums
from tricorn.stats.variances import thinning
from tricorn.stats.variances.terms import (
    Series,
    moving_sums,
    running_sums,
    second_differences,
    third_differences,
)

# Up to here, or up to half the terms asked for, summing a term's values afresh beats partial sums.
LONGEST_SHORT_SUM = 1024
# A running sum passes its rounding on, so no term may exceed the readings' scatter by more than this.
LARGEST_CARRIED = 1e9
NOTHING_SHARED: tuple[tuple[int, int, int], Floats] = (0, 0, 0), np.empty((0, 0))
# So many differences tell their usual size.
SAMPLED = 15


def is_long_sum(series: Series) -> bool:
    return series.is_averaged and series.m > LONGEST_SHORT_SUM


class TermMaker:
    """A new one is needed once the history's past has changed."""

    def __init__(self, history: History, *, rolling: bool) -> None:
        self._history, self._rolling = history, rolling
        # The next term's oldest epoch, the history's `flawless_from`, and the last term.
        self._carried: dict[Series, tuple[int, int, Floats]] = {}
        self._too_large: set[Series] = set()
        self._long: dict[Series, LongSums] = {}
        self._thinned: dict[tuple[Series, Part], LongSums] = {}
        self._shared = NOTHING_SHARED

    def rest(self) -> None:
        """Between additions, nothing large is held for sharing."""
        self._shared = NOTHING_SHARED

    def keep_only(self, parts: set[Part]) -> None:
        self._thinned = {key: sums for key, sums in self._thinned.items() if key[1] in parts}

    def whole(self, series: Series, oldest: int, out: Floats) -> None:
        """For each row of the record, with NaN where a reading is missing. Not for a slope."""
        may_carry = not self._rolling and is_long_sum(series) and series not in self._too_large
        if not (may_carry and oldest >= self._history.flawless_from and self._carry_on(series, oldest, out)):
            self._afresh(series, oldest, out)

    def _carry_on(self, series: Series, oldest: int, out: Floats) -> bool:
        """Each modified term is the one before plus a Hadamard term. False if that would cost digits."""
        if out.shape[1] <= SAMPLED:
            return False
        place, carried = (oldest, self._history.flawless_from), self._carried.get(series)
        steps, hadamard = np.empty(out.shape), Series("hvar", series.m)
        if carried and carried[:2] == place:
            self._afresh(hadamard, oldest - 1, steps)
            steps[:, 0] += carried[2]
        else:
            self._afresh(series, oldest, steps[:, :1])
            self._afresh(hadamard, oldest, steps[:, 1:])
        scatter = np.sort(np.abs(np.diff(steps[:, -SAMPLED:])))[:, SAMPLED // 2].min()
        running_sums(steps, out)
        self._carried[series] = oldest + out.shape[1], place[1], out[:, -1].copy()
        if np.abs(out[:, :: min(series.m, out.shape[1]) // 8 | 1]).max() > LARGEST_CARRIED * scatter:
            self._too_large.add(series)
        return series not in self._too_large

    def _afresh(self, series: Series, oldest: int, out: Floats) -> None:
        m, count, is_long = series.m, out.shape[1], is_long_sum(series)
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
            difference(*self._history.spaced(oldest, count, m, series.order), out)

    def thinned(self, series: Series, part: Part, oldest: int, out: Floats) -> Floats:
        """From the epochs that have all rows of this part. Returns the terms' losses."""
        m, (rows, count), is_modified = series.m, out.shape, series.kernel == "mvar"
        values = partial(self._modified if is_modified else self._parabolic, m, part)
        sums = np.empty((rows + 1 if is_modified else 2 * rows + 3, count))
        if m <= LONGEST_SHORT_SUM:
            moving_sums(values(oldest, oldest + count + m - 1, None), m, sums)
        else:
            self._thinned.setdefault((series, part), LongSums(values, m)).fill(oldest, sums)
        out[:], losses = (
            thinning.modified_terms(sums, m) if is_modified else thinning.parabolic_terms(sums, series)
        )
        # With a reading at both ends, a term lies inside the span that its window reports.
        for end in (oldest, oldest + series.reach):
            out[:, ~part.is_present_in(self._history.view(end, end + count))] = np.nan
        return losses

    def are_whole_again(self, all_series: Iterable[Series], part: Part) -> None:
        for series in all_series if self._thinned else ():
            self._thinned.pop((series, part), None)

    def _differences(self, m: int, end: int, count: int) -> Floats:
        """The second differences that the `count` terms before `end` need. All kernels share them."""
        if self._shared[0] != (m, end, count):
            phase = self._history.view(max(end - count - 3 * m, self._history.first), end)
            self._shared = (m, end, count), second_differences(phase, m)
        return self._shared[1]

    def _bends(self, m: int, first: int, end: int, cut: int | None) -> Floats:
        return second_differences(*self._history.spaced(first, end - first, m, 2))

    def _modified(self, m: int, part: Part, first: int, end: int, cut: int | None) -> Floats:
        bends = self._bends(m, first, end, cut)
        return thinning.modified_values(bends, part.is_present_in(bends))

    def _rises(self, m: int, first: int, end: int) -> Floats:
        return self._history.view(first + m, end + m) - self._history.view(first, end)

    def _parabolic(self, m: int, part: Part, first: int, end: int, cut: int | None) -> Floats:
        """Time restarts at the cut, and the usual rise is taken off, since an offset would cost digits."""
        rises = self._rises(m, first, end)
        if cut is None:
            some, cut = rises[:, :: -(-(end - first) // SAMPLED)], first
        else:
            some = self._rises(m, max(cut - SAMPLED, self._history.first), cut)
        some = some[:, part.is_present_in(some)]
        rises -= np.sort(some)[:, [some.shape[1] // 2]] if some.size else 0.0
        return thinning.parabolic_values(
            rises, part.is_present_in(rises), np.arange(first - cut, end - cut, dtype=float)
        )
