"""The state of every alert of one hat: pending, firing, clearing."""

import math
from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager, nullcontext

from tricorn.engine.alerts.by_tau import MtieRule
from tricorn.engine.alerts.events import ChangesRule, JumpsRule
from tricorn.engine.alerts.health import (
    ArchiveRule,
    ChannelRule,
    GapsRule,
    SensorRule,
    StaleSourceRule,
    WiringRule,
)
from tricorn.engine.alerts.holdover import HoldoverRule
from tricorn.engine.alerts.noise import CounterNoiseRule, DeviationRule, ModelRule
from tricorn.engine.alerts.rule import ANY, NO_RESULTS, Evidence, Finding, Rule, WindowRule
from tricorn.engine.alerts.trends import ClosureDriftRule, FrequencyDriftRule, FrequencyOffsetRule, PhaseRule
from tricorn.model.alert import Alert, Blindness, RuleState
from tricorn.model.plan import HatPlan
from tricorn.model.time import Instant

RULES: dict[str, type[Rule]] = {
    "frequency_drift": FrequencyDriftRule,
    "frequency_offset": FrequencyOffsetRule,
    "phase": PhaseRule,
    "deviation": DeviationRule,
    "mtie": MtieRule,
    "counter_noise": CounterNoiseRule,
    "closure_drift": ClosureDriftRule,
    "holdover": HoldoverRule,
    "jumps": JumpsRule,
    "changes": ChangesRule,
    "stale_source": StaleSourceRule,
    "stuck_counter": ChannelRule,
    "time_tags": ChannelRule,
    "gaps": GapsRule,
    "wiring": WiringRule,
    "sensor": SensorRule,
    "model": ModelRule,
    "archive": ArchiveRule,
}
ON_BY_DEFAULT = (
    "changes",
    "stale_source",
    "stuck_counter",
    "time_tags",
    "gaps",
    "wiring",
    "sensor",
    "model",
    "archive",
)
# It holds unless the configuration has a rule of that kind.
DEFAULT_JUMPS = {"events": ["phase_jump"], "counters": False}
FAILED = Finding.nothing_known("an internal error, described in the log")


class Alerting:
    """Judges the rules, and knows which alerts are pending or firing."""

    def __init__(self, plan: HatPlan | None, rules: Mapping[str, Rule], firing: Iterable[Alert] = ()) -> None:
        self._plan, self._hat = plan, plan.name if plan else ""
        self._firing = {(alert.rule, alert.subject): alert for alert in firing}
        self._turning_since: dict[tuple[str, str], float] = {}
        self._occasions: dict[tuple[str, str], str] = {}
        self._blind: dict[str, list[Blindness]] = {}
        self._states: tuple[object, list[RuleState]] = None, []
        self.rules: dict[str, Rule] = {}
        self.set_rules(rules)

    @property
    def firing(self) -> list[Alert]:
        return list(self._firing.values())

    @property
    def states(self) -> list[RuleState]:
        grounds = self.rules, [*self._firing], [*self._turning_since], dict(self._blind)
        if grounds != self._states[0]:
            self._states = grounds, [self._state(name, rule) for name, rule in self.rules.items()]
        return self._states[1]

    def _state(self, name: str, rule: Rule) -> RuleState:
        firing = [subject for owner, subject in self._firing if owner == name]
        pending = [
            subject for owner, subject in self._turning_since if owner == name and subject not in firing
        ]
        blind = [
            one for one in self._blind.get(name, _blind([NO_RESULTS])) if one.subject not in firing + pending
        ]
        return RuleState(
            hat=self._hat, rule=name, kind=rule.kind, firing=firing, pending=pending, blind=blind
        )

    @property
    def heeds_changes_for(self) -> float:
        """The seconds after a change for which some rule looks at the span since."""
        plan = self._plan
        rules = (rule for rule in self.rules.values() if isinstance(rule, WindowRule) and rule.heeds_changes)
        return max((plan.seconds(rule.window_in(plan)) for rule in rules if plan), default=0.0)

    @property
    def heeds_last_reading(self) -> bool:
        """All other rules judge intervals, which a few epochs do not move."""
        return any(isinstance(rule, PhaseRule) for rule in self.rules.values())

    def set_rules(self, rules: Mapping[str, Rule]) -> None:
        self.rules = {name: rule for name, rule in rules.items() if rule.applies_to(self._plan)}
        self._turning_since.clear()
        self._blind.clear()

    def reconsider(self) -> None:
        """The past has changed, so an alert whose cause is gone clears at the next update."""
        self._turning_since |= dict.fromkeys(self._firing, -math.inf)

    def update(
        self,
        evidence: Evidence,
        now: Instant,
        guard: Callable[[str], AbstractContextManager[object]] = nullcontext,
    ) -> list[Alert]:
        """The alerts that have just fired or cleared. Each rule is judged within the `guard` of its name."""
        ended = [
            key
            for key, alert in self._firing.items()
            if alert.kind != getattr(self.rules.get(alert.rule), "kind", None)
            or (alert.about, alert.subject) in evidence.silenced
        ]
        news = [self._cleared(key, now.wall) for key in ended]
        for name, rule in self.rules.items():
            clock, date = (evidence.time, evidence.time) if rule.on_data_time else (now.monotonic, now.wall)
            findings = [FAILED]
            with guard(name):
                findings = [
                    one
                    for one in rule.findings(evidence)
                    if (one.about, one.subject) not in evidence.silenced
                ]
            self._blind[name] = _blind(findings)
            # What is known of the recent span alone can fire an alert, but not clear one.
            is_blank = any(one.subject == ANY and one.undecided for one in findings)
            findings = [one for one in findings if one.subject != ANY and (one.ratio > 1 or not is_blank)]
            if (is_blank and not findings) or clock is None or date is None:
                continue
            worst: dict[str, Finding] = {}
            for finding in sorted(findings, key=lambda one: -one.ratio):
                worst.setdefault(finding.subject, finding)
            undecided = {finding.subject for finding in findings if finding.undecided}
            may_shift = rule.may_shift and any(one.undecided and one.message for one in findings)
            known = [subject for owner, subject in (*self._firing, *self._turning_since) if owner == name]
            for subject in dict.fromkeys((*worst, *known)):
                found = worst.get(subject)
                # With little evidence a fault may be put down to another subject, or to none.
                unknown = subject in undecided or (found is None and (may_shift or is_blank))
                if unknown and not (found and found.ratio > 1):
                    self._turning_since.pop((name, subject), None)
                elif alert := self._step((name, subject), found, clock, date):
                    news.append(alert)
        return news

    def _step(self, key: tuple[str, str], finding: Finding | None, clock: float, date: float) -> Alert | None:
        rule, firing, ratio = self.rules[key[0]], self._firing.get(key), finding.ratio if finding else 0.0
        if firing and finding and ratio > 1:
            fresh = {"message": finding.message, "figures": finding.figures, "severity": rule.severity}
            self._firing[key] = firing = firing.model_copy(update=fresh)
            if finding.occasion and self._occasions.setdefault(key, finding.occasion) != finding.occasion:
                return self._fired(key, finding, date)
        if not (ratio <= 1 - rule.hysteresis if firing else ratio > 1):
            self._turning_since.pop(key, None)
            return None
        # The data's time goes back when misdated epochs are withdrawn.
        self._turning_since[key] = min(self._turning_since.get(key, clock), clock)
        if clock - self._turning_since[key] < (rule.time_to_clear(self._plan) if firing else rule.hold):
            return None
        del self._turning_since[key]
        if firing or not finding:
            return self._cleared(key, date)
        return self._fired(key, finding, date)

    def _fired(self, key: tuple[str, str], finding: Finding, date: float) -> Alert:
        rule = self.rules[key[0]]
        if finding.occasion:
            self._occasions[key] = finding.occasion
        alert = self._firing[key] = Alert(
            hat=self._hat,
            rule=key[0],
            kind=rule.kind,
            about=finding.about,
            subject=finding.subject,
            severity=rule.severity,
            firing=True,
            since=date,
            message=finding.message,
            figures=finding.figures,
        )
        return alert.model_copy(update={"repeat": False})

    def _cleared(self, key: tuple[str, str], date: float) -> Alert:
        self._occasions.pop(key, None)
        self._turning_since.pop(key, None)
        return self._firing.pop(key).model_copy(update={"firing": False, "since": date, "repeat": False})


def _blind(findings: Iterable[Finding]) -> list[Blindness]:
    """The first reason for each subject."""
    found: dict[str, Blindness] = {}
    for one in findings:
        if one.blind and one.subject not in found:
            found[one.subject] = Blindness(subject=one.subject, reason=one.blind, early=one.early)
    return list(found.values())
