"""What the lines before a file's data say about them, apart from the columns' titles."""

import math
import re

from tricorn_adapters.formats import cells, dates
from tricorn_adapters.formats.tags import MJD_RANGE, Calendar, TimeScale
from tricorn_adapters.settings import SECONDS_IN
from tricorn_adapters.units import UNITS, unit_named

STABLE32_KEY = re.compile(r"(File|Date|Type|Points|Tau|Addend|Multiplier|Tag Scale|Tag Offset): *(.*)", re.I)
START = re.compile(
    r"\b(?:start(?:ed|ing)?|begin|began|acquired|first (?:data ?point|sample|reading))"
    r"(?:[ _]?(?:at|on|time|date|mjd|utc|\(\w+\)))*[\s:=,;\"]*",
    re.IGNORECASE,
)
INTERVAL = re.compile(r"\b(?:(?:data|sampl\w+)[ _](?:interval|period)|tau0)[\s:=]+([\d.e+-]+) ?(\w+)", re.I)
RATE = re.compile(r"\b(?:acquisition|sampl\w+)[ _]rate[\s:=]+([\d.e+-]+) ?Hz\b", re.IGNORECASE)
UNIT = re.compile(r"(?:^\W*|[,;] *|\b(?:phase|data|value) )units?\s*[:=]\s*([^\s,;]+)\s*$", re.IGNORECASE)
_SCALE = r"(?:[A-Z]{2,}\w*\(\w+\)|UTC|TAI|TT|GPST?|UT1)"
SCALES = re.compile(rf"#\s*({_SCALE})(\s*-\s*|\s+)({_SCALE})(?:\s+\d+)?\s*")


class Header:
    """`start` is the time of the first reading, or of the tags' zero.

    `scales` are two time scales, of which the readings are the first less the second if `sign` is 1.
    `unused` are lines that bear on the readings, and that cannot be honoured.
    """

    def __init__(self, calendar: Calendar) -> None:
        self._calendar = calendar
        self._stable32: dict[str, str] = {}
        self.start: float | None = None
        self.interval: float | None = None
        self.unit: str | None = None
        self.scales: tuple[str, str] | None = None
        self.sign = 1
        self.unused: list[tuple[str, str]] = []

    @property
    def is_stable32(self) -> bool:
        return {"type", "tau"} <= self._stable32.keys()

    @property
    def has_one_column(self) -> bool:
        return "points" in self._stable32

    def take_key(self, text: str) -> bool:
        """Whether it is a line of Stable32's header. Its date is when the file was saved."""
        if not (match := STABLE32_KEY.fullmatch(text)):
            return False
        key, number = match[1].casefold(), cells.number(match[2].strip())
        self._stable32[key] = match[2]
        if number is not None and number != {"addend": 0, "multiplier": 1}.get(key, number):
            self.unused.append(("the readings are taken as they stand, without this", text))
        if self.is_stable32:
            self.interval = positive(cells.number(self._stable32["tau"].strip()))
            self.unit = "fractional" if self._stable32["type"].casefold().startswith("freq") else self.unit
        return True

    def note(self, text: str) -> None:
        """Of several lines that say the same, the first counts."""
        text = text[:400]
        if self.start is None and (match := START.search(text)):
            self._note_start(text[match.end() :], text)
        if self.interval is None and (match := INTERVAL.search(text)):
            size = SECONDS_IN.get(unit_named(match[2]) or "", math.nan)
            self.interval = positive((cells.number(match[1]) or 0.0) * size)
        if (
            self.interval is None
            and (match := RATE.search(text))
            and (rate := positive(cells.number(match[1])))
        ):
            self.interval = positive(float(f"{1 / rate:.10g}"))
        if self.unit is None and (match := UNIT.search(text)):
            if (unit := unit_named(match[1])) in UNITS:
                self.unit = unit
            elif len(self.unused) < 4:
                self.unused.append(("this unit is unknown, and is not used", text))
        if self.scales is None and (match := SCALES.fullmatch(text)):
            # A pulsar clock file names two scales, and holds what must be added to the first.
            self.scales, self.sign = (match[1], match[3]), 1 if "-" in match[2] else -1

    def _note_start(self, rest: str, text: str) -> None:
        found, number = dates.find(rest), cells.NUMBER.match(rest)
        if found and not found.start:
            start = self._calendar.at_once(found.moment)
            self.start = start if start == start else None
            if start is None and len(self.unused) < 4:
                self.unused.append(("this start is not used, as its day and month are open", text))
        elif number and (tag := cells.number(number[0])):
            is_mjd = MJD_RANGE[0] <= tag <= MJD_RANGE[1] and "mjd" in text.casefold()
            self.start = TimeScale(None).seconds(tag) if is_mjd or 1e9 < tag < 1e10 else None


def positive(number: float | None) -> float | None:
    return number if number and 0 < number < math.inf else None
