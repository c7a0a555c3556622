"""From files to their Snapshot. Each step lets go of what the next no longer needs."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from tricorn.engine.batch import whole_record
from tricorn.engine.estimates.snapshot import Snapshot
from tricorn.engine.estimates.traces import Traces
from tricorn.engine.events.event import Event
from tricorn.engine.plan import Computed, HatPlan
from tricorn.records.assembling import Record, assemble
from tricorn.records.describing import assumptions
from tricorn.records.matching import match
from tricorn.records.reading import read_file
from tricorn.records.record import InputError, Options
from tricorn_adapters.formats.parser import Format

# Given a stage's title and its size, it returns what is told of each advance.
Progress = Callable[[str, int], Callable[[int], None]]


@dataclass(frozen=True)
class Request:
    files: Sequence[Path]
    form: Format
    options: Options
    clocks: tuple[str, ...] | None
    common_reference: bool
    statistics: tuple[Computed, ...]
    finds_events: bool
    reference: str | None = None


@dataclass(frozen=True)
class Analysis:
    plan: HatPlan
    snapshot: Snapshot
    traces: Traces | None
    events: list[Event]
    unexamined: list[str]
    assumptions: list[str]
    is_in_doubt: bool


def analysed(request: Request, notes: list[str], progress: Progress) -> Analysis:
    """It adds to `notes`, also if it then raises InputError."""
    record, assumed = _read(request, notes, progress)
    plan, runs = (
        replace(record.plan, statistics=request.statistics, reference=_reference(request, record.plan)),
        deque(record.runs),
    )
    record.runs.clear()
    advance = progress("Analysing", plan.windows[0])
    monitor = whole_record(
        plan,
        record.grid,
        (runs.popleft() for _ in range(len(runs))),
        only_to_count=not request.finds_events,
        advance=advance,
    )
    events = sorted(monitor.log.events, key=lambda event: event.time)
    return Analysis(
        plan,
        monitor.snapshots()[0],
        monitor.traces(0),
        events,
        monitor.unexamined,
        assumed,
        bool(record.doubts),
    )


def _reference(request: Request, plan: HatPlan) -> str | None:
    if request.reference not in (None, *plan.shape.clocks):
        raise InputError(
            f"--reference: no clock {request.reference!r}; the clocks are {', '.join(plan.shape.clocks)}"
        )
    return request.reference


def _read(request: Request, notes: list[str], progress: Progress) -> tuple[Record, list[str]]:
    files, options = request.files, request.options
    advance = progress("Reading", sum(file.stat().st_size for file in files if file.is_file()))
    recordings = [read_file(file, request.form, options, advance) for file in files]
    notes += [note for recording in recordings for note in recording.notes]
    matched = match(recordings, request.clocks, request.common_reference, options, notes)
    record = assemble(matched, options, notes)
    notes += record.doubts
    return replace(record, columns={}), assumptions(matched, record, options)
