"""Rules on phase, frequency and drift."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from tricorn.engine.alerts.rule import NO_DATA, NO_LOOP, Finding, WindowRule, require_closure
from tricorn.model.alert import About, Figures
from tricorn.model.plan import HatPlan
from tricorn.model.snapshot import ClockEstimate, Estimate, Snapshot
from tricorn.wording import with_interval
from tricorn_adapters.settings import Duration, Positive
from tricorn_adapters.units import DAY

# One clock less another, by their names.
Differences = dict[tuple[str, str], Estimate]


class PairRule(WindowRule):
    """A rule on a trend.

    Only differences between clocks can be measured, so each is judged against the others. Where they clearly
    side with one clock of a pair, the other is named. Otherwise the alert names the pair.
    """

    quantity: ClassVar[str]
    verb: ClassVar[str]
    unit: ClassVar[str] = ""
    factor: ClassVar[float] = 1.0
    limit: Positive

    def judge(self, plan: HatPlan, snapshot: Snapshot) -> list[Finding]:
        topology = plan.topology
        clocks: dict[str, ClockEstimate] = _known(snapshot.clock_departure, self.quantity)
        findings = [self._in_ensemble(name, clocks) for name in clocks]
        known: dict[str, Estimate] = _known(snapshot.drift, self.quantity)
        pairs: Differences = {}
        for name, (start, stop) in zip(topology.pair_names, topology.pairs, strict=True):
            if pair := known.get(name):
                pairs[topology.clocks[start], topology.clocks[stop]] = pair
                pairs[topology.clocks[stop], topology.clocks[start]] = pair.model_copy(
                    update={"value": -pair.value}
                )
        findings += [
            self._of_pair(start, stop, pairs, topology.clocks)
            for start, stop in list(pairs)[::2]
            if start not in clocks or stop not in clocks
        ]
        if not findings:
            return [Finding.nothing_known("the window has too few data")]
        unknown = [
            Finding.unknown("pair", name, NO_DATA) for name in topology.pair_names if name not in known
        ]
        seen = {*clocks, *(start for start, _ in pairs)}
        # Without the third clock that named a clock, its pair's fault is no sign that the clock is mended.
        doubted = {one.subject for one in findings if one.about == "pair" and one.ratio > 1}
        for name, pair_clocks in (
            zip(topology.pair_names, topology.pairs, strict=True) if snapshot.absent else ()
        ):
            seen -= {topology.clocks[clock] for clock in pair_clocks if name in doubted}
        return (
            findings
            + unknown
            + [Finding.unknown("clock", name, NO_DATA) for name in topology.clocks if name not in seen]
        )

    def _finding(self, about: About, subject: str, estimate: Estimate, message: str) -> Finding:
        figures = Figures.around(
            self.quantity.replace("_", " "),
            self.unit,
            estimate.value * self.factor,
            estimate.half_width95 * self.factor,
            limit=self.limit,
        )
        return _either_way(about, subject, figures, message)

    def _is_beyond(self, estimate: Estimate) -> bool:
        return _least(estimate) * self.factor > self.limit

    def _in_ensemble(self, name: str, clocks: dict[str, ClockEstimate]) -> Finding:
        own = clocks[name]
        siding = 1 + sum(
            one.against == own.against and abs(one.value) < abs(own.value) / 2 for one in clocks.values()
        )
        if not self._is_beyond(own) or 2 * siding > len(clocks):
            text = self._sentence(
                f"Clock {name}", own, f" against {own.against}, in the middle of the ensemble"
            )
            return self._finding("clock", name, own, f"{text}.")
        text = self._sentence(name, own, f" against {own.against}")
        return self._finding("hat", "clocks", own, f"{text}. No majority of the clocks sides with either.")

    def _of_pair(self, start: str, stop: str, pairs: Differences, clocks: Sequence[str]) -> Finding:
        third = next((one for one in clocks if (start, one) in pairs and (stop, one) in pairs), None)
        for clock, other in ((start, stop), (stop, start)):
            if third and _sides_against(pairs[clock, other], far := pairs[clock, third], pairs[other, third]):
                witnesses = sorted([other, *[third] * self._is_beyond(far)], key=clocks.index)
                text = self._sentence(
                    f"Clock {clock}", pairs[clock, other], f" against {' and '.join(witnesses)}"
                )
                return self._finding("clock", clock, pairs[clock, other], f"{text}.")
        text = self._sentence(start, pairs[start, stop], f" against {stop}")
        doubt = f"Clock {third} cannot" if third else "No third clock can"
        text += f". {doubt} settle which of them is at fault."
        return self._finding("pair", f"{start}-{stop}", pairs[start, stop], text)

    def _sentence(self, subject: str, estimate: Estimate, against: str) -> str:
        size = with_interval(estimate.value * self.factor, estimate.half_width95 * self.factor, self.unit)
        return f"{subject} {self.verb} {size}{against}; the limit is {self.limit:g}{self.unit}"


class FrequencyDriftRule(PairRule):
    """Fires on a drift of frequency. `limit` is fractional frequency per day."""

    quantity, verb, unit, factor = "frequency_drift", "drifts by", "/day", DAY


class FrequencyOffsetRule(PairRule):
    """Fires on an offset of frequency."""

    quantity, verb = "frequency_offset", "is off frequency by"
    prefers_longest = False


class PhaseRule(PairRule):
    """Fires on the phase of the last reading."""

    quantity, verb, unit = "phase", "is off time by", " s"
    prefers_longest = False
    limit: Duration


class ClosureDriftRule(WindowRule):
    """Fires on a drift of the summed delay of a loop. `limit` is seconds per day."""

    limit: Duration

    def check(self, plan: HatPlan) -> None:
        super().check(plan)
        require_closure(plan)

    def judge(self, plan: HatPlan, snapshot: Snapshot) -> list[Finding]:
        loops = {f" of {name}": loop for name, loop in snapshot.loops.items()}
        loops = loops or ({"": snapshot.closure} if snapshot.closure else {})
        findings = []
        for name, drift in _known(loops, "drift").items():
            size = with_interval(drift.value * DAY, drift.half_width95 * DAY, " s/day")
            message = f"The closure{name} drifts by {size}; the limit is {self.limit:g} s/day."
            # A cable's drift passes for a frequency offset in its pair, so one loop cannot tell which it is.
            message += " A counter or cable is changing, not a clock."
            figures = Figures.around(
                "closure drift", " s/day", drift.value * DAY, drift.half_width95 * DAY, limit=self.limit
            )
            findings.append(_either_way("hat", "closure", figures, message))
        return findings or [Finding.nothing_known(NO_LOOP)]


def _either_way(about: About, subject: str, figures: Figures, message: str) -> Finding:
    """The limit holds for both signs."""
    low, high = ((bound or 0.0) / (figures.limit or math.inf) for bound in (figures.low95, figures.high95))
    blind = "the 95 % interval is wider than the limit allows" * (high - low > 2)
    return Finding(
        about, subject, max(low, -high, 0.0), message, max(high, -low), figures=figures, blind=blind
    )


def _known(figures: Mapping[str, object], quantity: str) -> dict[str, Any]:
    return {name: estimate for name, one in figures.items() if (estimate := getattr(one, quantity))}


def _least(estimate: Estimate) -> float:
    return max(abs(estimate.value) - estimate.half_width95, 0.0)


def _sides_against(pair: Estimate, far: Estimate, near: Estimate) -> bool:
    """`pair` is the suspect clock less the other, `far` that clock less the third, `near` the other's."""
    clearly_nearer = abs(near.value) + near.half_width95 < _least(far)
    return clearly_nearer and far.value * pair.value > 0 and _least(near) < abs(pair.value) / 2
