"""From files to their Snapshot. Each step lets go of what the next no longer needs."""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from tricorn.engine.analysis import Analysis
from tricorn.engine.batch import whole_record
from tricorn.model.environment import SensorReadings
from tricorn.model.epochs import Epochs
from tricorn.model.event import Event
from tricorn.model.masks import LimitMask
from tricorn.model.plan import Computed, HatPlan, Spacing, Taus
from tricorn.model.snapshot import Snapshot
from tricorn.model.time import Grid
from tricorn.model.traces import SignalChoice, Traces
from tricorn.records.check import sense
from tricorn.records.check.assumptions import assumptions
from tricorn.records.choose import sensors
from tricorn.records.choose.matching import match
from tricorn.records.choose.series import RecordFile, first_columns, series_among
from tricorn.records.date.columns import dated_columns
from tricorn.records.join.files import joined_columns
from tricorn.records.join.grid import Record, on_one_grid
from tricorn.records.read.files import read_file
from tricorn.records.record import Column, InputError, Progress, Reading
from tricorn.wording import in_seconds


@dataclass(frozen=True)
class Wanted:
    """What is asked of a finished record, beyond what its plan has. `taus` are in seconds.

    Unlike the `reference`, a clock that is only `suggested` for that need not be there.
    """

    statistics: tuple[Computed, ...]
    finds_events: bool = False
    reference: str | None = None
    taus: Sequence[float] | Spacing | None = None
    masks: Sequence[LimitMask] = ()
    remove_drift: bool = False
    exclude_events: bool = False
    suggested: str | None = None
    remove_environment: bool = False
    spectra: bool = False

    def applied_to(self, plan: HatPlan) -> HatPlan:
        clocks = plan.topology.clocks
        if self.reference not in (None, *clocks):
            raise InputError(f"--reference: no clock {self.reference!r}; the clocks are {', '.join(clocks)}")
        if self.remove_environment and not plan.sensors:
            raise InputError(
                "--remove-environment: name the room's columns with --environment, or in the hat"
            )
        return replace(
            plan,
            statistics=self.statistics,
            reference=self.reference or (self.suggested if self.suggested in clocks else plan.reference),
            taus=self._factors(plan),
            remove_drift=plan.remove_drift or self.remove_drift,
            exclude_events=plan.exclude_events or self.exclude_events,
        )

    def _factors(self, plan: HatPlan) -> Taus:
        if self.taus is None or isinstance(self.taus, str):
            return self.taus or plan.taus
        for tau in self.taus:
            if not math.isclose(tau, round(tau / plan.tau0) * plan.tau0):
                raise InputError(
                    f"--taus: {in_seconds(tau)} is no multiple of tau0, which is {in_seconds(plan.tau0)}"
                )
        return tuple(sorted({round(tau / plan.tau0) for tau in self.taus}))


@dataclass(frozen=True)
class RecordResults:
    """All that is found in a finished record. The `assumptions` say what it was taken for."""

    plan: HatPlan
    snapshot: Snapshot
    traces: Callable[[SignalChoice, int], Traces]
    room: Callable[[int], Traces | None]
    events: list[Event]
    unexamined: list[str]
    assumptions: list[str]
    is_in_doubt: bool = False

    @classmethod
    def of(cls, analysis: Analysis, wanted: Wanted, assumptions: list[str]) -> "RecordResults":
        analysis.check_masks({analysis.plan.windows[0]: wanted.masks})
        events = sorted(analysis.log.events, key=lambda event: event.time)
        if wanted.remove_environment:
            analysis.remove_environment()
        snapshot = analysis.snapshots()[0]
        if wanted.remove_environment and not snapshot.environment_removed:
            raise InputError(
                "--remove-environment: the room's effect cannot be fitted; that needs a channel that varies, "
                "for two hours and 50 readings at least, at the times of the clocks' readings"
            )
        snapshot = snapshot.model_copy(update=dict(analysis.spectra())) if wanted.spectra else snapshot
        return cls(
            analysis.plan,
            snapshot,
            analysis.traces,
            analysis.room_traces,
            events,
            analysis.unexamined,
            assumptions,
        )


def analysed(reading: Reading, wanted: Wanted, notes: list[str], progress: Progress) -> RecordResults:
    record = checked_record(reading, notes, progress)
    plan = wanted.applied_to(record.plan)
    analysis = whole_record(
        plan,
        record.grid,
        record.runs,
        only_to_count=not wanted.finds_events,
        room=record.sensed,
        advance=progress("Analysing", plan.windows[0]),
    )
    return replace(RecordResults.of(analysis, wanted, record.assumptions), is_in_doubt=record.is_in_doubt)


class CheckedRecord(NamedTuple):
    """Its `runs` can be taken once. The `assumptions` say what the files were taken for."""

    plan: HatPlan
    grid: Grid
    runs: Iterator[Epochs]
    assumptions: list[str]
    is_in_doubt: bool
    sensed: list[SensorReadings]


def checked_record(reading: Reading, notes: list[str], progress: Progress) -> CheckedRecord:
    """It adds to `notes`, also if it then raises InputError."""
    record, assumed, sensed = _record(reading, notes, progress)
    doubts, apart = sense.doubts(record)
    notes += sense.remarks(record, reading.options) + doubts
    plan, runs = replace(record.plan, apart=apart), deque(record.runs)
    record.columns.clear()
    record.runs.clear()
    return CheckedRecord(
        plan, record.grid, (runs.popleft() for _ in range(len(runs))), assumed, bool(doubts), sensed
    )


def _record(
    reading: Reading, notes: list[str], progress: Progress
) -> tuple[Record, list[str], list[SensorReadings]]:
    """Read, date, choose and join. It also says what the files were taken for."""
    options, advance = reading.options, progress("Reading", reading.size)
    files = [
        RecordFile(dated_columns(read_file(path, reading.form, options, advance), options, notes), argument)
        for argument, own in enumerate(reading.files)
        for path in own
    ]
    files, room = _without_sensors(files, options.environment or ())
    all_series = series_among(files)
    matched = match(list(map(first_columns, all_series)), options, notes)
    columns = joined_columns([column for column, _ in matched.rows.values()], all_series, options.tau0, notes)
    record = on_one_grid(matched, columns, options, notes)
    found = tuple({one.name: sensors.sensor_of(one) for one in room}.values())
    sensed = [sensors.readings_of(one.name, one, record.plan.tau0) for one in room]
    assumed = assumptions(matched, record, options) + sensors.suggestion(matched.unused)
    return replace(record, plan=replace(record.plan, sensors=found)), assumed, sensed


def _without_sensors(files: list[RecordFile], titles: Sequence[str]) -> tuple[list[RecordFile], list[Column]]:
    """The files that have further columns, and the sensors' columns."""
    columns = [column for file in files for column in file.columns]
    if lacking := [title for title in titles if not any(sensors.name_among(one, [title]) for one in columns)]:
        known = ", ".join(dict.fromkeys(one.name for one in columns))
        raise InputError(f"--environment: no column {lacking[0]!r} has readings; the columns are {known}")
    left = [
        replace(file, columns=[one for one in file.columns if not sensors.name_among(one, titles)])
        for file in files
    ]
    if not any(file.columns for file in left):
        raise InputError("--environment: no column is left for the clocks")
    return [file for file in left if file.columns], [
        one for one in columns if sensors.name_among(one, titles)
    ]
