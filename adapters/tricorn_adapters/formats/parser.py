"""What all formats share: cutting a byte stream into lines, and collecting readings by channel."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tricorn_adapters.readings import NO_READING, PICOSECONDS, Parsed, Readings, quoted
from tricorn_adapters.settings import Settings

LONGEST_LINE = 1 << 20
BINARY = re.compile(r"[\x00-\x08\x0e-\x1f\x7f]")
# Up to 20 digits before the point, so that int() stays cheap on any input.
DECIMAL = r"-{0,2}\d{1,20}(?:\.\d{0,20})?"


@dataclass(frozen=True)
class Usage:
    """`channels` are those that hats use, or None for all. With `counting`, untagged lines are timed by
    their number, so a damaged one must leave a gap."""

    channels: Sequence[str] | None = None
    counting: bool = False


class Format(Settings):
    """A format's keys in a source's table."""

    def parser(self, usage: Usage) -> "Parser":
        raise NotImplementedError

    def channels(self) -> Sequence[str] | None:
        """None if only the data can tell."""
        return None


class Parser(ABC):
    """Gives the same readings however the bytes are split, and raises on none."""

    def __init__(self, usage: Usage) -> None:
        self.usage = usage
        self.segment = 0
        self.modulus: int | None = None
        self.interval: float | None = None
        self.units: dict[str, str | None] = {}
        self._parsed = Parsed()
        self._open: dict[str, tuple[list[float], list[float], list[int]]] = {}
        self._rest = bytearray()
        self._overlong = False

    def begin(self, name: str = "") -> None:
        """A new connection or the file `name` starts; an unfinished line is void."""
        self._rest.clear()
        self._overlong = False

    def feed(self, data: bytes) -> Parsed:
        # Pieces no longer than a line, so that only the first line of each can be too long.
        for start in range(0, len(data), LONGEST_LINE):
            self._take(data[start : start + LONGEST_LINE].replace(b"\r", b"\n"))
        self.seal()
        parsed, self._parsed = self._parsed, Parsed()
        return parsed

    def finish(self) -> Parsed:
        """At the end of a file, whose last line may lack its ending."""
        return self.feed(b"\n")

    def _take(self, data: bytes) -> None:
        first_end = data.find(b"\n")
        if (
            not self._overlong
            and len(self._rest) + (len(data) if first_end < 0 else first_end) > LONGEST_LINE
        ):
            self._parsed.reject("too_long", f"a line is longer than {LONGEST_LINE} bytes")
            self._rest.clear()
            self._overlong = True
        if self._overlong:
            if first_end < 0:
                return
            data, self._overlong = data[first_end:], False
        end = data.rfind(b"\n") + 1
        if end:
            block = bytes(self._rest) + data[:end]
            self._rest.clear()
            self.block(block)
        self._rest += data[end:]

    def block(self, lines: bytes) -> None:
        for raw in lines.split(b"\n"):
            try:
                text = raw.decode().lstrip("\ufeff")
            except UnicodeDecodeError:
                text = raw.decode("cp1252", "replace")
            # Ctrl-Z ends files from DOS.
            if text.strip("\x1a \t\xa0"):
                if BINARY.search(text):
                    self.reject("binary", "binary data; check the baud rate and the format", text)
                else:
                    self.line(text)

    @abstractmethod
    def line(self, text: str) -> None: ...

    def reject(self, reason: str, cause: str, text: str) -> None:
        self._parsed.reject(reason, f"{cause}: {quoted(text)}")

    def value(self, channel: str, value: float, time: float | None = None) -> None:
        values, times, stamps = self._lists(channel)
        if stamps or (values and bool(times) != (time is not None)):
            self.seal()
            values, times, _ = self._lists(channel)
        values.append(value if abs(value) < NO_READING else math.nan)
        if time is not None:
            times.append(time)

    def stamp(self, channel: str, picoseconds: int) -> None:
        if self._lists(channel)[0]:
            self.seal()
        self._lists(channel)[2].append(picoseconds)

    def add(self, readings: Readings) -> None:
        self.seal()
        self._parsed.readings.append(readings)

    def new_segment(self) -> None:
        self.seal()
        self.segment += 1

    def seal(self) -> None:
        """Close the open runs. Call it before changing anything that they are labelled with."""
        for channel, (values, times, stamps) in self._open.items():
            self._parsed.readings.append(
                Readings(
                    channel,
                    np.array(values),
                    np.array(times) if times else None,
                    tuple(stamps) or None,
                    self.modulus if stamps else None,
                    self.segment,
                    self.units.get(channel),
                    self.interval,
                )
            )
        self._open = {}

    def _lists(self, channel: str) -> tuple[list[float], list[float], list[int]]:
        return self._open.get(channel) or self._open.setdefault(channel, ([], [], []))


def picoseconds(decimal: str) -> int:
    """Exact, for text that matches DECIMAL. Early TICC firmware doubles the minus sign."""
    whole, _, fraction = decimal.lstrip("-").partition(".")
    size = int(whole) * PICOSECONDS + int(fraction[:12].ljust(12, "0"))
    return -size if decimal.startswith("-") else size
