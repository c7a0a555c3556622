"""The phase, frequency and drift of a hat's pairs, loops and clocks in one window."""

from dataclasses import dataclass

import numpy as np

from tricorn.arrays import Floats
from tricorn.engine.estimates.clock_drift import ClockDrifts, ClockFits
from tricorn.engine.estimates.end_readings import EndNoise
from tricorn.engine.estimates.references import noise_by_clock
from tricorn.engine.estimates.signal_fits import SignalFits, estimate_of, figures_of
from tricorn.engine.history.history import History
from tricorn.engine.steps import Steps
from tricorn.engine.windows.window import Window
from tricorn.model.part import Part
from tricorn.model.plan import HatPlan
from tricorn.model.signal import pairs_and_loops
from tricorn.model.snapshot import ClosureDrift, PairDrift, Stability
from tricorn.model.time import Grid
from tricorn.stats.trends.level import FEWEST_BLOCKS, mean_level
from tricorn.stats.trends.linear_fit import fit_line
from tricorn.stats.trends.trend import Trend

# The fits are redone once this share of the window's data is new.
RENEWED_SHARE = 1 / 500
# Every real closure wanders a little. Its mean stands up to this many times a counter's scatter.
SLIGHT_WANDER = 3.0


@dataclass(frozen=True)
class Drifts:
    """A window's trends, by name. Only an ensemble has figures of `clocks`."""

    pairs: dict[str, PairDrift]
    loops: dict[str, ClosureDrift]
    clocks: ClockDrifts


class DriftEstimator:
    """Estimates a window's phases, frequencies and drifts.

    The fits are kept for a while. What the end readings give is always new.
    """

    def __init__(self, plan: HatPlan, grid: Grid, history: History, window: Window) -> None:
        self._plan, self._grid, self._history, self._window = plan, grid, history, window
        self._signals = SignalFits(history, window)
        self._fitted: tuple[int, int, list[Part]] | None = None
        self._pairs: dict[str, PairDrift] = {}
        self._loops: dict[str, ClosureDrift] = {}
        self._clocks: dict[Part, ClockFits] = {}

    def forget(self) -> None:
        self._fitted = None

    def revise(self, epoch: int) -> None:
        self.forget()
        self._signals.revise(epoch)

    def estimates(self, stability: list[Stability]) -> Steps[Drifts]:
        choice, known = self._window.choice, self._fitted
        first, end = max(self._window.frame.first, self._history.first), self._history.end
        parts = [*choice.parts, *choice.groups]
        if (
            not known
            or max(end - known[1], first - known[0]) > RENEWED_SHARE * (end - first)
            or known[2] != parts
        ):
            yield from self._fit(stability, self._plan.seconds(end - first))
            self._fitted = first, end, parts
        drifts = Drifts({}, self._loops, ClockDrifts())
        for group in choice.groups:
            pairs, loops = pairs_and_loops(group)
            closures = {signal: self._loops[name] for name, signal in loops.items()}
            noise = EndNoise(self._plan.topology, self._grid, stability, closures)
            ends = yield from self._signals.ends(pairs.values(), group)
            for name, signal in pairs.items():
                fresh = {
                    "phase": noise.phase(signal, ends.get(signal), name),
                    "mean_frequency": noise.mean_frequency(signal, ends.get(signal), name),
                }
                drifts.pairs[name] = self._pairs[name].model_copy(update=fresh)
            if group in self._clocks:
                yield from self._clocks[group].add_to(drifts.clocks, noise)
        return drifts

    def _fit(self, stability: list[Stability], seconds: float) -> Steps[None]:
        plan, choice, reference = self._plan, self._window.choice, self._plan.reference
        counter = next((entry.counter_deviation for entry in stability if entry.statistic == "tvar"), None)
        self._signals.start_fit()
        self._pairs, self._loops, self._clocks = {}, {}, {}
        for group in sorted(choice.groups, key=lambda group: -len(group.clocks)):
            yield from self._fit_group(group, SLIGHT_WANDER * counter.median if counter else 0.0)
            if group.topology.is_ensemble:
                noise = noise_by_clock(stability, plan.topology.clocks, seconds)
                fits = self._clocks[group] = ClockFits(
                    plan, self._signals, group, noise, choice.parts[0].clocks
                )
                reference = yield from fits.fit(reference)

    def _fit_group(self, group: Part, slight: float) -> Steps[None]:
        (pairs, loops), tau0 = pairs_and_loops(group), self._plan.tau0
        trends = yield from self._signals.trends([*pairs.values(), *loops.values()], group)
        for name, signal in pairs.items():
            trend = trends[signal]
            level = None if _moves(trend) else mean_level(*self._signals.last_segment(signal))
            self._pairs[name] = PairDrift.model_validate(
                {"mean_phase": estimate_of(level), **figures_of(trend, tau0)}
            )
            yield
        for name, signal in loops.items():
            trend, (means, counts) = trends[signal], self._signals.last_segment(signal)
            level = mean_level(means, counts, _about_line(means) if _moves(trend) else None, slight)
            self._loops[name] = ClosureDrift(
                mean_delay=estimate_of(level), drift=figures_of(trend, tau0)["frequency_offset"]
            )
            yield


def _moves(trend: Trend | None) -> bool:
    """Beyond doubt: by twice the half-width."""
    return trend is not None and abs(trend.frequency.value) > 2 * trend.frequency.half_width95


def _about_line(means: Floats) -> Floats | None:
    if len(means) < FEWEST_BLOCKS:
        return None
    line = fit_line(means, 1.0)
    return means - line.offset - line.slope * np.arange(len(means))
