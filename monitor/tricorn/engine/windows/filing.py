"""Gives each sum its terms, without those that a gap, a break or an exclusion rules out."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from tricorn.arrays import Floats, Integers, Mask
from tricorn.engine.part import Part
from tricorn.engine.windows.basis import SPARE_ROWS, Terms, in_basis
from tricorn.engine.windows.history import History
from tricorn.engine.windows.side_by_side import SideBySide
from tricorn.engine.windows.sums import Sums
from tricorn.engine.windows.term_maker import TermMaker
from tricorn.stats.variances.terms import Series

# Up to so many terms of each series, a numpy call costs more than its work, so the series share the calls.
MOST_SIDE_BY_SIDE = 1024


class Holders:
    """Sums by their part, and all their `series`."""

    def __init__(self, all_sums: Iterable[Sums]) -> None:
        self.by_part: dict[Part, list[Sums]] = {}
        self.by_series: dict[Series, dict[Part, list[Sums]]] = {}
        for sums in all_sums:
            self.by_part.setdefault(sums.part, []).append(sums)
            for series in sums.series:
                self.by_series.setdefault(series, {}).setdefault(sums.part, []).append(sums)
        # Series of one tau follow one another, since they share their differences.
        self.series = sorted(self.by_series, key=lambda one: one.m)


class Filer:
    """A new one is needed once the history's past has changed. It makes `chunk` terms at a time."""

    def __init__(self, history: History, chunk: int, *, rolling: bool) -> None:
        self._history, self._chunk, self.maker = history, chunk, TermMaker(history, rolling=rolling)

    def file_all(self, holders: Holders, first: int, end: int) -> None:
        """The terms of all series whose newest samples lie between these epochs."""
        for newest in range(first, end, self._chunk):
            count = min(self._chunk, end - newest)
            together = self._unhindered(holders, newest) if count <= MOST_SIDE_BY_SIDE else []
            for start in range(0, len(together), size := self._chunk // count):
                self._file_together(together[start : start + size], holders, newest, count)
            room, done = self._room(count), set(together)
            for series in holders.series:
                if series not in done:
                    self._file(series, holders, newest - series.reach, room)

    def file_one(self, series: Series, holders: Holders, first: int, end: int) -> None:
        """Its terms whose oldest samples lie between these epochs."""
        for oldest in range(first, end, self._chunk):
            self._file(series, holders, oldest, self._room(min(self._chunk, end - oldest)))

    def _room(self, count: int) -> Floats:
        """Its last row is all ones, and is left so."""
        room = np.empty((len(self._history.seen_until) + SPARE_ROWS, count))
        room[-SPARE_ROWS:] = 1.0
        return room

    def _unhindered(self, holders: Holders, newest: int) -> list[Series]:
        """Those whose terms from there on lie in the history and a window, and behind all marks."""
        longest = newest - max(self._history.first, _start(holders.by_part), self._history.last_mark + 1)
        return [one for one in holders.series if one.reach <= longest and not one.is_slope]

    def _file_together(self, all_series: Sequence[Series], holders: Holders, newest: int, count: int) -> None:
        batch = SideBySide(self._history, self.maker, all_series, newest, count)
        room, by_term = self._room(len(all_series) * count), (-1, len(all_series), count)
        batch.whole(room.reshape(by_term)[:-SPARE_ROWS])
        for part, all_sums in holders.by_part.items():
            terms, losses = in_basis(part, room), None
            has_gaps = np.isnan(terms.total.reshape(-1, count).sum(1)).tolist()
            whole = (one for place, one in enumerate(all_series) if not has_gaps[place])
            self.maker.are_whole_again(whole, part)
            if any(has_gaps):
                places = [
                    place
                    for place, one in enumerate(all_series)
                    if has_gaps[place] and one.is_averaged and part in holders.by_series[one]
                ]
                thinned = room.copy()
                losses = batch.thinned(places, part, thinned.reshape(by_term)[:-SPARE_ROWS])
                terms = in_basis(part, thinned)
                unusable = np.isnan(terms.total)
                terms, losses = terms.without(unusable), np.where(unusable.reshape(-1, count), 0.0, losses)
            for sums in all_sums:
                sums.file_together(all_series, newest, terms, losses)

    def _file(self, series: Series, holders: Holders, oldest: int, room: Floats) -> None:
        by_part = holders.by_series[series]
        early = max(self._history.first, _start(by_part)) - oldest
        if early >= room.shape[1]:
            return
        if early > 0:
            oldest, room = oldest + early, room[:, early:]
        if not series.is_slope:
            self.maker.whole(series, oldest, room[:-SPARE_ROWS])
        for part, all_sums in by_part.items():
            terms = None if series.is_slope else in_basis(part, room)
            self._file_part(series, part, all_sums, oldest, terms, room.shape[1])

    def _file_part(
        self, series: Series, part: Part, all_sums: list[Sums], oldest: int, terms: Terms | None, count: int
    ) -> None:
        """`terms` are the whole ones, which a slope does not have."""
        all_count, excluded, losses = True, None, None
        is_flawless = oldest >= self._history.flawless_from
        has_gaps = terms is None or (not is_flawless and math.isnan(terms.total.dot(terms.total)))
        if terms is None or (has_gaps and series.is_averaged):
            room = self._room(count)
            losses = self.maker.thinned(series, part, oldest, room[:-SPARE_ROWS])
            terms = in_basis(part, room)
        else:
            self.maker.are_whole_again([series], part)
        if has_gaps or self._history.last_mark >= oldest:
            unusable, excluded = self._unusable(series, oldest, terms.total)
            if not (all_count := not unusable.any()):
                terms = terms.without(unusable)
                losses = None if losses is None else np.where(unusable, 0.0, losses)
        for sums in all_sums:
            sums.file(series, oldest, terms, all_count)
            if losses is not None:
                sums.file_losses(series, oldest, losses)
            if excluded is not None:
                sums.file_excluded(series, excluded)

    def _unusable(self, series: Series, oldest: int, total: Floats) -> tuple[Mask, Integers | None]:
        """Which terms must be left out, and the oldest samples of those that only an exclusion rules out."""
        unusable, count = np.isnan(total), len(total)
        if breaks := self._history.breaks.between(oldest + 1, oldest + count - 1 + series.reach):
            unusable |= _straddling(breaks, oldest, count, series.reach)
        if (touched := self._touching_exclusions(series, oldest, count)) is None:
            return unusable, None
        return unusable | touched, oldest + np.flatnonzero(touched & ~unusable)

    def _touching_exclusions(self, series: Series, oldest: int, count: int) -> Mask | None:
        history, last = self._history, oldest + count - 1 + series.reach
        cuts = history.jumps.between(oldest + 1, last) + history.steps.between(oldest + 1, last)
        outliers = history.outliers.between(oldest, last)
        if not cuts and not outliers:
            return None
        touched = _straddling(sorted(cuts), oldest, count, series.reach)
        if series.is_averaged:
            return touched | _straddling(outliers, oldest - 1, count, series.reach + 1)
        starts: Integers = np.array(outliers, np.int64)[:, None] - series.m * np.arange(series.order + 1)
        touched[starts[(starts >= oldest) & (starts < oldest + count)] - oldest] = True
        return touched


def _start(by_part: dict[Part, list[Sums]]) -> int:
    return min([sums.frame.first for all_sums in by_part.values() for sums in all_sums])


def _straddling(cuts: list[int], oldest: int, count: int, reach: int) -> Mask:
    """Which of `count` terms have samples both before a cut and from it on."""
    starts = np.arange(oldest, oldest + count)
    following: Integers = np.array([*cuts, oldest + count + reach])
    return following[np.searchsorted(following, starts, "right")] <= starts + reach
