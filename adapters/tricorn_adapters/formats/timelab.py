"""TimeLab's .tim files: the phase record, without the spectra that follow it."""

import math
import re
from collections.abc import Sequence

from tricorn_adapters.formats import cells
from tricorn_adapters.formats.header import positive
from tricorn_adapters.formats.parser import Format, Parser, Usage
from tricorn_adapters.formats.tags import MJD_RANGE, time_of_mjd

KEY = re.compile(r'(?:STR|DBL|S32|BLN) 0x[0-9A-Fa-f]+ "([^"]*)"(.*)')
# Its forerunner, TI.EXE, wrote bare keywords.
OLD_KEY = re.compile(r"(PER|SCA) +([-+\d.eE]+)")
RECORD = re.compile(r"TIC (\d{1,12})", re.ASCII)


class TimeLab(Format):
    def parser(self, usage: Usage) -> "TimeLabParser":
        return TimeLabParser(usage)

    def channels(self) -> Sequence[str]:
        return ["ti"]


class TimeLabParser(Parser):
    _left = 0
    _seen_record = False
    _factor = 1.0

    def begin(self, name: str = "") -> None:
        super().begin(name)
        self._left, self._seen_record, self._factor, self.start = 0, False, 1.0, None

    def line(self, text: str) -> None:
        text = text.strip()
        if text.startswith(";"):
            return
        if self._left:
            self._left -= 1
            value = cells.number(text)
            if value is None:
                self.reject("malformed", "not a phase value", text)
            self.value("ti", math.nan if value is None else value * self._factor)
        elif match := RECORD.fullmatch(text):
            if self._seen_record:
                self.reject("malformed", "only the first channel of a .tim file is read", text)
            else:
                self._left, self._seen_record = int(match[1]), True
        elif not self._seen_record and (match := KEY.fullmatch(text) or OLD_KEY.fullmatch(text)):
            self._take_key(match[1], cells.number(match[2].strip()), text)

    def _take_key(self, key: str, number: float | None, text: str) -> None:
        self.seal()
        if key in ("Sample Interval", "PER"):
            self.interval = positive(number)
        elif key == "SCA" and number and math.isfinite(number):
            self._factor = number
        elif key == "MJD" and number and MJD_RANGE[0] <= number <= MJD_RANGE[1]:
            self.start = time_of_mjd(number)
        elif key == "Rescale Factor" and number not in (None, 1):
            self.reject("header", "the phase is taken as it stands, without this", text)
