"""What the readings at the ends of a span give: the last phase, and the mean frequency between them."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from tricorn.arrays import Floats, Integers
from tricorn.engine.history.selection import RowSelection
from tricorn.model.epochs import Epochs
from tricorn.model.signal import Signal, weights_of
from tricorn.model.snapshot import ClosureDrift, Estimate, MeanFrequency, Stability
from tricorn.model.time import Extent, Grid
from tricorn.model.topology import Topology
from tricorn.stats.changes.bridge import Samples
from tricorn.stats.trends.ends import NEIGHBOURS, sound_readings

# Phase noise of Allan deviation s gives the difference of two readings, tau apart, this times s tau.
SCATTER = math.sqrt(2 / 3)


class Rise(NamedTuple):
    """By how much the phase rose from the epoch `first` to `last`, with so many `events` on the way."""

    size: float
    first: int
    last: int
    events: int


class Ends(NamedTuple):
    """A signal's last reading, and its rise unless the phase is cut."""

    phase: float
    rise: Rise | None


def ends_of(
    selection: RowSelection, signals: Sequence[Signal], loops: Sequence[Signal], first: int
) -> dict[Signal, Ends]:
    """From the epoch `first` on. An end reading that its neighbours or its `loops` refute is passed over."""
    history = selection.history
    if (span := selection.span(first, history.end)) is None:
        return {}
    weights = weights_of([*signals, *loops], selection.rows)
    latest = (weights @ selection.record(span.end - 1, span.end))[:, 0].tolist()
    sides, rises = _sides(selection, span), dict[Signal, Rise]()
    if all(sides) and not selection.cuts(span.first + 1, span.end - 1):
        (firsts, before), (lasts, after) = (_outermost(side, weights, len(signals)) for side in sides)
        for signal, size, low, high in zip(
            signals, (after - before).tolist(), firsts.tolist(), lasts.tolist(), strict=True
        ):
            if low < high:
                rises[signal] = Rise(size, low, high, len(history.events.between(low + 1, high, signal.rows)))
    return {signal: Ends(phase, rises.get(signal)) for signal, phase in zip(signals, latest, strict=False)}


def _sides(selection: RowSelection, span: Extent) -> tuple[Samples, Samples]:
    """The readings at both ends, each from the outermost inward, without outliers that are cut out."""

    def between(first: int, end: int) -> Samples:
        samples = Epochs(first, selection.record(first, end)).samples()
        outliers = selection.outliers(first, end - 1)
        return samples[~np.isin(samples.epochs, outliers)] if outliers else samples

    reach = min(4 * NEIGHBOURS, span.end - span.first)
    first, last = between(span.first, span.first + reach), between(span.end - reach, span.end)
    return first[:NEIGHBOURS], last[: -NEIGHBOURS - 1 : -1]


def _outermost(side: Samples, weights: Floats, count: int) -> tuple[Integers, Floats]:
    """The epoch and value of each signal's first sound reading. Beyond `count`, the `weights` are loops."""
    phase = weights @ side.phase
    sound = sound_readings(side.epochs, phase)
    on_loops = np.abs(weights[:count]) @ np.abs(weights[count:]).T
    places = (sound[:count] & (on_loops @ ~sound[count:] == 0)).argmax(1)
    return side.epochs[places], phase[np.arange(count), places]


class EndNoise:
    """How sure the end readings are, by a window's stability entries and the drift of its closures."""

    def __init__(
        self,
        topology: Topology,
        grid: Grid,
        entries: Sequence[Stability],
        loops: Mapping[Signal, ClosureDrift],
    ) -> None:
        self._topology, self._grid, self._slopes = topology, grid, dict[int, float]()
        allan = [entry for entry in entries if entry.statistic == "avar"]
        self._allan = allan[0] if allan else None
        self._time = next((entry for entry in entries if entry.statistic == "tvar"), None)
        # Counters wander, so the tau at which they surely scatter most counts.
        self._counter = max(
            (one.counter_deviation.low68 * one.tau for one in allan if one.counter_deviation), default=0.0
        )
        for signal, loop in loops.items():
            slope = _sure_slope(loop)
            self._slopes |= {row: min(slope, self._slopes.get(row, slope)) for row in signal.rows}

    def phase(self, signal: Signal, ends: Ends | None, pair: str | None = None) -> Estimate | None:
        """A signal that is one `pair` has that one's noise, whatever rows it is computed from."""
        scatter = self._time and self._whole_noise(self._time, signal, pair)
        if not (ends and scatter):
            return None
        return Estimate(value=ends.phase, half_width95=1.96 * scatter, model="last reading")

    def mean_frequency(
        self, signal: Signal, ends: Ends | None, pair: str | None = None
    ) -> MeanFrequency | None:
        if not (ends and ends.rise and (entry := self._allan)):
            return None
        if self._counter and entry.counter_variance and {*signal.rows} <= {*self._slopes}:
            owns = (entry.pairs.get(self._topology.pair_names[row]) for row in signal.rows)
            variances = (
                own.value if (own := one and one.own_counter_variance) else entry.counter_variance
                for one in owns
            )
            scatter = self._counter * math.sqrt(sum(variances) / entry.counter_variance)
            model = "end readings, with the counters' noise"
        else:
            scatter = self._whole_noise(entry, signal, pair) * entry.tau
            model = "end readings, with all the pair's noise"
        if not scatter:
            return None
        size, first, last, events = ends.rise
        seconds, time = (last - first) * self._grid.tau0, self._grid.time
        return MeanFrequency(
            value=size / seconds,
            half_width95=math.hypot(
                1.96 * SCATTER * scatter / seconds, *(self._slopes.get(row, 0.0) for row in signal.rows)
            ),
            model=model,
            first=time(first),
            last=time(last),
            events=events,
        )

    def _whole_noise(self, entry: Stability, signal: Signal, pair: str | None) -> float:
        """The signal's deviation, or 0 if that is not known."""
        names = [pair] if pair else [self._topology.row_names[row] for row in signal.rows]
        if self._topology.keeps_clocks and not pair:
            variances = [max(one.tch, 0.0) for name in names if (one := entry.clocks.get(name))]
        else:
            pairs = (entry.pairs.get(name) for name in names)
            variances = [one.deviation.high68**2 for one in pairs if one and one.deviation]
        return math.sqrt(sum(variances)) if len(variances) == len(names) else 0.0


def _sure_slope(loop: ClosureDrift) -> float:
    """A cable that drifts passes for a frequency in one of its loop's pairs."""
    drift = loop.drift
    return abs(drift.value) if drift and abs(drift.value) > drift.half_width95 else 0.0
