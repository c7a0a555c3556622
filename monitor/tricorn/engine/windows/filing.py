"""Brings one part's sums up to the end of the history, a bounded piece at a time."""

import math

import numpy as np

from tricorn.arrays import Integers, Mask
from tricorn.engine.history.selection import Selection
from tricorn.engine.steps import Steps
from tricorn.engine.windows.basis import SPARE_ROWS, in_basis
from tricorn.engine.windows.excursions import Excursions
from tricorn.engine.windows.sums import Sums
from tricorn.engine.windows.term_maker import TermMaker
from tricorn.stats.variances.terms import CHUNK, TermSeries

LONG_AGO = -(2**62)


class Accumulator:
    """Adds one part's new terms to its sums.

    It leaves out the terms that a gap, a break or an exclusion rules out.
    """

    def __init__(self, selection: Selection, sums: Sums) -> None:
        self.selection, self.sums = selection, sums
        self._history, self._frame = selection.history, sums.frame
        # So that many rows still stay in the processor's cache.
        self._chunk = CHUNK // max(len(selection.rows) // 4, 1)
        # The epoch from which each has yet to be filed: terms and MTIE's stretches by their newest.
        self._terms_due = dict.fromkeys(sums.series, LONG_AGO)
        self._peaks_due = dict.fromkeys(sums.stretches, LONG_AGO)
        self._count_due = LONG_AGO
        self._forget()

    def _forget(self) -> None:
        self._maker = TermMaker(self.selection)
        self.excursions = Excursions(self.selection)

    @property
    def filed_until(self) -> int:
        due = min(self._count_due, *self._terms_due.values(), *self._peaks_due.values(), self._history.end)
        return max(due, self._frame.first)

    def revise(self, epoch: int) -> None:
        """The record has changed from there on, so all blocks that it may touch are filed again."""
        sums, frame = self.sums, self._frame
        self._forget()
        for series, due in self._terms_due.items():
            if due > epoch:
                sums.clear_from(series, slot := frame.slot_of(epoch - series.reach))
                self._terms_due[series] = min(frame.start_of(slot) + series.reach, due)
        for place, (m, due) in enumerate(self._peaks_due.items()):
            if due > epoch:
                sums.peaks[place, (slot := frame.slot_of(epoch - m)) :] = 0.0
                self._peaks_due[m] = min(frame.start_of(slot), due)
        if self._count_due > epoch:
            sums.epochs_in_block[(slot := frame.slot_of(epoch)) :] = 0
            self._count_due = min(frame.start_of(slot), self._count_due)

    def file(self) -> Steps[None]:
        """It may be left at any pause, and be called again."""
        try:
            for low, high in self._history.stretches(self.filed_until, self._history.end):
                for first in range(low, high, self._chunk):
                    yield from self._file_piece(first, min(first + self._chunk, high))
        finally:
            self._maker.rest()

    def _file_piece(self, first: int, end: int) -> Steps[None]:
        if self._count_due < end:
            self.sums.count(self.selection.complete_epochs(max(self._count_due, first), end))
            self._count_due = end
        start, dues = max(self._history.first, self._frame.first), self._terms_due
        for series in [series for series, due in dues.items() if due < end]:
            oldest = max(max(dues[series], first) - series.reach, start)
            dues[series] = end
            if oldest < end - series.reach:
                self._file(series, oldest, end - series.reach - oldest)
                yield
        for m in [m for m, due in self._peaks_due.items() if due < end]:
            for oldest_epochs, excursions in self.excursions.ending_in(
                m, max(self._peaks_due[m], first), end
            ):
                self.sums.file_peaks(m, oldest_epochs, excursions)
            self._peaks_due[m] = end
            yield

    def _file(self, series: TermSeries, oldest: int, count: int) -> None:
        room, losses, has_gaps = np.empty((len(self.selection.rows) + SPARE_ROWS, count)), None, True
        room[-SPARE_ROWS:] = 1.0
        if not series.is_slope:
            self._maker.whole(series, oldest, room[:-SPARE_ROWS])
            has_gaps = math.isnan(room[:-SPARE_ROWS].min())
        if has_gaps and series.is_averaged:
            losses = self._maker.thinned(series, oldest, room[:-SPARE_ROWS])
        else:
            self._maker.forget_gaps(series)
        terms, last = in_basis(self.sums.part, room), oldest + count - 1 + series.reach
        unusable = np.isnan(terms.total) if has_gaps else np.zeros(count, bool)
        if breaks := self.selection.breaks(oldest + 1, last):
            unusable |= _straddling(breaks, oldest, count, series.reach)
        if (touched := self._touching_events(series, oldest, count)) is not None:
            self.sums.file_excluded(series, oldest + np.flatnonzero(touched & ~unusable))
            unusable |= touched
        all_count = not unusable.any()
        self.sums.file(series, oldest, terms if all_count else terms.without(unusable), all_count)
        if losses is not None:
            self.sums.file_losses(series, oldest, np.where(unusable, 0.0, losses))

    def _touching_events(self, series: TermSeries, oldest: int, count: int) -> Mask | None:
        """Which terms reach an event that is cut out."""
        last = oldest + count - 1 + series.reach
        cuts, outliers = self.selection.cut_events(oldest + 1, last), self.selection.outliers(oldest, last)
        if not cuts and not outliers:
            return None
        touched = _straddling(cuts, oldest, count, series.reach)
        if series.is_averaged:
            return touched | _straddling(outliers, oldest - 1, count, series.reach + 1)
        starts: Integers = np.array(outliers, np.int64)[:, None] - series.m * np.arange(series.order + 1)
        touched[starts[(starts >= oldest) & (starts < oldest + count)] - oldest] = True
        return touched


def _straddling(cuts: list[int], oldest: int, count: int, reach: int) -> Mask:
    """Which of `count` terms have samples both before a cut and from it on."""
    starts = np.arange(oldest, oldest + count)
    following: Integers = np.array([*cuts, oldest + count + reach])
    return following[np.searchsorted(following, starts, "right")] <= starts + reach
