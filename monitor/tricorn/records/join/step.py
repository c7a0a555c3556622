"""The time of each reading in a file: tau0 and the start."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tricorn.arrays import Floats
from tricorn.engine.diagnose.sense import dead_time
from tricorn.engine.diagnose.wiring import RATE_TOLERANCE
from tricorn.records.join.lattice import on_lattice, step_of
from tricorn.records.record import Column, InputError
from tricorn.wording import date, in_seconds
from tricorn_adapters.formats.tags import EARLIEST_DATE

PIECE = 1 << 16


def timed(columns: Sequence[Column], stated: float | None, notes: list[str]) -> tuple[list[Column], float]:
    """Each column with a time for every row, and tau0."""
    columns = [_counted_if_coarse(column, stated, notes) for column in columns]
    placed = [one for one in columns if one.start is not None or is_dated(one.times)]
    if len(placed) < len(columns):
        notes += [
            f"{one.path}: its start is not used, since another file has none" for one in placed if one.start
        ]
        columns = [replace(column, start=None) for column in columns]
    tagged = [column for column in columns if column.times is not None]
    if tagged and any(column.times is None and column.start is None for column in columns):
        raise InputError(
            f"{tagged[0].path} has time tags and another file has none; take them out, or give that one a "
            'first line such as "# Started at 2026-03-14 10:00:00"'
        )
    columns = _thinned(columns, stated, notes) if all(one.is_a_clock for one in columns) else columns
    tau0 = _tau0(columns, stated)
    earliest = min((column.start for column in columns if column.start is not None), default=0.0)
    return [_from_its_start(column, tau0, round(earliest, 3)) for column in columns], tau0


def is_dated(times: Floats | None) -> bool:
    return times is not None and bool(np.nanmedian(times[:99]) > EARLIEST_DATE)


def _from_its_start(column: Column, tau0: float, earliest: float) -> Column:
    """A header's time is not exact enough for a fraction of an epoch."""
    times, tags = column.times, column.tags
    if times is None:
        times, tags = tau0 * np.arange(len(column.values), dtype=float), "none, so rows are counted"
    if column.start is None or is_dated(times):
        return replace(column, times=times, tags=tags)
    start = earliest + tau0 * round((column.start - earliest) / tau0)
    return replace(column, times=times + start, tags=f"{tags} from the header's start")


def _counted_if_coarse(column: Column, tau0: float | None, notes: list[str]) -> Column:
    """A spreadsheet drops the seconds. Rows can then be counted, if the tags show that none is missing."""
    if column.times is None or not tau0 or column.stamping:
        return column
    changes = np.flatnonzero(np.diff(column.times)) + 1
    if 3 * len(changes) > 2 * len(column.times):
        return column
    if len(changes) > 1:
        rows, seconds = changes[-1] - changes[0], column.times[changes[-1]] - column.times[changes[0]]
        if not abs(rows * tau0 - seconds) <= 1.5 * tau0 + 3e-4 * seconds:
            return column
    notes.append(f"{column.path}: the time tags are coarser than tau0, so the rows are counted")
    first = int(changes[0]) if len(changes) else 0
    start = float(column.times[first]) - first * tau0
    return replace(column, times=None, start=start if start > EARLIEST_DATE else None)


def _thinned(columns: list[Column], stated: float | None, notes: list[str]) -> list[Column]:
    """A solution's clocks may have several rates. Its coarse epochs are among its fine ones."""
    steps = [usual_step(column.times) or 0.0 for column in columns]
    tau0 = stated or max(steps)
    if all(step in (0, tau0) for step in steps) or any(step and round(tau0 / step, 6) % 1 for step in steps):
        return columns
    notes += [f"the clocks have several rates, and are all taken every {in_seconds(tau0)}"] * (not stated)
    coarsest = columns[steps.index(max(steps))].times
    assert coarsest is not None
    origin = coarsest[0] % max(steps)
    return [
        one.only(np.abs((one.times - origin + tau0 / 2) % tau0 - tau0 / 2) < 1e-3)
        for one in columns
        if one.times is not None
    ]


def _tau0(columns: Sequence[Column], stated: float | None) -> float:
    tagged = any(column.times is not None for column in columns)
    steps = {id(one.times): one.times for one in columns if not one.interval}
    usual = {key: usual_step(times) for key, times in steps.items()}
    found = [(column.interval or usual[id(column.times)], column) for column in columns]
    known = [(step, column) for step, column in found if step]
    if not known and not stated:
        raise InputError(f"{columns[0].path}: the time between readings is unknown; give it with --tau0")
    tau0 = stated or known[0][0]
    for step, column in known if tagged or not stated else ():
        if abs(step / tau0 - 1) > (RATE_TOLERANCE / 10 if tagged else 1e-9):
            other = (
                f"--tau0 says {in_seconds(tau0)}"
                if stated
                else f"those of {known[0][1].path} are {in_seconds(tau0)} apart"
            )
            gate = min(step, tau0)
            cause = "Frequency readings then have dead time. " * bool(dead_time(max(step, tau0), gate))
            cause += "" if stated else "The pairs were not measured together. "
            raise InputError(
                f"{column.path}: the readings are {in_seconds(step)} apart, but {other}. "
                f"{cause}If the time tags were misread, see --time, --columns and --decimal-comma."
            )
    return tau0


def usual_step(times: Floats | None) -> float | None:
    if times is None:
        return None
    return step_of(times[:2] if _is_even(times) else np.unique(times[~np.isnan(times)]))


def evened(column: Column, tau0: float, notes: list[str]) -> Column:
    """Its tags must be in order. They are moved to the even steps that they stand for."""
    if column.times is None or len(column.times) < 3 or _is_even(column.times):
        return column
    column = replace(column, times=(times := on_lattice(column.times, tau0)))
    if count := int(np.isnan(times).sum()):
        notes.append(f"{column.path}: {count} rows dropped: time tag halfway between two steps of tau0")
    return column.only(~np.isnan(times)) if count else column


def _is_even(times: Floats) -> bool:
    step = float(times[1] - times[0]) if len(times) > 1 else 0.0
    return step > 0 and steps_lie_between(times, step, step)


def steps_lie_between(times: Floats, least: float, most: float) -> bool:
    """Most records pass, and need none of the costly care."""
    pieces = (np.diff(times[first : first + PIECE + 1]) for first in range(0, len(times) - 1, PIECE))
    return len(times) > 1 and all(least <= steps.min() and steps.max() <= most for steps in pieces)


def require_overlap(columns: Sequence[Column]) -> None:
    spans = [
        (one.times[0], one.times[-1], one.path) for one in columns if one.times is not None and len(one.times)
    ]
    last, first = max(spans, key=lambda span: span[0]), min(spans, key=lambda span: span[1])
    if last[0] > first[1] and last[2] != first[2]:
        raise InputError(
            f"the files do not overlap in time: {first[2]} ends at {named(first[1])}, and {last[2]} "
            f"begins at {named(last[0])}. The pairs must be measured together; if they were, see --time. "
            "Give the files of one record as a pattern in quotes, such as '*.dat'"
        )


def named(time: float) -> str:
    return date(time) if EARLIEST_DATE < time < 1e11 else in_seconds(time)
