"""Rules on events, and on the health of the measurement itself."""

from typing import Annotated, Literal

from pydantic import Field

from tricorn.engine.alerts.alert import About
from tricorn.engine.alerts.rule import Evidence, Finding, Rule, WindowRule
from tricorn.engine.estimates.snapshot import Snapshot
from tricorn.engine.plan import HatPlan
from tricorn_adapters.settings import Delay, Duration

FEWEST_EPOCHS = 60


class Jumps(Rule):
    """Fires for `lasts` after each event of these kinds whose size is surely above `limit`."""

    events: tuple[Literal["phase_jump", "frequency_step", "outlier", "disturbance"], ...] = (
        "phase_jump",
        "frequency_step",
    )
    limit: Delay = 0.0
    lasts: Duration = 3600.0

    def findings(self, evidence: Evidence) -> list[Finding] | None:
        if evidence.time is None:
            return None
        findings = []
        for event in reversed(evidence.events):
            large = abs(event.size or 0.0) - (event.half_width95 or 0.0) > self.limit
            if event.kind in self.events and large and evidence.time < event.detected + self.lasts:
                about: About = (
                    "clock" if event.culprit_kind == "clock" else "pair" if event.culprit else "hat"
                )
                findings.append(Finding(about, event.culprit or "unknown", 2.0, event.message))
        return findings


class StaleSource(Rule):
    """`limit` is by default 30 s, or five epochs if that is longer."""

    on_data_time = False
    limit: Duration | None = None

    def findings(self, evidence: Evidence) -> list[Finding] | None:
        assert evidence.plan is not None
        limit, findings = self.limit or max(30.0, 5 * evidence.plan.tau0), []
        for source, silence in evidence.silences.items():
            cause = silence.cause or "check the counter, its signals and its cable"
            message = f"Source {source} has given no usable reading for {silence.seconds:.0f} s: {cause}."
            findings.append(
                Finding("source", source, silence.seconds / limit, message, undecided=silence.since_start)
            )
        return findings


class ChannelRule(Rule):
    """Fires on the channels' faults of its own kind."""

    on_data_time = False

    def findings(self, evidence: Evidence) -> list[Finding] | None:
        return [
            Finding(
                fault.about,
                fault.subject,
                2.0 * bool(fault.message),
                fault.message or "",
                undecided=not fault.message,
            )
            for fault in evidence.channels.faults
            if fault.kind == self.kind
        ]


class Gaps(WindowRule):
    prefers_longest = False
    limit: Annotated[float, Field(gt=0, lt=1)] = 0.1

    def judge(self, plan: HatPlan, snapshot: Snapshot) -> list[Finding] | None:
        total = snapshot.span.epochs + snapshot.span.missing
        if total < min(FEWEST_EPOCHS, self.window_in(plan) / 2):
            return None
        share, whose = snapshot.span.missing / total, ""
        # The span does not count the gaps of an input that is left out, or that has terms of its own.
        if snapshot.lacking and (snapshot.absent or plan.shape.is_ensemble):
            name = max(snapshot.lacking, key=snapshot.lacking.__getitem__)
            if (own := min(snapshot.lacking[name] / total, 1.0)) > share:
                share, whose = own, f" of {name}"
        seen = f"{100 * share:.0f} % of the epochs{whose} in the {snapshot.window:.12g} s window are gaps"
        message = f"{seen}; the limit is {100 * self.limit:g} %."
        message += f" It does without {', '.join(snapshot.absent)}." * bool(snapshot.absent)
        return [Finding("hat", "epochs", share / self.limit, message)]


class Wiring(Rule):
    on_data_time = False

    def findings(self, evidence: Evidence) -> list[Finding] | None:
        if evidence.wiring is None:
            return None
        found = [
            Finding("pair" if one.pair else "hat", one.subject, 2.0, one.message) for one in evidence.wiring
        ]
        return found + [Finding.unknown("pair", pair) for pair in evidence.channels.unchecked]


class Archive(Rule):
    on_data_time, about_daemon = False, True

    def findings(self, evidence: Evidence) -> list[Finding] | None:
        error = evidence.archive_error
        if evidence.archive_untried and not error:
            return None
        message = (
            f"The archive cannot be written: {error}. Monitoring goes on, and writing resumes by itself."
        )
        return [Finding("daemon", "archive", 2.0, message)] if error else []
