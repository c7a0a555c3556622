"""The TAPR TICC and multi-TICC: time-stamp, interval, TimeLab and debug lines of every firmware."""

import math
import re
from typing import Annotated

from pydantic import Field

from tricorn_adapters.formats.parser import DECIMAL, Format, Parser, Usage, picoseconds
from tricorn_adapters.readings import PICOSECONDS

BANNER = "# TAPR TICC"
STAMP = re.compile(rf"(?:(?:\d{{6}} ){{5}}\d+ {DECIMAL} )?({DECIMAL}) (?:ch)?(\S)", re.ASCII)
INTERVAL = re.compile(rf"({DECIMAL}) TI\(A->B\)", re.ASCII)
# TimeLab mode's third line is computed from the other two, and each firmware gets it wrong in its own way.
COMPUTED = re.compile(rf"{DECIMAL} ?chC \(.*", re.ASCII)
CUT_DEBUG = re.compile(r"(?:\d{6} ){5}.*")
WRAP = re.compile(r"#\s*Timestamp Wrap:\s*(\d)\b", re.ASCII)
CHATTER = ("No config found", "No serial number found", "Serial Number:", "Got break character")
# Up to 2020 a stamp is a signed 64-bit count of picoseconds, which overflows after 107 days.
OVERFLOW = 2**64


class Ticc(Format):
    """`wrap_digits` is the board's Timestamp Wrap, for streams that join after the banner."""

    wrap_digits: Annotated[int, Field(ge=0, le=9)] | None = None

    def parser(self, usage: Usage) -> "TiccParser":
        return TiccParser(self.wrap_digits, usage)


class TiccParser(Parser):
    def __init__(self, wrap_digits: int | None, usage: Usage) -> None:
        super().__init__(usage)
        self._configured = wrap_digits
        self._set_wrap(wrap_digits or 0)
        self._periods = self._intervals = False

    def _set_wrap(self, digits: int) -> None:
        self.seal()
        self.modulus = 10**digits * PICOSECONDS if digits else OVERFLOW

    def line(self, text: str) -> None:
        text = text.strip()
        if text.startswith("#"):
            self._comment(text)
        elif match := INTERVAL.fullmatch(text):
            self._intervals = True
            self.value("ti", picoseconds(match[1]) / PICOSECONDS)
        elif match := STAMP.fullmatch(text):
            self._stamp(match[1], f"ch{match[2]}", text)
        elif CUT_DEBUG.fullmatch(text):
            self.reject("malformed", "the firmware cut this debug line short; use time-stamp mode", text)
        elif not COMPUTED.fullmatch(text) and not text.startswith(CHATTER):
            self.reject("malformed", "not a TICC line", text)
            if self._intervals and self.usage.counting and re.search(r"\d", text):
                self.value("ti", math.nan)

    def _stamp(self, decimal: str, channel: str, text: str) -> None:
        if self._periods:
            self.reject("instrument", "the TICC is in period mode; set time-stamp or interval mode", text)
            return
        whole = decimal.partition(".")[0]
        # Only a wrapped stamp is padded with zeros.
        if self.modulus == OVERFLOW and self._configured is None and 1 < len(whole) < 10 and whole[0] == "0":
            self._set_wrap(len(whole))
        self.stamp(channel, picoseconds(decimal))

    def _comment(self, text: str) -> None:
        if text.startswith(BANNER):
            self.new_segment()
            self._set_wrap(self._configured or 0)
            self._periods = False
        elif match := WRAP.match(text):
            self._set_wrap(int(match[1]))
        elif text.startswith("# period (seconds"):
            self._periods = True
        elif "reference lost" in text.casefold():
            self.new_segment()
            self.reject("instrument", "the TICC lost its 10 MHz and waits for a key or a reset", text)
