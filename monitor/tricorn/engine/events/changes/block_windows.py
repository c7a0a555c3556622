"""Windows of block means, freed of the old trend, of missing blocks and of what is known to have happened."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise

import numpy as np

from tricorn.arrays import Floats, Integers, Mask
from tricorn.engine.events.changes.baseline import Baseline
from tricorn.engine.events.changes.knots import Knot, Knots
from tricorn.immutable import Immutable
from tricorn.stats.changes.block_runs import BlockRun, DenseBlocks
from tricorn.stats.changes.envelope import WINDOW
from tricorn.stats.changes.onsets import DRIFT, STEP, Residual, shapes

MIDDLES: Floats = np.arange(-WINDOW, 0, dtype=np.float64) + 0.5
EACH_BLOCK = np.eye(WINDOW)
SPREAD = np.full(WINDOW, 1 / 12)
# In blocks. With lengths an octave apart, the ages lie a factor of about 1.4 apart.
AGES, YOUNGEST_AGES = np.array([5.0, 7.0]), np.array([2.0, 3.5, 5.0, 7.0])
# A hole moves its block's mean by the frequency there. Where that wanders, it would pass for a sure change.
WANDERS = np.cos(np.pi * np.outer(np.arange(1, 5), MIDDLES) / WINDOW)
# The lowest score that is worth a closer look.
SUSPECT = 5.0
FEWEST_BLOCKS, MOST_KNOTS = 24, 10
# Windows at a time, so that they stay in the processor's cache.
BATCH = 512


@dataclass(frozen=True)
class BlockWindow:
    """The blocks before the epoch `end`. `residual` has a row for each of the usual signals.

    The `whiteners` leave out the blocks that are missing at its start.
    """

    baseline: Baseline
    end: int
    times: Floats
    spreads: Floats
    phase: Floats
    whiteners: Floats
    residual: Residual

    @classmethod
    def of(cls, baseline: Baseline, run: BlockRun, end: int, knots: list[Knot]) -> "BlockWindow | None":
        """None if too little is left of it."""
        m, means = run.m, run.dense(end // run.m - WINDOW, end // run.m)
        missing, times = means.fills == 0, MIDDLES + means.shifts
        if WINDOW - missing.sum() < FEWEST_BLOCKS or len(knots) > MOST_KNOTS or missing[-1]:
            return None
        start = int(missing.argmin())
        whiteners = baseline.whiteners[:, : WINDOW - 2 - start]
        columns = [times**2 + means.spreads, *EACH_BLOCK[start:][missing[start:]]]
        if means.shifts.any():
            columns += [means.shifts, *means.shifts * WANDERS]
        applies = [np.ones(len(baseline.signals), bool)] * len(columns)
        for knot in knots:
            first, last = ((epoch - end) // m + WINDOW for epoch in knot[:2])
            if last < start:
                continue
            since, is_after = times - (last + 1 - WINDOW), np.arange(WINDOW) > last
            own = [is_after * one for one in (1.0, since, since**2 + means.spreads)[: knot.free]]
            own += list(EACH_BLOCK[max(first, start) : last + 1])
            columns, applies = columns + own, applies + [_concerned(baseline, knot)] * len(own)
        phase = np.where(missing, 0.0, means.phase - means.phase[:, -1:])
        whitening = whiteners.swapaxes(1, 2)
        residual = Residual.of(
            (baseline.signals @ phase)[:, None] @ whitening,
            np.array(columns) @ whitening * np.array(applies).T[:, :, None],
        )
        return cls(
            baseline,
            end,
            times,
            np.where(missing, SPREAD, means.spreads + 1 / (12 * m * m)),
            phase,
            whiteners,
            residual,
        )

    def only(self, row: int) -> "BlockWindow":
        left = Residual(*(one[row : row + 1] for one in self.residual))
        return replace(self, whiteners=self.whiteners[row : row + 1], residual=left)

    def filters(self, power: int, onsets: Floats) -> tuple[Floats, Floats]:
        """As `Residual.filters`, by signal and onset."""
        # Of a shape that began before the first block, whitening would leave only rounding errors.
        is_inside = onsets[:, None] > -2 - self.whiteners.shape[1]
        return self.residual.filters(
            is_inside * shapes(power, onsets, self.times, self.spreads) @ self.whiteners.swapaxes(1, 2)
        )


def _concerned(baseline: Baseline, knot: Knot) -> Mask:
    everywhere = np.ones(len(baseline.signals), bool)
    return (
        everywhere
        if knot.clocks is None
        else np.logical_or.reduce(baseline.signals[:, knot.clocks] != 0, axis=1)
    )


class TrendScreen(Immutable):
    """A quick look at each new block of one length, for a few ages."""

    def __init__(self, baseline: Baseline, is_shortest: bool) -> None:
        self.baseline, self._whitening = baseline, baseline.whiteners.swapaxes(1, 2)
        self._shapes = _screened(is_shortest) @ self._whitening
        parabola = (MIDDLES**2)[None] @ self._whitening
        self._filters = Residual.of(parabola, parabola).filters(self._shapes)[0].swapaxes(1, 2)
        # For the moves from block to block, since an offset would cost digits.
        self._weights = -(self._whitening @ self._filters).cumsum(1)[:, :-1]

    def suspects(self, run: BlockRun, ends: Integers, knots: Knots, patchy_every: int) -> Iterator[int]:
        """Among the windows with these ends, in order. Those with gaps or knots are thinned."""
        m = run.m
        batches = ends // (BATCH * m)
        for low, high in pairwise([0, *((batches[1:] != batches[:-1]).nonzero()[0] + 1).tolist(), len(ends)]):
            some = ends[low:high]
            first = int(some[0]) // m - WINDOW
            means, places = run.dense(first, int(some[-1]) // m), some // m - WINDOW - first
            is_plain = knots.counts(some - WINDOW * m, some) == 0
            least = 1.0 if means.fills.min() == 1 else windows_at(means.fills, places).min(-1)
            scores = np.zeros(len(some))
            if (whole := is_plain & (least == 1)).any():
                phase = self.baseline.signals @ means.phase
                moves = windows_at(phase[:, 1:] - phase[:, :-1], places[whole], WINDOW - 1)
                scores[whole] = np.abs(moves @ self._weights).max(0).max(1)
            if (holed := is_plain & (least > 0) & (least < 1)).any():
                scores[holed] = self._with_holes(means, places[holed])
            patchy = ~(whole | holed) & (some % patchy_every == 0)
            for place in np.flatnonzero(patchy | (scores > SUSPECT)).tolist():
                end = int(some[place])
                if not patchy[place] or self._is_suspect(run, end, knots):
                    yield end

    def _with_holes(self, means: DenseBlocks, places: Integers) -> Floats:
        phase, shifts = (
            windows_at(self.baseline.signals @ means.phase, places),
            windows_at(means.shifts, places),
        )
        parabola = (MIDDLES + shifts) ** 2 + windows_at(means.spreads, places)
        nuisances = np.stack([one @ self._whitening for one in (shifts, parabola)], axis=2)
        left = Residual.of(((phase - phase[..., -1:]) @ self._whitening)[:, :, None], nuisances)
        # The holes take next to nothing from the shapes, so the usual filters serve.
        scores: Floats = np.abs(left.phase[:, :, 0] @ self._filters).max((0, 2))
        return scores

    def _is_suspect(self, run: BlockRun, end: int, knots: Knots) -> bool:
        window = BlockWindow.of(self.baseline, run, end, knots.between(end - WINDOW * run.m, end))
        if not window:
            return False
        left, seen = window.residual, self._shapes[..., : window.whiteners.shape[1]]
        return bool(np.abs(left.scores(left.filters(seen)[0])).max() > SUSPECT)


@cache
def _screened(is_shortest: bool) -> Floats:
    onsets = -(YOUNGEST_AGES if is_shortest else AGES)
    return np.vstack([shapes(power, onsets, MIDDLES, SPREAD) for power in (STEP, DRIFT)])


def windows_at(values: Floats, places: Integers, size: int = WINDOW) -> Floats:
    """A copy. numpy's `sliding_window_view` takes longer to set up than a few windows take to copy."""
    *rows, count = (values := np.ascontiguousarray(values)).shape
    strides = (*values.strides, values.itemsize)
    windows: Floats = np.ndarray((*rows, count - size + 1, size), float, values, 0, strides)[..., places, :]
    return windows
