"""Phase in bins: enough of each to draw it at any zoom, also with a straight line taken off."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tricorn.arrays import Floats, Integers, Mask

FIELDS = COUNT, FIRST, LAST, CENTRE, MEAN, SLOPE, LOW, HIGH, BELOW, ABOVE = range(10)


@dataclass(frozen=True)
class Bins:
    """Bins that begin at the epochs `starts`, in order. The `table` is by field, signal and bin.

    A bin has a COUNT of readings, from its FIRST to its LAST, whose mean epoch is the CENTRE; those three
    count from its start. The readings lie between LOW and HIGH. They also lie between BELOW and ABOVE off a
    line that has the MEAN at the centre, and rises by the SLOPE in each epoch. An empty bin is NaN
    throughout.

    LOW and HIGH are the least and the greatest reading. Once a slope is taken off or signals are added, they
    are bounds that lie a little further out.
    """

    starts: Integers
    table: Floats

    @classmethod
    def of(cls, first: int, phase: Floats, size: int, origin: int = 0) -> "Bins":
        """The phase is (signals, n) from that epoch on. Bins of that size begin at the `origin`."""
        starts = np.arange(first - (first - origin) % size, first + phase.shape[1], size)
        groups = _Groups(np.maximum(starts - first, 0), phase.shape[1])
        weights = 1.0 * ~np.isnan(phase)
        places = np.where(weights, np.arange(first, first + phase.shape[1]) - groups.spread(starts), np.nan)
        line = groups.line(weights, places, phase, 0.0, 0.0)
        off = phase - groups.along(line, places)
        ends, readings, around = (groups.range_of(one, one) for one in (places, phase, off))
        return cls(starts, np.array([line[0], *ends, *line[1:], *readings, *around]))

    @classmethod
    def joined(cls, parts: Sequence["Bins"], signals: int) -> "Bins":
        starts = np.concatenate([np.empty(0, np.int64), *(one.starts for one in parts)])
        table = np.concatenate([np.empty((len(FIELDS), signals, 0)), *(one.table for one in parts)], axis=2)
        order = starts.argsort(kind="stable")
        return cls(starts[order], table[:, :, order])

    def between(self, first: int, end: int) -> "Bins":
        inside = slice(*self.starts.searchsorted((first, end)).tolist())
        return Bins(self.starts[inside], self.table[:, :, inside])

    def merged(self, size: int, origin: int = 0) -> "Bins":
        """Each goes whole into the larger bin in which it starts."""
        if not len(self.starts):
            return self
        starts, edges = np.unique(self.starts - (self.starts - origin) % size, return_index=True)
        groups, own = _Groups(edges, len(self.starts)), self.table
        first, last, centre = own[[FIRST, LAST, CENTRE]] + (self.starts - groups.spread(starts))
        counts = np.nan_to_num(own[COUNT])
        line = groups.line(counts, centre, own[MEAN], counts * (last - first) ** 2 / 12, own[SLOPE])
        early, late = (
            own[MEAN] + own[SLOPE] * (place - centre) - groups.along(line, place) for place in (first, last)
        )
        around = groups.range_of(np.minimum(early, late) + own[BELOW], np.maximum(early, late) + own[ABOVE])
        ends, readings = groups.range_of(first, last), groups.range_of(own[LOW], own[HIGH])
        return Bins(starts, np.array([line[0], *ends, *line[1:], *readings, *around]))

    def less(self, offsets: Floats, rates: Floats) -> "Bins":
        """With a line taken off each signal, which has that offset at each bin's start. NaN empties a bin."""
        table = self.table.copy()
        early, late, middle = offsets + rates * table[[FIRST, LAST, CENTRE]]
        table[MEAN] -= middle
        table[SLOPE] -= rates
        table[LOW] -= np.maximum(early, late)
        table[HIGH] -= np.minimum(early, late)
        return Bins(self.starts, _tightened(table, rates != 0))

    def summed(self, weights: Floats) -> "Bins":
        """For each row of `weights`, that sum of the signals. A row with NaN gives empty bins."""
        table = np.full((len(FIELDS), len(weights), len(self.starts)), np.nan)
        for row in np.flatnonzero(np.isfinite(weights).all(1) & weights.any(1)).tolist():
            factors, own = weights[row, weights[row] != 0], self.table[:, weights[row] != 0]
            centre = own[CENTRE].mean(0)
            mean = factors @ (own[MEAN] + own[SLOPE] * (centre - own[CENTRE]))
            readings, around = (factors[:, None] * own[ends] for ends in ([LOW, HIGH], [BELOW, ABOVE]))
            table[:, row] = (
                *(own[COUNT].min(0), own[FIRST].min(0), own[LAST].max(0), centre, mean, factors @ own[SLOPE]),
                *(bound.sum(0) for both in (readings, around) for bound in (both.min(0), both.max(0))),
            )
        return Bins(self.starts, _tightened(table, np.count_nonzero(weights, 1)[:, None] > 1))


def _tightened(table: Floats, is_loose: Mask) -> Floats:
    """Where the least and the greatest reading are no longer known, the line may bound them better."""
    early, late = table[MEAN] + table[SLOPE] * (table[[FIRST, LAST]] - table[CENTRE])
    np.maximum(table[LOW], np.minimum(early, late) + table[BELOW], out=table[LOW], where=is_loose)
    np.minimum(table[HIGH], np.maximum(early, late) + table[ABOVE], out=table[HIGH], where=is_loose)
    return np.where(np.isnan(table[MEAN]), np.nan, table)


class _Groups:
    """So many columns, in groups that begin at the `edges`."""

    def __init__(self, edges: Integers, count: int) -> None:
        self._edges, self._sizes = edges, np.diff(edges, append=count)

    def spread(self, values: Floats | Integers) -> Floats:
        """Each group's value in all its columns."""
        return np.repeat(values, self._sizes, axis=-1).astype(float, copy=False)

    def range_of(self, lows: Floats, highs: Floats) -> tuple[Floats, Floats]:
        return np.fmin.reduceat(lows, self._edges, 1), np.fmax.reduceat(highs, self._edges, 1)

    def line(
        self, counts: Floats, places: Floats, means: Floats, moments: Floats | float, slopes: Floats | float
    ) -> Floats:
        """Each group's count, centre, mean and slope. Its columns have `slopes` of their own, with these
        `moments`."""

        def total(values: Floats) -> Floats:
            return np.add.reduceat(np.where(counts > 0, values, 0.0), self._edges, 1)

        count = np.where((count := total(counts)) > 0, count, np.nan)
        centre, mean = total(counts * places) / count, total(counts * means) / count
        apart = places - self.spread(centre)
        rise = total(counts * apart * (means - self.spread(mean)) + moments * slopes)
        return np.array(
            [count, centre, mean, rise / np.maximum(total(counts * apart**2 + moments), 1e-9) + 0 * count]
        )

    def along(self, line: Floats, places: Floats) -> Floats:
        centre, mean, slope = self.spread(line[1:])
        values: Floats = mean + slope * (places - centre)
        return values
