"""What every alert rule has, sees and says."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated, ClassVar, Literal, NamedTuple

from pydantic import Field

from tricorn.model.alert import About, Figures
from tricorn.model.event import Event
from tricorn.model.health import Health, WiringFault
from tricorn.model.plan import HatPlan
from tricorn.model.snapshot import Snapshot
from tricorn.model.timescale import TimeScale
from tricorn.wording import date, in_seconds
from tricorn_adapters.settings import Delay, Duration, Settings, SettingsError

ANY = ""
NO_DATA, NO_LOOP = "the window has too few data of it", "the window has no loop of pairs with data"


class Silence(NamedTuple):
    """The seconds since a source's last usable reading; at least that many if it gave none `since_start`."""

    seconds: float
    cause: str | None = None
    since_start: bool = False


@dataclass(frozen=True)
class Evidence:
    """What is known about a hat, or with no `plan` about the daemon.

    `time` is that of the newest epoch. The archive is `untried` until something has been written, or refused.
    `recent` is the span since the latest `change`. `judged` is the previous `time`,
    and `unjudged` are the ids of the events that have been found since.

    The `silenced` subjects are excluded at present. New inputs have `joined` the hat at these times.
    """

    plan: HatPlan | None
    time: float | None = None
    snapshots: Sequence[Snapshot] = ()
    events: Sequence[Event] = ()
    wiring: Sequence[WiringFault] | None = None
    silences: Mapping[str, Silence] = field(default_factory=dict)
    channels: Health = field(default_factory=Health)
    archive_error: str | None = None
    archive_untried: bool = False
    recent: Snapshot | None = None
    change: Event | None = None
    judged: float | None = None
    unjudged: Container[str | None] = ()
    silenced: Container[tuple[About, str]] = ()
    joined: Mapping[str, float] = field(default_factory=dict)
    timescale: TimeScale | None = None


@dataclass(frozen=True)
class Finding:
    """What a rule has found for one subject.

    `ratio` is the cautious end of the measured value over its limit, so above 1 is a fault.

    `at_most` is the other end. An `undecided` finding does not clear an alert. A new `occasion` is told even
    if the alert fires already. `blind` says why a fault could go unseen.
    """

    about: About
    subject: str
    ratio: float
    message: str
    at_most: float = 0.0
    undecided: bool = False
    figures: Figures | None = None
    occasion: str | None = None
    blind: str = ""
    early: bool = False

    @classmethod
    def unknown(cls, about: About, subject: str, reason: str) -> "Finding":
        """Nothing can be said of this subject, which leaves its alert as it is."""
        return cls(about, subject, 0.0, "", undecided=True, blind=reason)

    @classmethod
    def nothing_known(cls, reason: str, early: bool = False) -> "Finding":
        """Of any subject."""
        return replace(cls.unknown("hat", ANY, reason), early=early)


NO_RESULTS = Finding.nothing_known("there are no results yet", early=True)


class Rule(Settings):
    """The settings of an alert rule, and how it judges the evidence.

    An alert fires after `hold` beyond the limit. It clears after `hold` within it, less `hysteresis`.
    """

    # Statistical rules count their hold in the data's time, so that a replay raises the same alerts.
    on_data_time: ClassVar[bool] = True
    about_daemon: ClassVar[bool] = False
    may_shift: ClassVar[bool] = False

    kind: str
    enabled: bool = True
    hats: tuple[str, ...] | None = None
    hold: Delay = 0.0
    hysteresis: Annotated[float, Field(ge=0, lt=1)] = 0.2
    severity: Literal["info", "warning", "critical"] = "warning"

    def applies_to(self, plan: HatPlan | None) -> bool:
        if plan is None or self.about_daemon:
            return self.enabled and plan is None and self.about_daemon
        return self.enabled and (self.hats is None or plan.name in self.hats)

    def check(self, plan: HatPlan) -> None:
        """Raise SettingsError if the rule could never fire on this hat."""

    def time_to_clear(self, plan: HatPlan | None) -> float:
        return self.hold

    def findings(self, evidence: Evidence) -> list[Finding]:
        raise NotImplementedError


class WindowRule(Rule):
    """A rule on the Snapshot of one window.

    Without `window`, a rule watches the hat's longest one, or its shortest.
    """

    prefers_longest: ClassVar[bool] = True
    heeds_changes: ClassVar[bool] = True
    may_shift = True
    window: Duration | None = None

    def window_in(self, plan: HatPlan) -> int:
        """Its length in epochs."""
        if self.window is None:
            return max(plan.windows) if self.prefers_longest else min(plan.windows)
        return round(self.window / plan.tau0)

    def check(self, plan: HatPlan) -> None:
        if self.window_in(plan) not in plan.windows:
            windows = ", ".join(in_seconds(plan.seconds(length)) for length in plan.windows)
            raise SettingsError("window", f"hat {plan.name!r} has no such window; its windows are {windows}")

    def findings(self, evidence: Evidence) -> list[Finding]:
        plan, recent, change = evidence.plan, evidence.recent, evidence.change
        if plan is None or not evidence.snapshots:
            return [NO_RESULTS]
        snapshot = evidence.snapshots[plan.windows.index(self.window_in(plan))]
        findings, span = self.judge(plan, snapshot), snapshot.span
        if 2 * span.epochs < self.window_in(plan):
            findings = [replace(one, early=True) for one in _from_few_data(findings)]
        if self.heeds_changes and change and recent and recent.span.epochs < span.epochs:
            since = f" That is since the change at {date(change.time)}."
            findings += [
                replace(one, message=one.message + since, blind="")
                for one in _from_few_data(self.judge(plan, recent))
                # While a third clock cannot yet settle a pair's fault, the change has already named it.
                if one.message and (one.about == "clock" or change.culprit_kind != "clock")
            ]
        return findings

    def judge(self, plan: HatPlan, snapshot: Snapshot) -> list[Finding]:
        raise NotImplementedError


def _from_few_data(findings: list[Finding]) -> list[Finding]:
    """An interval that reaches below the limit is then just wide, and no sign of a repair."""
    return [replace(one, undecided=one.undecided or one.at_most > 1) for one in findings]


def require_closure(plan: HatPlan) -> None:
    if not plan.topology.has_closure:
        raise SettingsError(
            "hats", f"hat {plan.name!r} has no closure; list only hats with a loop of measured pairs"
        )
