"""A few terms of many series at once, where a numpy call for each series would cost more than its work."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from tricorn.arrays import Floats, Integers
from tricorn.engine.windows.selection import RowSelection
from tricorn.engine.windows.term_maker import TermMaker, is_complete, is_long_sum
from tricorn.stats.variances import thinning
from tricorn.stats.variances.terms import Series, second_differences

# Up to so many new readings and rows, picking each from the history beats slicing that for each series.
MOST_GATHERED, MOST_ROWS = 128, 32


class _Stencil:
    """Every term is the sum of some neighbours in one row of signed second differences.

    It makes the series at `places`. All epochs count from the first term's newest.
    """

    def __init__(self, all_series: Sequence[Series], places: list[int], count: int) -> None:
        new: Integers = np.arange(count, dtype=np.int64)
        own = [all_series[place] for place in places]
        ends, signs, bounds, done = list[Integers](), list[Floats](), list[Integers](), 0
        for one in own:
            if one.kernel == "hvar":
                ends.append(np.column_stack((new - one.m, new)).ravel())
                signs.append(np.tile([-1.0, 1.0], count))
                bounds.append(done + 2 * np.column_stack((new, new + 1)))
            else:
                width = one.m if one.is_averaged else 1
                ends.append(np.arange(1 - width, count))
                signs.append(np.ones(len(ends[-1])))
                bounds.append(done + np.column_stack((new, new + width)))
            done += len(ends[-1])
        self.places, self._count, self._signs = np.array(places), count, np.concatenate(signs)
        self.factors, reaches = np.array([(one.m, one.reach) for one in own]).T[..., None]
        self.ends = np.array(np.broadcast_arrays(new - reaches, new))
        lags = np.repeat(self.factors, list(map(len, ends)))
        self._epochs = np.concatenate([np.concatenate(ends) - back * lags for back in (2, 1, 0)])
        self._bounds = np.concatenate(bounds).ravel()[:-1]

    def bends(self, selection: RowSelection, newest: int) -> Floats:
        bends = second_differences(selection.at(newest + self._epochs), len(self._signs))
        bends *= self._signs
        return bends

    def summed(self, values: Floats) -> Floats:
        """By row, series and term."""
        return np.add.reduceat(values, self._bounds, axis=1)[:, ::2].reshape(len(values), -1, self._count)


@lru_cache(maxsize=64)
def _layout(all_series: tuple[Series, ...], count: int, rows: int) -> tuple[_Stencil | None, frozenset[int]]:
    """With the places of the series that the stencil leaves out."""
    is_few = rows <= MOST_ROWS and rows * count <= MOST_GATHERED
    places = [place for place, one in enumerate(all_series) if is_few and not is_long_sum(one)]
    stencil = _Stencil(all_series, places, count) if places else None
    return stencil, frozenset(range(len(all_series))).difference(places)


class SideBySide:
    """Each `out` is by row, series and term. None is a slope, and the first of each ends at `newest`."""

    def __init__(
        self, selection: RowSelection, maker: TermMaker, all_series: Sequence[Series], newest: int, count: int
    ) -> None:
        self._selection, self._maker, self._series, self._newest = selection, maker, all_series, newest
        self._stencil, self._left_out = _layout(tuple(all_series), count, len(selection.rows))
        self._bends = self._stencil.bends(selection, newest) if self._stencil else np.empty(0)

    def whole(self, out: Floats) -> None:
        """As `TermMaker.whole`."""
        if self._stencil:
            out[:, self._stencil.places] = self._stencil.summed(self._bends)
        for place in sorted(self._left_out):
            series = self._series[place]
            self._maker.whole(series, self._newest - series.reach, out[:, place])

    def thinned(self, places: list[int], out: Floats) -> Floats:
        """As `TermMaker.thinned`, for the modified series at these places."""
        losses, stencil = np.zeros(out.shape[1:]), self._stencil
        for place in self._left_out.intersection(places):
            series = self._series[place]
            losses[place] = self._maker.thinned(series, self._newest - series.reach, out[:, place])
        if stencil and (places := [place for place in places if place not in self._left_out]):
            own: Integers = stencil.places.searchsorted(places)
            sums = stencil.summed(thinning.modified_values(self._bends, is_complete(self._bends)))
            terms, losses[places] = thinning.modified_terms(sums[:, own], stencil.factors[own])
            has_ends = is_complete(self._selection.at(self._newest + stencil.ends[:, own])).all(0)
            out[:, places] = np.where(has_ends, terms, np.nan)
        return losses
