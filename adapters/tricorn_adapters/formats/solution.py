"""What RINEX clock files and SP3 files share: each is one solution for the offsets of many clocks."""

from dataclasses import replace
from datetime import UTC, datetime
from functools import lru_cache

from tricorn_adapters.formats.parser import Parser, Usage
from tricorn_adapters.readings import Readings

# Year, month, day, hour, minute and second.
EPOCH = r"\d{4}(?: +\d\d?){4} +\d\d?(?:\.\d{0,12})?"
SCALES = {"GAL": "Galileo time", "GLO": "UTC", "BDS": "BeiDou time", "BDT": "BeiDou time", "QZS": "QZSS time"}
SCALES |= {"IRN": "NavIC time", "TAI": "TAI", "UTC": "UTC"}


class SolutionParser(Parser):
    def __init__(self, usage: Usage) -> None:
        super().__init__(usage)
        self.has_dates = True

    def start_solution(self) -> None:
        """The clocks jump from one to the next, and their reference may change."""
        self.new_segment()
        self.name_time_system("GPS")

    def name_time_system(self, code: str) -> None:
        self.seal()
        self.time_scale = SCALES.get(code, "GPS time")

    def offset(self, clock: str, seconds: float, time: float) -> None:
        if self.usage.channels is None or clock in self.usage.channels:
            self.units[clock] = "s"
            self.value(clock, seconds, time)

    def labelled(self, readings: Readings) -> Readings:
        return replace(super().labelled(readings), is_a_clock=True)


@lru_cache(maxsize=16)
def time_of_epoch(text: str) -> float | None:
    """In seconds since 1970 of the file's own time scale."""
    *fields, seconds = text.split()
    year, month, day, hour, minute = map(int, fields)
    try:
        return datetime(year, month, day, hour, minute, tzinfo=UTC).timestamp() + float(seconds)
    except ValueError:
        return None
