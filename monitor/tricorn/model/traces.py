"""Phase over time, in bins to be plotted."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from tricorn.arrays import Floats
from tricorn.model.epochs import EVERY_ROW, Break, Epochs
from tricorn.model.time import Extent, Grid
from tricorn.model.topology import Topology
from tricorn.stats.bins import Bins

# By name, each signal's weights on the record's rows: a difference of two clocks, or a closure.
Signals = Mapping[str, Floats]
# Picks the signals once the set-up is known.
SignalChoice = Callable[[Topology], Signals]


@dataclass(frozen=True)
class Traces:
    """The phase of some `signals` over an `extent`, in `bins` of `step` epochs. Empty bins may be left
    out.

    If they come from `summaries` of the pairs, a sum of several pairs has bounds that may lie far out.
    """

    grid: Grid
    extent: Extent
    signals: Signals
    step: int
    bins: Bins
    breaks: list[Break]
    summaries: bool = False

    @classmethod
    def of(
        cls, runs: Iterable[Epochs], grid: Grid, extent: Extent, signals: Signals, points: int
    ) -> "Traces":
        """In at most so many bins, which count from the extent's start."""
        step, weights = max(-(-(extent.end - extent.first) // points), 1), np.array([*signals.values()])
        parts, breaks = [], list[Break]()
        for run in runs:
            parts.append(Bins.of(run.first, sums_of(weights, run.phase), step, extent.first))
            breaks += run.breaks
        return cls(
            grid, extent, signals, step, Bins.joined(parts, len(weights)).merged(step, extent.first), breaks
        )

    def cuts(self, name: str) -> list[int]:
        """The epochs from which that signal does not follow on."""
        return sorted({epoch for epoch, row in self.breaks if row == EVERY_ROW or self.signals[name][row]})


def pairs_of(topology: Topology) -> dict[str, Floats]:
    return dict(zip(topology.pair_names, topology.pairs_from(np.eye(len(topology.row_names))), strict=True))


def sums_of(weights: Floats, rows: Floats) -> Floats:
    """A gap in a row that has no weight does not count."""
    return np.array([own[own != 0] @ rows[own != 0] for own in weights])
