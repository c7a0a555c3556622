"""A window's phase and frequency over time, thinned for plotting."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tricorn.arrays import Floats, Integers, Mask
from tricorn.model.time import Grid
from tricorn.model.topology import Topology


class Trace(NamedTuple):
    """One signal's phase over time, and its `frequency` since the point before. NaN is a gap."""

    times: Floats
    phase: Floats
    frequency: Floats


@dataclass(frozen=True)
class Traces:
    """Samples of a window's record, in blocks of `size` epochs from the `starts`, to be plotted.

    The `record` is by row, block and sample. Samples lie at the `offsets`, and count if they are `inside`.
    In each row, a new segment starts in the `broken` blocks.
    """

    topology: Topology
    grid: Grid
    began: float
    ended: float
    size: int
    starts: Integers
    offsets: Integers
    record: Floats
    inside: Mask
    broken: list[Integers]

    def of(self, weights: Floats) -> Trace:
        """Of this sum of the record's rows."""
        phase = (weights[weights != 0, None, None] * self.record[weights != 0]).sum(0)
        present = ~np.isnan(phase) & self.inside
        counts = np.where(present.any(1), present.sum(1), np.nan)
        means = np.where(present, phase, 0.0).sum(1) / counts
        middles = (present * self.offsets).sum(1) / counts
        for row in np.flatnonzero(weights).tolist():
            means[self.broken[row]] = np.nan
        seconds = (np.diff(middles, prepend=np.nan) + self.size) * self.grid.tau0
        times = self.grid.times(self.starts + np.nan_to_num(middles))
        return Trace(times, means, np.diff(means, prepend=np.nan) / seconds)
