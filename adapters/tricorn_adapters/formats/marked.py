"""Instruments that print one number a line, with a mark: the PicoPET, the tinyPFA and the BG7TBL FA-2."""

import math
import re
from collections import Counter
from collections.abc import Sequence

from tricorn_adapters.formats.logged import Logged, LoggedParser
from tricorn_adapters.formats.parser import DECIMAL, Usage, picoseconds
from tricorn_adapters.readings import PICOSECONDS

PICOPET = re.compile(rf"({DECIMAL})[\s,;]+Ch([A-D])", re.ASCII)
PICOPET_TITLE = re.compile(r"(TIMEMARK|FREQ|COUNT)\s+CHANNEL", re.ASCII)
PICOPET_CHATTER = ("#", "Div Freq", "Switch")
# In picoseconds. It holds a period in 32 bits, at its usual 240 MHz.
LONGEST_PERIOD = 2**32 * PICOSECONDS / 240e6
NO_ORIGIN = "a PicoPET's channels share no origin, so their phases mean nothing; frequency and stability hold"
# Only its exponent, or its size, tells a tinyPFA's reading from a time stamp.
PHASE_LIKE = re.compile(
    r"(?:[-+]?[\d.]{1,40}[eE][-+]?\d+[\s,;]+[Cc]h|(?:[-+]?0\.000\d*[\s,;]+|(?:0|-\d+)\.\d+ )Ch)[A-D]",
    re.ASCII,
)
TINYPFA = re.compile(r"([-+]?\d{1,9}(\.\d{0,30})?([eE][-+]?\d{1,3})?)[\s,;]+[^\W\d]{0,16}([A-D])", re.ASCII)
# It prints both its wrapped phase and its frequency as plain decimals.
PLAIN_DECIMALS = "cycles or Hz"
FA2 = re.compile(r"(?:[^\s\d]?\s*F:|.?F-CH[12]:|[^\s\d]?\s*F[AB]:?) *(\d{1,12}(?:\.\d{1,15})?)", re.ASCII)


class PicoPet(Logged):
    def parser(self, usage: Usage) -> "PicoPetParser":
        return PicoPetParser(self, usage)

    def channels(self) -> Sequence[str]:
        return ["chA", "chB", "chC", "chD"]


class PicoPetParser(LoggedParser):
    def __init__(self, settings: PicoPet, usage: Usage) -> None:
        super().__init__(settings, usage)
        self._gives_marks = True
        # By channel: the latest mark, and the long periods that its marks lack.
        self._latest: dict[str, int] = {}
        self._lacking: Counter[str] = Counter()

    def understands(self, text: str, time: float | None) -> bool:
        if title := PICOPET_TITLE.fullmatch(text):
            self._gives_marks, self._latest, self._lacking = title[1] == "TIMEMARK", {}, Counter()
        elif self._gives_marks and (match := PICOPET.fullmatch(text)):
            self.stamp(f"ch{match[2]}", self._mended(match[2], picoseconds(match[1]), text), time)
            return True
        return bool(title) or text.startswith(PICOPET_CHATTER)

    def _mended(self, channel: str, mark: int, text: str) -> int:
        """After a long silence, a channel's marks fall behind the others' by whole overflows."""
        if channel not in self._latest and len(self._latest) == 1 and self.usage.whole_file:
            self.reject("header", NO_ORIGIN, text)
        last, newest = self._latest.get(channel), max(self._latest.values(), default=mark)
        behind = newest - mark - self._lacking[channel] * LONGEST_PERIOD
        if last is not None and behind < newest - last > LONGEST_PERIOD / 2:
            self._lacking[channel] += max(round(behind / LONGEST_PERIOD), 0)
        self._latest[channel] = mark + round(self._lacking[channel] * LONGEST_PERIOD)
        return self._latest[channel]

    def refuse(self, text: str) -> None:
        self.reject("malformed", "not a PicoPET time mark; set its output to time marks", text)


class TinyPfa(Logged):
    def parser(self, usage: Usage) -> "TinyPfaParser":
        return TinyPfaParser(self, usage)


class TinyPfaParser(LoggedParser):
    def understands(self, text: str, time: float | None) -> bool:
        if match := TINYPFA.fullmatch(text):
            number, fraction, exponent, channel = *match.groups()[:3], f"ch{match[4]}"
            # The line that follows A's is an auxiliary channel in cycles.
            if channel == "chB" and "chA" in self.units and channel not in (self.usage.channels or ()):
                return True
            unit = "s" if exponent else PLAIN_DECIMALS if fraction else self.units.get(channel, "s")
            if self.units.setdefault(channel, unit) != unit:
                self.seal()
                self.units[channel] = unit
            self.value(channel, float(number), time)
        return bool(match) or text.startswith("#")

    def refuse(self, text: str) -> None:
        self.reject("malformed", "not a tinyPFA phase; have it log the unwrapped phase", text)
        for channel in self.units if self.keeps_its_place(text) else ():
            self.value(channel, math.nan)


class Fa2(Logged):
    def parser(self, usage: Usage) -> "Fa2Parser":
        return Fa2Parser(self, usage)

    def channels(self) -> Sequence[str]:
        return ["frequency"]


class Fa2Parser(LoggedParser):
    def understands(self, text: str, time: float | None) -> bool:
        self.units["frequency"] = "Hz"
        if match := FA2.fullmatch(text):
            # Without a signal it counts nothing.
            self.value("frequency", float(match[1]) or math.nan, time)
        return bool(match) or text.startswith("#")

    def refuse(self, text: str) -> None:
        self.reject("malformed", "not an FA-2 frequency", text)
        if self.keeps_its_place(text):
            self.value("frequency", math.nan)
