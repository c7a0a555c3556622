"""Rules on a clock's deviation, on the counters' noise, and on the model that both rest on."""

import math
from dataclasses import replace
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from tricorn.engine.alerts.alert import About, Figures
from tricorn.engine.alerts.rule import (
    NO_DATA,
    NO_LOOP,
    NO_RESULTS,
    Evidence,
    Finding,
    Rule,
    WindowRule,
    require_closure,
)
from tricorn.engine.estimates.snapshot import Interval, Snapshot, Stability
from tricorn.engine.plan import HatPlan
from tricorn_adapters.settings import Duration, Positive, SettingsError
from tricorn_adapters.units import DAY

TITLES = {"adev": "Allan", "mdev": "modified Allan", "tdev": "time", "hdev": "Hadamard"}


class NoiseRule(WindowRule):
    """Either `limit` at `tau` (by default tau0), or a `mask` of [tau, limit] points, joined log-log."""

    whose: ClassVar[dict[About, str]]
    prefers_longest = False
    statistic: Literal["adev", "mdev", "tdev", "hdev"] = "adev"
    tau: Duration | None = None
    limit: Positive | None = None
    mask: tuple[tuple[Duration, Positive], ...] = ()

    @model_validator(mode="after")
    def _one_limit(self) -> Self:
        if (self.limit is None) == (not self.mask) or (self.mask and self.tau):
            raise ValueError("give either limit (with tau) or mask, as in mask = [[1, 1e-11], [1000, 3e-13]]")
        return self

    def check(self, plan: HatPlan) -> None:
        super().check(plan)
        taus = self._taus(plan)
        if not any(self._limit_at(tau, plan.tau0) for tau in taus):
            listed = ", ".join(f"{tau:g}" for tau in taus)
            key = "mask" if self.mask else "tau"
            raise SettingsError(
                key, f"matches no tau of hat {plan.name!r} in that window; its taus are {listed} s"
            )

    def _taus(self, plan: HatPlan) -> list[float]:
        reach = 2 if self.statistic == "adev" else 3
        return [plan.seconds(m) for m in sorted(plan.factors) if reach * m < self.window_in(plan)]

    def _limit_at(self, tau: float, tau0: float) -> float | None:
        if not self.mask:
            return self.limit if math.isclose(tau, self.tau or tau0) else None
        taus, limits = np.log(sorted(self.mask)).T
        inside = taus[0] - 1e-9 <= math.log(tau) <= taus[-1] + 1e-9
        return math.exp(np.interp(math.log(tau), taus, limits)) if inside else None

    def judge(self, plan: HatPlan, snapshot: Snapshot) -> list[Finding]:
        findings, lacking = [], [tau for tau in self._taus(plan) if self._limit_at(tau, plan.tau0)]
        for entry in snapshot.stability:
            if entry.statistic[0] == self.statistic[0] and entry.tau in lacking and entry.edf:
                lacking.remove(entry.tau)
                findings += self.judge_entry(plan, snapshot, entry)
        if not lacking:
            return findings
        taus = " to ".join(f"{tau:g} s" for tau in dict.fromkeys((lacking[0], lacking[-1])))
        blind = Finding.nothing_known(f"{self.statistic} has too few terms at a tau of {taus}")
        return [*findings, replace(blind, undecided=not findings)]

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
        limit, unit = self._limit_at(entry.tau, snapshot.tau0) or math.inf, " s" * (self.statistic == "tdev")
        quantity = f"{TITLES[self.statistic]} deviation"
        size = f"{value:.2e}{unit} at {entry.tau:g} s over the last {snapshot.window:.12g} s"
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


class Deviation(NoiseRule):
    whose: ClassVar = {"clock": "clock {}", "pair": "the pair {}"}
    clocks: tuple[str, ...] | None = None

    def applies_to(self, plan: HatPlan | None) -> bool:
        return (
            super().applies_to(plan)
            and plan is not None
            and bool({*(self.clocks or plan.shape.clocks)} & {*plan.shape.clocks})
        )

    def judge(self, plan: HatPlan, snapshot: Snapshot) -> list[Finding]:
        findings = super().judge(plan, snapshot)
        # A subject that is known at some tau of a mask may clear.
        judged = {one.subject for one in findings if not one.undecided}
        return [replace(one, undecided=False) if one.subject in judged else one for one in findings]

    def judge_entry(self, plan: HatPlan, snapshot: Snapshot, entry: Stability) -> list[Finding]:
        if plan.shape.is_separable:
            names = [name for name in plan.shape.clocks if name in (self.clocks or plan.shape.clocks)]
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
        found = self.finding("clock", name, (snapshot, entry), _bounds(clock.deviation))
        at_most = found.at_most * clock.deviation.upper_limit / clock.deviation.high95
        blind = "the clock is not resolved, and may lie above the limit" * (
            at_most > 1 and not clock.resolved
        )
        return replace(found, at_most=at_most, blind=blind)


def _bounds(interval: Interval) -> tuple[float, float, float]:
    return interval.low95, interval.median, interval.high95


class Model(Rule):
    """Fires on warnings that no drift can cause: those of Hadamard variances, or any if drift is removed.

    Clocks in one room share its daily cycle, so shared noise between the `ignored_taus` is no fault.
    """

    ignored_taus: tuple[Duration, Duration] | tuple[()] = (1800.0, 2 * DAY)

    def time_to_clear(self, plan: HatPlan | None) -> float:
        """A warning near its threshold comes and goes while the same data pass through the window."""
        return max(self.hold, plan.seconds(min(plan.windows)) if plan else 0.0)

    def findings(self, evidence: Evidence) -> list[Finding]:
        found: dict[str, Finding] = {}
        low, high = self.ignored_taus or (0.0, 0.0)
        for snapshot in evidence.snapshots:
            for entry in snapshot.stability:
                for warning in entry.warnings if entry.statistic == "hvar" or snapshot.drift_removed else ():
                    if warning.kind == "correlated_clocks" and low < entry.tau < high:
                        continue
                    where = (
                        f"This shows from a tau of {entry.tau:g} s in the {snapshot.window:.12g} s window."
                    )
                    found.setdefault(
                        warning.kind, Finding("hat", warning.kind, 2.0, f"{warning.message} {where}")
                    )
        # That is a limit of the instrument, and no fault.
        found.pop("coarse_counter", None)
        return (
            list(found.values())
            if any(snapshot.stability for snapshot in evidence.snapshots)
            else [NO_RESULTS]
        )


class CounterNoise(NoiseRule):
    whose: ClassVar = {"pair": "the counter of {}", "hat": "the average counter"}

    def check(self, plan: HatPlan) -> None:
        super().check(plan)
        require_closure(plan)

    def judge(self, plan: HatPlan, snapshot: Snapshot) -> list[Finding]:
        findings = super().judge(plan, snapshot)
        if any(one.about == "pair" and one.ratio > 1 for one in findings):
            findings = [one for one in findings if one.subject != "counters"]
        absent = [name for name in snapshot.absent if name in plan.shape.pair_names]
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
