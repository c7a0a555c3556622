"""OpenTTP counter logs: one file a day, named after its MJD, with the time of day on each line."""

import math
import re
from collections.abc import Sequence
from pathlib import PurePath

from tricorn_adapters.formats import cells
from tricorn_adapters.formats.parser import Format, Parser, Usage

LINE = re.compile(r"(?:(\d\d):(\d\d):(\d\d(?:\.\d{1,9})?)|(\d{9,10}(?:\.\d{1,9})?)) +(\S+)", re.ASCII)
DAY = 86400


class OpenTtp(Format):
    def parser(self, usage: Usage) -> "OpenTtpParser":
        return OpenTtpParser(usage)

    def channels(self) -> Sequence[str]:
        return ["ti"]


class OpenTtpParser(Parser):
    _midnight: float | None = None
    _latest = 0.0

    def begin(self, name: str = "") -> None:
        super().begin(name)
        mjd = re.search(r"(?<!\d)[4-7]\d{4}(?!\d)", PurePath(name).name)
        self._midnight = (int(mjd[0]) - cells.UNIX_EPOCH_MJD) * DAY if mjd else None
        self._latest = 0.0

    def line(self, text: str) -> None:
        text = text.strip()
        if text.startswith("#"):
            # The counter's inputs change places, and their delays with them.
            if "Swapped START/STOP" in text:
                self.new_segment()
            return
        match = LINE.fullmatch(text)
        value = cells.number(match[5]) if match else None
        if not match or value is None:
            self.reject("malformed", "not a time and a reading", text)
            return
        # The loggers write 1 s, with either sign, for a failed read.
        value = math.nan if abs(value) == 1 else value
        if match[4]:
            self.value("ti", value, float(match[4]))
        elif self._midnight is None:
            self.reject("malformed", "the file's name must hold its MJD, since its lines have no date", text)
        else:
            second = int(match[1]) * 3600 + int(match[2]) * 60 + float(match[3])
            # The first reading of the next day can end up in this day's file.
            if second < 60 and self._latest > DAY / 2:
                second += DAY
            self._latest = second
            self.value("ti", value, self._midnight + second)
