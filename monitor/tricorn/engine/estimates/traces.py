"""Samples a window's record for the plots."""

import numpy as np

from tricorn.engine.history.history import History
from tricorn.engine.history.selection import RowSelection
from tricorn.model.time import Grid
from tricorn.model.topology import Topology
from tricorn.model.traces import Traces

POINTS = 400
# A point averages at most this many epochs, spread over its block, so a long window is never read whole.
SAMPLED = 64


def traces_of(history: History, topology: Topology, grid: Grid, first: int, end: int) -> Traces:
    """They are a copy, so the history may go on."""
    size = -(-(end - first) // POINTS)
    # Blocks sit at fixed epochs, so that points stand still as the window moves.
    starts, offsets = np.arange(first // size * size, end, size), np.arange(0, size, -(-size // SAMPLED))
    epochs = starts[:, None] + offsets
    record = history.at(np.clip(epochs, first, end - 1).ravel()).reshape(-1, *epochs.shape)
    cuts = [RowSelection(history, [row]).breaks(first + 1, end - 1) for row in range(history.rows)]
    broken = [(np.array(own, np.int64) - starts[0]) // size for own in cuts]
    times, inside = (grid.time(first), grid.time(history.end)), (epochs >= first) & (epochs < end)
    return Traces(topology, grid, *times, size, starts, offsets, record, inside, broken)
