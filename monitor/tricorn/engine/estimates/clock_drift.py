"""The phase, frequency and drift of an ensemble's clocks, against a reference and against their middle."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from tricorn.engine.estimates import references
from tricorn.engine.estimates.end_readings import EndNoise
from tricorn.engine.estimates.signal_fits import SignalFits, figures_of
from tricorn.engine.steps import Steps
from tricorn.model.part import Part
from tricorn.model.plan import HatPlan
from tricorn.model.signal import clocks_against
from tricorn.model.snapshot import ClockDrift, ClockEstimate, ClockMeanFrequency, Estimate
from tricorn.stats.trends.trend import Trend

# What the alert rules judge, by its name in the Snapshot and in a `Trend`.
JUDGED = {"frequency_offset": "frequency", "frequency_drift": "drift"}


@dataclass
class ClockDrifts:
    """An ensemble's trends.

    By name: the `clocks` against the `reference`, and their `departures` from the middle.
    """

    reference: str | None = None
    clocks: dict[str, ClockDrift] = field(default_factory=dict)
    departures: dict[str, ClockDrift] = field(default_factory=dict)


class ClockFits:
    """The trends of one group's clocks. `noise` ranks the hat's clocks, and the `fullest` have most data."""

    def __init__(
        self, plan: HatPlan, signals: SignalFits, group: Part, noise: Sequence[float], fullest: Sequence[int]
    ) -> None:
        self._plan, self._names, self._signals, self._group = plan, plan.topology.clocks, signals, group
        self._noise = noise
        self._fullest = [clock for clock in fullest if clock in group.clocks] or group.clocks
        self._reference: int | None = None
        self._clocks: dict[int, ClockDrift] = {}
        self._departures: dict[int, ClockDrift] = {}

    def fit(self, reference: str | None) -> Steps[str]:
        """Returns the `reference`, or without one the clock that it has chosen."""
        origin, clocks, tau0 = self._fullest[0], self._group.clocks, self._plan.tau0
        # Were the origin the clock that has changed, all intervals would be wide, and it would pass for
        # usual.
        drifts = {origin: 0.0} | {
            clock: one.drift.value for clock, one in (yield from self._against(origin)).items()
        }
        origin = references.middle_clocks(drifts, self._noise).get(origin, origin)
        usual = references.usual_clock((yield from self._against(origin)), origin, self._noise, self._fullest)
        trends, judged = (yield from self._against(usual)), {clock: dict[str, object]() for clock in clocks}
        for key, quantity in JUDGED.items():
            values = {usual: 0.0} | {clock: getattr(one, quantity).value for clock, one in trends.items()}
            for clock, other in references.middle_clocks(values, self._noise).items():
                trend = (yield from self._against(other)).get(clock)
                judged[clock][key] = self._named(figures_of(trend, tau0)[key], other)
        self._departures = {clock: ClockDrift.model_validate(own) for clock, own in judged.items()}
        if (other := usual if reference is None else self._names.index(reference)) in clocks:
            self._reference, trends = other, (yield from self._against(other))
            for clock in clocks:
                figures = figures_of(trends.get(clock), tau0).items()
                self._clocks[clock] = ClockDrift.model_validate(
                    {key: self._named(one, other) for key, one in figures}
                )
        return self._names[other]

    def _against(self, other: int) -> Steps[dict[int, Trend]]:
        signals = clocks_against(self._group, other)
        trends = yield from self._signals.trends(signals.values(), self._group)
        return {clock: trend for clock, signal in signals.items() if (trend := trends[signal])}

    def add_to(self, drifts: ClockDrifts, noise: EndNoise) -> Steps[None]:
        """The trends, and what the end readings give now."""
        group, names = self._group, self._names
        origin = group.clocks[0] if self._reference is None else self._reference
        signals = clocks_against(group, origin)
        ends = yield from self._signals.ends(signals.values(), group)
        if self._reference is not None:
            drifts.reference, drifts.clocks[names[origin]] = names[origin], _of_the_reference(names[origin])
            for clock, signal in signals.items():
                mean = noise.mean_frequency(signal, ends.get(signal))
                fresh = {
                    "phase": self._named(noise.phase(signal, ends.get(signal)), origin),
                    "mean_frequency": mean and ClockMeanFrequency(**dict(mean), against=names[origin]),
                }
                drifts.clocks[names[clock]] = self._clocks[clock].model_copy(update=fresh)
        phases = {origin: 0.0} | {clock: ends[one].phase for clock, one in signals.items() if one in ends}
        middle_clocks = references.middle_clocks(phases, self._noise)
        signals = {clock: clocks_against(group, other)[clock] for clock, other in middle_clocks.items()}
        ends = yield from self._signals.ends(signals.values(), group)
        for clock, departure in self._departures.items():
            own = signals.get(clock)
            phase = self._named(noise.phase(own, ends.get(own)), middle_clocks[clock]) if own else None
            drifts.departures[names[clock]] = departure.model_copy(update={"phase": phase})

    def _named(self, estimate: Estimate | None, other: int) -> ClockEstimate | None:
        return ClockEstimate(**dict(estimate), against=self._names[other]) if estimate else None


def _of_the_reference(name: str) -> ClockDrift:
    nothing = ClockEstimate(value=0.0, half_width95=0.0, model="reference", against=name)
    return ClockDrift(
        phase=nothing, frequency_offset=nothing, frequency_drift=nothing, present_frequency=nothing
    )
