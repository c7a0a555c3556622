"""Time stamps from Linux: the lines of `ppstest` and `testptp`."""

import re

from tricorn_adapters.formats.parser import DECIMAL, Format, Parser, Usage, picoseconds

PPSTEST = re.compile(rf"source (\d{{1,3}}) - assert ({DECIMAL}), sequence: (\d+) - clear .*", re.ASCII)
TESTPTP = re.compile(rf"event index (\d{{1,3}}) at ({DECIMAL})", re.ASCII)
CHATTER = ("trying PPS source", "found PPS source", "ok, found", "external time stamp request okay", "#")


class Pps(Format):
    def parser(self, usage: Usage) -> "PpsParser":
        return PpsParser(usage)


class PpsParser(Parser):
    def __init__(self, usage: Usage) -> None:
        super().__init__(usage)
        self._sequences: dict[str, str] = {}

    def line(self, text: str) -> None:
        text = text.strip()
        if match := PPSTEST.fullmatch(text):
            # A falling edge prints the last rising one again, and all zeros mean that none came yet.
            if self._sequences.get(match[1]) != match[3] and picoseconds(match[2]):
                self._sequences[match[1]] = match[3][:30]
                self.stamp(f"source{match[1]}", picoseconds(match[2]))
        elif match := TESTPTP.fullmatch(text):
            self.stamp(f"index{match[1]}", picoseconds(match[2]))
        elif not text.startswith(CHATTER):
            self.reject("malformed", "not a ppstest or testptp line", text)
