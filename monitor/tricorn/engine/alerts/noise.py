"""Rules on a clock's deviation, on the counters' noise, and on the model that both rest on."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from operator import attrgetter
from typing import Any, ClassVar, Literal

from pydantic import model_validator

from tricorn.engine.alerts.by_tau import TauRule
from tricorn.engine.alerts.rule import (
    NO_DATA,
    NO_LOOP,
    NO_RESULTS,
    Evidence,
    Finding,
    Rule,
    require_closure,
)
from tricorn.model.alert import About, Figures
from tricorn.model.plan import HatPlan, variance_of
from tricorn.model.snapshot import Interval, Snapshot, Stability
from tricorn.wording import duration, in_seconds
from tricorn_adapters.settings import Duration
from tricorn_adapters.units import DAY

TITLES = {"adev": "Allan", "mdev": "modified Allan", "tdev": "time", "hdev": "Hadamard", "pdev": "parabolic"}


class NoiseRule(TauRule):
    """A rule on a deviation, which fires only when its whole interval lies beyond the limit."""

    whose: ClassVar[dict[About, str]]
    statistic: Literal["adev", "mdev", "tdev", "hdev", "pdev"] = "adev"

    @model_validator(mode="before")
    @classmethod
    def _named_masks_are_for_tdev(cls, table: Any) -> Any:
        return (
            {"statistic": "tdev", **table}
            if isinstance(table, dict) and isinstance(table.get("mask"), str)
            else table
        )

    @property
    def measure(self) -> str:
        return self.statistic

    def judge_at(self, plan: HatPlan, snapshot: Snapshot, tau: float, limit: float) -> list[Finding]:
        wanted = (variance_of(self.statistic), tau)
        entry = next(
            (one for one in snapshot.stability if (one.statistic, one.tau) == wanted and one.edf), None
        )
        return self.judge_entry(plan, snapshot, entry) if entry else []

    def judge_entry(self, plan: HatPlan, snapshot: Snapshot, entry: Stability) -> list[Finding]:
        raise NotImplementedError

    def finding(
        self,
        about: About,
        subject: str,
        where: tuple[Snapshot, Stability],
        bounds: tuple[float, float, float],
    ) -> Finding:
        (snapshot, entry), (low, value, high) = where, bounds
        limit, unit = self.limit_at(entry.tau, snapshot.tau0) or math.inf, " s" * (self.statistic == "tdev")
        quantity = f"{TITLES[self.statistic]} deviation"
        size = f"{value:.2e}{unit} at {in_seconds(entry.tau)} over the last {duration(snapshot.window)}"
        message = (
            f"The {quantity} of {self.whose[about].format(subject)} is {size} (95 %: {low:.2e} to {high:.2e})"
        )
        figures = Figures(
            quantity=quantity, unit=unit, value=value, low95=low, high95=high, limit=limit, tau=entry.tau
        )
        return Finding(
            about,
            subject,
            low / limit,
            f"{message}; the limit is {limit:.3g}{unit}.",
            high / limit,
            figures=figures,
        )


class DeviationRule(NoiseRule):
    """Fires on a clock's own deviation."""

    whose: ClassVar = {"clock": "clock {}", "pair": "the pair {}"}
    clocks: tuple[str, ...] | None = None

    def applies_to(self, plan: HatPlan | None) -> bool:
        return (
            super().applies_to(plan)
            and plan is not None
            and bool({*(self.clocks or plan.topology.clocks)} & {*plan.topology.clocks})
        )

    def judge(self, plan: HatPlan, snapshot: Snapshot) -> list[Finding]:
        findings = super().judge(plan, snapshot)
        # A subject that is known at some tau of a mask may clear.
        judged = {one.subject for one in findings if not one.undecided}
        return [replace(one, undecided=False) if one.subject in judged else one for one in findings]

    def judge_entry(self, plan: HatPlan, snapshot: Snapshot, entry: Stability) -> list[Finding]:
        if plan.topology.is_separable:
            names = [name for name in plan.topology.clocks if name in (self.clocks or plan.topology.clocks)]
            return [self._of_clock(name, snapshot, entry) for name in names]
        # Two clocks cannot be separated, so the limit is their pair's.
        return [
            self.finding("pair", name, (snapshot, entry), _bounds(pair.deviation))
            for name, pair in entry.pairs.items()
            if pair.deviation
        ]

    def _of_clock(self, name: str, snapshot: Snapshot, entry: Stability) -> Finding:
        clock = entry.clocks.get(name)
        if not clock or not clock.deviation:
            reason = (
                "the data refute the model" if entry.warnings else "the window has too few pairs with data"
            )
            return Finding.unknown("clock", name, reason)
        found = self.finding("clock", name, (snapshot, entry), _bounds(clock.deviation.calibrated))
        blind = "the clock is not resolved, and may lie above the limit" * (
            found.at_most > 1 and not clock.resolved
        )
        return replace(found, blind=blind)


def _bounds(interval: Interval) -> tuple[float, float, float]:
    return interval.low95, interval.median, interval.high95


class ModelRule(Rule):
    """Fires on warnings that no drift can cause: those of Hadamard variances, or any if drift is removed.

    Clocks in one room share its daily cycle, so shared noise between the `ignored_taus` is no fault.
    """

    ignored_taus: tuple[Duration, Duration] | tuple[()] = (1800.0, 2 * DAY)

    def time_to_clear(self, plan: HatPlan | None) -> float:
        """A warning near its threshold comes and goes while the same data pass through the window."""
        return max(self.hold, plan.seconds(min(plan.windows)) if plan else 0.0)

    def findings(self, evidence: Evidence) -> list[Finding]:
        if evidence.plan and not evidence.plan.remove_drift and "hvar" not in evidence.plan.statistics:
            return [Finding.nothing_known('it needs "hvar" among the hat\'s statistics')]
        found: dict[str, Finding] = {}
        low, high = self.ignored_taus or (0.0, 0.0)
        for snapshot in evidence.snapshots:
            for entry in filter(attrgetter("warnings"), snapshot.stability):
                for warning in entry.warnings if entry.statistic == "hvar" or snapshot.drift_removed else ():
                    if warning.kind == "correlated_clocks" and (
                        low < entry.tau < high
                        or _jumped_together(warning.clocks, entry.tau, snapshot, evidence)
                    ):
                        continue
                    where = (
                        f"This shows from a tau of {in_seconds(entry.tau)} "
                        f"in the {duration(snapshot.window)} window."
                    )
                    found.setdefault(
                        warning.kind, Finding("hat", warning.kind, 2.0, f"{warning.message} {where}")
                    )
        # Those are limits of the instrument and of the room, and no faults.
        for kind in ("coarse_counter", "shared_environment"):
            found.pop(kind, None)
        return (
            list(found.values())
            if any(snapshot.stability for snapshot in evidence.snapshots)
            else [NO_RESULTS]
        )


class CounterNoiseRule(NoiseRule):
    """Fires on the counters' noise, as the closure shows it."""

    whose: ClassVar = {"pair": "the counter of {}", "hat": "the average counter"}

    def check(self, plan: HatPlan) -> None:
        super().check(plan)
        require_closure(plan)

    def judge(self, plan: HatPlan, snapshot: Snapshot) -> list[Finding]:
        findings = super().judge(plan, snapshot)
        if any(one.about == "pair" and one.ratio > 1 for one in findings):
            findings = [one for one in findings if one.subject != "counters"]
        absent = [name for name in snapshot.absent if name in plan.topology.pair_names]
        findings += [Finding.unknown("pair", name, NO_DATA) for name in absent]
        return findings if snapshot.closure else [Finding.nothing_known(NO_LOOP)]

    def judge_entry(self, plan: HatPlan, snapshot: Snapshot, entry: Stability) -> list[Finding]:
        findings, where = [], (snapshot, entry)
        for name, pair in entry.pairs.items():
            if own := pair.own_counter_variance:
                low, value, high = (math.sqrt(own.value + side * own.half_width95) for side in (-1, 0, 1))
                findings.append(self.finding("pair", name, where, (low, value, high)))
        if entry.counter_deviation:
            found = self.finding("hat", "counters", where, _bounds(entry.counter_deviation))
            findings.append(replace(found, message=f"{found.message} The clocks' noise hides which it is."))
        return findings


def _jumped_together(clocks: Sequence[str], tau: float, snapshot: Snapshot, evidence: Evidence) -> bool:
    """Jumps of two clocks within one term make them look correlated, and have alerts of their own."""
    jumps = [one for one in evidence.events if one.kind == "phase_jump" and one.culprit in clocks]
    inside = sorted((one.time, one.culprit) for one in jumps if one.time >= (snapshot.span.first or 0.0))
    return any(one != other and later - time <= 3 * tau for (time, one), (later, other) in pairwise(inside))
