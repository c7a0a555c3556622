"""Tagged readings that follow one another without a leap, and the pace at which they come."""

import math
from dataclasses import dataclass, field

import numpy as np

from tricorn.arrays import Floats
from tricorn.engine.align.closed_epochs import Surroundings

# Tags that keep step with the host's monotonic clock for this many seconds and deliveries come in real time.
LIVE_AFTER, LIVE_DELIVERIES, JITTER = 10.0, 3, 2.0
MOST_HELD = 1 << 19


class Pace:
    """The `skew` is the newest tag less the monotonic time of its arrival.

    It stands still for a live logger, grows for a replay or a backlog, and jumps with the logger's clock.
    """

    def __init__(self, tau0: float) -> None:
        self._jitter, self._needed = max(JITTER, tau0 / 2), max(LIVE_AFTER, 2 * tau0)
        self.skew = self._steady = self._since = self._heard = math.nan
        self._deliveries = 0
        self.is_live = self.is_gaining = False

    def note(self, newest: float, now: float) -> None:
        self.skew = newest - now
        if not abs(self.skew - self._steady) <= self._jitter:
            self.is_gaining = self.skew > self._steady and now > self._heard
            self._steady, self._since, self._deliveries = self.skew, now, 0
        self._deliveries, self._heard = self._deliveries + (now != self._heard), now
        self.is_live = self._deliveries >= LIVE_DELIVERIES and now - self._since >= self._needed
        if self.is_live:
            self._steady, self.is_gaining = self.skew, False


@dataclass
class HeldReadings:
    """Readings that wait for a verdict. Their tags have jumped by `jump` seconds, as far as can be told.

    `shift` is the change of a live channel's skew, and `restarts` the tags at which the phase starts anew.
    No epoch waits for `doubted` readings. `suspect` ones surely do not carry on their channel's times.
    The counts of `same`, `differing` and `forgotten` readings are those on epochs that it has already given.
    """

    first: float
    jump: float
    began: float
    ticket: str
    pace: Pace
    restarts: list[float] = field(default_factory=list)
    shift: float = math.nan
    seen: bool = True
    examined: bool = False
    newest: float = math.nan
    count: int = 0
    burst: int = 0
    suspect: bool = False
    doubted: bool = False
    level_since: float | None = None
    hole: Surroundings | None = None
    same: int = 0
    differing: int = 0
    forgotten: int = 0
    compared: int = 0
    stored: int = 0
    rejected: int = 0
    _times: list[Floats] = field(default_factory=list)
    _values: list[Floats] = field(default_factory=list)
    _dropped: int = 0

    @property
    def size(self) -> int:
        """The readings that are still in memory."""
        return self.count - self._dropped

    def extend(self, times: Floats, values: Floats) -> None:
        self._times.append(times)
        self._values.append(values)
        self.newest, self.count, self.burst = (
            float(times[-1]),
            self.count + len(times),
            max(self.burst, len(times)),
        )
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

    def shed(self) -> None:
        while self.size - len(self._times[0]) >= MOST_HELD:
            self._values.pop(0)
            self._dropped += len(self._times.pop(0))
