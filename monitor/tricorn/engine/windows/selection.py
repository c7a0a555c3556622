"""The history as one part of a hat sees it."""

import math

import numpy as np

from tricorn.arrays import Floats, Integers
from tricorn.engine.epochs import ALL_ROWS
from tricorn.engine.part import Part
from tricorn.engine.windows.history import History
from tricorn.stats.changes.bridge import Samples


class Selection:
    """Its rows are the part's pairs. An epoch is complete if it has all of them, and otherwise NaN in all."""

    def __init__(self, history: History, part: Part) -> None:
        self.history, self.part, self.shape = history, part, part.shape
        self._rows = ALL_ROWS if part.is_whole else list(part.rows)

    def view(self, first: int, end: int) -> Floats:
        pairs = self.part.pairs_from(self.history.view(first, end))
        return np.where(np.isnan(pairs).any(0), np.nan, pairs) if math.isnan(pairs.sum()) else pairs

    def complete_epochs(self, first: int, end: int) -> Integers:
        return self.history.complete_epochs(first, end, self._rows)

    def samples(self, end: int, count: int) -> Samples:
        """The last `count` complete epochs before `end`, however far back they lie."""
        return self.history.samples(end, count, self._rows).mapped(self.part.pairs_from)

    @property
    def end(self) -> int | None:
        """Of the complete epochs."""
        history = self.history
        latest = int(history.seen_until[self._rows].min())
        if latest <= history.first and not history.remembers_earlier:
            return None
        found = self.complete_epochs(latest - 1, latest)
        found = found if len(found) else history.samples(latest, 1, self._rows).epochs
        return int(found[0]) + 1 if len(found) else None
