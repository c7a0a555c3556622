"""Results as tables of plain text, for the page, the report and the terminal."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from tricorn.model.alert import RuleState
from tricorn.model.snapshot import (
    ClockDrift,
    ClosureDrift,
    Estimate,
    PairDrift,
    Snapshot,
)
from tricorn.model.time import TimeSpan
from tricorn.publish.status import ReceiverStatus, SourceStatus
from tricorn.wording import date, duration, listed
from tricorn_adapters.units import DAY

ABSENT = "-"
DRIFT = "Phase, frequency and drift"
FREQUENCIES = "The frequency is that of the span's middle, and the present one that of its end."
MEAN_FREQUENCY = (
    "Those are what the clocks keep to, as well as their noise lets it be known. The mean frequency is that "
    "of this very span, as well as the counters measure it; a cut phase has none."
)
# What a narrow terminal does without.
DETAILS = ("phase (s)", "noise model", "mean frequency")
LISTED_LOOPS = 6


@dataclass(frozen=True)
class Table:
    """`note` explains the cells, or with no rows says why there are none. Each row may lead to one of the
    `spans`."""

    title: str
    header: list[str]
    rows: list[list[str]]
    note: str = ""
    spans: Sequence[TimeSpan] = ()


def span_of(snapshot: Snapshot) -> str:
    span = snapshot.span
    if not span.epochs:
        return "no epochs yet"
    counts = f"{span.epochs} epochs of {duration(snapshot.tau0)}, {span.missing} missing"
    counts += f" ({snapshot.excluded_epochs} excluded)" * bool(snapshot.excluded_epochs)
    return f"{date(span.first, snapshot.time_scale)} to {date(span.last, snapshot.time_scale)}: {counts}"


def drift(snapshot: Snapshot, *, brief: bool = False, with_mean: bool = True) -> Table:
    """An ensemble has a row for each clock, and any other hat for each pair."""
    notes = ["± is the 95 % half-width.", FREQUENCIES] + [MEAN_FREQUENCY] * (with_mean and not brief)
    if snapshot.clock_drift:
        title, level, left_out = "clock", "phase (s)", DETAILS[:2] * brief
        loops = sorted(snapshot.loops.items(), key=lambda named: -_sureness(named[1]))[:LISTED_LOOPS]
        rows = {name: _figures(clock) for name, clock in snapshot.clock_drift.items()}
        rows[snapshot.reference or ""] = dict.fromkeys(next(iter(rows.values())), ABSENT) | {
            "frequency": "reference"
        }
        rows |= {f"closure {name}": _closure(loop, level) for name, loop in loops}
        notes.insert(0, f"Each clock is against {snapshot.reference}.")
        notes += [f"Of {len(snapshot.loops)} closures, these drift most clearly."] * (
            len(loops) < len(snapshot.loops)
        )
    else:
        title, level, left_out = "pair", "mean phase (s)", DETAILS * brief
        rows = {
            name: {"phase (s)": "", level: estimate(pair.mean_phase)} | _figures(pair)
            for name, pair in snapshot.drift.items()
        }
        rows |= {"closure": _closure(snapshot.closure, level)} if snapshot.closure else {}
        notes.append("A phase that wanders has no mean.")
    header = [
        column
        for column in next(iter(rows.values()))
        if column not in left_out and (with_mean or column != "mean frequency")
    ]
    cells = [[name, *(row.get(column, ABSENT) for column in header)] for name, row in rows.items()]
    return Table(DRIFT, [title, *header], cells, " ".join(notes))


def _figures(found: PairDrift | ClockDrift) -> dict[str, str]:
    mean = found.mean_frequency
    events = f", with {mean.events} event{'s' * (mean.events > 1)}" if mean and mean.events else ""
    return {
        "phase (s)": estimate(found.phase),
        "frequency": estimate(found.frequency_offset),
        "present frequency": estimate(found.present_frequency),
        "drift per day": estimate(found.frequency_drift, DAY),
        "noise model": _model(found.frequency_drift),
        "mean frequency": estimate(mean, digits=12) + events,
    }


def _closure(loop: ClosureDrift, level: str) -> dict[str, str]:
    return {
        level: estimate(loop.mean_delay),
        "frequency": estimate(loop.drift),
        "noise model": _model(loop.drift),
    }


def _sureness(loop: ClosureDrift) -> float:
    return abs(loop.drift.value) / (loop.drift.half_width95 or math.inf) if loop.drift else 0.0


def _model(found: Estimate | None) -> str:
    return found.model if found else ABSENT


def estimate(found: Estimate | None, factor: float = 1.0, digits: int = 7) -> str:
    if found is None:
        return ABSENT
    value, width = found.value * factor, found.half_width95 * factor
    digits = next((count for count in range(1, digits) if abs(value) < width * 10**count), digits)
    return f"{value:+.{digits}e} ± {width:.1e}"


def receivers(statuses: Mapping[str, ReceiverStatus]) -> Table:
    rows = [[name, str(one.sent), str(one.waiting), one.error or "ok"] for name, one in statuses.items()]
    return Table("Notices", ["receiver", "sent", "waiting", "state"], rows)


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
