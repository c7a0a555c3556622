"""From files to their Snapshot. Each step lets go of what the next no longer needs."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from tricorn.engine.batch import whole_record
from tricorn.model.event import Event
from tricorn.model.masks import LimitMask
from tricorn.model.plan import Computed, HatPlan, Spacing, Taus
from tricorn.model.snapshot import Snapshot
from tricorn.model.traces import Traces
from tricorn.records.check import sense
from tricorn.records.check.assumptions import assumptions
from tricorn.records.choose.matching import match
from tricorn.records.choose.series import RecordFile, first_columns, series_among
from tricorn.records.date.columns import dated_columns
from tricorn.records.join.files import joined_columns
from tricorn.records.join.grid import Record, on_one_grid
from tricorn.records.read.files import read_file
from tricorn.records.record import InputError, Options
from tricorn.wording import in_seconds
from tricorn_adapters.formats.parser import Format

# Given a stage's title and its size, it returns what is told of each advance.
Progress = Callable[[str, int], Callable[[int], None]]


@dataclass(frozen=True)
class Request:
    """`files` holds those of each argument, which may be a pattern. `taus` are in seconds."""

    files: Sequence[Sequence[Path]]
    form: Format
    options: Options
    statistics: tuple[Computed, ...]
    finds_events: bool
    reference: str | None = None
    taus: Sequence[float] | Spacing = "octave"
    masks: Sequence[LimitMask] = ()


@dataclass(frozen=True)
class FileResults:
    plan: HatPlan
    snapshot: Snapshot
    traces: Traces | None
    events: list[Event]
    unexamined: list[str]
    assumptions: list[str]
    is_in_doubt: bool


def analysed(request: Request, notes: list[str], progress: Progress) -> FileResults:
    """It adds to `notes`, also if it then raises InputError."""
    record, assumed = _record(request, notes, progress)
    doubts, apart = sense.doubts(record)
    notes += sense.remarks(record, request.options) + doubts
    plan = replace(
        record.plan,
        apart=apart,
        statistics=request.statistics,
        reference=_reference(request, record.plan),
        taus=_taus(request, record.plan),
    )
    runs = deque(record.runs)
    record.columns.clear()
    record.runs.clear()
    advance = progress("Analysing", plan.windows[0])
    analysis = whole_record(
        plan,
        record.grid,
        (runs.popleft() for _ in range(len(runs))),
        only_to_count=not request.finds_events,
        advance=advance,
    )
    analysis.check_masks({plan.windows[0]: request.masks})
    events = sorted(analysis.log.events, key=lambda event: event.time)
    return FileResults(
        plan,
        analysis.snapshots()[0],
        analysis.traces(0),
        events,
        analysis.unexamined,
        assumed,
        bool(doubts),
    )


def _reference(request: Request, plan: HatPlan) -> str | None:
    if request.reference not in (None, *plan.topology.clocks):
        raise InputError(
            f"--reference: no clock {request.reference!r}; the clocks are {', '.join(plan.topology.clocks)}"
        )
    return request.reference


def _taus(request: Request, plan: HatPlan) -> Taus:
    if isinstance(request.taus, str):
        return request.taus
    for tau in request.taus:
        if not math.isclose(tau, round(tau / plan.tau0) * plan.tau0):
            raise InputError(
                f"--taus: {in_seconds(tau)} is no multiple of tau0, which is {in_seconds(plan.tau0)}"
            )
    return tuple(sorted({round(tau / plan.tau0) for tau in request.taus}))


def _record(request: Request, notes: list[str], progress: Progress) -> tuple[Record, list[str]]:
    """Read, date, choose and join. It also says what the files were taken for."""
    options, paths = request.options, [path for own in request.files for path in own]
    advance = progress("Reading", sum(path.stat().st_size for path in paths if path.is_file()))
    files = [
        RecordFile(dated_columns(read_file(path, request.form, options, advance), options, notes), argument)
        for argument, own in enumerate(request.files)
        for path in own
    ]
    all_series = series_among(files)
    matched = match(list(map(first_columns, all_series)), options, notes)
    columns = joined_columns([column for column, _ in matched.rows.values()], all_series, options.tau0, notes)
    record = on_one_grid(matched, columns, options, notes)
    return record, assumptions(matched, record, options)
