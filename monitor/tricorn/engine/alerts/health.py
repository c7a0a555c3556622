"""Rules on the health of the measurement itself."""

from dataclasses import replace
from typing import Annotated

from pydantic import Field

from tricorn.engine.alerts.rule import NO_RESULTS, Evidence, Finding, Rule, WindowRule
from tricorn.model.alert import Figures
from tricorn.model.logbook import names_in
from tricorn.model.plan import HatPlan, longest_span
from tricorn.model.snapshot import Snapshot
from tricorn.wording import duration
from tricorn_adapters.settings import Duration

FEWEST_EPOCHS = 60


class StaleSourceRule(Rule):
    """Fires on a source without usable readings.

    `limit` is by default 30 s, or five epochs if that is longer.
    """

    on_data_time = False
    limit: Duration | None = None

    def findings(self, evidence: Evidence) -> list[Finding]:
        assert evidence.plan is not None
        limit, findings = self.limit or max(30.0, 5 * evidence.plan.tau0), []
        for source, silence in evidence.silences.items():
            cause = silence.cause or "check the counter, its signals and its cable"
            message = f"Source {source} has given no usable reading for {silence.seconds:.0f} s: {cause}."
            figures = Figures(quantity="silence", unit=" s", value=silence.seconds, limit=limit)
            found = Finding("source", source, silence.seconds / limit, message, figures=figures)
            if silence.since_start:
                found = replace(found, undecided=True, blind="it has given no reading yet", early=True)
            findings.append(found)
        return findings


class ChannelRule(Rule):
    """Fires on the channels' faults of its own kind."""

    on_data_time = False

    def findings(self, evidence: Evidence) -> list[Finding]:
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


class GapsRule(WindowRule):
    """Fires when too many of a window's epochs are gaps."""

    prefers_longest = heeds_changes = False
    limit: Annotated[float, Field(gt=0, lt=1)] = 0.1

    def findings(self, evidence: Evidence) -> list[Finding]:
        return super().findings(
            replace(evidence, snapshots=[_excused(one, evidence) for one in evidence.snapshots])
        )

    def judge(self, plan: HatPlan, snapshot: Snapshot) -> list[Finding]:
        missing = snapshot.span.missing - snapshot.excluded_epochs
        total = snapshot.span.epochs + missing
        if total < min(FEWEST_EPOCHS, self.window_in(plan) / 2):
            return [NO_RESULTS]
        share, whose = missing / total, ""
        # The span does not count the gaps of an input that is left out, or that has terms of its own.
        if snapshot.lacking and (snapshot.absent or plan.topology.is_ensemble):
            name = max(snapshot.lacking, key=snapshot.lacking.__getitem__)
            if (own := min(snapshot.lacking[name] / total, 1.0)) > share:
                share, whose = own, f" of {name}"
        seen = f"{100 * share:.0f} % of the epochs{whose} in the {duration(snapshot.window)} window are gaps"
        message = f"{seen}; the limit is {100 * self.limit:g} %."
        message += f" It does without {', '.join(snapshot.absent)}." * bool(snapshot.absent)
        figures = Figures(quantity="share of gaps", unit=" %", value=100 * share, limit=100 * self.limit)
        return [Finding("hat", "epochs", share / self.limit, message, figures=figures)]


def _excused(snapshot: Snapshot, evidence: Evidence) -> Snapshot:
    """An input lacks nothing if it has joined within the window, or was excluded there."""
    if not snapshot.lacking or evidence.plan is None or evidence.time is None:
        return snapshot
    began, topology = (
        evidence.time - evidence.plan.seconds(longest_span(round(snapshot.window / snapshot.tau0))),
        evidence.plan.topology,
    )
    names = {name for name, time in evidence.joined.items() if time > began}
    names.update(*(names_in(one, topology) for one in snapshot.exclusions if not one.is_whole))
    lacking = {name: count for name, count in snapshot.lacking.items() if name not in names}
    return snapshot.model_copy(update={"lacking": lacking})


class WiringRule(Rule):
    """Fires on wiring faults."""

    on_data_time = False

    def findings(self, evidence: Evidence) -> list[Finding]:
        if evidence.wiring is None:
            return [NO_RESULTS]
        found = [
            Finding("pair" if one.pair else "hat", one.subject, 2.0, one.message) for one in evidence.wiring
        ]
        return found + [
            Finding("pair", pair, 0.0, "", undecided=True) for pair in evidence.channels.unchecked
        ]


class ArchiveRule(Rule):
    """Fires while the archive cannot be written."""

    on_data_time, about_daemon = False, True

    def findings(self, evidence: Evidence) -> list[Finding]:
        error = evidence.archive_error
        if evidence.archive_untried and not error:
            return [NO_RESULTS]
        message = (
            f"The archive cannot be written: {error}. Monitoring goes on, and writing resumes by itself."
        )
        return [Finding("daemon", "archive", 2.0, message)] if error else []


class SensorRule(Rule):
    """Fires on an environment channel that is dead, stuck or wild."""

    def applies_to(self, plan: HatPlan | None) -> bool:
        return super().applies_to(plan) and bool(plan and plan.sensors)

    def findings(self, evidence: Evidence) -> list[Finding]:
        if not evidence.snapshots:
            return [NO_RESULTS]
        states = min(evidence.snapshots, key=lambda one: one.window).environment
        said = "The environment channel {} is not used: {}."
        return [
            Finding("hat", name, 2.0, said.format(name, one.problem))
            for name, one in states.items()
            if one.problem
        ]
