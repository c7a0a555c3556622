"""SP3 orbit files, versions a to d: the satellites' clocks, which they give in microseconds."""

import re

from tricorn_adapters.formats.parser import Format, Usage
from tricorn_adapters.formats.solution import EPOCH, SolutionParser, time_of_epoch

FIRST_LINE = re.compile(rf"#[a-d][PV] ?{EPOCH} +\d+ .*", re.ASCII)
EPOCH_LINE = re.compile(rf"\* +({EPOCH}) *", re.ASCII)
# The system, the satellite's number, three coordinates, the clock, and the flags of a jump and a prediction.
POSITION = re.compile(r"P([A-Z ])([ \d]\d).{42} *(-?\d{0,7}\.\d{6})(?:.{14}(.)(.?).*|.*)", re.ASCII)
OTHER_LINES = ("##", "+", "%", "/*", "V", "EP", "EV", "EOF")
UNKNOWN_FROM = 999999.0


class Sp3(Format):
    def parser(self, usage: Usage) -> "Sp3Parser":
        return Sp3Parser(usage)


class Sp3Parser(SolutionParser):
    _time: float | None = None

    def line(self, text: str) -> None:
        if (position := POSITION.fullmatch(text)) and self._time is not None:
            system, number, clock, jump, predicted = position.groups()
            name = f"{system.strip() or 'G'}{int(number):02d}"
            if jump == "E":
                self.new_segment(name)
            if predicted == "P":
                self.reject("header", "predicted clocks are left out", text)
            elif abs(float(clock)) < UNKNOWN_FROM:
                self.offset(name, float(f"{clock}e-6"), self._time)
        elif text.startswith("*"):
            self._time = time_of_epoch(epoch[1]) if (epoch := EPOCH_LINE.fullmatch(text)) else None
        elif FIRST_LINE.fullmatch(text):
            self._time = None
            self.start_solution()
        elif text.startswith("%c") and text[9:12].isupper():
            self.name_time_system(text[9:12])
        elif not text.startswith(OTHER_LINES):
            self.reject("malformed", "not an SP3 record, or one without its epoch", text)
