"""What the rules with a limit at some taus share, and the rule on MTIE."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Self

from pydantic import BeforeValidator, model_validator

from tricorn.engine.alerts.rule import ANY, NO_DATA, Finding, Rule, WindowRule
from tricorn.model import masks
from tricorn.model.alert import Figures, LimitVerdict
from tricorn.model.plan import HatPlan, variance_of
from tricorn.model.snapshot import MaskCheck, Snapshot
from tricorn.wording import duration, in_seconds, listed, seconds_label
from tricorn_adapters.settings import Duration, Positive, SettingsError

# In taus, what a term or a stretch takes of a window.
REACHES = {"adev": 2, "mdev": 3, "tdev": 3, "hdev": 3, "pdev": 2, "mtie": 1}
DRAWN_IN_OCTAVE = 6
GivenMask = Annotated[
    tuple[tuple[Duration, Positive], ...] | str,
    BeforeValidator(lambda mask: masks.full_name(mask) if isinstance(mask, str) else mask),
]


class TauRule(WindowRule):
    """A rule with limits that depend on tau.

    Either `limit` at `tau` (by default tau0), or a `mask`: a name, or [tau, limit] points.
    """

    prefers_longest = False
    tau: Duration | None = None
    limit: Positive | None = None
    mask: GivenMask = ()

    @property
    def measure(self) -> str:
        """The deviation that it limits, or "mtie"."""
        raise NotImplementedError

    @property
    def curve(self) -> masks.LimitMask:
        return masks.LimitMask(self.mask, self.measure)

    @model_validator(mode="after")
    def _one_limit(self) -> Self:
        if (self.limit is None) == (not self.mask) or (self.mask and self.tau):
            raise ValueError("give either limit (with tau) or mask, as in mask = [[1, 1e-11], [1000, 3e-13]]")
        if isinstance(self.mask, str) and self.measure not in ("tdev", "mtie"):
            raise SettingsError("statistic", f'must be "tdev" for the mask {self.mask}')
        return self

    def check(self, plan: HatPlan) -> None:
        super().check(plan)
        if (needed := variance_of(self.measure)) not in plan.statistics:
            raise SettingsError(
                "hats", f'hat {plan.name!r} does not compute {needed}; add "{needed}" to its statistics'
            )
        taus = self._taus(plan, self.window_in(plan))
        # MTIE is judged against a mask at every tau.
        further = self.curve.corners if self.mask and self.measure == "mtie" else []
        further = [tau for tau in further if plan.tau0 <= tau < plan.seconds(self.window_in(plan))]
        if not any(self.limit_at(tau, plan.tau0) for tau in taus + further):
            cause = f"matches no tau of hat {plan.name!r} in that window"
            own = ", ".join(map(seconds_label, taus))
            raise SettingsError(
                "mask" if self.mask else "tau",
                f"{cause}; its taus are {own} s. List others in its key `taus`",
            )

    def _taus(self, plan: HatPlan, length: int) -> list[float]:
        """Those that fit into so many epochs."""
        if isinstance(self.mask, str) and self.measure == "tdev":
            return [plan.seconds(m) for m in sorted(plan.factors) if masks.TDEV_RECORD * m <= length]
        return [plan.seconds(m) for m in sorted(plan.factors) if REACHES[self.measure] * m < length]

    def limit_at(self, tau: float, tau0: float) -> float | None:
        if self.mask:
            return self.curve.limit(tau)
        return self.limit if math.isclose(tau, self.tau or tau0) else None

    def judge(self, plan: HatPlan, snapshot: Snapshot) -> list[Finding]:
        findings, lacking = list[Finding](), list[float]()
        fitting = self._taus(plan, snapshot.span.epochs) if isinstance(self.mask, str) else None
        for tau in self._taus(plan, round(snapshot.window / plan.tau0)):
            if limit := self.limit_at(tau, plan.tau0):
                found = self.judge_at(plan, snapshot, tau, limit) if fitting is None or tau in fitting else []
                findings, lacking = findings + found, lacking + [tau] * (not found)
        if findings and not lacking:
            return findings
        taus = " to ".join(in_seconds(tau) for tau in dict.fromkeys(lacking[:1] + lacking[-1:]))
        reason = f"{self.measure} has too few terms at a tau of {taus}" if taus else "the span is too short"
        return [*findings, replace(Finding.nothing_known(reason), undecided=not findings)]

    def judge_at(self, plan: HatPlan, snapshot: Snapshot, tau: float, limit: float) -> list[Finding]:
        """Nothing if that tau has too few terms."""
        raise NotImplementedError

    def verdict(self, name: str, plan: HatPlan, snapshot: Snapshot) -> LimitVerdict:
        findings = self.judge(plan, snapshot)
        failing = list(dict.fromkeys(one.subject for one in findings if one.ratio > 1))
        open_ = (one.subject for one in findings if one.subject != ANY and (one.blind or one.at_most > 1))
        unsure = [subject for subject in dict.fromkeys(open_) if subject not in failing]
        parts = [f"FAIL for {listed(failing)}"] * bool(failing) + [f"undecided for {listed(unsure)}"] * bool(
            unsure
        )
        parts = parts or ["pass" if any(one.message for one in findings) else "not judged"]
        parts += [one.blind for one in findings if one.subject == ANY]
        title = f"{name} ({self.mask})" if isinstance(self.mask, str) and name != self.mask else name
        return LimitVerdict(
            title,
            self._outline(plan, snapshot),
            "; ".join(parts),
            bool(failing),
            self._details(findings, snapshot),
            [(one.subject, one.figures) for one in self._by_tau(findings, plan, snapshot) if one.figures],
        )

    def _by_tau(self, findings: list[Finding], plan: HatPlan, snapshot: Snapshot) -> list[Finding]:
        return findings

    def _details(self, findings: list[Finding], snapshot: Snapshot) -> str:
        judged = [(one.subject, one.figures) for one in findings if one.figures]
        if not judged:
            return ""
        subject, worst = max(judged, key=lambda both: (both[1].value or 0.0) / (both[1].limit or math.inf))
        value, limit, taus = worst.value or 0.0, worst.limit or math.inf, self._covered(findings, snapshot)
        covered = " to ".join(map(in_seconds, dict.fromkeys((min(taus), max(taus)))))
        return (
            f"Judged at {covered}. The worst is {subject} at {in_seconds(worst.tau or 0.0)}: "
            f"{value:.2e}{worst.unit} against a limit of {limit:.2e}{worst.unit}, "
            f"a margin of {100 * (1 - value / limit):+.1f} %."
        )

    def _covered(self, findings: list[Finding], snapshot: Snapshot) -> list[float]:
        return [one.figures.tau for one in findings if one.figures and one.figures.tau]

    def _outline(self, plan: HatPlan, snapshot: Snapshot) -> list[tuple[float, float]]:
        if not isinstance(self.mask, str):
            return sorted(self.mask) or [(self.tau or plan.tau0, self.limit or 0.0)]
        steps = math.ceil(DRAWN_IN_OCTAVE * math.log2(snapshot.window / plan.tau0))
        taus = [plan.tau0 * 2 ** (step / DRAWN_IN_OCTAVE) for step in range(steps)]
        taus += [tau for tau in self.curve.corners if plan.tau0 < tau < snapshot.window] + [snapshot.window]
        return [(tau, limit) for tau in sorted(taus) if (limit := self.limit_at(tau, plan.tau0))]


class MtieRule(TauRule):
    """Fires on a pair's MTIE."""

    pairs: tuple[str, ...] | None = None

    @property
    def measure(self) -> str:
        return "mtie"

    def applies_to(self, plan: HatPlan | None) -> bool:
        return super().applies_to(plan) and plan is not None and bool(self._watched(plan))

    def _watched(self, plan: HatPlan) -> list[str]:
        return [name for name in plan.topology.pair_names if self.pairs is None or name in self.pairs]

    def _checks(self, snapshot: Snapshot) -> dict[str, MaskCheck]:
        watched = (one for one in snapshot.masks if self.pairs is None or one.pair in self.pairs)
        return {one.pair: one for one in watched if self.mask and one.mask == self.curve.name}

    def judge(self, plan: HatPlan, snapshot: Snapshot) -> list[Finding]:
        if not self.mask:
            return super().judge(plan, snapshot)
        worst = {name: (one.tau, one.value, one.limit) for name, one in self._checks(snapshot).items()}
        return self._findings(plan, snapshot, worst) or [Finding.nothing_known("the span is too short")]

    def judge_at(self, plan: HatPlan, snapshot: Snapshot, tau: float, limit: float) -> list[Finding]:
        values = next((entry.pairs for entry in snapshot.mtie if entry.tau == tau), {})
        return self._findings(plan, snapshot, {name: (tau, value, limit) for name, value in values.items()})

    def _findings(
        self, plan: HatPlan, snapshot: Snapshot, found: Mapping[str, tuple[float, float, float]]
    ) -> list[Finding]:
        """`found` are a tau, a value and a limit by pair."""
        findings = []
        for name in self._watched(plan) if found else ():
            if name not in found:
                findings.append(Finding.unknown("pair", name, NO_DATA))
                continue
            tau, value, limit = found[name]
            size = f"{value:.2e} s at {in_seconds(tau)} over the last {duration(snapshot.window)}"
            figures = Figures(quantity="MTIE", unit=" s", value=value, limit=limit, tau=tau)
            message = f"The MTIE of the pair {name} is {size}; the limit is {limit:.3g} s."
            findings.append(Finding("pair", name, value / limit, message, figures=figures))
        return findings

    def _by_tau(self, findings: list[Finding], plan: HatPlan, snapshot: Snapshot) -> list[Finding]:
        """A mask's findings are only those at its worst taus."""
        return [*super().judge(plan, snapshot), *findings]

    def _covered(self, findings: list[Finding], snapshot: Snapshot) -> list[float]:
        ends = [tau for one in self._checks(snapshot).values() for tau in (one.first_tau, one.last_tau)]
        return ends or super()._covered(findings, snapshot)

    def _details(self, findings: list[Finding], snapshot: Snapshot) -> str:
        details, checks = super()._details(findings, snapshot), self._checks(snapshot).values()
        if checks and isinstance(self.mask, str) and (limit := masks.NAMED[self.mask].time_error):
            details += (
                f" The limit of {1e9 * limit:g} ns on the time error is not judged, since readings hold "
                f"cable delays; they reach {max(one.largest_phase for one in checks):.2e} s."
            )
        return details


def mtie_masks(rules: Mapping[str, Rule], plan: HatPlan) -> dict[int, list[masks.LimitMask]]:
    """Those that a hat's rules need, by the length of the window."""
    found: dict[int, list[masks.LimitMask]] = {}
    for rule in rules.values():
        if isinstance(rule, MtieRule) and rule.mask and rule.applies_to(plan):
            own = found.setdefault(rule.window_in(plan), [])
            own += [rule.curve] * (rule.curve not in own)
    return found


def verdicts(
    rules: Mapping[str, Rule], plan: HatPlan, snapshots: Sequence[Snapshot], statistic: str
) -> dict[str, LimitVerdict]:
    """Of the rules on this variance, or on "mtie", each on the Snapshot of its own window."""
    found = {}
    for name, rule in rules.items() if snapshots else ():
        if isinstance(rule, TauRule) and variance_of(rule.measure) == statistic:
            verdict = rule.verdict(
                name, plan, snapshot := snapshots[plan.windows.index(rule.window_in(plan))]
            )
            found[name] = verdict._replace(name=f"{verdict.name}, over the last {duration(snapshot.window)}")
    return found
