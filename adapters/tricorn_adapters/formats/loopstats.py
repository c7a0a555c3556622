"""The loopstats of ntpd and NTPsec: the system clock's offset at each update."""

import re
from collections.abc import Sequence

from tricorn_adapters.formats.parser import Format, Parser, Usage
from tricorn_adapters.formats.tags import time_of_mjd

# The MJD, its second, the offset, the frequency in ppm, the jitter, the wander and the time constant.
LINE = re.compile(
    r"([4-7]\d{4}) (\d{1,5}\.\d{3}) (-?\d{1,9}\.\d{9}) -?\d+\.\d{3,9} \d+\.\d{9} \d+\.\d{6,9} -?\d\d?",
    re.ASCII,
)


class Loopstats(Format):
    def parser(self, usage: Usage) -> "LoopstatsParser":
        return LoopstatsParser(usage)

    def channels(self) -> Sequence[str]:
        return ["offset"]


class LoopstatsParser(Parser):
    def line(self, text: str) -> None:
        if found := LINE.fullmatch(" ".join(text.split())):
            self.units["offset"], self.has_dates = "s", True
            self.value("offset", float(found[3]), time_of_mjd(int(found[1])) + float(found[2]))
        elif not text.startswith("#"):
            self.reject("malformed", "not a line of loopstats", text)
