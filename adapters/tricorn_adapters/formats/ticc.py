"""The TAPR TICC and multi-TICC: time-stamp, interval, TimeLab and debug lines of every firmware."""

import math
import re
from itertools import compress
from typing import Annotated

from pydantic import Field

from tricorn_adapters.formats.logged import Logged, LoggedParser
from tricorn_adapters.formats.parser import DECIMAL, Usage, picoseconds
from tricorn_adapters.readings import PICOSECONDS

BANNER = "# TAPR TICC"
# In debug mode the coarse count turns negative after 2.49 days.
_DEBUG = rf"(?:\d{{6}} ){{5}}-?\d+ {DECIMAL} "
STAMP = re.compile(rf"(?:{_DEBUG})?({DECIMAL})(?: (?:ch)?|[ ,;\t\"]+(?:ch|(?=[A-H])))(\S)", re.ASCII)
# By whether the wrap is known. Until then, a leading zero would tell it.
PLAIN_STAMPS = {
    is_known: re.compile(rb"(?:%b\d{1,20}\.\d{12} ch[A-Z]\n)++" % (b"" if is_known else rb"(?!0\d)"))
    for is_known in (False, True)
}
INTERVAL = re.compile(rf"({DECIMAL})[ ,;\t\"]+TI\(A->B\)", re.ASCII)
# TimeLab mode's third line is computed from the other two, and each firmware gets it wrong in its own way.
COMPUTED = re.compile(rf"{DECIMAL} ?chC \(.*", re.ASCII)
CUT_DEBUG = re.compile(r"(?:\d{6} ){5}.*")
WRAP = re.compile(r"#\s*Timestamp Wrap:\s*(\d)\b", re.ASCII)
VERSION = re.compile(r"#\s*Software Version:\s*(\d{4})", re.ASCII)
CHATTER = ("No config found", "No serial number found", "Serial Number:", "Got break character")
# Before 2025 a stamp is a signed 64-bit count of picoseconds, which overflows after 106.75 days.
OVERFLOW, MENDED_IN, WARNING_AHEAD = 2**63, 2025, 7 * 86400 * PICOSECONDS
OVERFLOWED = re.compile(r"(?:-\d{1,20}\.\d+|\d{1,20}\.-\d+|\d{1,20}\.\d{13,}) (?:ch)?\S", re.ASCII)
AFTER_OVERFLOW = (
    "the TICC's stamps have overflowed, as they do after 106.75 days before 2025's firmware; reset it"
)
MISPAIRED = (
    "the TICC pairs pulses of different seconds, so that each reading holds a whole second of one clock's "
    "noise, which no wrap takes out; use time-stamp mode, or reset it until it reads near zero"
)


class Ticc(Logged):
    """`wrap_digits` is the board's Timestamp Wrap, for streams that join after the banner."""

    wrap_digits: Annotated[int, Field(ge=0, le=9)] | None = None

    def parser(self, usage: Usage) -> "TiccParser":
        return TiccParser(self, usage)


class TiccParser(LoggedParser):
    def __init__(self, settings: Ticc, usage: Usage) -> None:
        super().__init__(settings, usage)
        self._configured = settings.wrap_digits
        self._intervals = False
        self._reset()

    def _reset(self) -> None:
        self._set_wrap(self._configured or 0)
        self._periods = self._overflowed = self._is_mended = False
        # The last stamp, and the wraps before it.
        self._last, self._wraps = 0, 0

    def _set_wrap(self, digits: int) -> None:
        self.seal()
        self.modulus = 10**digits * PICOSECONDS if digits else None

    def block(self, lines: bytes) -> None:
        """A file's plain stamps are read in bulk, once a line has shown what they are."""
        end = lines.find(b"\n") + 1
        super().block(lines[:end])
        lines, is_plain = lines[end:], self._is_bare and not (self._periods or self._overflowed)
        plain = PLAIN_STAMPS[self.modulus is not None or self._configured is not None]
        if not (self.usage.whole_file and is_plain and plain.fullmatch(lines)):
            super().block(lines)
            return
        cells = lines.replace(b".", b"").split()
        stamps, channels = list(map(int, cells[::2])), cells[1::2]
        for channel in dict.fromkeys(channels):
            self.stamps(channel.decode(), list(compress(stamps, map(channel.__eq__, channels))))

    def understands(self, text: str, time: float | None) -> bool:
        if text.startswith("#"):
            self._comment(text)
        elif match := INTERVAL.fullmatch(text):
            self._intervals, value = True, picoseconds(match[1]) / PICOSECONDS
            self.set_caution(MISPAIRED if abs(value) > 0.6 * self.usage.interval else None)
            self.value("ti", value, time)
        elif self._has_overflowed(text):
            self.reject("overflow", AFTER_OVERFLOW, text)
        elif match := STAMP.fullmatch(text):
            self._stamp(match[1], f"ch{match[2]}", time, text)
        elif CUT_DEBUG.fullmatch(text):
            self.reject("malformed", "the firmware cut this debug line short; use time-stamp mode", text)
        else:
            return bool(COMPUTED.fullmatch(text)) or text.startswith(CHATTER)
        return True

    def refuse(self, text: str) -> None:
        self.reject("malformed", "not a TICC line", text)
        if self._intervals and self.keeps_its_place(text):
            self.value("ti", math.nan)

    def _has_overflowed(self, text: str) -> bool:
        """The stamps turn negative, with shifted digits. Those stay shifted when the sign comes round."""
        if ("-" not in text and not self._overflowed) or not (match := OVERFLOWED.search(text[-60:])):
            return False
        # Just after a reset, a stamp may be a little below zero.
        self._overflowed |= "-" in match[0] and not text.startswith("-0.")
        return self._overflowed

    def _stamp(self, decimal: str, channel: str, time: float | None, text: str) -> None:
        if self._periods:
            self.reject("instrument", "the TICC is in period mode; set time-stamp or interval mode", text)
            return
        whole, stamp = decimal.partition(".")[0], picoseconds(decimal)
        # Only a wrapped stamp is padded with zeros.
        if self.modulus is None and self._configured is None and 1 < len(whole) < 10 and whole[0] == "0":
            self._set_wrap(len(whole))
        if self.modulus:
            self._wraps -= round((stamp - self._last) / self.modulus) if self._last else 0
        self._last, left = stamp, OVERFLOW - stamp - self._wraps * (self.modulus or 0)
        if self.caution or 0 < left < WARNING_AHEAD:
            self._warn(left)
        self.stamp(channel, stamp, time)

    def _warn(self, left: int) -> None:
        days = math.ceil(left / (86400 * PICOSECONDS))
        said = f"the TICC's stamps overflow within {days} day{'s' * (days > 1)}; reset it before then"
        due = 0 < left < WARNING_AHEAD and not (self._is_mended or self.usage.whole_file)
        self.set_caution(f"{said}, or load the firmware of 2025" if due else None)

    def _comment(self, text: str) -> None:
        if text.startswith(BANNER):
            self.new_segment()
            self._reset()
        elif match := WRAP.match(text):
            self._set_wrap(int(match[1]))
        elif match := VERSION.match(text):
            self._is_mended = int(match[1]) >= MENDED_IN
        elif text.startswith("# period (seconds"):
            self._periods = True
        elif text.startswith("# No COARSE_CLOCK"):
            self.reject("instrument", "the TICC has no 10 MHz, and waits for it", text)
        elif "reference lost" in text.casefold():
            self.new_segment()
            self.reject("instrument", "the TICC lost its 10 MHz and waits for a key or a reset", text)
