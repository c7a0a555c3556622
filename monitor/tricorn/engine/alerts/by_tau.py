"""What the rules with a limit at some taus share, and the rule on MTIE."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, NamedTuple, Self

from pydantic import BeforeValidator, model_validator

from tricorn.engine.alerts import masks
from tricorn.engine.alerts.alert import Figures
from tricorn.engine.alerts.rule import ANY, NO_DATA, Finding, Rule, WindowRule
from tricorn.engine.estimates.snapshot import Snapshot
from tricorn.engine.plan import HatPlan, variance_of
from tricorn.wording import duration, in_seconds, listed, seconds_label
from tricorn_adapters.settings import Duration, Positive, SettingsError

# In taus, what a term or a stretch takes of a window.
REACHES = {"adev": 2, "mdev": 3, "tdev": 3, "hdev": 3, "pdev": 2, "mtie": 1}
DRAWN_IN_OCTAVE = 6
Mask = Annotated[
    tuple[tuple[Duration, Positive], ...] | str,
    BeforeValidator(lambda mask: masks.full_name(mask) if isinstance(mask, str) else mask),
]


class Verdict(NamedTuple):
    """A rule's `outline` of taus and limits, and in `words` whether one Snapshot keeps to it."""

    name: str
    outline: list[tuple[float, float]]
    words: str
    fails: bool


class TauRule(WindowRule):
    """Either `limit` at `tau` (by default tau0), or a `mask`: a name, or [tau, limit] points."""

    prefers_longest = False
    tau: Duration | None = None
    limit: Positive | None = None
    mask: Mask = ()

    @property
    def measure(self) -> str:
        """The deviation that it limits, or "mtie"."""
        raise NotImplementedError

    @model_validator(mode="after")
    def _one_limit(self) -> Self:
        if (self.limit is None) == (not self.mask) or (self.mask and self.tau):
            raise ValueError("give either limit (with tau) or mask, as in mask = [[1, 1e-11], [1000, 3e-13]]")
        if isinstance(self.mask, str) and self.measure not in masks.NAMED[self.mask]:
            raise SettingsError("statistic", f'must be "tdev" for the mask {self.mask}')
        return self

    def check(self, plan: HatPlan) -> None:
        super().check(plan)
        if (needed := variance_of(self.measure)) not in plan.statistics:
            raise SettingsError(
                "hats", f'hat {plan.name!r} does not compute {needed}; add "{needed}" to its statistics'
            )
        taus = self._taus(plan, self.window_in(plan))
        if not any(self.limit_at(tau, plan.tau0) for tau in taus):
            cause = f"matches no tau of hat {plan.name!r} in that window"
            raise SettingsError(
                "mask" if self.mask else "tau",
                f"{cause}; its taus are {', '.join(map(seconds_label, taus))} s",
            )

    def _taus(self, plan: HatPlan, length: int) -> list[float]:
        return [plan.seconds(m) for m in sorted(plan.factors) if REACHES[self.measure] * m < length]

    def limit_at(self, tau: float, tau0: float) -> float | None:
        if isinstance(self.mask, str):
            return masks.named_limit(self.mask, self.measure, tau)
        if self.mask:
            return masks.joined_limit(self.mask, tau)
        return self.limit if math.isclose(tau, self.tau or tau0) else None

    def judge(self, plan: HatPlan, snapshot: Snapshot) -> list[Finding]:
        findings, lacking = list[Finding](), list[float]()
        for tau in self._taus(plan, round(snapshot.window / plan.tau0)):
            if limit := self.limit_at(tau, plan.tau0):
                found = self.judge_at(plan, snapshot, tau, limit)
                findings, lacking = findings + found, lacking + [tau] * (not found)
        if findings and not lacking:
            return findings
        taus = " to ".join(in_seconds(tau) for tau in dict.fromkeys(lacking[:1] + lacking[-1:]))
        reason = f"{self.measure} has too few terms at a tau of {taus}" if taus else "the span is too short"
        return [*findings, replace(Finding.nothing_known(reason), undecided=not findings)]

    def judge_at(self, plan: HatPlan, snapshot: Snapshot, tau: float, limit: float) -> list[Finding]:
        """Nothing if that tau has too few terms."""
        raise NotImplementedError

    def verdict(self, name: str, plan: HatPlan, snapshot: Snapshot) -> Verdict:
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
        return Verdict(title, self._outline(plan, snapshot), "; ".join(parts), bool(failing))

    def _outline(self, plan: HatPlan, snapshot: Snapshot) -> list[tuple[float, float]]:
        if not isinstance(self.mask, str):
            return sorted(self.mask) or [(self.tau or plan.tau0, self.limit or 0.0)]
        steps = math.ceil(DRAWN_IN_OCTAVE * math.log2(snapshot.window / plan.tau0))
        taus = [plan.tau0 * 2 ** (step / DRAWN_IN_OCTAVE) for step in range(steps)]
        taus += [
            piece.end
            for piece in masks.NAMED[self.mask][self.measure]
            if plan.tau0 < piece.end < snapshot.window
        ]
        return [(tau, limit) for tau in sorted(taus) if (limit := self.limit_at(tau, plan.tau0))]


class Mtie(TauRule):
    pairs: tuple[str, ...] | None = None

    @property
    def measure(self) -> str:
        return "mtie"

    def applies_to(self, plan: HatPlan | None) -> bool:
        return super().applies_to(plan) and plan is not None and bool(self._watched(plan))

    def _watched(self, plan: HatPlan) -> list[str]:
        return [name for name in plan.shape.pair_names if self.pairs is None or name in self.pairs]

    def judge_at(self, plan: HatPlan, snapshot: Snapshot, tau: float, limit: float) -> list[Finding]:
        values = next((entry.pairs for entry in snapshot.mtie if entry.tau == tau), {})
        findings = []
        for name in self._watched(plan) if values else ():
            if name not in values:
                findings.append(Finding.unknown("pair", name, NO_DATA))
                continue
            size = f"{values[name]:.2e} s at {in_seconds(tau)} over the last {duration(snapshot.window)}"
            figures = Figures(quantity="MTIE", unit=" s", value=values[name], limit=limit, tau=tau)
            message = f"The MTIE of the pair {name} is {size}; the limit is {limit:.3g} s."
            findings.append(Finding("pair", name, values[name] / limit, message, figures=figures))
        return findings


def verdicts(rules: Mapping[str, Rule], plan: HatPlan, snapshot: Snapshot, statistic: str) -> list[Verdict]:
    """Of the rules on this variance, or on "mtie"."""
    return [
        rule.verdict(name, plan, snapshot)
        for name, rule in rules.items()
        if isinstance(rule, TauRule) and variance_of(rule.measure) == statistic
    ]
