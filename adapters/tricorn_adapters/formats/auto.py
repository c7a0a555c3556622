"""Tells a file's format from its first telling line."""

import re
from collections import deque

from tricorn_adapters.formats import (
    cells,
    field_system,
    heather,
    linuxptp,
    loopstats,
    marked,
    openttp,
    pps,
    printer,
    rinex,
    sp3,
    tfex,
    ticc,
    timelab,
)
from tricorn_adapters.formats.columns import Columns
from tricorn_adapters.formats.layout import is_data
from tricorn_adapters.formats.logged import Logged
from tricorn_adapters.formats.parser import Format, Parser, Usage
from tricorn_adapters.formats.tags import TimeFormat, host_time
from tricorn_adapters.readings import Parsed

UNTELLING_LINES = 200
LONG_STAMP = re.compile(r"[1-9]\d*\.\d{9,}")
TELLING_LINES: dict[re.Pattern[str], type[Format]] = {
    rinex.FIRST_LINE: rinex.Rinex,
    sp3.FIRST_LINE: sp3.Sp3,
    tfex.FIRST_LINE: tfex.Tfex,
    loopstats.LINE: loopstats.Loopstats,
    heather.DATE_LINE: heather.Heather,
    field_system.LINE: field_system.FieldSystem,
}


class Auto(Format):
    decimal_comma: bool = False
    time_format: TimeFormat = "auto"

    def parser(self, usage: Usage) -> "AutoParser":
        return AutoParser(Columns(decimal_comma=self.decimal_comma, time_format=self.time_format), usage)


class AutoParser(Parser):
    def __init__(self, columns: Columns, usage: Usage) -> None:
        super().__init__(usage)
        self._columns = columns
        self._chosen: Parser | None = None
        self.found: Format | None = None
        self._name = ""
        self._waiting: deque[str] = deque()

    @property
    def actual(self) -> Parser:
        return self._chosen or self

    def begin(self, name: str = "") -> None:
        super().begin(name)
        self._name = name
        self._waiting.clear()
        if self._chosen:
            self._chosen.begin(name)

    def block(self, lines: bytes) -> None:
        start = 0
        while self._chosen is None and start < len(lines):
            end = lines.index(b"\n", start) + 1
            super().block(lines[start:end])
            start = end
        if self._chosen:
            self._parsed.extend(self._chosen.feed(lines[start:]))

    def line(self, text: str) -> None:
        self._waiting.append(text)
        found = self._format_of(text.strip())
        if found or len(self._waiting) > UNTELLING_LINES:
            self._choose(found or self._columns)

    def finish(self) -> Parsed:
        parsed = super().finish()
        if self._chosen is None and self._waiting:
            self._choose(self._columns)
        if self._chosen:
            parsed.extend(self.feed(b""))
            parsed.extend(self._chosen.finish())
        return parsed

    def _choose(self, found: Format) -> None:
        self.found, self._chosen = found, found.parser(self.usage)
        self._chosen.begin(self._name)
        self._parsed.extend(self._chosen.feed("".join(f"{text}\n" for text in self._waiting).encode()))
        self._waiting.clear()

    def _format_of(self, text: str) -> Format | None:
        if told := next((kind for line, kind in TELLING_LINES.items() if line.fullmatch(text)), None):
            return told()
        if linuxptp.PROGRAM.search(text):
            return linuxptp.LinuxPtp()
        stamp, prefixed = ticc.STAMP.fullmatch(text), host_time(text)
        kind = _instrument(text) or (prefixed and _instrument(prefixed[1].strip('"')))
        # TimeLab mode leaves out the "ch".
        if kind or (stamp and stamp[2].isupper()):
            return (kind or ticc.Ticc)(time_format=self._columns.time_format)
        if timelab.KEY.fullmatch(text) or timelab.OLD_KEY.fullmatch(text) or timelab.RECORD.fullmatch(text):
            return timelab.TimeLab()
        if (match := openttp.LINE.fullmatch(text)) and match[1]:
            return openttp.OpenTtp()
        if printer.READING.fullmatch(text) or (prefixed and printer.GROUPED.fullmatch(prefixed[1])):
            return printer.Printer(time_format=self._columns.time_format)
        row = cells.row_of(text, self._columns.decimal_comma)
        return self._columns if (is_data(row.cells) or row.has_remark) and not text.startswith("#") else None


def _instrument(text: str) -> type[Logged] | None:
    stamp = ticc.STAMP.fullmatch(text)
    # Without its "ch", only its digits tell it from a value with a remark.
    is_stamp = stamp and ("ch" in text[-3:] or (stamp[2].isupper() and LONG_STAMP.fullmatch(stamp[1])))
    if text.startswith(ticc.BANNER) or ticc.INTERVAL.fullmatch(text) or is_stamp:
        return ticc.Ticc
    if any(line.fullmatch(text) for line in pps.LINES.values()):
        return pps.Pps
    kinds = {
        marked.PHASE_LIKE: marked.TinyPfa,
        marked.PICOPET: marked.PicoPet,
        marked.PICOPET_TITLE: marked.PicoPet,
        marked.FA2: marked.Fa2,
    }
    return next((kind for line, kind in kinds.items() if line.fullmatch(text)), None)
