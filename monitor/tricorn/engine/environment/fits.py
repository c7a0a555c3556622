"""The room's effect on the pairs and closures of one span of the history."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from tricorn.arrays import Floats
from tricorn.engine.history.history import History
from tricorn.model.time import Extent, Grid
from tricorn.model.topology import Topology
from tricorn.model.traces import sums_of
from tricorn.stats.environment.fit import fitted
from tricorn.stats.environment.readings import Channels, Course, useful
from tricorn.stats.environment.sensitivity import Effects, Sensitivity
from tricorn.stats.separation.graph import groups
from tricorn.stats.trends.middles import middles

# The phase is averaged over so many seconds, but in at least and at most so many blocks.
BLOCK, FEWEST_BLOCKS, MOST_BLOCKS = 300.0, 576, 1 << 14
# In seconds. Less shows nothing of a room.
SHORTEST_SPAN = 2 * 3600.0
AT_ONCE = 1 << 18


def block_means(history: History, weights: Floats, first: int, m: int, count: int) -> Floats:
    """Of the sums of the record's rows with these `weights`, in blocks of `m` epochs."""
    found, most = np.full((len(weights), count), np.nan), max(AT_ONCE // (m * history.rows), 1)
    for stretch in history.stretches(first, first + m * count):
        for low in range((stretch.first - first) // m, stop := -((first - stretch.end) // m), most):
            high = min(low + most, stop)
            sums = sums_of(weights, history.view(first + low * m, first + high * m))
            found[:, low:high] = middles(sums.reshape(len(weights), -1, m))
    return found


class RoomFits:
    """Each fit is made when it is first asked for. A signal is given by its weights on the record's rows."""

    def __init__(
        self, topology: Topology, grid: Grid, history: History, courses: dict[str, Course], span: Extent
    ) -> None:
        self._topology, self._history = topology, history
        length = span.end - span.first
        self._m = m = max(
            min(round(BLOCK / grid.tau0), length // FEWEST_BLOCKS), -(-length // MOST_BLOCKS), 1
        )
        self._count, self._step = length // m, m * grid.tau0
        self._first = span.end - m * self._count
        times = grid.time(self._first + (m - 1) / 2), self._step, self._count
        self._courses = useful(courses, *times) if length * grid.tau0 >= SHORTEST_SPAN else {}
        self.channels = self.at(*times)
        self._fits: dict[bytes, Sensitivity | None] = {}

    def _means(self, weights: Floats) -> Floats:
        return block_means(self._history, weights, self._first, self._m, self._count)

    def of(self, signal: Floats, *, has_clocks: bool = True) -> Sensitivity | None:
        if (key := signal.tobytes()) not in self._fits and self.channels.names:
            (phase,) = self._means(signal[None])
            self._fits[key] = fitted(phase, self.channels, self._step, has_clocks=has_clocks)
        return self._fits.get(key)

    @cached_property
    def tree(self) -> Floats:
        """The quietest differences that join all clocks. A noisy clock then blurs no other's effect."""
        topology, rows = self._topology, np.eye(self._history.rows)
        links = dict(zip(topology.pairs, topology.pairs_from(rows), strict=True))
        order = self._by_noise(list(links.values()))
        if topology.keeps_clocks:
            root = list(links)[order[0]][0]
            return np.array([row - rows[root] for clock, row in enumerate(rows) if clock != root])
        taken: list[tuple[int, int]] = []
        for pair in (list(links)[place] for place in order):
            taken += [pair] * (not any({*pair} <= group for group in groups(taken)))
        return np.array([links[pair] for pair in taken])

    def _by_noise(self, signals: Sequence[Floats]) -> list[int]:
        terms = np.abs(np.diff(self._means(np.array(signals)), 3))
        sizes = [
            np.median(own[~np.isnan(own)]) if 2 * np.isnan(own).sum() < len(own) else np.inf for own in terms
        ]
        return sorted(range(len(sizes)), key=sizes.__getitem__)

    @property
    def basis(self) -> list[tuple[Floats, Sensitivity | None]]:
        """Signals that give all rows of the record between them. A loop of computed pairs has no fit."""
        topology = self._topology
        loops = topology.graph.loops[: 0 if topology.keeps_clocks else None]
        return [
            *((signal, self.of(signal)) for signal in self.tree),
            *((loop, self.of(loop, has_clocks=False) if topology.has_closure else None) for loop in loops),
        ]

    def at(self, first: float, step: float, count: int) -> Channels:
        """The fitted channels at any times."""
        return Channels.of(self._courses, first, step, count)

    def effects(self, channels: Channels, step: float) -> tuple[Floats, list[Effects]]:
        """The signals of the basis that have a fit, and what these channels do to each."""
        found = [(signal, fit.effects(channels, step)) for signal, fit in self.basis if fit]
        return np.array([signal for signal, _ in found]), [effects for _, effects in found]

    @property
    def to_rows(self) -> Floats:
        """Turns the effects on the signals that have a fit into those on the record's rows."""
        signals, fits = zip(*self.basis, strict=True)
        return np.asarray(np.linalg.pinv(np.array(signals)), float)[:, [fit is not None for fit in fits]]
