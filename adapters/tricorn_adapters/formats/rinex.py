"""RINEX clock files, versions 2 and 3: each station's or satellite's offset from a common reference."""

import re
from datetime import UTC, datetime
from functools import lru_cache

from tricorn_adapters.formats.parser import Format, Parser, Usage

FIRST_LINE = re.compile(r"\s*\d\.\d+\s+(\w).*RINEX VERSION / TYPE\s*", re.ASCII)
# The kind, the name, a date and time, how many numbers follow, and the first of them.
RECORD = re.compile(
    r"(A[RS]) +(\S+) +(\d{4}(?: +\d\d?){4} +\d\d?(?:\.\d{0,12})?) +[1-6]"
    r" *([-+]?\d?\.\d{1,30}[ED][-+]\d\d)(?!\d).*",
    re.ASCII | re.IGNORECASE,
)
# Calibrations, discontinuities and monitors are no clock's offset. More than two numbers take another line.
OTHER_RECORD = re.compile(r"(?:CR|DR|MS) |\s*[-+]?\d?\.\d+[ED]", re.ASCII | re.IGNORECASE)


class Rinex(Format):
    def parser(self, usage: Usage) -> "RinexParser":
        return RinexParser(usage)


class RinexParser(Parser):
    def __init__(self, usage: Usage) -> None:
        super().__init__(usage)
        self._in_header, self.has_dates = False, True

    def line(self, text: str) -> None:
        if self._in_header:
            self._in_header = "END OF HEADER" not in text
        elif (record := RECORD.fullmatch(text)) and (time := _unix_time(record[3])) is not None:
            if self.usage.channels is None or record[2] in self.usage.channels:
                self.units[record[2]] = "s"
                self.value(record[2], float(record[4].upper().replace("D", "E")), time)
        elif first := FIRST_LINE.fullmatch(text):
            self._in_header = True
            if first[1] != "C":
                self.reject("malformed", "a RINEX file, but not one of clocks", text)
        elif not OTHER_RECORD.match(text):
            self.reject("malformed", "not a RINEX clock record", text)


@lru_cache(maxsize=16)
def _unix_time(text: str) -> float | None:
    """The file's time system is taken for UTC, which shifts all epochs alike."""
    *fields, seconds = text.split()
    year, month, day, hour, minute = map(int, fields)
    try:
        return datetime(year, month, day, hour, minute, tzinfo=UTC).timestamp() + float(seconds)
    except ValueError:
        return None
