"""Tells a file's format from its first telling line."""

from collections import deque

from tricorn_adapters.formats import cells, openttp, pps, printer, ticc, timelab
from tricorn_adapters.formats.columns import Columns
from tricorn_adapters.formats.layout import is_data
from tricorn_adapters.formats.parser import Format, Parser, Usage
from tricorn_adapters.readings import Parsed

UNTELLING_LINES = 200


class Auto(Format):
    decimal_comma: bool = False
    time_format: cells.TimeFormat = "auto"

    def parser(self, usage: Usage) -> "AutoParser":
        return AutoParser(Columns(decimal_comma=self.decimal_comma, time_format=self.time_format), usage)


class AutoParser(Parser):
    def __init__(self, columns: Columns, usage: Usage) -> None:
        super().__init__(usage)
        self._columns = columns
        self.chosen: Parser | None = None
        self._name = ""
        self._waiting: deque[str] = deque()

    def begin(self, name: str = "") -> None:
        super().begin(name)
        self._name = name
        self._waiting.clear()
        if self.chosen:
            self.chosen.begin(name)

    def block(self, lines: bytes) -> None:
        start = 0
        while self.chosen is None and start < len(lines):
            end = lines.index(b"\n", start) + 1
            super().block(lines[start:end])
            start = end
        if self.chosen:
            self._parsed.extend(self.chosen.feed(lines[start:]))

    def line(self, text: str) -> None:
        self._waiting.append(text)
        found = self._format_of(text.strip())
        if found or len(self._waiting) > UNTELLING_LINES:
            self._choose(found or self._columns)

    def finish(self) -> Parsed:
        parsed = super().finish()
        if self.chosen is None and self._waiting:
            self._choose(self._columns)
            parsed.extend(self.feed(b""))
        return parsed

    def _choose(self, found: Format) -> None:
        self.chosen = found.parser(self.usage)
        self.chosen.begin(self._name)
        self._parsed.extend(self.chosen.feed("".join(f"{text}\n" for text in self._waiting).encode()))
        self._waiting.clear()

    def _format_of(self, text: str) -> Format | None:
        stamp = ticc.STAMP.fullmatch(text)
        if text.startswith(ticc.BANNER) or ticc.INTERVAL.fullmatch(text) or (stamp and stamp[2].isupper()):
            return ticc.Ticc()
        if timelab.KEY.fullmatch(text):
            return timelab.TimeLab()
        if pps.PPSTEST.fullmatch(text) or pps.TESTPTP.fullmatch(text):
            return pps.Pps()
        if (match := openttp.LINE.fullmatch(text)) and match[1]:
            return openttp.OpenTtp()
        if printer.READING.fullmatch(text):
            return printer.Printer()
        row = cells.split(text, cells.delimiter_of(text, self._columns.decimal_comma))
        return self._columns if is_data(row) and not text.startswith("#") else None
