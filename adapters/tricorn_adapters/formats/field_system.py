"""The logs of the VLBI Field System: the station's clocks against GPS, among all else that it notes."""

import re

from tricorn_adapters.formats import dates
from tricorn_adapters.formats.parser import Format, Parser, Usage

TAG = r"(?:19|20)\d\d\.[0-3]\d\d\.\d\d:\d\d:\d\d\.\d\d"
# A mark after the tag tells a command from a reply, a comment or an error.
LINE = re.compile(rf"{TAG}[:;&$#/?\"@][^-+.\d].*", re.ASCII)
READING = re.compile(
    rf"({TAG})(?:#\S{{0,40}}#)?/([a-z]\w{{1,20}}?)[-2]([a-z]\w{{1,20}})/"
    r" *([-+]?\d*\.\d+(?:e[-+]?\d+)?)(?![\d.]).*",
    re.ASCII | re.IGNORECASE,
)
REFERENCES = ("gps", "fmout", "maser")


class FieldSystem(Format):
    def parser(self, usage: Usage) -> "FieldSystemParser":
        return FieldSystemParser(usage)


class FieldSystemParser(Parser):
    """A channel is a pair such as gps-fmout. One that is logged both ways round is given in one."""

    def line(self, text: str) -> None:
        if (found := READING.fullmatch(text)) and (time := dates.unix_time(found[1])) is not None:
            start, stop, value = found[2].lower(), found[3].lower(), float(found[4])
            if start.startswith(REFERENCES) or stop.startswith(REFERENCES):
                if f"{stop}-{start}" in (self.usage.channels or self.units):
                    start, stop, value = stop, start, -value
                self.units[f"{start}-{stop}"], self.has_dates = "s", True
                self.value(f"{start}-{stop}", value, time)
        elif not re.match(TAG, text):
            self.reject("malformed", "not a line of a Field System log", text)
