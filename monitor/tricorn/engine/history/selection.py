"""The history as it is seen through some of its rows."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from tricorn.arrays import Floats, Integers
from tricorn.engine.history.history import History
from tricorn.model.epochs import ALL_ROWS, Epochs
from tricorn.model.part import Part
from tricorn.model.time import Extent
from tricorn.stats.changes.bridge import Samples, newest

# A search through the epochs begins with pieces of the first size, and doubles that up to the second.
FIRST_PIECE, LARGEST_PIECE = 256, 1 << 15


class RowSelection:
    """Some `rows` of the record, and the marks that concern them. An epoch is complete if it has them all.

    The marks lie between the epochs `first` and `last`, with both included.
    """

    def __init__(self, history: History, rows: Sequence[int]) -> None:
        self.history, self.rows = history, rows
        self._taken = ALL_ROWS if len(rows) == history.rows else list(rows)

    def record(self, first: int, end: int) -> Floats:
        return self.history.view(first, end, self._taken)

    def spaced(self, first: int, count: int, m: int, order: int) -> tuple[Floats, int]:
        return self.history.spaced(first, count, m, order, self._taken)

    def at(self, epochs: Integers) -> Floats:
        return self.history.at(epochs, self._taken)

    def breaks(self, first: float, last: float) -> list[int]:
        """The starts of segments. One follows each exclusion."""
        return self._with_exclusions(self.history.breaks.between(first, last, self.rows), first, last)

    def steps(self, first: float, last: float) -> list[int]:
        """The epochs from which the frequency may be another, as behind each exclusion."""
        return self._with_exclusions(self.history.steps.between(first, last, self.rows), first, last)

    def _with_exclusions(self, marks: list[int], first: float, last: float) -> list[int]:
        ends = self.history.resumed.between(first, last, self.rows)
        return sorted({*marks, *ends}) if ends else marks

    @property
    def excluded(self) -> list[Extent]:
        return self.history.corrections.excluded_in(self.rows)

    def cut_events(self, first: float, last: float) -> list[int]:
        """The jumps and steps that are cut out."""
        history = self.history
        return sorted(
            {*history.jumps.between(first, last, self.rows), *history.steps.between(first, last, self.rows)}
        )

    def cuts(self, first: float, last: float) -> list[int]:
        """The epochs from which the phase does not follow on from before, for any reason."""
        return sorted({*self.breaks(first, last), *self.cut_events(first, last)})

    def outliers(self, first: float, last: float) -> list[int]:
        """Those that are cut out."""
        return self.history.outliers.between(first, last, self.rows)

    def complete_epochs(self, first: int, end: int) -> Integers:
        found = [self._complete(*piece) for piece in self._pieces(first, end, LARGEST_PIECE)]
        return found[0] if len(found) == 1 else np.concatenate([np.empty(0, np.int64), *found])

    def span(self, first: int, end: int) -> Extent | None:
        """From the first complete epoch between these to the last."""
        stop = self.end_before(first, end)
        if stop is None:
            return None
        pieces = (self._complete(*piece) for piece in self._pieces(first, stop, FIRST_PIECE))
        return Extent(int(next(filter(len, pieces))[0]), stop)

    def end_before(self, first: int, end: int) -> int | None:
        """Of the complete epochs between these."""
        pieces = (self._complete(*piece) for piece in self._pieces_backward(first, end, FIRST_PIECE))
        return next((int(epochs[-1]) + 1 for epochs in pieces if len(epochs)), None)

    def latest(self, end: int, count: int, first: int | None = None) -> Samples:
        """The last `count` complete epochs before `end`, back to `first` or however far."""
        size = min(max(count, FIRST_PIECE), LARGEST_PIECE)
        pieces = self._pieces_backward(self.history.first if first is None else first, end, size)
        parts = newest((Epochs(low, self.record(low, high)).samples() for low, high in pieces), count)
        return Samples.joined(parts or [Epochs(0, self.record(0, 0)).samples()])

    def _complete(self, first: int, end: int) -> Integers:
        return first + np.flatnonzero(Epochs(first, self.record(first, end)).complete)

    def _pieces(self, first: int, end: int, size: int) -> Iterator[Extent]:
        for low, high in self.history.stretches(first, end):
            while low < high:
                yield Extent(low, low := min(low + size, high))
                size = min(2 * size, LARGEST_PIECE)

    def _pieces_backward(self, first: int, end: int, size: int) -> Iterator[Extent]:
        for low, high in reversed(list(self.history.stretches(first, end))):
            while low < high:
                yield Extent(max(high - size, low), high)
                high, size = high - size, min(2 * size, LARGEST_PIECE)


class Selection(RowSelection):
    """The rows of one part of a hat, which give its pairs."""

    def __init__(self, history: History, part: Part) -> None:
        super().__init__(history, part.record_rows)
        self.part, self.topology = part, part.topology

    def view(self, first: int, end: int) -> Floats:
        """The pairs. They are all NaN in an epoch that is not complete."""
        pairs = self.part.pairs_of(self.record(first, end))
        return np.where(np.isnan(pairs).any(0), np.nan, pairs) if math.isnan(pairs.sum()) else pairs

    def samples(self, end: int, count: int, first: int | None = None) -> Samples:
        """The pairs in the epochs of `latest`."""
        return self.latest(end, count, first).mapped(self.part.pairs_of)
