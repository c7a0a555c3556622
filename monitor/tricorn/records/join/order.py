"""Puts a file's rows in the order of time, without those whose tags cannot be right."""

from dataclasses import replace

import numpy as np

from tricorn.arrays import Floats, Integers, Mask
from tricorn.engine.align.wording import advice, is_zone, time_span
from tricorn.records.join.step import named, steps_lie_between
from tricorn.records.record import Column

# In epochs: a first or last row that lies further from all others has a wild tag.
FURTHEST_ALONE = 100
TOLD_STEPS = 3


def in_order(column: Column, tau0: float, notes: list[str]) -> Column:
    """Sorted by time, without the rows whose tags are wild or have stepped back."""
    times = column.times
    assert times is not None
    if steps_lie_between(times, tau0 / 2, FURTHEST_ALONE * tau0):
        return column
    rows: Integers = np.flatnonzero(~np.isnan(times))
    rows = rows[:: 1 if 2 * np.count_nonzero(np.diff(times[rows]) < 0) < len(rows) else -1]
    rows = rows[~_out_of_place(times[rows], tau0)]
    wild, segments = len(times) - len(rows), column.segments
    if steps := _steps_back(times[rows], column.values[rows], tau0):
        notes += [_told(column, times[rows[first - 1 : end]], tau0) for first, end in steps[:TOLD_STEPS]]
        # The count of edges that a row has passed is odd within a step.
        passed = np.searchsorted(np.ravel(steps), np.arange(len(rows)), "right")
        segments = segments.astype(np.int64) * len(times)
        segments[rows] += passed // 2
        rows = rows[passed % 2 == 0]
    rows = rows[np.argsort(times[rows], kind="stable")]
    is_near = _near_the_rest(times[rows], tau0)
    if wild := wild + int((~is_near).sum()):
        notes.append(f"{column.path}: {wild} rows dropped: time tag far from its neighbours")
    if len(rows := rows[is_near]) == len(times) and (np.diff(rows) > 0).all():
        return column
    return replace(column, segments=segments).only(rows)


def _steps_back(times: Floats, values: Floats, tau0: float) -> list[tuple[int, int]]:
    """The first and the end of each run of rows that goes over earlier times again, with other values."""
    is_behind = times < np.maximum.accumulate(np.append(-np.inf, times[:-1])) + tau0 / 2
    ahead, found = np.flatnonzero(~is_behind), []
    earlier = ahead[np.searchsorted(times[ahead], times - tau0 / 2).clip(max=len(ahead) - 1)]
    differences = np.where(np.abs(times[earlier] - times) <= tau0 / 2, values - values[earlier], np.nan)
    for first, end in np.flatnonzero(np.diff(is_behind, prepend=False, append=False)).reshape(-1, 2).tolist():
        is_local_time = is_zone(times[first] - times[first - 1] - tau0, tau0 / 2)
        if is_local_time or times[end - 1] - times[first] > tau0 / 2:
            own = differences[first:end]
            if (np.abs(own) > 0).sum() >= max(int((own == 0).sum()), 2 - is_local_time):
                found.append((first, end))
    return found


def _told(column: Column, times: Floats, tau0: float) -> str:
    """`times` are the last before the step, and those that go over earlier ones."""
    step = float(times[1] - times[0]) - tau0
    return (
        f"{column.path}: after {named(times[0])}, the time tags step back by {time_span(-step)}, "
        f"{advice(step, tau0 / 2)}. The {len(times) - 1} readings that go over that time again are left out, "
        "and a new segment starts."
    )


def _out_of_place(times: Floats, tau0: float) -> Mask:
    """In an ordered file, such a row has left a hole between its neighbours, or takes another's epoch."""
    wild, steps = np.zeros(len(times), bool), np.diff(times)
    if len(times) < 5 or not 0 < np.count_nonzero(steps < 0) <= max(0.05 * len(steps), 2):
        return wild
    before = np.concatenate(([times[1] - 2 * tau0], times[:-1]))
    after = np.concatenate((times[1:], [times[-2] + 2 * tau0]))
    odd = (before < after) & ((times < before - 1.5 * tau0) | (times > after + 1.5 * tau0))
    # Beside a wild row, an end row looks odd too.
    odd[[0, -1]] &= ~odd[[1, -2]]
    rest = np.sort(times[~odd])
    places = np.searchsorted(rest, times[odd]).clip(1, len(rest) - 1)
    nearest = np.minimum(np.abs(rest[places] - times[odd]), np.abs(rest[places - 1] - times[odd]))
    wild[odd] = (
        ((after - before)[odd] > 1.5 * tau0) | (nearest < tau0 / 2) | (nearest > FURTHEST_ALONE * tau0)
    )
    return wild


def _near_the_rest(times: Floats, tau0: float) -> Mask:
    if len(times) < 3:
        return np.ones(len(times), bool)
    low, high = np.quantile(times, [0.1, 0.9], method="nearest")
    margin = 100 * (high - low) + 1e4 * tau0
    near: Mask = (times >= low - margin) & (times <= high + margin)
    close = np.flatnonzero(np.diff(times) <= FURTHEST_ALONE * tau0)
    if len(close):
        near[: close[0]] = near[close[-1] + 2 :] = False
    return near
