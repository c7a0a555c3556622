"""Turns each new epoch into terms, once, and files them in all of a hat's windows."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from tricorn.arrays import Floats, Integers, Mask
from tricorn.engine.epochs import Epochs
from tricorn.engine.part import Part
from tricorn.engine.shape import Shape
from tricorn.engine.windows.attendance import Roll
from tricorn.engine.windows.basis import SPARE_ROWS, in_basis
from tricorn.engine.windows.blocks import longest_span
from tricorn.engine.windows.history import History
from tricorn.engine.windows.long_sums import LongSums
from tricorn.engine.windows.selection import Selection
from tricorn.engine.windows.sparse_history import SparseHistory
from tricorn.engine.windows.sums import Sums
from tricorn.engine.windows.window import Window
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
NOTHING_SHARED: tuple[tuple[int, int, int], Floats] = (0, 0, 0), np.empty((0, 0))
# For each series, the sums that it is filed in, by their part.
Holders = dict[Series, dict[Part, list[Sums]]]


class RollingSums:
    def __init__(
        self,
        shape: Shape,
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
        self.windows = [Window(length, shape, series, with_means) for length in lengths]
        self._rows = rows = len(shape.row_names)
        self.history = (SparseHistory if filled else History)(rows, max(map(longest_span, lengths)))
        # So that many rows still stay in the processor's cache.
        self._chunk = CHUNK // max(len(shape.pairs) // 4, 1)
        self._holders = _holders(self._all_sums)
        self._long = {
            one: LongSums(self.history, one.m)
            for one in self._holders
            if one.kernel == "mvar" and one.m > LONGEST_SHORT_SUM
        }
        self._shared = NOTHING_SHARED

    @property
    def _all_sums(self) -> list[Sums]:
        return [sums for window in self.windows for sums in window.sums.values()]

    def add(self, epochs: Epochs, final_end: int | None = None) -> None:
        """If the epochs are known to go on to `final_end`, no window is given what it would drop by then."""
        self.history.append(epochs)
        for window in self.windows:
            window.advance(epochs.end if final_end is None else final_end)
            window.attendance.count(epochs.first, epochs.phase)
        first, end, all_sums = epochs.end, epochs.first, self._all_sums
        for part in {sums.part for sums in all_sums}:
            complete = Selection(self.history, part).complete_epochs(epochs.first, epochs.end)
            if len(complete):
                first, end = min(first, int(complete[0])), max(end, int(complete[-1]) + 1)
            for sums in all_sums:
                if sums.part == part:
                    sums.count(complete)
        for newest in range(first, end, self._chunk):
            room = self._room(end - newest)
            for series, holders in self._holders.items():
                self._file(series, holders, newest - series.reach, room)
        self._shared = NOTHING_SHARED

    def rolls(self) -> list[Roll]:
        """For each window, which then has the sums of those parts."""
        rolls, before = [window.attendance.roll() for window in self.windows], {*self._all_sums}
        for window, roll in zip(self.windows, rolls, strict=True):
            if new := window.use(roll.parts):
                self._recount(new, 0)
                self._refile(new, window.frame.first)
        if {*self._all_sums} != before:
            self._holders = _holders(self._all_sums)
        return rolls

    def replace(self, runs: Sequence[Epochs], first: int) -> None:
        """Epochs from `first` to the history's end have gained or lost readings, or marks."""
        history = self.history
        for run in runs:
            history.replace(run)
        self._long = {one: LongSums(history, one.m) for one in self._long}
        for window in self.windows:
            slot = window.frame.slot_of(first)
            start = window.frame.start_of(slot)
            window.attendance.keep_between(window.frame.first, start)
            start = max(start, history.first)
            window.attendance.count(start, history.view(start, history.end))
            self._recount(list(window.sums.values()), slot)
        self.refile_from(first)

    def refile_from(self, epoch: int) -> None:
        """Redo every term that ends at `epoch` or later, after something there has changed."""
        for window in self.windows:
            self._refile(list(window.sums.values()), epoch)

    def _recount(self, all_sums: list[Sums], slot: int) -> None:
        for sums in all_sums:
            sums.epochs_in_block[slot:] = 0
            selection = Selection(self.history, sums.part)
            sums.count(selection.complete_epochs(sums.frame.start_of(slot), self.history.end))

    def _refile(self, all_sums: list[Sums], epoch: int) -> None:
        """They belong to one window."""
        frame = all_sums[0].frame
        for series, holders in _holders(all_sums).items():
            slot = frame.slot_of(epoch - series.reach)
            for sums in all_sums:
                sums.clear_from(series, slot)
            start = max(frame.start_of(slot), self.history.first)
            for first, end in self.history.stretches(start, self.history.end - series.reach):
                for oldest in range(first, end, self._chunk):
                    self._file(series, holders, oldest, self._room(end - oldest))
        self._shared = NOTHING_SHARED

    def _room(self, count: int) -> Floats:
        return np.ones((self._rows + SPARE_ROWS, min(self._chunk, count)))

    def _file(self, series: Series, holders: dict[Part, list[Sums]], oldest: int, room: Floats) -> None:
        """The last row of `room` is all ones, and is left so."""
        history = self.history
        first = min([sums.frame.first for all_sums in holders.values() for sums in all_sums])
        early = max(history.first, first) - oldest
        if early >= room.shape[1]:
            return
        if early > 0:
            oldest, room = oldest + early, room[:, early:]
        self._compute(series, oldest, room[:-SPARE_ROWS])
        is_marked = any(history.marks)
        for part, all_sums in holders.items():
            terms, all_count, excluded = in_basis(part, room), True, None
            if is_marked or math.isnan(terms.total.dot(terms.total)):
                unusable, excluded = self._unusable(series, oldest, terms.total)
                if not (all_count := not unusable.any()):
                    terms = terms.without(unusable)
            for sums in all_sums:
                sums.file(series, oldest, terms, all_count)
                if excluded is not None:
                    sums.file_excluded(series, excluded)

    def _unusable(self, series: Series, oldest: int, total: Floats) -> tuple[Mask, Integers | None]:
        """Which terms must be left out, and the oldest samples of those that only an exclusion rules out."""
        unusable, count = np.isnan(total), len(total)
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


def _holders(all_sums: Iterable[Sums]) -> Holders:
    holders: Holders = {}
    for sums in all_sums:
        for series in sums.series:
            holders.setdefault(series, {}).setdefault(sums.part, []).append(sums)
    # Series of one tau follow one another, since they share their differences.
    return dict(sorted(holders.items(), key=lambda item: item[0].m))


def _straddling(cuts: list[int], oldest: int, count: int, reach: int) -> Mask:
    """Which of `count` terms have samples both before a cut and from it on."""
    starts = np.arange(oldest, oldest + count)
    following: Integers = np.array([*cuts, oldest + count + reach])
    return following[np.searchsorted(following, starts, "right")] <= starts + reach
