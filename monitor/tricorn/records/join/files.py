"""One column of a series of files, put end to end."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tricorn.arrays import Floats
from tricorn.records.choose.series import RecordFile
from tricorn.records.date.stamps import on_one_scale
from tricorn.records.join.step import is_dated, usual_step
from tricorn.records.record import Column, InputError


def joined_columns(
    chosen: Sequence[Column], all_series: Sequence[Sequence[RecordFile]], tau0: float | None, notes: list[str]
) -> list[Column]:
    """Each `chosen` one with those that go on with it. Columns of one table still share their times."""
    found: list[Column] = []
    for column in chosen:
        series = next(own for own in all_series if any(one is column for file in own for one in file.columns))
        parts = [one for file in series for one in file.columns if one.name == column.name]
        whole = _joined(parts, tau0, notes) if len(parts) > 1 else column
        if found and len(parts) > 1 and whole.times is not None and (last := found[-1].times) is not None:
            whole = replace(whole, times=last) if np.array_equal(last, whole.times) else whole
        found.append(whole)
    return found


def _joined(parts: Sequence[Column], tau0: float | None, notes: list[str]) -> Column:
    first, parts = parts[0], on_one_scale(parts)
    for one in parts:
        require_alike(first, one)
    step = tau0 or next(filter(None, (one.interval or usual_step(one.times) for one in parts)), None)
    times = [_times_of(one, first, step) for one in parts] if step else None
    is_placed = bool(times) and all(one.start or one.stamping or is_dated(one.times) for one in parts)
    if not is_placed:
        notes.append(f"{first.path} and {len(parts) - 1} more have no dates, so each starts a new segment")
    segments = [first.segments.astype(np.int64)]
    for place, one in enumerate(parts[1:], 1):
        segments.append(one.segments + segments[-1][-1] + (not is_placed))
        if times and step and not is_placed:
            times[place] = times[place] + (np.nanmax(times[place - 1]) + step - np.nanmin(times[place]))
    return replace(
        first,
        values=np.concatenate([one.values for one in parts]),
        times=np.concatenate(times) if times else None,
        segments=np.concatenate(segments),
        tags=first.tags or "none, so rows are counted",
        files=len(parts),
    )


def require_alike(first: Column, one: Column) -> None:
    if (one.unit, one.time_scale, one.times is None) != (first.unit, first.time_scale, first.times is None):
        raise InputError(
            f"{one.path} goes on with {first.path}, but with another unit or other time tags; "
            "make their headers alike, or analyse them apart"
        )


def _times_of(column: Column, first: Column, step: float) -> Floats:
    """Those that count from a header's start are made to count from the `first` file's."""
    times = step * np.arange(len(column.values), dtype=float) if column.times is None else column.times
    if column.start and first.start and not is_dated(times):
        return times + step * round((column.start - first.start) / step)
    return times
