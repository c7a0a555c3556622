"""One update as it is published: the clocks, their predictions, and advice."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tricorn.arrays import Floats
from tricorn.model.logbook import Logbook
from tricorn.model.plan import HatPlan
from tricorn.model.scale_plan import SCALE, ScalePlan
from tricorn.model.snapshot import Figure
from tricorn.model.timescale import (
    Advice,
    ClockOnScale,
    Kind,
    Prediction,
    TimeScale,
    TimeToLimit,
    Update,
)
from tricorn.model.topology import Topology
from tricorn.stats.timescale.clock_model import DRIFT, FREQUENCY, MARKOV
from tricorn.stats.timescale.design import FEWEST_UPDATES
from tricorn.stats.timescale.ensemble import Ensemble
from tricorn.stats.timescale.prediction import Forecast, forecast, ranking, time_to_reach
from tricorn.wording import duration, listed, roughly
from tricorn_adapters.units import DAY

Z95 = 1.96
# A horizon is long from this share of the record that the noise was learnt from.
LONG = 1 / 4
# A misfit is worth a warning from this factor on a pair's variance.
MATTERS = 1.35
LISTED_WARNINGS = 5


def pairs_to_predict(topology: Topology, plan: ScalePlan) -> dict[str, tuple[int, int]]:
    """The hat's pairs, and each free clock against each reference."""
    free = [clock for clock in range(len(topology.clocks)) if clock not in plan.references]
    pairs = [*topology.pairs, *((clock, other) for other in plan.references for clock in free)]
    return {f"{topology.clocks[start]}-{topology.clocks[stop]}": (start, stop) for start, stop in pairs}


def results_of(
    hat: HatPlan,
    plan: ScalePlan,
    ensemble: Ensemble,
    time: float | None,
    update: Update,
    logbook: Logbook,
    warnings: Sequence[str],
) -> TimeScale:
    """Without a `time`, the scale has yet to begin."""
    names = hat.topology.clocks
    blank = TimeScale(hat=hat.name, every=plan.every, references=[names[one] for one in plan.references])
    found = forecast(ensemble, [one / plan.every for one in (*plan.horizons, DAY)])
    if time is None or found is None:
        needed = duration((FEWEST_UPDATES + 1) * plan.every)
        return blank.model_copy(update={"warnings": [f"The scale begins once it has {needed} of readings."]})
    steps = [one for one in logbook.entries if one.at <= time]
    steers = np.array([sum(one.frequency or 0.0 for one in steps if one.clock == name) for name in names])
    outlook = Outlook(hat.topology, plan, ensemble, found, steers)
    return TimeScale(
        hat=hat.name,
        time=time,
        every=plan.every,
        references=blank.references,
        clocks=dict(zip(names, outlook.clocks(update.offsets), strict=True)),
        steered=None if math.isnan(update.steered[0]) else update.steered[0],
        predictions=[outlook.prediction(horizon) for horizon in plan.horizons],
        limit=plan.limit,
        time_to_limit=outlook.times_to(plan.limit) if plan.limit else {},
        steering={names[clock]: outlook.advice(clock) for clock in outlook.steerable},
        warnings=[*warnings[-LISTED_WARNINGS:], *outlook.warnings()],
    )


@dataclass(frozen=True)
class Outlook:
    """The `forecast` in seconds and by name. Holdover and advice are for the clocks as they run, so the
    logbook's `steers` of frequency are added again."""

    topology: Topology
    plan: ScalePlan
    ensemble: Ensemble
    forecast: Forecast
    steers: Floats

    @cached_property
    def _frequencies(self) -> Floats:
        states = self.ensemble.filter.states
        flicker = states[:, MARKOV].sum(1) * ~self.ensemble.design.is_reference
        frequencies: Floats = (states[:, FREQUENCY] + flicker) / self.plan.every
        return frequencies

    @cached_property
    def _pairs(self) -> dict[str, tuple[int, int]]:
        pairs = pairs_to_predict(self.topology, self.plan)
        return {name: pair for name, pair in pairs.items() if self.forecast.known[list(pair)].all()}

    @cached_property
    def _clocks(self) -> dict[str, int]:
        return {name: clock for clock, name in enumerate(self.topology.clocks) if self.forecast.known[clock]}

    @property
    def _target(self) -> int | None:
        """None is the scale."""
        return next(iter(self.plan.references), None)

    @property
    def steerable(self) -> list[int]:
        has_target = self._target is None or self.forecast.known[self._target]
        return [clock for clock in self._clocks.values() if clock not in self.plan.references and has_target]

    def clocks(self, offsets: Floats) -> Iterator[ClockOnScale]:
        weighing, states = self.ensemble.weighing, self.ensemble.filter.states
        # Correlated errors can give a poor clock a weight a little below 0.
        weights = weighing.weights.clip(0.0) if weighing else np.ones(len(offsets))
        for clock, offset in enumerate(offsets.tolist()):
            is_known = self.ensemble.clocks["is_fitted"][clock]
            yield ClockOnScale(
                offset=None if math.isnan(offset) else offset,
                frequency=self._frequencies[clock] if is_known else None,
                drift=states[clock, DRIFT] / self.plan.every**2 if is_known else None,
                weight=weights[clock] / weights.sum(),
            )

    def _half_widths(self, clock: int, other: int | None) -> Floats:
        found = self.forecast
        return Z95 * np.sqrt(found.variances[:, clock] if other is None else found.pairs[:, clock, other])

    def _moves(self, clock: int, other: int | None) -> Floats:
        moves = self.forecast.changes + np.outer(self.forecast.spans * self.plan.every, self.steers)
        return moves[:, clock] - (0.0 if other is None else moves[:, other])

    def prediction(self, horizon: float) -> Prediction:
        found, names, span = self.forecast, self.topology.clocks, max(horizon / self.plan.every, 1.0)
        means = found.means[place := found.place(span)]

        def figure(value: float, clock: int, other: int | None) -> Figure:
            return Figure(value=value, half_width95=self._half_widths(clock, other)[place])

        free = found.known & ~self.ensemble.design.is_reference
        learnt = self.ensemble.clocks["updates"][found.known].min(initial=self.ensemble.design.longest_fit)
        return Prediction(
            horizon=horizon,
            clocks={name: figure(means[clock], clock, None) for name, clock in self._clocks.items()},
            pairs={name: figure(means[a] - means[b], a, b) for name, (a, b) in self._pairs.items()},
            holdover={
                names[clock]: figure(self._moves(clock, self._target)[place], clock, self._target)
                for clock in self.steerable
            },
            ranking=[
                [names[one] for one in own] for own in ranking(self.ensemble, found.own[place], span, free)
            ],
            is_long=span > LONG * learnt,
        )

    def times_to(self, limit: float) -> dict[Kind, dict[str, TimeToLimit]]:
        def of(clock: int, other: int | None) -> TimeToLimit:
            widths, seconds = self._half_widths(clock, other), self.forecast.spans * self.plan.every
            free = time_to_reach(seconds, np.abs(self._moves(clock, other)) + widths, limit)
            return TimeToLimit(free=free, corrected=time_to_reach(seconds, widths, limit))

        return {
            "clocks": {name: of(clock, None) for name, clock in self._clocks.items()},
            "pairs": {name: of(*pair) for name, pair in self._pairs.items()},
        }

    def advice(self, clock: int) -> Advice:
        names, target, place = self.topology.clocks, self._target, self.forecast.place(DAY / self.plan.every)
        running, seconds = self._frequencies + self.steers, self.forecast.spans[place] * self.plan.every
        frequency = running[clock] - (0.0 if target is None else running[target])
        value, width = (
            -self._moves(clock, target)[place] / seconds,
            self._half_widths(clock, target)[place] / seconds,
        )
        digits = int(np.clip(math.log10(max(abs(value), width, 1e-30) / max(width, 1e-30)) + 1, 1, 6))
        against = "the scale" if target is None else names[target]
        state = f"{names[clock]} is {'fast' if frequency > 0 else 'slow'} by {abs(frequency):.{digits}e}"
        remedy = (
            f"{'lower' if value < 0 else 'raise'} it by {abs(value):.{digits}e} (±{width:.1e})"
            if abs(value) > width
            else f"leave it, since a correction would be uncertain by {width:.1e}"
        )
        return Advice(
            against=SCALE if target is None else against,
            frequency=frequency,
            correction=Figure(value=value, half_width95=width),
            message=f"{state} against {against}; {remedy}.",
        )

    def warnings(self) -> Iterator[str]:
        clocks, names, fit = self.ensemble.clocks, np.array(self.topology.clocks), self.ensemble.fit
        if learning := names[~clocks["is_fitted"]].tolist():
            needed = duration(FEWEST_UPDATES * self.plan.every)
            yield f"The noise of {listed(learning)} is not known; a prediction needs {needed} of readings."
        if struck := names[clocks["is_fitted"] & ~self.forecast.known].tolist():
            yield f"There is no prediction for {listed(struck)} until the readings have settled again."
        if fit and (scores := fit.refutations(MATTERS)).any():
            tau, one, other = np.unravel_index(scores.argmax(), scores.shape)
            times, at = math.sqrt(fit.ratios[tau, one, other]), roughly(fit.taus[tau] * self.plan.every)
            yield (
                f"At a tau of {at}, {names[one]} against {names[other]} is {times:.2g} times as noisy as "
                "independent clocks would be. Some may share noise or a cycle, and the scale may follow "
                "them. The intervals allow for any excess."
            )
