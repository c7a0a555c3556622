"""How often the rows of the record have data together in one window."""

import numpy as np

from tricorn.arrays import Floats, Integers
from tricorn.engine.history.history import History
from tricorn.engine.steps import Steps
from tricorn.engine.windows.blocks import Frame

# Readings at a time.
PIECE = 1 << 20


class InputCoverage:
    """Counts how often any two rows have data together in a window."""

    def __init__(self, history: History, frame: Frame) -> None:
        self._history, self._frame = history, frame
        # By the first epoch of each block: its complete epochs, and the counts for the others.
        self._complete: dict[int, int] = {}
        self._gappy: dict[int, Integers] = {}
        self._due = -(2**62)

    def revise(self, epoch: int) -> None:
        if epoch < self._due:
            self._due = self._frame.start_of(self._frame.slot_of(epoch))
            self._keep_between(self._frame.first, self._due)

    def together(self) -> Steps[Integers]:
        """For any two rows, the epochs that have both."""
        history, size = self._history, PIECE // self._history.rows
        for low, high in history.stretches(max(self._due, self._frame.first), history.end):
            for first in range(low, high, size):
                self._due = min(first + size, high)
                self._count(first, history.view(first, self._due))
                yield
        self._keep_between(self._frame.first, self._due)
        return sum(self._gappy.values(), np.full((history.rows,) * 2, sum(self._complete.values())))

    def _count(self, first: int, phase: Floats) -> None:
        missing = np.isnan(phase)
        is_full = not missing.any()
        for slot, inside in self._frame.pieces(first, phase.shape[1]):
            start, complete = self._frame.start_of(slot), inside.stop - inside.start
            if not is_full:
                gappy = missing[:, inside].any(0)
                present, complete = 1.0 - missing[:, inside][:, gappy], complete - int(gappy.sum())
                if present.any():
                    self._gappy[start] = (present @ present.T).astype(np.int64) + self._gappy.get(start, 0)
            self._complete[start] = complete + self._complete.get(start, 0)

    def _keep_between(self, first: int, end: int) -> None:
        self._gappy = {start: one for start, one in self._gappy.items() if first <= start < end}
        self._complete = {start: one for start, one in self._complete.items() if first <= start < end}
