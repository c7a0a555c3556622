"""The step in which each counter rounds. One that is coarser than the noise shows rarely, and is no event."""

import math
from collections import deque
from collections.abc import Iterable

import numpy as np

from tricorn.arrays import Floats, Mask
from tricorn.engine.events.sudden.scale import ROUNDING
from tricorn.engine.history.selection import Selection
from tricorn.model.epochs import Epochs
from tricorn.model.topology import Topology
from tricorn.stats.changes.bridge import Samples
from tricorn.stats.variances.terms import second_differences

# The step is the smallest that shows in the last few blocks in which any does, however long ago that was.
BLOCK, BLOCKS = 1024, 4
# A reading that never moved before moves by the counter's step, unless that is more than this, in seconds.
COARSEST = 1e-6
# Unwrapping leaves errors of up to this share of the period.
UNWRAPPED = 1e-15
# Rounding alone gives bends of up to two steps. Noise of half a step makes this share larger.
DITHERED = 0.05


def smallest_steps(phase: Floats, tau0: float) -> Floats:
    """The smallest second difference of each row that is more than an error of arithmetic, or infinity."""
    sizes, real = _bends(phase, tau0)
    steps: Floats = sizes.min(1, initial=np.inf, where=real)
    return steps


def coarsest_step(selection: Selection, latest: Samples, tau0: float) -> float:
    """Of the inputs whose noise is too weak to make their rounding errors random, or 0."""
    if (phase := latest.with_gaps).shape[1] < 3:
        return 0.0
    steps, sizes = smallest_steps(phase, tau0), _bends(phase, tau0)[0]
    is_coarse = (sizes > 2.5 * steps[:, None]).sum(1) < DITHERED * np.isfinite(sizes).sum(1)
    if selection.part.hat.keeps_clocks:
        # The reference's own phase is zero, or in a solution a straight line.
        stands = (latest.phase == latest.phase[:, :1]).all(1) & latest.phase.any(1)
        is_coarse &= np.isfinite(steps) | stands
    return float(steps.max(initial=0.0, where=is_coarse))


def stands_still(selection: Selection, first: int, end: int) -> bool:
    """Whether an input mostly repeats itself here, and did not before. A stuck counter's first repeats get
    through if its readings pause, and look like a step of the frequency."""
    first = max(first, end - BLOCK, selection.history.first)
    now = np.diff(selection.record(first, max(first, end)))
    before = np.diff(selection.latest(first, 64).phase)
    repeats = (now == 0).sum(1)
    is_still = (repeats > 0) & (3 * repeats > np.isfinite(now).sum(1))
    return bool((is_still & (4 * (before == 0).sum(1) < before.shape[1])).any())


def _bends(phase: Floats, tau0: float) -> tuple[Floats, Mask]:
    sizes, moves = np.abs(second_differences(phase, 1)), np.abs(phase[:, 2:] - phase[:, 1:-1])
    largest = np.fmax.reduce(moves, 1, keepdims=True, initial=0.0)
    unwrapped = np.minimum(0.01 * largest, UNWRAPPED * max(tau0, 1.0))
    return sizes, sizes > np.maximum(ROUNDING * np.abs(phase[:, 2:]), unwrapped)


class Resolution:
    """The step in which each counter rounds.

    It learns from the pairs, or `by_clock` from the clocks' phases, whose counters may differ.
    """

    def __init__(self, topology: Topology, tau0: float, *, by_clock: bool = False) -> None:
        self._topology, self._tau0, self._by_clock = topology, tau0, by_clock
        rows = len(topology.clocks if by_clock else topology.pairs)
        self._smallest: list[deque[tuple[int, float]]] = [deque(maxlen=BLOCKS) for _ in range(rows)]
        self._steps: Floats | None = None

    def learn(self, epochs: Epochs) -> None:
        for first in range(epochs.first // BLOCK * BLOCK, epochs.end - 2, BLOCK):
            phase = epochs.between(first, first + BLOCK + 2).phase
            if phase.shape[1] < 3:
                continue
            for blocks, size in zip(self._smallest, smallest_steps(phase, self._tau0), strict=True):
                is_open = bool(blocks) and blocks[-1][0] == first
                if size <= COARSEST and not (is_open and blocks[-1][1] <= size):
                    if is_open:
                        blocks.pop()
                    blocks.append((first, size))
                    self._steps = None

    @property
    def steps(self) -> Floats:
        """Of each pair, and of each closure."""
        if self._steps is None:
            self._steps = self.finest_with(())
        return self._steps

    def finest_with(self, runs: Iterable[Epochs]) -> Floats:
        """While it learns from these runs, no step that shows is less."""
        known = np.array([min((size for _, size in blocks), default=np.inf) for blocks in self._smallest])
        steps = np.min(
            [known, *(smallest_steps(run.phase, self._tau0) for run in runs if len(run) > 2)], axis=0
        )
        return self._combined(np.where(steps <= COARSEST, steps, 0.0))

    def _combined(self, steps: Floats) -> Floats:
        """What is computed has the errors of its parts."""
        measured = list(self._topology.measured)
        if self._by_clock:
            return np.asarray(np.linalg.norm(self._topology.graph.incidence * steps, axis=1))
        if not measured:
            return steps * math.sqrt(2)
        combined = np.full(len(steps), np.linalg.norm(steps[measured]))
        combined[measured] = steps[measured]
        return np.append(combined, np.linalg.norm(self._topology.loops * steps, axis=1))
