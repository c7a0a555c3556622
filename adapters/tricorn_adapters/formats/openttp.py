"""OpenTTP counter logs: one file a day, named after its MJD, with the time of day on each line."""

import math
import re
from collections.abc import Sequence
from pathlib import PurePath

from tricorn_adapters.formats import cells
from tricorn_adapters.formats.parser import Format, Parser, Usage
from tricorn_adapters.formats.tags import time_of_mjd
from tricorn_adapters.units import DAY

LINE = re.compile(r"(?:(\d\d):(\d\d):(\d\d(?:\.\d{1,9})?)|(\d{9,10}(?:\.\d{1,9})?)) +(\S+)", re.ASCII)


class OpenTtp(Format):
    def parser(self, usage: Usage) -> "OpenTtpParser":
        return OpenTtpParser(usage)

    def channels(self) -> Sequence[str]:
        return ["ti"]


class OpenTtpParser(Parser):
    _midnight: float | None = None
    _latest = 0.0
    _just_swapped = _has_four_digits = False

    def begin(self, name: str = "") -> None:
        super().begin(name)
        mjd = re.search(r"(?<!\d)[4-7]\d{4}(?!\d)", PurePath(name).name)
        self._midnight = time_of_mjd(int(mjd[0])) if mjd else None
        self._latest = 0.0

    def line(self, text: str) -> None:
        text = text.strip()
        if text.startswith("#"):
            # The counter's inputs change places, and their delays with them.
            if "Swapped START/STOP" in text:
                self.new_segment()
                self._just_swapped = True
            return
        match = LINE.fullmatch(text)
        value = cells.number(match[5]) if match else None
        if not match or value is None:
            self.reject("malformed", "not a time and a reading", text)
            return
        # The loggers write 1 s, with either sign, for a failed read. The first after a swap has the old sign.
        value, self._just_swapped = math.nan if abs(value) == 1 or self._just_swapped else value, False
        remainder = cells.remainder(match[5], value)
        if match[4]:
            self.value("ti", value, self._seconds(match[4]), remainder)
        elif self._midnight is None:
            self.reject("malformed", "the file's name must hold its MJD, since its lines have no date", text)
        else:
            second = int(match[1]) * 3600 + int(match[2]) * 60 + self._seconds(match[3])
            # The first reading of the next day can end up in this day's file.
            if second < 60 and self._latest > DAY / 2:
                second += DAY
            self._latest = second
            self.value("ti", value, self._midnight + second, remainder)

    def _seconds(self, text: str) -> float:
        """The loggers round milliseconds up to 1000 without carrying the second."""
        whole, _, fraction = text.partition(".")
        if fraction == "1000" and not self._has_four_digits:
            return int(whole) + 1.0
        self._has_four_digits = len(fraction) == 4
        return float(text)
