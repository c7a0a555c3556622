"""What all formats share: cutting a byte stream into lines, and collecting readings by channel."""

import math
import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from tricorn_adapters.formats.dates import Moment
from tricorn_adapters.formats.tags import EARLIEST_DATE, OPEN_ORDER, Calendar, Days, TimeFormat, TimeScale
from tricorn_adapters.readings import NO_READING, PICOSECONDS, Parsed, Readings, quoted
from tricorn_adapters.settings import Settings

LONGEST_LINE = 1 << 20
BINARY = re.compile(r"[\x00-\x08\x0e-\x1f\x7f]")
NEW_SEGMENT = re.compile(r"# new segment(?: in column (\d{1,4}))?[,; \t]*", re.IGNORECASE)
# Up to 20 digits before the point, so that int() stays cheap on any input.
DECIMAL = r"-{0,2}\d{1,20}(?:\.\d{0,20})?"


@dataclass(frozen=True)
class Usage:
    """`channels` are those that hats use, or None for all. With `counting`, untagged lines are timed by
    their number, so a damaged one must leave a gap.

    Nothing of a `whole_file` is used before it has ended. `interval` is the time between pulses,
    and `nominal` the clocks' frequency.
    """

    channels: Sequence[str] | None = None
    counting: bool = False
    whole_file: bool = False
    interval: float = 1.0
    heeds_flags: bool = True
    nominal: float | None = None

    def setting(self, key: str, option: str) -> str:
        """How a user gives it: as a source's `key`, or for a whole file as an `option`."""
        return f"give {option}" if self.whole_file else f"set {key}"


@dataclass
class _Run:
    values: list[float] = field(default_factory=list)
    remainders: list[float] = field(default_factory=list)
    stamps: list[int] = field(default_factory=list)
    times: list[float] = field(default_factory=list)


class Format(Settings):
    """A format's keys in a source's table."""

    def parser(self, usage: Usage) -> "Parser":
        raise NotImplementedError

    def channels(self) -> Sequence[str] | None:
        """None if only the data can tell."""
        return None


class Parser(ABC):
    """Gives the same readings however the bytes are split, and raises on none."""

    def __init__(self, usage: Usage, time_format: TimeFormat = "auto") -> None:
        self.usage, self._time_format = usage, time_format
        self.calendar = Calendar(time_format, whole_file=usage.whole_file)
        self.expect_tags(None)
        self.has_dates = self.has_times_of_day = self._has_tags = False
        self._segments: Counter[str | None] = Counter()
        self.modulus: int | None = None
        self.interval: float | None = None
        self.start: float | None = None
        self.caution: str | None = None
        self.time_scale: str | None = None
        self.units: dict[str, str | None] = {}
        self._parsed = Parsed()
        self._open: dict[str, _Run] = {}
        self._rest = bytearray()
        self._overlong = False
        self._days = Days()

    @property
    def actual(self) -> "Parser":
        """The one that reads the data, if this one has only chosen it."""
        return self

    def begin(self, name: str = "") -> None:
        """A new connection or the file `name` starts; an unfinished line is void."""
        self._rest.clear()
        self._overlong = False
        self._days = Days(name)

    def feed(self, data: bytes) -> Parsed:
        # Pieces no longer than a line, so that only the first line of each can be too long.
        for start in range(0, len(data), LONGEST_LINE):
            piece = data[start : start + LONGEST_LINE]
            self._take(piece.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in piece else piece)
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
                    self.reject(
                        "binary",
                        "binary data" + "; check the baud rate and the format" * (not self.usage.whole_file),
                        text,
                    )
                else:
                    self.line(text)

    @abstractmethod
    def line(self, text: str) -> None: ...

    def reject(self, reason: str, cause: str, text: str) -> None:
        self._parsed.reject(reason, f"{cause}: {quoted(text)}")

    def keeps_its_place(self, text: str) -> bool:
        """Whether a damaged line stands for a reading among those that are timed by their number."""
        return self.usage.counting and not self._has_tags and re.search(r"\d", text) is not None

    def expect_tags(self, unit: str | None) -> None:
        stated = self._time_format if self._time_format in ("unix", "mjd", "ms", "serial") else unit
        self.scale = TimeScale(stated, recent=not self.usage.counting)

    def time_of(self, tag: Moment | float | None, text: str) -> float | None:
        """None for one that cannot be used, which is reported."""
        self._has_tags, time = True, math.nan
        if isinstance(tag, Moment) and not tag.orders:
            self.has_times_of_day, time = True, self._days.time(tag.seconds, self.start)
        elif isinstance(tag, Moment):
            self.has_dates, seconds = True, self.calendar.seconds(tag)
            if seconds is None:
                self.reject("malformed", f'{OPEN_ORDER}; set time_format to "dmy" or "mdy"', text)
                return None
            time = seconds
        elif tag is not None and abs(tag) <= NO_READING:
            time = self.scale.seconds(tag)
        if math.isnan(time):
            self.reject("malformed", "the time tag is not Unix time, an MJD or a date", text)
            return None
        return time

    def value(self, channel: str, value: float, time: float | None = None, remainder: float = 0.0) -> None:
        run = self._run(channel, time, stamped=False)
        run.values.append(value if abs(value) < NO_READING else math.nan)
        run.remainders.append(remainder)

    def stamp(self, channel: str, picoseconds: int, time: float | None = None) -> None:
        self._run(channel, time, stamped=True).stamps.append(picoseconds)

    def stamps(self, channel: str, picoseconds: list[int]) -> None:
        self._run(channel, None, stamped=True).stamps += picoseconds

    def _run(self, channel: str, time: float | None, *, stamped: bool) -> _Run:
        run = self._open.get(channel)
        if run and (bool(run.stamps) != stamped or bool(run.times) != (time is not None)):
            self.seal()
        run = self._open.get(channel) or self._open.setdefault(channel, _Run())
        if time is not None:
            run.times.append(time)
        return run

    def set_caution(self, caution: str | None) -> None:
        if caution != self.caution:
            self.seal()
            self.caution = caution

    def add(self, readings: Readings) -> None:
        self.seal()
        self._parsed.readings.append(readings)

    def new_segment(self, channel: str | None = None) -> None:
        """In that channel, or in all."""
        self.seal()
        self._segments[channel] += 1

    def segment_of(self, channel: str) -> int:
        return self._segments[None] + self._segments[channel]

    def seal(self) -> None:
        """Close the open runs. Call it before changing anything that they are labelled with."""
        for channel, run in self._open.items():
            readings = Readings(
                channel,
                np.array(run.values),
                np.array(run.times) if run.times else None,
                tuple(run.stamps) or None,
                self.modulus if run.stamps else None,
                remainders=np.array(run.remainders) if any(run.remainders) else None,
            )
            self._parsed.readings.append(self.labelled(readings))
        self._open = {}

    def labelled(self, readings: Readings) -> Readings:
        unit, times = self.units.get(readings.channel), readings.times
        # Whether a whole file's start can be used depends on the other files.
        if self.start and times is not None and not self.usage.whole_file:
            readings = replace(readings, times=np.where(times < EARLIEST_DATE, times + self.start, times))
        return replace(
            readings,
            segment=self.segment_of(readings.channel),
            unit=unit,
            interval=self.interval,
            start=self.start,
            caution=self.caution,
            time_scale=self.time_scale,
        )


def picoseconds(decimal: str) -> int:
    """Exact, for text that matches DECIMAL. Early TICC firmware doubles the minus sign."""
    whole, _, fraction = decimal.lstrip("-").partition(".")
    size = int(whole) * PICOSECONDS + int(fraction[:12].ljust(12, "0"))
    return -size if decimal.startswith("-") else size
