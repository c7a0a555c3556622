"""Tables of numbers: CSV, plain columns, and Stable32 files."""

import math
import re
from collections import deque
from collections.abc import Sequence

import numpy as np
from pydantic import field_validator

from tricorn_adapters.formats import cells
from tricorn_adapters.formats.bulk import table_in
from tricorn_adapters.formats.layout import COMMENT_MARKS, SKIPPED, TIME, Layout, is_data, layout_of
from tricorn_adapters.formats.parser import Format, Parser, Usage
from tricorn_adapters.readings import NO_READING, Readings

PREAMBLE_LINES = 50
# Below this many bytes, reading in bulk costs more than it saves.
SMALLEST_BULK = 512
LOCAL_DATES = "day and month cannot be told apart; save dates as 2026-12-31"
STABLE32_KEY = re.compile(r"(File|Date|Type|Points|Tau|Addend|Multiplier|Tag Scale|Tag Offset): *(.*)", re.I)


class Columns(Format):
    columns: tuple[str, ...] | None = None
    decimal_comma: bool = False
    time_format: cells.TimeFormat = "auto"

    @field_validator("columns")
    @classmethod
    def _distinct(cls, columns: tuple[str, ...] | None) -> tuple[str, ...] | None:
        named = [name for name in columns or () if name != SKIPPED]
        if columns is not None and (len(set(named)) < len(named) or not set(named) - {TIME}):
            raise ValueError('name each column once, and at least one beside "time"; "_" skips a column')
        return columns

    def parser(self, usage: Usage) -> "ColumnsParser":
        return ColumnsParser(self, usage)

    def channels(self) -> Sequence[str] | None:
        return self.columns and [name for name in self.columns if name not in (TIME, SKIPPED)]


class Stable32(Columns):
    """A zero is a gap, even in a file without Stable32's header."""


class ColumnsParser(Parser):
    def __init__(self, settings: Columns, usage: Usage) -> None:
        super().__init__(usage)
        self._settings = settings
        self.layout: Layout | None = None
        self.begin()

    def begin(self, name: str = "") -> None:
        super().begin(name)
        # A stream that resumes may not repeat its header, but a new file stands alone.
        self._earlier, self.layout = (None if name else self.layout), None
        self._preamble: deque[str] = deque(maxlen=PREAMBLE_LINES)
        self._titles: set[str] = set()
        self._stable32: dict[str, str] = {}
        self._zero_is_gap = isinstance(self._settings, Stable32)
        self._decimal_comma = self._settings.decimal_comma
        self._scale = cells.TimeScale(None)
        self._delimiter: str | None = None

    def block(self, lines: bytes) -> None:
        """Plain numbers are read in bulk. What that refuses is halved until the odd line stands alone."""
        if len(lines) < SMALLEST_BULK:
            super().block(lines)
        elif self.layout is None or not self._read_in_bulk(lines, self.layout):
            middle = lines.find(b"\n", len(lines) // 2) + 1
            if 0 < middle < len(lines):
                self.block(lines[:middle])
                self.block(lines[middle:])
            else:
                super().block(lines)

    def _read_in_bulk(self, lines: bytes, layout: Layout) -> bool:
        table = table_in(lines, layout.width, self._delimiter == "," and not self._decimal_comma)
        if table is None:
            return False
        times, scale = None, self._scale
        if layout.time is not None:
            tags = table[:, layout.time]
            if not max(scale.low, -NO_READING) <= tags.min() <= tags.max() <= min(scale.high, NO_READING):
                return False
            times = (tags - scale.zero) * scale.factor
        for column in layout.columns:
            values = table[:, column.index_] * column.sign
            values[(np.abs(values) >= NO_READING) | (self._zero_is_gap & (values == 0))] = np.nan
            unit = self.units[column.channel]
            self.add(Readings(column.channel, values, times, None, None, self.segment, unit, self.interval))
        return True

    def line(self, text: str) -> None:
        bare = text.strip()
        if not bare.strip(',;|" \t'):
            return
        if bare[0] in COMMENT_MARKS and not (bare[0] == ";" and bare.count(";") > 1):
            if bare.casefold().rstrip(",; \t") == "# new segment":
                self.new_segment()
            elif self.layout is None:
                self._preamble.append(bare)
            return
        if " #" in text:
            text = text[: text.index(" #")]
        delimiter = cells.delimiter_of(text, self._decimal_comma)
        row = cells.split(text, delimiter)
        if delimiter == "\t" and " " in bare and not is_data(row):
            row = cells.split(text, None)
        if self.layout is None:
            if not is_data(row):
                self._before_data(text, row)
                return
            if self._is_one_comma_number(bare):
                self._decimal_comma, delimiter, row = True, None, [bare]
            self._delimiter = delimiter
            self._start(row)
        if self.layout is not None and bare not in self._titles:
            self._row(row, self.layout, bare)

    def _before_data(self, text: str, row: list[str]) -> None:
        if match := STABLE32_KEY.fullmatch(text.strip()):
            self._stable32[match[1].casefold()] = match[2]
        elif cells.LOCAL_DATE.fullmatch(row[0]) and is_data(row[1:]):
            self.reject("malformed", LOCAL_DATES, text)
        else:
            # Title lines are normal in a file, but no stream has this many.
            if len(self._preamble) == PREAMBLE_LINES or (self._settings.columns and not self.usage.counting):
                self.reject("malformed", "no numbers in this line", text)
            self._preamble.append(text)

    def _is_one_comma_number(self, text: str) -> bool:
        """Under a title with no comma, "1,5e-9" is one number."""
        titles = [line for line in self._preamble if line[0] not in COMMENT_MARKS]
        lone_title = bool(titles) and len(titles[-1].split()) <= 4 and "," not in titles[-1]
        return (lone_title or "points" in self._stable32) and cells.COMMA_NUMBER.fullmatch(text) is not None

    def _start(self, row: list[str]) -> None:
        self.seal()
        layout = layout_of(self._preamble, row, self._settings.columns, self.usage.channels)
        if self._earlier and not layout.titles:
            layout = self._earlier
        self.layout, self._titles = layout, {line.strip() for line in self._preamble if layout.titles}
        stated = self._settings.time_format
        self._scale = cells.TimeScale(layout.time_unit if stated == "auto" else stated)
        unit = None
        if {"type", "tau"} <= self._stable32.keys():
            tau = cells.number(self._stable32["tau"].strip())
            self._zero_is_gap, self.interval = True, tau if tau and 0 < tau < math.inf else None
            unit = "fractional" if self._stable32["type"].casefold().startswith("freq") else None
        self.units = {column.channel: column.unit or unit for column in layout.columns}
        if layout.time is None and (dates := list(filter(cells.LOCAL_DATE.fullmatch, row))):
            self.reject("no_time", f"the dates are ignored, since {LOCAL_DATES}", dates[0])
        elif layout.time is None and (dates := list(filter(cells.CLOCK.search, row))):
            self.reject("no_time", "the times are ignored; save them as 2026-12-31 23:59:59", dates[0])
        found = {column.channel for column in layout.columns}
        if absent := [name for name in self.usage.channels or () if name not in found]:
            header = ", ".join(title.name for title in layout.titles or ()) or "no header"
            self.reject("no_channel", f"no column {absent[0]!r}; name the columns with `columns`", header)

    def _row(self, row: list[str], layout: Layout, text: str) -> None:
        if len(row) > layout.width:
            row = row[: layout.width] if not any(row[layout.width :]) else [cell for cell in row if cell]
        # Without delimiters, a short row does not say which cell it lacks.
        if not (layout.width if self._delimiter is None else layout.fewest) <= len(row) <= layout.width:
            hint = "; for decimal commas set decimal_comma" if cells.COMMA_NUMBER.fullmatch(text) else ""
            self._damaged(layout, f"expected {layout.width} columns, found {len(row)}{hint}", text)
            return
        time = None
        if layout.time is not None and (time := self._time(row[layout.time])) is None:
            self.reject("malformed", "the time tag is not Unix time, an MJD or ISO 8601", text)
            return
        values = [cells.number(row[column.index_]) for column in layout.columns]
        if values and all(value is None for value in values):
            self._damaged(layout, "not a number", text)
            return
        if None in values:
            self.reject("malformed", "not a number", text)
        for column, value in zip(layout.columns, values, strict=True):
            missing = value is None or (value == 0 and self._zero_is_gap)
            self.value(column.channel, math.nan if missing else column.sign * (value or 0.0), time)

    def _damaged(self, layout: Layout, cause: str, text: str) -> None:
        self.reject("malformed", cause, text)
        if layout.time is None and self.usage.counting and re.search(r"\d|^#", text):
            for column in layout.columns:
                self.value(column.channel, math.nan)

    def _time(self, cell: str) -> float | None:
        tag = cells.number(cell)
        if tag is None:
            return cells.iso_time(cell)
        return self._scale.seconds(tag) if abs(tag) <= NO_READING else None
