"""Phase and frequency over the window or a span, with what happened meanwhile."""

from collections.abc import Sequence
from dataclasses import replace

from tricorn.model.event import Event
from tricorn.model.lookback import LogLine
from tricorn.model.scale_plan import SCALE
from tricorn.model.snapshot import Snapshot
from tricorn.model.time import TimeSpan
from tricorn.model.topology import Topology
from tricorn.model.traces import Signals, Traces
from tricorn.publish import happenings
from tricorn.publish.curves import MOST_AT_FIRST
from tricorn.publish.figures.history import TimePlots, signals_for
from tricorn.publish.page.choice import Choice, Content
from tricorn.publish.page.present import EVERY
from tricorn.publish.status import Board

POINTS, POINTS_OF_MANY = 600, 200
LISTED = 500
PAIRS = "pairs"


def add_phase(content: Content, board: Board, choice: Choice) -> None:
    results, name, curves = choice.results, choice.plan.name, choice.live_curves
    content.again = EVERY
    if curves is None:
        return
    snapshot = curves.snapshot
    span = choice.span or TimeSpan((snapshot.span.last or 0.0) - snapshot.window)
    if choice.span and board.has_archive:
        events, lines = board.past.events(name, span, None), board.past.log(name, span)
    else:
        events = [one for one in results.events if span.first <= one.time <= span.last]
        lines = LogLine.all_of(
            [one for one in results.notices if span.first <= one.since <= span.last],
            results.logbook.between(*span),
        )
    named = _named_by(events)
    # A clock that something has happened to is shown, whether it is picked or not.
    picked = [*(choice.picked(curves) or curves.names), *named[:MOST_AT_FIRST]]
    traces, reference = _traces(content, board, choice, snapshot, span, picked, named)
    plots = TimePlots(traces, choice.looks, events, results.logbook, reference)
    content.figures |= {
        "phase": plots.figure("phase", choice.removal),
        "frequency": plots.figure("frequency", choice.removal),
    }
    if units := {one.name: one.unit for one in choice.plan.sensors}:
        room = board.room_traces(name, plots.span, POINTS, is_window=choice.span is None)
        content.figures["room"] = plots.of_sensors(room, units)
    else:
        content.figures["room"] = None
    content.texts["averaging"], content.span = (
        plots.note,
        plots.span if traces.bins.starts.size else choice.span,
    )
    listing = happenings.together(events, lines, traces.grid.tau0, LISTED)
    content.tables["events"] = replace(
        listing,
        title="What happened in this time",
        note=" ".join([listing.note if listing.rows else "Nothing.", *results.unexamined]),
    )
    content.again = (
        max(EVERY, min(traces.step * traces.grid.tau0 / 4, 300.0)) if choice.is_open_ended else None
    )


def _traces(
    content: Content,
    board: Board,
    choice: Choice,
    snapshot: Snapshot,
    span: TimeSpan,
    picked: list[str],
    named: list[str],
) -> tuple[Traces, str | None]:
    """And what the clocks are against, unless the pairs are shown."""
    plan, absent, reference = choice.plan, () if choice.span else snapshot.absent, None
    points = POINTS if len(picked) <= 2 * MOST_AT_FIRST else POINTS_OF_MANY
    asked = choice.given.get("against") or (SCALE if plan.timescale and plan.timescale.against_it else None)

    def offer(topology: Topology, chosen: str) -> None:
        clocks = {one: one for one in topology.clocks if one not in absent}
        options = clocks if topology.is_ensemble else {PAIRS: "each other"}
        if plan.timescale or topology.is_ensemble:
            content.offer("against", options | ({SCALE: "the time scale"} if plan.timescale else {}), chosen)

    if plan.timescale and asked == SCALE:
        offer(plan.topology, SCALE)
        return board.offsets(plan.name, span).traces(plan.timescale.every, picked, points), SCALE

    def signals(topology: Topology) -> Signals:
        nonlocal reference
        clocks = sorted(
            (one for one in topology.clocks if one not in absent and topology.is_ensemble),
            key=lambda one: (
                one != plan.reference,
                one in (*named, *choice.alerting),
                one != snapshot.reference,
            ),
        )
        reference = choice.among("against", clocks) if clocks else None
        offer(topology, reference or PAIRS)
        return signals_for(topology, picked, reference, absent)

    traces = board.traces(plan.name, span, signals, points, is_window=choice.span is None)
    return traces, reference


def _named_by(events: Sequence[Event]) -> list[str]:
    """The clocks, with those of the latest events first, and outliers last."""
    ordered = sorted(events, key=lambda one: (one.kind == "outlier", -one.time))
    return list(dict.fromkeys(one.culprit for one in ordered if one.culprit and one.culprit_kind == "clock"))
