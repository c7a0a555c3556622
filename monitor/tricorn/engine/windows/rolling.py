"""Turns each new epoch into terms, once, and files them in all of a hat's windows."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from tricorn.arrays import Floats, Integers, Mask
from tricorn.engine.epochs import Epochs
from tricorn.engine.windows.history import History
from tricorn.engine.windows.long_sums import LongSums
from tricorn.engine.windows.sparse_history import SparseHistory
from tricorn.engine.windows.window import Window, longest_span
from tricorn.stats.separation.triangle import CLOSURE
from tricorn.stats.variances.terms import (
    CHUNK,
    KERNELS,
    Series,
    moving_sums,
    second_differences,
    third_differences,
)

# Up to here, or up to half the terms asked for, summing modified Allan terms afresh beats partial sums.
LONGEST_SHORT_SUM = 1024
NOTHING_SHARED: tuple[tuple[int, int, int], Floats] = (0, 0, 0), np.empty((3, 0))


class RollingSums:
    def __init__(
        self,
        lengths: Sequence[int],
        factors: Iterable[int],
        *,
        with_means: bool = False,
        filled: int | None = None,
    ) -> None:
        """Windows of `lengths` epochs, with every statistic at each averaging factor that fits.

        For a record that is mostly gaps, `filled` is how many epochs are not.
        """
        series = [Series(kernel, m) for m in sorted(set(factors)) for kernel in KERNELS]
        series = [one for one in series if not filled or one.kernel != "mvar" or one.reach < filled]
        self.windows = [Window(length, series, with_means) for length in lengths]
        self.history = (SparseHistory if filled else History)(max(longest_span(length) for length in lengths))
        holders = {one: [window for window in self.windows if window.holds(one)] for one in series}
        self._holders = {one: windows for one, windows in holders.items() if windows}
        self._long = {
            one: LongSums(self.history, one.m)
            for one in self._holders
            if one.kernel == "mvar" and one.m > LONGEST_SHORT_SUM
        }
        self._shared = NOTHING_SHARED

    def add(self, epochs: Epochs, final_end: int | None = None) -> None:
        """If the epochs are known to go on to `final_end`, no window is given what it would drop by then."""
        self.history.append(epochs)
        complete = self.history.complete_epochs(epochs.first, epochs.end)
        for window in self.windows:
            window.advance(epochs.end if final_end is None else final_end)
            window.count(complete)
        if not len(complete):
            return
        end = int(complete[-1]) + 1
        for first in range(int(complete[0]), end, CHUNK):
            terms = np.ones((5, min(CHUNK, end - first)))
            for series, windows in self._holders.items():
                self._file(series, windows, first - series.reach, terms)
        self._shared = NOTHING_SHARED

    def replace(self, runs: Sequence[Epochs]) -> None:
        """Epochs before the history's end have gained or lost readings."""
        history, first = self.history, min(run.first for run in runs)
        for run in runs:
            history.replace(run)
        self._long = {one: LongSums(history, one.m) for one in self._long}
        for window in self.windows:
            window.count(history.complete_epochs(window.uncount_from(first), history.end))
        self.refile_from(first)

    def refile_from(self, epoch: int) -> None:
        """Redo every term that ends at `epoch` or later, after something there has changed."""
        for series, windows in self._holders.items():
            end = self.history.end - series.reach
            for window in windows:
                for first, last in self.history.stretches(
                    window.clear_from(series, epoch - series.reach), end
                ):
                    for oldest in range(first, last, CHUNK):
                        self._file(series, [window], oldest, np.ones((5, min(CHUNK, last - oldest))))
        self._shared = NOTHING_SHARED

    def _file(self, series: Series, windows: list[Window], oldest: int, terms: Floats) -> None:
        """`terms` is room to work in. Its last row is all ones, and is left so."""
        early = max(self.history.first, min([window.first for window in windows])) - oldest
        if early >= terms.shape[1]:
            return
        if early > 0:
            oldest, terms = oldest + early, terms[:, early:]
        self._compute(series, oldest, terms[:CLOSURE])
        closure = np.add(terms[0], terms[1], out=terms[CLOSURE])
        closure += terms[2]

        history, whole, excluded = self.history, True, None
        if (
            history.breaks
            or history.outliers
            or history.jumps
            or history.steps
            or math.isnan(closure.dot(closure))
        ):
            unusable, excluded = self._unusable(series, oldest, closure)
            if not (whole := not unusable.any()):
                terms = np.where(unusable, 0.0, terms)
        for window in windows:
            window.file(series, oldest, terms, whole)
            if excluded is not None:
                window.file_excluded(series, excluded)

    def _unusable(self, series: Series, oldest: int, closure: Floats) -> tuple[Mask, Integers | None]:
        """Which terms must be left out, and the oldest samples of those that only an exclusion rules out."""
        unusable, count = np.isnan(closure), len(closure)
        if breaks := self.history.breaks.between(oldest + 1, oldest + count - 1 + series.reach):
            unusable |= _straddling(breaks, oldest, count, series.reach)
        if (touched := self._touching_exclusions(series, oldest, count)) is None:
            return unusable, None
        return unusable | touched, oldest + np.flatnonzero(touched & ~unusable)

    def _compute(self, series: Series, oldest: int, out: Floats) -> None:
        m, count = series.m, out.shape[1]
        end = oldest + count + series.reach
        if 2 * m <= count or (series.kernel == "mvar" and series not in self._long):
            differences = self._differences(m, end, count)
            if series.kernel == "hvar":
                np.subtract(differences[:, -count:], differences[:, -count - m : -m], out=out)
            else:
                width = m if series.kernel == "mvar" else 1
                moving_sums(differences[:, 1 - count - width :], width, out)
        elif series.kernel == "mvar":
            self._long[series].fill(oldest, out)
        else:
            difference = second_differences if series.kernel == "avar" else third_differences
            difference(*self.history.spaced(oldest, count, m, series.order), out)

    def _differences(self, m: int, end: int, count: int) -> Floats:
        """The second differences that the `count` terms before `end` need. All three kernels share them."""
        if self._shared[0] != (m, end, count):
            phase = self.history.view(max(end - count - 3 * m, self.history.first), end)
            self._shared = (m, end, count), second_differences(phase, m)
        return self._shared[1]

    def _touching_exclusions(self, series: Series, oldest: int, count: int) -> Mask | None:
        history, last = self.history, oldest + count - 1 + series.reach
        cuts = history.jumps.between(oldest + 1, last) + history.steps.between(oldest + 1, last)
        outliers = history.outliers.between(oldest, last)
        if not cuts and not outliers:
            return None
        touched = _straddling(sorted(cuts), oldest, count, series.reach)
        if series.kernel == "mvar":
            return touched | _straddling(outliers, oldest - 1, count, series.reach + 1)
        starts: Integers = np.array(outliers, np.int64)[:, None] - series.m * np.arange(series.order + 1)
        touched[starts[(starts >= oldest) & (starts < oldest + count)] - oldest] = True
        return touched


def _straddling(cuts: list[int], oldest: int, count: int, reach: int) -> Mask:
    """Which of `count` terms have samples both before a cut and from it on."""
    starts = np.arange(oldest, oldest + count)
    following: Integers = np.array([*cuts, oldest + count + reach])
    return following[np.searchsorted(following, starts, "right")] <= starts + reach
