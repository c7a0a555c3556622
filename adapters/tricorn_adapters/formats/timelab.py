"""TimeLab's .tim files: the phase record, without the spectra that follow it."""

import math
import re
from collections.abc import Sequence

from tricorn_adapters.formats import cells
from tricorn_adapters.formats.parser import Format, Parser, Usage

KEY = re.compile(r'(?:STR|DBL|S32|BLN) 0x[0-9A-Fa-f]+ "([^"]*)"(.*)')
RECORD = re.compile(r"TIC (\d{1,12})", re.ASCII)


class TimeLab(Format):
    def parser(self, usage: Usage) -> "TimeLabParser":
        return TimeLabParser(usage)

    def channels(self) -> Sequence[str]:
        return ["ti"]


class TimeLabParser(Parser):
    _left = 0
    _seen_record = False

    def begin(self, name: str = "") -> None:
        super().begin(name)
        self._left, self._seen_record = 0, False

    def line(self, text: str) -> None:
        text = text.strip()
        if text.startswith(";"):
            return
        if self._left:
            self._left -= 1
            value = cells.number(text)
            if value is None:
                self.reject("malformed", "not a phase value", text)
            self.value("ti", math.nan if value is None else value)
        elif match := RECORD.fullmatch(text):
            if self._seen_record:
                self.reject("malformed", "only the first channel of a .tim file is read", text)
            else:
                self._left, self._seen_record = int(match[1]), True
        elif (match := KEY.fullmatch(text)) and match[1] == "Sample Interval":
            self.seal()
            interval = cells.number(match[2].strip())
            self.interval = interval if interval and 0 < interval < math.inf else None
