"""RINEX clock files, versions 2 and 3: each station's or satellite's offset from a common reference."""

import re

from tricorn_adapters.formats.parser import NEW_SEGMENT, Format, Usage
from tricorn_adapters.formats.solution import EPOCH, SolutionParser, time_of_epoch

FIRST_LINE = re.compile(r"\s*\d\.\d+\s+(\w).*RINEX VERSION / TYPE\s*", re.ASCII)
# The kind, the name, a date and time, how many numbers follow, and the first of them.
RECORD = re.compile(
    rf"(A[RS]|DR) +(\S+) +({EPOCH}) +[1-6] *([-+]?\d?\.\d{{1,30}}[ED][-+]\d\d)(?!\d).*",
    re.ASCII | re.IGNORECASE,
)
# Calibrations and monitors are no clock's offset. More than two numbers take another line.
OTHER_RECORD = re.compile(r"(?:CR|MS) |\s*[-+]?\d?\.\d+[ED]", re.ASCII | re.IGNORECASE)


class Rinex(Format):
    def parser(self, usage: Usage) -> "RinexParser":
        return RinexParser(usage)


class RinexParser(SolutionParser):
    def __init__(self, usage: Usage) -> None:
        super().__init__(usage)
        self._in_header = False
        # The time of each clock's discontinuity that its offsets have not reached yet.
        self._jumps: dict[str, float] = {}

    def line(self, text: str) -> None:
        if self._in_header:
            self._in_header = "END OF HEADER" not in text
            if "TIME SYSTEM ID" in text:
                self.name_time_system(text.split()[0])
        elif (record := RECORD.fullmatch(text)) and (time := time_of_epoch(record[3])) is not None:
            self._record(record, time)
        elif first := FIRST_LINE.fullmatch(text):
            self._in_header = True
            self.start_solution()
            if first[1] != "C":
                self.reject("malformed", "a RINEX file, but not one of clocks", text)
        elif NEW_SEGMENT.fullmatch(text):
            self.new_segment()
        elif not OTHER_RECORD.match(text):
            self.reject("malformed", "not a RINEX clock record", text)

    def _record(self, record: re.Match[str], time: float) -> None:
        clock = record[2]
        if record[1].upper() == "DR":
            self._jumps[clock] = time
            self.reject("header", "a clock's discontinuity is no offset, and starts a new segment", record[0])
            return
        if self._jumps and self._jumps.get(clock, time + 1) <= time:
            del self._jumps[clock]
            self.new_segment(clock)
        self.offset(clock, float(record[4].upper().replace("D", "E")), time)
