"""A window's phase and frequency over time, thinned for plotting."""

from typing import NamedTuple

import numpy as np

from tricorn.arrays import Floats
from tricorn.engine.epochs import Grid
from tricorn.engine.shape import Shape
from tricorn.engine.windows.history import History
from tricorn.engine.windows.selection import RowSelection

POINTS = 400
# A point averages at most this many epochs, spread over its block, so a long window is never read whole.
SAMPLED = 64


class Trace(NamedTuple):
    """NaN where there is nothing. `frequency` is that since the point before."""

    times: Floats
    phase: Floats
    frequency: Floats


class Traces:
    """It copies what it needs, so the history may go on."""

    def __init__(self, history: History, shape: Shape, grid: Grid, first: int, end: int) -> None:
        self.shape, self._grid = shape, grid
        self.began, self.ended = grid.time(first), grid.time(history.end)
        self._size = size = -(-(end - first) // POINTS)
        self._offsets = np.arange(0, size, -(-size // SAMPLED))
        # Blocks sit at fixed epochs, so that points stand still as the window moves.
        self._starts = np.arange(first // size * size, end, size)
        epochs = self._starts[:, None] + self._offsets
        self._record = history.at(np.clip(epochs, first, end - 1).ravel()).reshape(-1, *epochs.shape)
        self._inside = (epochs >= first) & (epochs < end)
        cuts = [RowSelection(history, [row]).breaks(first + 1, end - 1) for row in range(history.rows)]
        self._broken = [(np.array(own, np.int64) - self._starts[0]) // size for own in cuts]

    def of(self, weights: Floats) -> Trace:
        """Of this sum of the record's rows."""
        phase = (weights[weights != 0, None, None] * self._record[weights != 0]).sum(0)
        present = ~np.isnan(phase) & self._inside
        counts = np.where(present.any(1), present.sum(1), np.nan)
        means = np.where(present, phase, 0.0).sum(1) / counts
        middles = (present * self._offsets).sum(1) / counts
        for row in np.flatnonzero(weights).tolist():
            means[self._broken[row]] = np.nan
        seconds = (np.diff(middles, prepend=np.nan) + self._size) * self._grid.tau0
        times = self._grid.times(self._starts + np.nan_to_num(middles))
        return Trace(times, means, np.diff(means, prepend=np.nan) / seconds)
