"""The logbook in the epochs and rows of a record."""

from bisect import bisect_right
from collections.abc import Collection

import numpy as np

from tricorn.arrays import Floats, Integers
from tricorn.immutable import Immutable
from tricorn.model.epochs import ALL_ROWS, EVERY_ROW, Rows
from tricorn.model.logbook import Logbook, rows_in
from tricorn.model.snapshot import LogbookEntry
from tricorn.model.time import Extent, Grid, merged
from tricorn.model.topology import Topology

# Of an epoch: the operator need not know the grid to the microsecond.
TOLERANCE = 1e-3
LONG_AGO = -(2**62)


class Corrections(Immutable):
    """What is taken off a record's rows: a straight line in each piece, and NaN where a row is excluded.

    The pieces begin at the `starts`. There the lines have the `offsets`, and they rise by the `rates` in each
    epoch; both are by row and piece. The spans that are `excluded` are those of all rows.
    """

    def __init__(self, logbook: Logbook, topology: Topology, grid: Grid) -> None:
        self._spans = [
            (grid.extent(one.from_, one.to, TOLERANCE), rows_in(one, topology)) for one in logbook.exclusions
        ]
        self._spans = [(span, rows) for span, rows in self._spans if rows]
        count = len(topology.row_names)
        self.excluded = merged(span for span, rows in self._spans if len(rows) == count)
        steps = [
            (grid.extent(one.at, one.at, TOLERANCE).first, one)
            for one in logbook.entries
            if one.phase or one.frequency
        ]
        edges = {
            LONG_AGO,
            *(epoch for epoch, _ in steps),
            *(edge for span, _ in self._spans for edge in span),
        }
        self.starts = sorted(edges)
        self._starts = starts = np.array(self.starts)
        self.offsets, self.rates = np.zeros((2, count, len(starts)))
        for epoch, entry in steps:
            later, weights = starts >= epoch, _moved_by(entry, topology)[:, None]
            rate = (entry.frequency or 0.0) * grid.tau0
            elapsed = starts[later] - epoch + (epoch - grid.position(entry.at))
            self.offsets[:, later] += weights * ((entry.phase or 0.0) + rate * elapsed)
            self.rates[:, later] += weights * rate
        for span, rows in self._spans:
            self.offsets[sorted(rows), slice(*map(self.starts.index, span))] = np.nan
        self._is_changed = [bool(piece.any()) for piece in np.vstack((self.offsets, self.rates)).T]

    def excluded_in(self, rows: Collection[int]) -> list[Extent]:
        """The spans in which any of them is excluded."""
        return merged(span for span, own in self._spans if EVERY_ROW in rows or not own.isdisjoint(rows))

    def change(self, first: int, end: int) -> bool:
        """Whether they change any of these epochs."""
        return any(self._is_changed[self._pieces(first, end)])

    def applied(self, first: int, phase: Floats, rows: Rows = ALL_ROWS) -> Floats:
        """To the epochs from `first` on. Where nothing changes, there is no copy."""
        end = first + phase.shape[1]
        return self.applied_at(np.arange(first, end), phase, rows) if self.change(first, end) else phase

    def applied_at(self, epochs: Integers, phase: Floats, rows: Rows = ALL_ROWS) -> Floats:
        if len(self.starts) == 1 or not len(epochs):
            return phase
        touched = self._pieces(int(epochs.min()), int(epochs.max()) + 1)
        pieces = (
            touched if touched.stop == touched.start + 1 else self._starts.searchsorted(epochs, "right") - 1
        )
        lines = self.offsets[rows][:, pieces]
        if (rates := self.rates[rows][:, pieces]).any():
            lines = lines + rates * (epochs - self._starts[pieces])
        corrected: Floats = phase - lines
        return corrected

    def _pieces(self, first: int, end: int) -> slice:
        return slice(bisect_right(self.starts, first) - 1, bisect_right(self.starts, end - 1))


def _moved_by(entry: LogbookEntry, topology: Topology) -> Floats:
    """How far each row moves with the entry's clock or counter."""
    if entry.clock in topology.clocks:
        return topology.rows_from(np.eye(len(topology.clocks))[topology.clocks.index(entry.clock or "")])
    weights = np.zeros(len(topology.row_names))
    row, sign = topology.pair_named(entry.pair or "") or (None, 0)
    if row in topology.measured:
        weights[[one for one in range(len(weights)) if one not in topology.inputs]] = -sign
        weights[row] = sign
    return weights
