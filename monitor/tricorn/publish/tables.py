"""Results as tables of plain text, for the page, the report and the terminal."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from tricorn.engine.alerts.alert import RuleState
from tricorn.engine.estimates.snapshot import ClockEstimate, ClosureDrift, Estimate, Snapshot
from tricorn.engine.events.event import Event
from tricorn.publish.status import SourceStatus
from tricorn.wording import date, duration, listed, roughly
from tricorn_adapters.units import DAY

ABSENT = "-"
DRIFT = "Phase, frequency and drift"
TWO_FREQUENCIES = (
    "The mean frequency is that of this very span, as well as the counters measure it; the frequency is what "
    "the clocks keep to in the long run, as well as their noise lets it be known. "
    "A cut phase has no mean frequency."
)
LISTED_EVENTS, LISTED_LOOPS = 50, 6


@dataclass(frozen=True)
class Table:
    """`note` explains the cells, or with no rows says why there are none."""

    title: str
    header: list[str]
    rows: list[list[str]]
    note: str = ""


def span_of(snapshot: Snapshot) -> str:
    span = snapshot.span
    if not span.epochs:
        return "no epochs yet"
    counts = f"{span.epochs} epochs of {duration(snapshot.tau0)}, {span.missing} missing"
    counts += f" ({snapshot.excluded_epochs} excluded)" * bool(snapshot.excluded_epochs)
    return f"{date(span.first)} to {date(span.last)}: {counts}"


def drift(snapshot: Snapshot, *, brief: bool = False) -> Table:
    return _clock_drift(snapshot, brief) if snapshot.clock_drift else _pair_drift(snapshot, brief)


def _pair_drift(snapshot: Snapshot, brief: bool) -> Table:
    rows = [
        [
            name,
            *([] if brief else [_estimate(pair.phase)]),
            *(
                _estimate(pair.mean_phase),
                _estimate(pair.frequency_offset),
                _estimate(pair.frequency_drift, DAY),
            ),
            *([] if brief else [_model(pair.frequency_drift), _estimate(pair.mean_frequency, digits=12)]),
        ]
        for name, pair in snapshot.drift.items()
    ]
    if closure := snapshot.closure:
        figures = [_estimate(closure.mean_delay), _estimate(closure.drift), ABSENT]
        rows.append(["closure", *(figures if brief else [ABSENT, *figures, _model(closure.drift), ABSENT])])
    header = ["mean phase (s)", "frequency", "drift per day"]
    header = ["pair", *(header if brief else ["phase (s)", *header, "noise model", "mean frequency"])]
    note = "± is the 95 % half-width. A phase that wanders has no mean."
    return Table(DRIFT, header, rows, note if brief else f"{note} {TWO_FREQUENCIES}")


def _clock_drift(snapshot: Snapshot, brief: bool) -> Table:
    rows = [
        [
            name,
            *([] if brief else [_against(clock.phase)]),
            *(_against(clock.frequency_offset), _against(clock.frequency_drift, DAY)),
            *([] if brief else [_model(clock.frequency_drift)]),
        ]
        for name, clock in snapshot.clock_drift.items()
    ]
    for name, loop in sorted(snapshot.loops.items(), key=lambda named: -_sureness(named[1]))[:LISTED_LOOPS]:
        figures = [_estimate(loop.drift), ABSENT]
        figures = figures if brief else [_estimate(loop.mean_delay), *figures, _model(loop.drift)]
        rows.append([f"closure {name}", *figures])
    header = ["frequency", "drift per day"]
    header = ["clock", *(header if brief else ["phase (s)", *header, "noise model"])]
    note = "± is the 95 % half-width. Each is against the clock in brackets, from the middle of the ensemble."
    if len(snapshot.loops) > LISTED_LOOPS:
        note += f" Of {len(snapshot.loops)} closures, these drift most clearly."
    return Table(DRIFT, header, rows, note)


def _sureness(loop: ClosureDrift) -> float:
    return abs(loop.drift.value) / (loop.drift.half_width95 or math.inf) if loop.drift else 0.0


def _model(estimate: Estimate | None) -> str:
    return estimate.model if estimate else ABSENT


def _against(estimate: ClockEstimate | None, factor: float = 1.0) -> str:
    return f"{_estimate(estimate, factor)} ({estimate.against})" if estimate else ABSENT


def _estimate(estimate: Estimate | None, factor: float = 1.0, digits: int = 7) -> str:
    if estimate is None:
        return ABSENT
    value, width = estimate.value * factor, estimate.half_width95 * factor
    digits = next((count for count in range(1, digits) if abs(value) < width * 10**count), digits)
    return f"{value:+.{digits}e} ± {width:.1e}"


def events(found: Sequence[Event], most: int | None = LISTED_EVENTS) -> Table:
    """The latest first."""
    rows = [
        [
            date(event.time),
            roughly(event.time_half_width) if event.time_half_width else ABSENT,
            roughly(max(event.detected - event.time, 0.0)),
            event.message,
        ]
        for event in sorted(found, key=lambda event: -event.time)[:most]
    ]
    note = f"The last {len(rows)} of {len(found)}." if len(found) > len(rows) else ""
    return Table(
        "Events", ["time", "give or take", "found after", "event"], rows, note if rows else "None found."
    )


def rules(states: Sequence[RuleState]) -> Table:
    rows = [[state.rule, state.kind, _judgement(state)] for state in states]
    return Table("Rules", ["rule", "kind", "state"], rows)


def _judgement(state: RuleState) -> str:
    parts = [f"FIRING on {listed(state.firing)}"] * bool(state.firing)
    parts += [f"beyond its limit on {listed(state.pending)}, within its hold time"] * bool(state.pending)
    return "; ".join([*parts, *state.doubts(early_too=True)]) or "ok"


def windows(snapshots: Sequence[Snapshot]) -> Table:
    rows = [
        [
            duration(one.window),
            f"{min(100 * one.span.epochs * one.tau0 // one.window, 100):.0f} %",
            *(str(one.span.epochs), str(one.span.missing), date(one.span.last), ", ".join(one.absent)),
        ]
        for one in snapshots
    ]
    return Table("Windows", ["window", "full", "epochs", "gaps", "newest epoch", "without"], rows)


def sources(statuses: Mapping[str, SourceStatus]) -> Table:
    rows = [
        [
            name,
            "up" if source.up else "finished" if source.finished else "DOWN",
            "never" if source.age is None else f"{source.age:.0f} s ago",
            str(source.readings),
            ", ".join(f"{count} {reason}" for reason, count in source.rejected.items() if count) or "0",
            source.problem or "",
        ]
        for name, source in statuses.items()
    ]
    return Table("Sources", ["source", "state", "last reading", "readings", "rejected", "last problem"], rows)
