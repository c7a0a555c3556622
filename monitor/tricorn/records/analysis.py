"""From files to their Snapshot. Each step lets go of what the next no longer needs."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from tricorn.engine.estimates.snapshot import Snapshot
from tricorn.engine.estimates.traces import Traces
from tricorn.engine.events.event import Event, take_in
from tricorn.engine.monitor import LARGEST_PIECE, HatMonitor
from tricorn.engine.plan import Computed, HatPlan
from tricorn.records.assembling import Record, assemble
from tricorn.records.describing import assumptions
from tricorn.records.matching import match
from tricorn.records.reading import read_file
from tricorn.records.record import Options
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


@dataclass(frozen=True)
class Analysis:
    plan: HatPlan
    snapshot: Snapshot
    traces: Traces | None
    events: list[Event]
    assumptions: list[str]
    is_in_doubt: bool


def analysed(request: Request, notes: list[str], progress: Progress) -> Analysis:
    """It adds to `notes`, also if it then raises InputError."""
    record, assumed = _read(request, notes, progress)
    plan, runs = replace(record.plan, statistics=request.statistics), deque(record.runs)
    record.runs.clear()
    monitor, events = HatMonitor(plan, record.grid, detect=request.finds_events), list[Event]()
    advance = progress("Analysing", sum(map(len, runs)))
    while runs:
        for piece in runs.popleft().pieces(LARGEST_PIECE):
            for event in monitor.add(piece):
                take_in(events, event)
            advance(len(piece))
    events.sort(key=lambda event: event.time)
    return Analysis(plan, monitor.snapshots()[0], monitor.traces(0), events, assumed, bool(record.doubts))


def _read(request: Request, notes: list[str], progress: Progress) -> tuple[Record, list[str]]:
    files, options = request.files, request.options
    advance = progress("Reading", sum(file.stat().st_size for file in files if file.is_file()))
    recordings = [read_file(file, request.form, options, advance) for file in files]
    notes += [note for recording in recordings for note in recording.notes]
    matched = match(recordings, request.clocks, request.common_reference, options, notes)
    record = assemble(matched, options, notes)
    notes += record.doubts
    return replace(record, columns={}), assumptions(matched, record, options)
