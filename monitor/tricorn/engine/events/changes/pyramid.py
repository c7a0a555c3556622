"""The record as block means over 2, 4, 8, ... epochs, which reach back far beyond the history."""

import numpy as np

from tricorn.arrays import Floats
from tricorn.model.epochs import Epochs
from tricorn.model.topology import Topology
from tricorn.stats.changes.block_runs import PHASES, BlockRun
from tricorn.stats.changes.bridge import Samples

# Blocks of each length.
KEPT = 400


def rows_of_pairs(topology: Topology) -> Floats:
    """Turns the pairs into the pyramid's rows: each clock's least-squares phase, and each loop's closure."""
    return np.vstack((topology.graph.phases, topology.loops))


class Pyramid:
    """The means of blocks of 1, 2, 4, ... epochs that are complete by `end`."""

    def __init__(self, topology: Topology, longest: int) -> None:
        self._rows = rows_of_pairs(topology)
        lengths = [2**power for power in range(longest.bit_length())]
        nothing = BlockRun.of(Epochs(0, self._rows[:, :0]).samples())
        self.runs = {m: BlockRun(m, nothing.numbers, nothing.sums) for m in lengths}
        self.end = -(2**62)

    def extend(self, pairs: Samples, end: int) -> None:
        runs, began = self.runs, self.end
        runs[1] += BlockRun.of(pairs.mapped(lambda phase: self._rows @ phase))
        for m in list(runs)[1:]:
            if end // m == began // m:
                break
            finer = runs[m // 2]
            runs[m] += finer[finer.before(began // m * m) : finer.before(end // m * m)].paired()
        self.end = end

    def trim(self) -> None:
        """Seldom, so that it costs little. Nothing may depend on more than the last KEPT blocks."""
        for m, run in self.runs.items():
            if len(run) > 1.25 * KEPT:
                self.runs[m] = run[np.arange(len(run) - KEPT, len(run))]

    def take_over(self, other: "Pyramid", to_pairs: Floats, end: int) -> None:
        """The other's blocks before `end`. `to_pairs` turns its pairs into these."""
        turn = self._rows @ to_pairs @ np.linalg.pinv(other._rows)
        for m, run in other.runs.items():
            kept = run[-KEPT:]
            kept = kept[: kept.before(end)]
            self.runs[m] = BlockRun(
                m, kept.numbers, np.vstack((kept.sums[: PHASES.start], turn @ kept.sums[PHASES]))
            )
        self.end = min(other.end, end)
