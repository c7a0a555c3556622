"""The BIPM's draft exchange format TFEX, whose header declares each column."""

import math
import re
from typing import NamedTuple

from tricorn_adapters.formats import cells
from tricorn_adapters.formats.header import positive
from tricorn_adapters.formats.parser import Format, Parser, Usage
from tricorn_adapters.formats.tags import time_of_mjd
from tricorn_adapters.units import PHASE_UNITS, UNITS, unit_named

FIRST_LINE = re.compile(r"#\s*TFEXVER\s*=.*")
# The header is meant to be TOML, but not even the draft's own example is, so it is read by its parts.
TABLE, ENTRY = re.compile(r"\{([^{}]*)\}"), re.compile(r"""(\w+)\s*=\s*\[?\s*(?:'([^']*)'|"([^"]*)"|(\w+))""")
INTERVAL = re.compile(r"SAMPLING_INTERVAL_s\s*=\s*(\S+)")
LONGEST_HEADER = 1 << 16


class Value(NamedTuple):
    place: int
    channel: str


class Tfex(Format):
    def parser(self, usage: Usage) -> "TfexParser":
        return TfexParser(usage)


class TfexParser(Parser):
    def __init__(self, usage: Usage) -> None:
        super().__init__(usage)
        self._header, self._width, self.has_dates = "", 0, True
        self._tags: dict[str, int] = {}
        self._values: list[Value] = []

    def line(self, text: str) -> None:
        if text.startswith("#"):
            self._header = "" if FIRST_LINE.fullmatch(text) else self._header[-LONGEST_HEADER:]
            self._header += f"{text[1:]}\n"
            return
        if "COLUMNS" in self._header:
            self._lay_out(self._header)
        self._header, numbers = "", list(map(cells.number, text.split()))
        tags = {label: numbers[place] for label, place in self._tags.items() if len(numbers) == self._width}
        day, second = tags.get("MJD"), tags.get("SOD", 0.0)
        if day is None or second is None or not math.isfinite(time := time_of_mjd(day) + second):
            self.reject("malformed", "not the columns that the TFEX header declares, with an MJD", text)
            return
        for place, channel in self._values:
            self.value(channel, math.nan if (number := numbers[place]) is None else number, time)

    def _lay_out(self, header: str) -> None:
        self.seal()
        tables = [_entries(table) for table in TABLE.findall(header)]
        columns = [table for table in tables if "label" in table]
        points = {table["id"]: _name_of(table) for table in tables if "id" in table}
        self._width, self._tags, self._values = len(columns), {}, []
        self.interval = positive(cells.number(found[1])) if (found := INTERVAL.search(header)) else None
        for place, column in enumerate(columns):
            if column.get("timetag") == "true":
                self._tags[column["label"].upper()] = place
                self.time_scale = (
                    self.time_scale or "TAI" * (column.get("scale", "").upper() == "TAI") or None
                )
            else:
                self._take_column(place, column, points)

    def _take_column(self, place: int, column: dict[str, str], points: dict[str, str]) -> None:
        """It goes by its label if that is asked for, and else by its link. Of one link, the first counts."""
        unit, trip = unit_named(column.get("unit", "").rpartition(":")[2]), column.get("trip", "")
        is_asked = column["label"] in (self.usage.channels or ())
        link = "-".join(points.get(end, end) for end in trip) if len(trip) == 2 else column["label"]
        channel = column["label"] if is_asked else link
        is_reading = unit in PHASE_UNITS or (unit in UNITS and trip)
        if (is_asked or is_reading) and all(channel != one.channel for one in self._values):
            self._values.append(Value(place, channel))
            self.units[channel] = unit


def _entries(table: str) -> dict[str, str]:
    """Of a key that comes twice, the first counts."""
    return {key: "".join(values) for key, *values in reversed(ENTRY.findall(table))}


def _name_of(point: dict[str, str]) -> str:
    return next(
        name for key in ("ts", "dev", "id") if (name := point.get(key, "Unknown")) != "Unknown" or key == "id"
    )
