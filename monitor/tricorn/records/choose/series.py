"""Which files go on with one another, as a logger's daily files do."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher
from functools import cached_property

import numpy as np

from tricorn.records.record import Column
from tricorn_adapters import names
from tricorn_adapters.formats.tags import EARLIEST_DATE

# A date or a running number in a name. A digit or two may as well number the counters.
DATE, NUMBER = re.compile(r"\d{3,}(?:[-_./T]\d+)*"), re.compile(r"\d+")
# In steps: a file takes up where another ends if it begins within so many.
ADJOINING = 3


@dataclass(frozen=True)
class RecordFile:
    """Its `columns`, and the `argument` that has named it, by its place."""

    columns: list[Column]
    argument: int

    @cached_property
    def name(self) -> str:
        return str(self.columns[0].path)

    @cached_property
    def titles(self) -> set[str]:
        return {column.name for column in self.columns}

    @cached_property
    def span(self) -> tuple[float, float, float] | None:
        """The first and the last time, without stray ones, and the step. None if nothing dates it."""
        column = max(self.columns, key=lambda one: len(one.values))
        times = np.empty(0) if column.times is None else column.times[~np.isnan(column.times)]
        if not len(times):
            step = column.interval or 0.0
            return (
                (column.start, column.start + step * (len(column.values) - 1), step) if column.start else None
            )
        first, last = sorted(float(np.median(some)) for some in (times[:3], times[-3:]))
        if first < EARLIEST_DATE:
            if not (column.start or column.stamping):
                return None
            first, last = first + (column.start or 0.0), last + (column.start or 0.0)
        step = abs(float(np.median(np.diff(times[:99])))) if len(times) > 1 else 0.0
        return first - step * (len(times) > 2), last + step * (len(times) > 2), step


def series_among(files: Sequence[RecordFile]) -> list[list[RecordFile]]:
    """In the order of their first mention. The files of each are in the order of time."""
    found: list[list[RecordFile]] = []
    for file in sorted(files, key=lambda one: one.span[0] if one.span else -math.inf):
        if fitting := [series for series in found if _goes_on(series[-1], file)]:
            max(fitting, key=lambda one: _likeness(one[-1], file)).append(file)
        else:
            found.append([file])
    places = {id(file): place for place, file in enumerate(files)}
    return sorted(found, key=lambda series: min(places[id(file)] for file in series))


def _likeness(earlier: RecordFile, file: RecordFile) -> tuple[bool, float]:
    return earlier.argument == file.argument, SequenceMatcher(None, earlier.name, file.name).ratio()


def _goes_on(earlier: RecordFile, file: RecordFile) -> bool:
    """It needs the same columns and a later time, and a sign that they are not another pair's."""
    if all(one.is_a_clock for one in (*earlier.columns, *file.columns)):
        return not earlier.titles.isdisjoint(file.titles)
    is_one_pattern, is_numbered = earlier.argument == file.argument, _differ_only_in(NUMBER, earlier, file)
    is_titled = all(map(names.subtracts, earlier.titles & file.titles)) and earlier.titles & file.titles
    if earlier.titles != file.titles and not (is_titled and len(earlier.titles | file.titles) > 1):
        return False
    if not (earlier.span and file.span):
        return is_one_pattern and is_numbered
    (began, ended, step), (first, last, _) = earlier.span, file.span
    if first <= began or ended - first > min(ended - began, last - first) / 2:
        return False
    adjoins = is_numbered and abs(first - ended) <= ADJOINING * step
    return bool(is_one_pattern or is_titled or adjoins or _differ_only_in(DATE, earlier, file))


def _differ_only_in(part: re.Pattern[str], one: RecordFile, other: RecordFile) -> bool:
    return part.sub("", one.name.removesuffix(".gz")) == part.sub("", other.name.removesuffix(".gz"))


def first_columns(series: Sequence[RecordFile]) -> list[Column]:
    """Of each title, the first that has readings. They stand for the series while its columns are chosen."""
    found: dict[str, Column] = {}
    for column in (column for file in series for column in file.columns):
        if column.name not in found or np.isnan(found[column.name].values).all():
            found[column.name] = column
    return list(found.values())
