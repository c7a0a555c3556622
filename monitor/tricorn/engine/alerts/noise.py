"""Rules on a clock's deviation, on the counters' noise, and on the model that both rest on."""

import math
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from tricorn.engine.alerts.rule import Evidence, Finding, Rule, WindowRule, require_closure
from tricorn.engine.estimates.snapshot import Snapshot, Stability
from tricorn.engine.plan import HatPlan
from tricorn_adapters.settings import Duration, Positive, SettingsError

TITLES = {"adev": "Allan", "mdev": "modified Allan", "tdev": "time", "hdev": "Hadamard"}


class NoiseRule(WindowRule):
    """Either `limit` at `tau` (by default tau0), or a `mask` of [tau, limit] points, joined log-log."""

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
        reach = 2 if self.statistic == "adev" else 3
        taus = [plan.seconds(m) for m in sorted(plan.factors) if reach * m < self.window_in(plan)]
        if not any(self._limit_at(tau, plan.tau0) for tau in taus):
            listed = ", ".join(f"{tau:g}" for tau in taus)
            key = "mask" if self.mask else "tau"
            raise SettingsError(
                key, f"matches no tau of hat {plan.name!r} in that window; its taus are {listed} s"
            )

    def _limit_at(self, tau: float, tau0: float) -> float | None:
        if not self.mask:
            return self.limit if math.isclose(tau, self.tau or tau0) else None
        taus, limits = np.log(sorted(self.mask)).T
        inside = taus[0] - 1e-9 <= math.log(tau) <= taus[-1] + 1e-9
        return math.exp(np.interp(math.log(tau), taus, limits)) if inside else None

    def watched(self, snapshot: Snapshot) -> list[tuple[Stability, float]]:
        entries = [entry for entry in snapshot.stability if entry.statistic[0] == self.statistic[0]]
        return [(entry, limit) for entry in entries if (limit := self._limit_at(entry.tau, snapshot.tau0))]

    def sentence(
        self, subject: str, where: tuple[float, float], bounds: tuple[float, float, float], limit: float
    ) -> str:
        (tau, window), (low, value, high) = where, bounds
        unit = " s" if self.statistic == "tdev" else ""
        size = f"{value:.2e}{unit} at {tau:g} s over the last {window:.12g} s (95 %: {low:.2e} to {high:.2e})"
        return (
            f"The {TITLES[self.statistic]} deviation of {subject} is {size}; the limit is {limit:.3g}{unit}."
        )


class Deviation(NoiseRule):
    clocks: tuple[str, ...] | None = None

    def applies_to(self, plan: HatPlan | None) -> bool:
        return (
            super().applies_to(plan)
            and plan is not None
            and bool({*(self.clocks or plan.shape.clocks)} & {*plan.shape.clocks})
        )

    def judge(self, plan: HatPlan, snapshot: Snapshot) -> list[Finding] | None:
        findings, watched = [], self.clocks or plan.shape.clocks
        for entry, limit in self.watched(snapshot):
            where = (entry.tau, snapshot.window)
            for name in watched if plan.shape.is_separable else ():
                if found := entry.clocks[name].deviation if name in entry.clocks else None:
                    text = self.sentence(
                        f"clock {name}", where, (found.low95, found.median, found.high95), limit
                    )
                    findings.append(
                        Finding("clock", name, found.low95 / limit, text, found.upper_limit / limit)
                    )
                else:
                    findings.append(Finding.unknown("clock", name))
            # Two clocks cannot be separated, so the limit is their pair's.
            for name, pair in () if plan.shape.is_separable else entry.pairs.items():
                if both := pair.deviation:
                    text = self.sentence(
                        f"the pair {name}", where, (both.low95, both.median, both.high95), limit
                    )
                    findings.append(Finding("pair", name, both.low95 / limit, text, both.high95 / limit))
        judged = {finding.subject for finding in findings if not finding.undecided}
        return [one for one in findings if not (one.undecided and one.subject in judged)] or None


class Model(Rule):
    """Fires on warnings that no drift can cause: those of Hadamard variances, or any if drift is removed."""

    def time_to_clear(self, plan: HatPlan | None) -> float:
        """A warning near its threshold comes and goes while the same data pass through the window."""
        return max(self.hold, plan.seconds(min(plan.windows)) if plan else 0.0)

    def findings(self, evidence: Evidence) -> list[Finding] | None:
        found: dict[str, Finding] = {}
        for snapshot in evidence.snapshots:
            for entry in snapshot.stability:
                for warning in entry.warnings if entry.statistic == "hvar" or snapshot.drift_removed else ():
                    where = (
                        f"This shows from a tau of {entry.tau:g} s in the {snapshot.window:.12g} s window."
                    )
                    found.setdefault(
                        warning.kind, Finding("hat", warning.kind, 2.0, f"{warning.message} {where}")
                    )
        # That is a limit of the instrument, and no fault.
        found.pop("coarse_counter", None)
        return list(found.values()) if any(snapshot.stability for snapshot in evidence.snapshots) else None


class CounterNoise(NoiseRule):
    def check(self, plan: HatPlan) -> None:
        super().check(plan)
        require_closure(plan)

    def judge(self, plan: HatPlan, snapshot: Snapshot) -> list[Finding] | None:
        named, unnamed = [], []
        for entry, limit in self.watched(snapshot):
            for name, pair in entry.pairs.items():
                if own := pair.own_counter_variance:
                    low, value, high = (math.sqrt(own.value + side * own.half_width95) for side in (-1, 0, 1))
                    text = self.sentence(
                        f"the counter of {name}", (entry.tau, snapshot.window), (low, value, high), limit
                    )
                    named.append(Finding("pair", name, low / limit, text, high / limit))
            if found := entry.counter_deviation:
                text = self.sentence(
                    "the average counter",
                    (entry.tau, snapshot.window),
                    (found.low95, found.median, found.high95),
                    limit,
                )
                unnamed.append(
                    Finding(
                        "hat",
                        "counters",
                        found.low95 / limit,
                        f"{text} The clocks' noise hides which it is.",
                        found.high95 / limit,
                    )
                )
        findings = named + ([] if any(finding.ratio > 1 for finding in named) else unnamed)
        absent = [Finding.unknown("pair", name) for name in snapshot.absent if name in plan.shape.pair_names]
        return findings + absent if findings else None
