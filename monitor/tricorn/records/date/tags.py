"""What only a whole file can tell of its time tags: the order of day and month, or which kind of number."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from tricorn.arrays import Floats
from tricorn.records.record import Column, InputError, Options
from tricorn_adapters.formats import tags
from tricorn_adapters.formats.layout import SECOND, TIME
from tricorn_adapters.formats.parser import Parser
from tricorn_adapters.readings import Readings
from tricorn_adapters.units import DAY

TAG_NAMES = {"s": "seconds", "unix": "seconds", "mjd": "MJD", "min": "minutes", "h": "hours", "d": "days"}
TAG_NAMES |= {"serial": "spreadsheet serial dates"}
YEARS = (1970, 2100)


def dated(
    path: Path, parser: Parser, runs: list[Readings], options: Options, notes: list[str]
) -> tuple[list[Readings], str | None]:
    """The runs with their final times, and what the tags were read as."""
    tagged = [run.times for run in runs if run.times is not None]
    if not tagged:
        return runs, None
    if parser.has_times_of_day:
        return runs, "times of day"
    if not parser.has_dates:
        own = [run.times for run in runs if run.times is not None and run.channel == runs[0].channel]
        return _of_numbers(parser.scale, runs, np.concatenate(own or tagged), notes)
    calendar = parser.calendar
    is_settled = calendar.resolve()
    runs = _retimed(runs, calendar.resolved)
    if is_settled:
        order = f", {tags.ORDER_NAMES[calendar.order]}" if calendar.order else ""
        return runs, f"dates{order}, in {parser.time_scale or 'UTC unless they have a zone'}"
    said = f"{tags.OPEN_ORDER}; give --time dmy or --time mdy"
    if not (options.tau0 or any(run.stamps for run in runs)):
        raise InputError(f"{path}: {said}")
    notes.append(f"the times count from the first day's midnight, since {said}")
    midnight = np.nanmin(calendar.resolved(tagged[0])) // DAY * DAY
    return _retimed(runs, lambda times: times - midnight), "times of day"


def _of_numbers(
    scale: tags.TimeScale, runs: list[Readings], times: Floats, notes: list[str]
) -> tuple[list[Readings], str]:
    if scale.is_guess and _is_hhmmss(times[:100_000] / scale.factor + scale.zero):
        seconds = _from_hhmmss(times / scale.factor + scale.zero)
        if (np.diff(seconds) < -DAY / 2).any():
            notes.append("the tags are times of day as hhmmss, and pass midnight; give them their dates")
        return _retimed(
            runs, lambda own: _from_hhmmss(own / scale.factor + scale.zero)
        ), "times of day, hhmmss"
    if scale.unit == "mjd" and scale.is_guess and _are_serials(times, notes):
        shift = DAY * (tags.UNIX_EPOCH_MJD - tags.UNIX_EPOCH_SERIAL)
        return _retimed(runs, lambda own: own + shift), TAG_NAMES["serial"]
    kind = TAG_NAMES.get(scale.unit, scale.unit)
    return runs, kind if scale.zero or times[-1] < tags.EARLIEST_DATE else f"Unix time in {kind}"


def _retimed(runs: list[Readings], changed: Callable[[Floats], Floats]) -> list[Readings]:
    return [run if run.times is None else replace(run, times=changed(run.times)) for run in runs]


def _are_serials(times: Floats, notes: list[str]) -> bool:
    """Before 1993, clocks were compared at intervals of days."""
    if np.median(times) / DAY + tags.UNIX_EPOCH_MJD >= tags.LATEST_SERIAL or len(times) < 2:
        return False
    if np.median(np.abs(np.diff(times))) < 0.9 * DAY:
        return True
    notes.append("the tags are taken for MJD before 1993; for a spreadsheet's dates give --time serial")
    return False


def _is_hhmmss(numbers: Floats) -> bool:
    """Such numbers skip the last two fifths of each hundred, and are evenly spaced only as times."""
    if len(numbers) < 8 or not 0 <= numbers.min() <= numbers.max() < 240000:
        return False
    if (numbers % 100 >= 60).any() or (numbers % 10000 >= 6000).any():
        return False
    steps = [np.diff(one) for one in (numbers, _from_hhmmss(numbers))]
    odd = [np.count_nonzero(np.abs(one - np.median(one)) > 0.5 * np.median(one)) for one in steps]
    return bool(odd[0] > 2 * odd[1] + 1)


def _from_hhmmss(numbers: Floats) -> Floats:
    return numbers // 10000 * 3600 + numbers % 10000 // 100 * 60 + numbers % 100


def with_time_in_parts(columns: list[Column]) -> list[Column]:
    """For tags in untitled columns: an MJD, or a year and its day, and then the time of day."""
    first, rest = columns[0], columns
    if first.times is None:
        lead, rest, cells = first.values, columns[1:], _renamed(first.cells, first, TIME)
    else:
        lead, cells = first.times, first.cells
    # The first two tags rule out most files, without a pass over all.
    if len(lead) < 8 or len(rest) < 2 or lead[0] % 1 or lead[1] % 1 or (lead % 1).any():
        return columns
    if (
        YEARS[0] <= lead.min() <= lead.max() <= YEARS[1]
        and 1 <= rest[0].values.min() <= rest[0].values.max() < 367
    ):
        years = (lead - 1970).astype("datetime64[Y]").astype("datetime64[s]").astype(float)
        days, kind, rest = years + DAY * (rest[0].values - 1), "years and their days", rest[1:]
        if np.median(np.diff(days)) and not np.median(np.diff(lead)):
            return [replace(column, times=days, tags=kind, cells=()) for column in rest]
        cells = ()
    elif first.times is None and tags.MJD_RANGE[0] <= lead.min() <= tags.MJD_RANGE[1]:
        days = (lead - tags.UNIX_EPOCH_MJD) * DAY
    else:
        days = lead
    # Beside one row a day, a column that varies may as well hold readings.
    if len(rest) < 2 or (days % DAY).any() or (np.median(np.diff(days)) and np.ptp(rest[0].values)):
        return columns
    seconds = _from_hhmmss(rest[0].values) if _is_hhmmss(rest[0].values) else rest[0].values
    cells = _renamed(cells, rest[0], SECOND) if seconds is rest[0].values and seconds.max() > 1 else ()
    seconds = seconds * DAY if seconds.max() <= 1 else seconds
    if not 0 <= seconds.min() <= seconds.max() <= DAY or np.mean(np.diff(days + seconds) > 0) < 0.9:
        return columns
    times = days + seconds
    return [
        replace(column, times=times, tags="days, and the time of day", cells=cells) for column in rest[1:]
    ]


def _renamed(cells: tuple[str, ...], column: Column, name: str) -> tuple[str, ...]:
    return tuple(name if place == column.place else cell for place, cell in enumerate(cells))
