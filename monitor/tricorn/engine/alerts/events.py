"""Rules that fire for a while after an event."""

from typing import Literal

from tricorn.engine.alerts.rule import ANY, NO_RESULTS, Evidence, Finding, Rule
from tricorn.model.alert import About, Figures
from tricorn.model.event import CHANGES, ChangeKind, Event
from tricorn.model.topology import Topology
from tricorn_adapters.settings import Delay, Duration
from tricorn_adapters.units import DAY

# By kind: the words for its size, the unit, and the factor that leads there.
QUANTITIES = {
    "frequency_step": ("frequency step", "", 1.0),
    "drift_change": ("change of drift", "/day", DAY),
    "noise_change": ("noise", " times the usual", 1.0),
}
LEARNING = 3600.0
STILL_LEARNING = Finding("hat", ANY, 0.0, "", blind="it is still learning the noise", early=True)


class EventRule(Rule):
    """A rule that fires on events.

    An event counts if it `lasts` beyond the previous judgement, so that a fast replay misses none.

    One that is found late, as in a backlog, counts once however old it is.
    """

    lasts: Duration = 3600.0

    def findings(self, evidence: Evidence) -> list[Finding]:
        if evidence.time is None or evidence.plan is None:
            return [NO_RESULTS]
        since = evidence.time if evidence.judged is None else min(evidence.judged, evidence.time)
        latest = (
            event
            for event in reversed(evidence.events)
            if since < event.detected + self.lasts or event.id in evidence.unjudged
        )
        return [found for event in latest if (found := self.finding(event, evidence.plan.topology))]

    def finding(self, event: Event, topology: Topology) -> Finding | None:
        raise NotImplementedError


class JumpsRule(EventRule):
    """Fires on the events of these kinds whose size is surely above `limit`.

    Without `counters`, it passes over those of a counter, a cable or the room.
    """

    events: tuple[Literal["phase_jump", "frequency_step", "outlier", "disturbance"], ...] = (
        "phase_jump",
        "frequency_step",
    )
    limit: Delay = 0.0
    counters: bool = True

    def finding(self, event: Event, topology: Topology) -> Finding | None:
        if (
            event.kind not in self.events
            or ((event.culprit_kind == "counter" or event.environment) and not self.counters)
            or abs(event.size or 0.0) - (event.half_width95 or 0.0) <= self.limit
        ):
            return None
        figures = _figures(event, self.limit or None)
        return Finding(
            _about(event),
            event.culprit or event.environment or "unknown",
            2.0,
            event.message,
            figures=figures,
        )


class ChangesRule(EventRule):
    """Fires on lasting changes of frequency, drift or noise."""

    events: tuple[ChangeKind, ...] = CHANGES

    def findings(self, evidence: Evidence) -> list[Finding]:
        longest = max(evidence.snapshots, key=lambda one: one.window, default=None)
        is_learning = longest and longest.span.epochs * longest.tau0 < min(LEARNING, longest.window / 2)
        return super().findings(evidence) + [STILL_LEARNING] * bool(is_learning)

    def finding(self, event: Event, topology: Topology) -> Finding | None:
        if event.kind not in self.events:
            return None
        about, subject = _about(event), event.culprit or ("counters" if event.culprit_kind else "unknown")
        if event.environment:
            subject = event.environment
        elif not event.culprit and not topology.is_separable:
            about, subject = "pair", topology.pair_names[0]
        return Finding(about, subject, 2.0, event.story, figures=_figures(event, None), occasion=event.id)


def _about(event: Event) -> About:
    return "clock" if event.culprit_kind == "clock" else "pair" if event.culprit else "hat"


def _figures(event: Event, limit: float | None) -> Figures:
    quantity, unit, factor = QUANTITIES.get(event.kind, (event.kind.replace("_", " "), " s", 1.0))
    size, width = (factor * (value or 0.0) for value in (event.size, event.half_width95))
    return Figures.around(quantity, unit, size, width, limit=limit, onset=event.time)
