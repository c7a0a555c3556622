"""The phase, frequency and drift of one part of a hat in one window."""

import math
from dataclasses import dataclass, field

import numpy as np

from tricorn.arrays import Floats
from tricorn.engine.epochs import Grid
from tricorn.engine.estimates.block_means import BlockMeans
from tricorn.engine.estimates.mean_frequency import mean_frequencies
from tricorn.engine.estimates.snapshot import (
    ClockDrift,
    ClockEstimate,
    ClosureDrift,
    Estimate,
    PairDrift,
    Stability,
)
from tricorn.engine.windows.selection import Selection
from tricorn.stats.trends.level import FEWEST_BLOCKS, mean_level
from tricorn.stats.trends.linear_fit import fit_line
from tricorn.stats.trends.trend import Blocks, Figure, Trend, TrendFit, fitted

# The fit is redone once this share of the span is new.
RENEWED_SHARE = 1 / 500
# Every real closure wanders a little. Its mean stands up to this many times a counter's scatter.
SLIGHT_WANDER = 3.0


@dataclass(frozen=True)
class Drifts:
    """By name. Only an ensemble has `clocks`."""

    pairs: dict[str, PairDrift] = field(default_factory=dict)
    loops: dict[str, ClosureDrift] = field(default_factory=dict)
    clocks: dict[str, ClockDrift] = field(default_factory=dict)


class DriftEstimator:
    def __init__(self, selection: Selection, tau0: float) -> None:
        self._selection, self._shape, self._tau0 = selection, selection.shape, tau0
        self._blocks = BlockMeans(selection)
        self._fitted: tuple[int, int] | None = None
        self._drifts = Drifts()
        self._noise = np.zeros(len(self._shape.clocks))

    def forget(self, changed_from: int | None = None) -> None:
        self._fitted = None
        if changed_from is not None:
            self._blocks.forget_from(changed_from)

    def estimates(self, span: tuple[int, int] | None, stability: list[Stability], grid: Grid) -> Drifts:
        """`span` is the first epoch and the end."""
        if span is None:
            return Drifts(loops=dict.fromkeys(self._shape.loop_names, ClosureDrift()))
        (first, end), known = span, self._fitted
        shortest = next((entry for entry in stability if entry.statistic == "tvar"), None)
        if not known or max(end - known[1], first - known[0]) > RENEWED_SHARE * (end - first):
            counter = shortest and shortest.counter_deviation
            self._refit(self._blocks.between(first, end), counter.median if counter else 0.0)
            self._fitted = span
        latest, pairs = self._selection.view(end - 1, end)[:, 0], {}
        means = mean_frequencies(self._selection, grid, span, stability, self._drifts.loops)
        for (name, pair), phase in zip(self._drifts.pairs.items(), latest.tolist(), strict=True):
            scatter = shortest.pairs[name].deviation if shortest else None
            estimate = scatter and Estimate(
                value=phase, half_width95=1.96 * scatter.high68, model="last reading"
            )
            pairs[name] = pair.model_copy(update={"phase": estimate, "mean_frequency": means.get(name)})
        clocks = (
            self._with_phases(latest, shortest) if self._drifts.clocks and shortest else self._drifts.clocks
        )
        return Drifts(pairs, self._drifts.loops, clocks)

    def _refit(self, blocks: Blocks, counter_scatter: float) -> None:
        shape, tau0, fit = self._shape, self._tau0, fitted(blocks)
        found = fit.trends(blocks.means) if fit else [None] * len(blocks.means)
        # A mean across a jump would describe neither side.
        last = blocks.segments == blocks.segments[-1:]
        rows, counts = list(zip(blocks.means[:, last], found, strict=True)), blocks.counts[last]
        pairs = {
            name: PairDrift(
                mean_phase=_estimate(None if _moves(trend) else mean_level(means, counts)),
                frequency_offset=_estimate(trend.frequency if trend else None, tau0),
                frequency_drift=_estimate(trend.drift if trend else None, tau0**2),
            )
            for name, (means, trend) in zip(shape.pair_names, rows, strict=False)
        }
        loops = {}
        for name, (means, trend) in zip(shape.loop_names, rows[len(pairs) :], strict=True):
            residuals = _about_line(means) if _moves(trend) else None
            loops[name] = ClosureDrift(
                mean_delay=_estimate(mean_level(means, counts, residuals, SLIGHT_WANDER * counter_scatter)),
                drift=_estimate(trend.frequency if trend else None, tau0),
            )
        clocks = dict.fromkeys(shape.clocks if shape.is_ensemble else (), ClockDrift())
        if clocks and fit:
            clocks = self._of_clocks(fit, shape.graph.phases @ blocks.means[: len(pairs)])
        self._drifts = Drifts(pairs, loops, clocks)

    def _of_clocks(self, fit: TrendFit, phases: Floats) -> dict[str, ClockDrift]:
        """Only differences can be measured, and a mean would pass one clock's fault on to all."""
        plain, left = fit.plainly(phases)
        self._noise = (left - np.median(left, axis=0)).std(1)
        names, found = self._shape.clocks, {}
        typical = list(zip(*(_typical(values, self._noise) for values in plain), strict=True))
        # A clock's offset and drift are often against the same one.
        pairs = sorted({(clock, other) for clock, others in enumerate(typical) for other in others})
        differences = np.array([phases[clock] - phases[other] for clock, other in pairs])
        trends = dict(zip(pairs, fit.trends(differences), strict=True))
        for clock, others in enumerate(typical):
            offset, drift = (trends[clock, other] for other in others)
            found[names[clock]] = ClockDrift(
                frequency_offset=_against(offset.frequency if offset else None, self._tau0, names[others[0]]),
                frequency_drift=_against(drift.drift if drift else None, self._tau0**2, names[others[1]]),
            )
        return found

    def _with_phases(self, latest: Floats, shortest: Stability) -> dict[str, ClockDrift]:
        names, phases, found = self._shape.clocks, self._shape.graph.phases @ latest, {}
        variances = [max(clock.tch, 0.0) for clock in shortest.clocks.values()]
        for clock, other in enumerate(_typical(phases, self._noise)):
            width = 1.96 * math.sqrt(variances[clock] + variances[other])
            figure = Figure(float(phases[clock] - phases[other]), width, "last reading") if width else None
            phase = _against(figure, 1.0, names[other])
            found[names[clock]] = self._drifts.clocks[names[clock]].model_copy(update={"phase": phase})
        return found


def _typical(values: Floats, noise: Floats) -> list[int]:
    """For each clock, the quietest of those whose values lie in the middle. That one gets the next."""
    outer = min(len(values) // 3, (len(values) - 2) // 2)
    middle = np.argsort(values, kind="stable")[outer : len(values) - outer]
    best, second = middle[np.argsort(noise[middle], kind="stable")[:2]].tolist()
    return [second if clock == best else best for clock in range(len(values))]


def _moves(trend: Trend | None) -> bool:
    """Beyond doubt: by twice the half-width."""
    return trend is not None and abs(trend.frequency.value) > 2 * trend.frequency.half_width95


def _about_line(means: Floats) -> Floats | None:
    if len(means) < FEWEST_BLOCKS:
        return None
    line = fit_line(means, 1.0)
    return means - line.offset - line.slope * np.arange(len(means))


def _estimate(figure: Figure | None, divisor: float = 1.0) -> Estimate | None:
    if figure is None or not np.isfinite(figure[:2]).all():
        return None
    return Estimate(
        value=figure.value / divisor, half_width95=figure.half_width95 / divisor, model=figure.model
    )


def _against(figure: Figure | None, divisor: float, other: str) -> ClockEstimate | None:
    estimate = _estimate(figure, divisor)
    return ClockEstimate(**dict(estimate), against=other) if estimate else None
