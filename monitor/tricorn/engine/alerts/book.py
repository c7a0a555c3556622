"""The state of every alert of one hat: pending, firing, clearing."""

from collections.abc import Iterable, Mapping

from tricorn.engine.alerts.alert import Alert
from tricorn.engine.alerts.health import Archive, ChannelRule, Gaps, Jumps, StaleSource, Wiring
from tricorn.engine.alerts.noise import CounterNoise, Deviation, Model
from tricorn.engine.alerts.rule import Evidence, Finding, Rule
from tricorn.engine.alerts.trends import ClosureDrift, FrequencyDrift, FrequencyOffset, Phase
from tricorn.engine.align.placing import Instant
from tricorn.engine.plan import HatPlan

RULES: dict[str, type[Rule]] = {
    "frequency_drift": FrequencyDrift,
    "frequency_offset": FrequencyOffset,
    "phase": Phase,
    "deviation": Deviation,
    "counter_noise": CounterNoise,
    "closure_drift": ClosureDrift,
    "jumps": Jumps,
    "stale_source": StaleSource,
    "stuck_counter": ChannelRule,
    "time_tags": ChannelRule,
    "gaps": Gaps,
    "wiring": Wiring,
    "model": Model,
    "archive": Archive,
}
ON_BY_DEFAULT = ("stale_source", "stuck_counter", "time_tags", "gaps", "wiring", "model", "archive")


class AlertBook:
    def __init__(self, plan: HatPlan | None, rules: Mapping[str, Rule], firing: Iterable[Alert] = ()) -> None:
        self._plan = plan
        self._firing = {(alert.rule, alert.subject): alert for alert in firing}
        self._turning_since: dict[tuple[str, str], float] = {}
        self.rules: dict[str, Rule] = {}
        self.set_rules(rules)

    @property
    def firing(self) -> list[Alert]:
        return list(self._firing.values())

    @property
    def kinds(self) -> dict[str, str]:
        return {name: rule.kind for name, rule in self.rules.items()}

    def set_rules(self, rules: Mapping[str, Rule]) -> None:
        self.rules = {name: rule for name, rule in rules.items() if rule.applies_to(self._plan)}
        self._turning_since.clear()

    def update(self, evidence: Evidence, now: Instant) -> list[Alert]:
        """The alerts that have just fired or cleared."""
        orphans = [
            key
            for key, alert in self._firing.items()
            if alert.kind != getattr(self.rules.get(alert.rule), "kind", None)
        ]
        news = [self._cleared(key, now.wall) for key in orphans]
        for name, rule in self.rules.items():
            clock, date = (evidence.time, evidence.time) if rule.on_data_time else (now.monotonic, now.wall)
            findings = rule.findings(evidence)
            if findings is None or clock is None or date is None:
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
                unknown = subject in undecided or (found is None and may_shift)
                if unknown and not (found and found.ratio > 1):
                    self._turning_since.pop((name, subject), None)
                elif alert := self._step((name, subject), found, clock, date):
                    news.append(alert)
        return news

    def _step(self, key: tuple[str, str], finding: Finding | None, clock: float, date: float) -> Alert | None:
        rule, firing, ratio = self.rules[key[0]], self._firing.get(key), finding.ratio if finding else 0.0
        if firing and finding and ratio > 1:
            self._firing[key] = firing.model_copy(
                update={"message": finding.message, "severity": rule.severity}
            )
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
        alert = self._firing[key] = Alert(
            hat=self._plan.name if self._plan else "",
            rule=key[0],
            kind=rule.kind,
            about=finding.about,
            subject=finding.subject,
            severity=rule.severity,
            firing=True,
            since=date,
            message=finding.message,
        )
        return alert.model_copy(update={"repeat": False})

    def _cleared(self, key: tuple[str, str], date: float) -> Alert:
        return self._firing.pop(key).model_copy(update={"firing": False, "since": date, "repeat": False})
