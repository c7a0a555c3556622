"""Tables of numbers: CSV, plain columns, and Stable32 files."""

import math
import re
from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from pydantic import field_validator

from tricorn_adapters.formats import cells, dates
from tricorn_adapters.formats.bulk import Dated, table_in, without_dates
from tricorn_adapters.formats.cells import Row
from tricorn_adapters.formats.flags import flags_among
from tricorn_adapters.formats.header import SCALES, Header
from tricorn_adapters.formats.layout import (
    COMMENT_MARKS,
    NO_CHANNELS,
    TIME,
    ColumnLayout,
    Layout,
    is_data,
    layout_of,
)
from tricorn_adapters.formats.parser import NEW_SEGMENT, Format, Parser, Usage
from tricorn_adapters.formats.phasemeter import Phasemeter
from tricorn_adapters.formats.tags import TimeFormat
from tricorn_adapters.readings import NO_READING, Floats, Parsed, Readings
from tricorn_adapters.units import UNITS, unit_named

PREAMBLE_LINES, MOST_COLUMNS = 50, 1024
# Below this many bytes, reading in bulk costs more than it saves.
SMALLEST_BULK = 512
FLAGGED = "the row's flag marks a reading as invalid"


class Columns(Format):
    columns: tuple[str, ...] | None = None
    decimal_comma: bool = False
    time_format: TimeFormat = "auto"

    @field_validator("columns")
    @classmethod
    def _distinct(cls, columns: tuple[str, ...] | None) -> tuple[str, ...] | None:
        named = _channels_in(columns or ())
        if columns is not None and (len(set(named)) < len(named) or not named or columns.count(TIME) > 1):
            raise ValueError('name each column once, and at least one beside "time"; "_" skips a column')
        return columns

    def parser(self, usage: Usage) -> "ColumnsParser":
        return ColumnsParser(self, usage)

    def channels(self) -> Sequence[str] | None:
        return self.columns and _channels_in(self.columns)


def _channels_in(columns: Sequence[str]) -> list[str]:
    flags = [flag.index_ for flag in flags_among(columns)]
    return [name for index, name in enumerate(columns) if name not in NO_CHANNELS and index not in flags]


class Stable32(Columns):
    """A zero is a gap, even in a file without Stable32's header."""


class ColumnsParser(Parser):
    def __init__(self, settings: Columns, usage: Usage) -> None:
        super().__init__(usage, settings.time_format)
        self._settings = settings
        self.layout: Layout | None = None
        self._phasemeter: Phasemeter | None = None
        self.begin()

    def begin(self, name: str = "") -> None:
        super().begin(name)
        # A stream that resumes may not repeat its header, but a new file stands alone.
        self._earlier, self.layout = (None if name else self.layout), None
        self._preamble: deque[str] = deque(maxlen=PREAMBLE_LINES)
        self._titles: set[str] = set()
        self._remarked: list[tuple[Row, str]] = []
        if self._earlier is None:
            self.header = Header(self.calendar)
        self._zero_is_gap = isinstance(self._settings, Stable32)
        self._decimal_comma = self._settings.decimal_comma
        self._delimiter: str | None = None
        self._read_columns: list[ColumnLayout] = []

    def feed(self, data: bytes) -> Parsed:
        parsed = super().feed(data)
        if self._phasemeter:
            self._phasemeter.correct(parsed)
        return parsed

    def finish(self) -> Parsed:
        parsed = super().finish()
        self._start_if_held()
        parsed.extend(self.feed(b""))
        return parsed

    def block(self, lines: bytes) -> None:
        """Plain numbers are read in bulk. What that refuses is halved until the odd line stands alone."""
        has_odd_dates = self.has_times_of_day or (self.layout and self.layout.dates > (self.layout.time == 0))
        if len(lines) < SMALLEST_BULK or has_odd_dates:
            super().block(lines)
        elif self.layout is None or not self._read_in_bulk(lines, self.layout):
            middle = lines.find(b"\n", len(lines) // 2) + 1
            if 0 < middle < len(lines):
                self.block(lines[:middle])
                self.block(lines[middle:])
            else:
                super().block(lines)

    def _read_in_bulk(self, lines: bytes, layout: Layout) -> bool:
        dated = without_dates(lines) if layout.dates else None
        if layout.dates and not dated:
            return False
        delimiter = None if self._decimal_comma and self._delimiter == "," else self._delimiter
        table = table_in(dated.lines if dated else lines, layout.width, delimiter)
        if table is None:
            return False
        if any(_may_be_stamps(table[:, column.index_]) for column in layout.columns):
            super().block(lines)
            return True
        if layout.second is not None and not (np.abs(table[:, layout.second]) < NO_READING).all():
            return False
        times, scale = None, self.scale
        if dated:
            if (times := self._times_of(dated)) is None:
                return False
        elif layout.time is not None:
            tags = table[:, layout.time]
            if not max(scale.low, -NO_READING) <= tags.min() <= tags.max() <= min(scale.high, NO_READING):
                return False
            times = (tags - scale.zero) * scale.factor
        if times is not None and layout.second is not None:
            times = times + table[:, layout.second]
        flagged = np.zeros(len(table), bool)
        for column in self._read_columns:
            values = table[:, column.index_] * column.sign
            values[(np.abs(values) >= NO_READING) | (self._zero_is_gap & (values == 0))] = np.nan
            if column.flag:
                invalid = (table[:, column.flag.index_] != 0) == column.flag.marks_invalid
                values[invalid], flagged = np.nan, flagged | invalid
            self.add(self.labelled(Readings(column.channel, values, times)))
        if flagged.any():
            self._parsed.reject("flagged", FLAGGED, int(flagged.sum()))
        return True

    def _times_of(self, dated: Dated) -> Floats | None:
        """None if a date does not exist, or its order is open."""
        counts = np.diff([*dated.firsts, len(dated.seconds)])
        known = [self.calendar.seconds(*one) for one in zip(dated.hours, counts.tolist(), strict=True)]
        hours = np.array(known, float)
        return None if np.isnan(hours).any() else np.repeat(hours, counts) + dated.seconds

    def line(self, text: str) -> None:
        bare = text.strip()
        if not bare.strip(',;|" \t'):
            return
        if bare[0] in COMMENT_MARKS and not (bare[0] == ";" and bare.count(";") > 1):
            if mark := NEW_SEGMENT.fullmatch(bare):
                self._start_segment(mark[1])
            elif self.layout is None and not self._remarked:
                is_key = self.header.take_key(bare.lstrip(COMMENT_MARKS).strip()) or SCALES.fullmatch(bare)
                self._preamble.extend([bare] * (not is_key))
                self.header.note(bare)
            return
        if " #" in text:
            text = text[: text.index(" #")]
        most_dates = self.layout.dates if self.layout else cells.MOST_DATES
        row = cells.row_of(text, self._decimal_comma, most_dates, bare_times=self.usage.counting)
        if row.delimiter == "\t" and " " in bare and not is_data(row.cells):
            row = cells.row_of(text.replace("\t", " "), True, bare_times=self.usage.counting)
        if len(row.cells) > MOST_COLUMNS:
            self.reject("malformed", f"more than {MOST_COLUMNS} columns", text)
        elif self.layout is None:
            self._before_layout(row, text, bare)
        elif bare not in self._titles:
            self._row(row, self.layout, bare)

    def _before_layout(self, row: Row, text: str, bare: str) -> None:
        # A remark may begin with a number, so a file's columns are counted in a row that has none.
        if self.usage.counting and row.has_remark and len(self._remarked) < PREAMBLE_LINES:
            self._remarked.append((row, bare))
        elif is_data(row.cells) or row.has_remark:
            if self._is_one_comma_number(bare):
                self._decimal_comma, row = True, Row([bare], None, [])
            self._start(row, bare)
        elif not self.header.take_key(bare):
            # Title lines are normal in a file, but no stream has this many.
            if len(self._preamble) == PREAMBLE_LINES or (self._settings.columns and not self.usage.counting):
                self.reject("malformed", "no numbers in this line", text)
            self._preamble.append(text)
            self.header.note(bare)

    def _start_segment(self, number: str | None) -> None:
        """In the column with that number, or in all."""
        self._start_if_held()
        if number is None:
            self.new_segment()
        for column in self.layout.columns if self.layout and number else ():
            if column.index_ + 1 == int(number or 0):
                self.new_segment(column.channel)

    def _start_if_held(self) -> None:
        if self._remarked:
            self._start(self._remarked[0][0], "")

    def _is_one_comma_number(self, text: str) -> bool:
        """Under a title with no comma, "1,5e-9" is one number."""
        titles = [line for line in self._preamble if line[0] not in COMMENT_MARKS]
        lone_title = bool(titles) and len(titles[-1].split()) <= 4 and "," not in titles[-1]
        return (lone_title or self.header.has_one_column) and cells.COMMA_NUMBER.fullmatch(text) is not None

    def _start(self, row: Row, bare: str) -> None:
        """Lays the table out, and reads the rows that waited for that, and `row` unless `bare` is empty."""
        self.seal()
        rows, self._remarked = self._remarked + [(row, bare)] * bool(bare), []
        sample = row.cells
        if len({len(one.cells) for one, _ in rows}) > 1 or not is_data(sample):
            sample = min((one.cells[: one.numbers or None] for one, _ in rows), key=len)
        layout = layout_of(self._preamble, sample, self._settings.columns, self.usage.channels)
        if not self.usage.heeds_flags:
            layout = replace(layout, columns=[column._replace(flag=None) for column in layout.columns])
        if self._earlier and not layout.titles:
            layout = self._earlier
        self.layout, self._titles = layout, {line.strip() for line in self._preamble if layout.titles}
        phasemeter = Phasemeter(layout, self.usage.nominal)
        self._phasemeter = phasemeter if phasemeter.columns else None
        self._read_columns = [*layout.columns, *phasemeter.columns]
        self._delimiter, header = row.delimiter, self.header
        self.expect_tags(layout.time_unit)
        self._zero_is_gap |= header.is_stable32
        self.start, self.interval = header.start, header.interval
        if layout.time is not None and not header.is_stable32:
            self.interval = None
        self.units = {column.channel: column.unit or header.unit for column in layout.columns}
        self._report_what_is_unused(layout, sample)
        for one, text in rows:
            self._row(one, layout, text)

    def _report_what_is_unused(self, layout: Layout, row: list[str]) -> None:
        for cause, text in self.header.unused:
            self.reject("header", cause, text)
        if layout.time is None and (clocks := list(filter(dates.CLOCK.search, row))):
            self.reject("no_time", "the times are ignored; save them as 2026-12-31 23:59:59", clocks[0])
        for column in layout.columns if not self.usage.whole_file else ():
            if column.remark or (column.unit or "s") not in UNITS:
                self.reject(
                    "header", "this unit is unknown; set `unit` or `scale`", column.remark or f"{column.unit}"
                )
        found = {column.channel for column in layout.columns}
        if absent := [name for name in self.usage.channels or () if name not in found]:
            header = ", ".join(title.name for title in layout.titles or ()) or "no header"
            self.reject("no_channel", f"no column {absent[0]!r}; name the columns with `columns`", header)

    def _row(self, whole: Row, layout: Layout, text: str) -> None:
        row = whole.cells
        if len(row) > layout.width:
            is_remark = layout.width <= whole.numbers < len(row) and whole.has_remark
            row = (
                row[: layout.width] if is_remark or not any(row[layout.width :]) else list(filter(None, row))
            )
        # Without delimiters, a short row does not say which cell it lacks.
        if not (layout.width if self._delimiter is None else layout.fewest) <= len(row) <= layout.width:
            setting = self.usage.setting("decimal_comma", "--decimal-comma")
            hint = f"; for decimal commas {setting}" if cells.COMMA_NUMBER.fullmatch(text) else ""
            self._damaged(layout, f"expected {layout.width} columns, found {len(row)}{hint}", text)
            return
        time = None
        if layout.time is not None and (time := self.time_of(whole.tag(row[layout.time]), text)) is None:
            return
        if time is not None and layout.second is not None:
            second = cells.number(row[layout.second])
            if second is None or not abs(second) < NO_READING:
                self.reject("malformed", "the second of the day is not a number", text)
                return
            time += second
        values = [_value(column, row) for column in self._read_columns]
        flagged = [_is_flagged(column, row) for column in self._read_columns]
        if any(flagged):
            self._parsed.reject("flagged", FLAGGED)
        elif values and all(value is None for value in values):
            self._damaged(layout, "not a number", text)
            return
        elif None in values:
            self.reject("malformed", "not a number", text)
        for column, value, invalid in zip(self._read_columns, values, flagged, strict=True):
            if value is None or invalid or (value == 0 and self._zero_is_gap):
                self.value(column.channel, math.nan, time)
            else:
                remainder = column.sign * cells.remainder(row[column.index_], value)
                self.value(column.channel, column.sign * value, time, remainder)

    def _damaged(self, layout: Layout, cause: str, text: str) -> None:
        self.reject("malformed", cause, text)
        if layout.time is None and self.usage.counting and re.search(r"\d|^#", text):
            for column in layout.columns:
                self.value(column.channel, math.nan)


def _value(column: ColumnLayout, row: list[str]) -> float | None:
    """One that comes with another unit than the first row's is no reading of this column."""
    if column.unit_follows and [*map(unit_named, row[column.index_ + 1 :][:1])] != [column.unit]:
        return None
    return cells.number(row[column.index_]) if column.index_ < len(row) else None


def _is_flagged(column: ColumnLayout, row: list[str]) -> bool:
    flag = column.flag
    return flag is not None and flag.index_ < len(row) and flag.refuses(row[flag.index_])


def _may_be_stamps(values: Floats) -> bool:
    """Large and rising, so that their last digits matter, and a double has lost them."""
    largest = abs(values[-1])
    if not cells.EXACT_FROM <= largest < NO_READING or (largest < 2**53 and not (values % 1).any()):
        return False
    return bool(2 * np.count_nonzero(np.diff(values) > 1e-5) > 1.6 * (len(values) - 1)) or len(values) < 8
