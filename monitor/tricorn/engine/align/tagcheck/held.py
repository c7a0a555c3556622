"""Readings that wait for a verdict on their tags."""

import math
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from tricorn.arrays import Floats
from tricorn.engine.align.closed_epochs import Surroundings
from tricorn.engine.align.tagcheck.pace import Pace

MOST_HELD = 1 << 19
# Held readings go to the archive after this many seconds, and then in batches.
STORE_AFTER, STORE_EVERY = 1.0, 10.0


class Trust(IntEnum):
    """How far held tags are trusted. No epoch waits for `DOUBTED` ones, and `MISDATED` ones are known not to
    carry on their channel's times."""

    OPEN = 0
    DOUBTED = 1
    MISDATED = 2


class Comparison(NamedTuple):
    """Of the first so many held readings that were `compared`, how many repeat the record, how many
    contradict it, and how many lie where its values are no longer known."""

    compared: int = 0
    same: int = 0
    differing: int = 0
    forgotten: int = 0


class TaggedReadings:
    """A growing list of tags and values, of which the last `size` of `count` are still in memory.

    `burst` is the most that came at once.
    """

    def __init__(self, newest: float = math.nan) -> None:
        self._times, self._values = list[Floats](), list[Floats]()
        self.newest, self.count, self.size, self.burst = newest, 0, 0, 0

    def extend(self, times: Floats, values: Floats) -> None:
        self._times.append(times)
        self._values.append(values)
        self.newest, self.burst = float(times[-1]), max(self.burst, len(times))
        self.count, self.size = self.count + len(times), self.size + len(times)
        # Pieces of like size are joined, so that there are never many.
        while len(self._times) > 1 and len(self._times[-2]) <= min(len(self._times[-1]), MOST_HELD // 16):
            for pieces in (self._times, self._values):
                pieces[-2:] = [np.concatenate(pieces[-2:])]

    def since(self, index: int) -> tuple[Floats, Floats]:
        """The times and values from the reading with this index."""
        wanted, start = min(self.count - index, self.size), len(self._times)
        while wanted > 0:
            start -= 1
            wanted -= len(self._times[start])
        times, values = (np.concatenate([np.empty(0), *part[start:]]) for part in (self._times, self._values))
        return times[-wanted:], values[-wanted:]

    def drop_the_oldest(self) -> None:
        while self.size - len(self._times[0]) >= MOST_HELD:
            self._values.pop(0)
            self.size -= len(self._times.pop(0))


@dataclass
class HeldReadings:
    """Readings whose tags have jumped, held until they are accepted or set apart.

    The `first` tag is off by `jump` seconds, as far as can be told. `shift` is the change of a live channel's
    skew. Unless they were `seen` to jump, they are only off beside other channels. The phase starts anew at
    the `restarts`. They begin in the `gap` of the record, and have been level with the other channels since
    `level_since`. The archive keeps them under their `ticket`.
    """

    first: float
    jump: float
    began: float
    ticket: str
    pace: Pace
    readings: TaggedReadings = field(default_factory=TaggedReadings)
    restarts: list[float] = field(default_factory=list)
    shift: float = math.nan
    trust: Trust = Trust.OPEN
    seen: bool = True
    is_phase_checked: bool = False
    comparison: Comparison = field(default_factory=Comparison)
    gap: Surroundings | None = None
    level_since: float | None = None
    stored: int = 0
    rejected: int = 0
    _stored_at: float = -math.inf

    @property
    def count(self) -> int:
        return self.readings.count

    @property
    def newest(self) -> float:
        return self.readings.newest

    @property
    def is_doubted(self) -> bool:
        return self.trust >= Trust.DOUBTED

    @property
    def is_misdated(self) -> bool:
        return self.trust is Trust.MISDATED

    @property
    def reason(self) -> str:
        """For which they count as rejected."""
        return "wild_time" if self.jump > 0 else "late"

    def extend(self, times: Floats, values: Floats, shift: float, restarts: bool) -> None:
        self.readings.extend(times, values)
        self.shift, self.restarts = shift, self.restarts + [float(times[0])] * restarts

    def mark_doubted(self) -> None:
        self.trust = max(self.trust, Trust.DOUBTED)

    def mark_misdated(self, jump: float, seen: bool) -> None:
        self.trust, self.jump, self.seen = Trust.MISDATED, jump, seen

    def mark_phase_checked(self) -> None:
        self.is_phase_checked = True

    def note_comparison(self, comparison: Comparison) -> None:
        self.comparison = comparison

    def note_gap(self, gap: Surroundings) -> None:
        self.gap = gap

    def note_level(self, is_level: bool, now: float) -> None:
        self.level_since = (self.level_since or now) if is_level else None

    def take_unstored(self, now: float, at_once: bool) -> tuple[Floats, Floats] | None:
        """Those that are due for the archive."""
        is_due = at_once or now >= max(self.began + STORE_AFTER, self._stored_at + STORE_EVERY)
        # A log that is read again runs through the whole record, which need not be stored twice.
        if self.stored == self.count or not is_due or (self.comparison.forgotten and not self.is_doubted):
            return None
        stored, self.stored, self._stored_at = self.stored, self.count, now
        return self.readings.since(stored)

    def take_uncounted(self) -> int:
        """How many have not been counted as rejected yet."""
        rejected, self.rejected = self.rejected, self.count
        return self.count - rejected
