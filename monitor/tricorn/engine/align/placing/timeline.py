"""What the three ways of timing a reading share."""

import math
from collections import Counter, deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from statistics import median

import numpy as np

from tricorn.arrays import Floats, Integers, Mask
from tricorn.model.time import Grid, Instant

# A longer step is believed only when a second reading bears it out.
LONGEST_PLAIN_STEP = 16
# A tag this near a whole second was meant to be on it.
SNAP = 0.35
# A host's tag follows its pulse, so most of the interval belongs to the epoch before.
EARLY = 0.3


@dataclass
class Placed:
    """Readings by rising epoch, and the epochs at which their phase starts anew.

    At `doubts` it carries on only if the readings on both sides bear that out.
    """

    epochs: Integers
    values: Floats
    breaks: list[int] = field(default_factory=list)
    doubts: list[int] = field(default_factory=list)

    @classmethod
    def of(cls, readings: list[tuple[int, float]], breaks: list[int], doubts: Sequence[int] = ()) -> "Placed":
        epochs = np.array([epoch for epoch, _ in readings], np.int64)
        return cls(epochs, np.array([value for _, value in readings], float), breaks, list(doubts))

    def only(self, part: Mask | slice) -> "Placed":
        part = slice(None) if isinstance(part, np.ndarray) and np.count_nonzero(part) == len(part) else part
        return Placed(self.epochs[part], self.values[part], self.breaks, self.doubts)

    def with_values(self, values: Floats) -> "Placed":
        return Placed(self.epochs, values, self.breaks, self.doubts)


class Timeline:
    """One hat's `grid`, fixed by the first reading, and the `frontier`: the furthest epoch of any channel."""

    def __init__(
        self, tau0: float, make_room: Callable[[int, Instant], int] = lambda epoch, now: epoch
    ) -> None:
        """`make_room` takes the epoch at which untagged readings would start, and says where they may."""
        self.tau0, self.make_room, self.frontier = tau0, make_room, -math.inf
        self.grid: Grid | None = None
        # The host's date less its monotonic time, when it last dated such readings.
        self._host_offset: float | None = None

    def resume(self, grid: Grid, end: int) -> None:
        self.grid, self.frontier = grid, end - 1

    def reach(self, epoch: int) -> None:
        self.frontier = max(self.frontier, epoch)

    def end_before(self, end: float) -> None:
        self.frontier = end - 1

    def time(self, epoch: float) -> float:
        return (self.grid or Grid(self.tau0)).time(epoch) if math.isfinite(epoch) else epoch

    def times(self, epochs: Floats) -> Floats:
        return (self.grid or Grid(self.tau0)).times(epochs)

    def note_host(self, now: Instant) -> None:
        self._host_offset = now.wall - now.monotonic

    def step_of_host(self, now: Instant) -> float:
        """By how many seconds its clock has been set since then."""
        return 0.0 if self._host_offset is None else now.wall - now.monotonic - self._host_offset

    def grid_from(self, time: float) -> Grid:
        if self.grid is None:
            unit = min(self.tau0, 1.0)
            snapped = abs(time / unit - round(time / unit)) <= SNAP
            origin = (round(time) if snapped else time) % self.tau0
            self.grid = Grid(self.tau0, 0.0 if snapped and self.tau0 <= 1 else round(origin, 6))
        return self.grid

    def epoch_at(self, time: float) -> int:
        return math.floor(self.grid_from(time if self.tau0 > 1 else 0.0).position(time) + EARLY)

    def start_by_host(self, now: Instant, earlier: float = 0.0) -> int:
        """The epoch of a reading that carries no date of its own, and came `earlier` seconds ago."""
        self.note_host(now)
        return self.make_room(self.epoch_at(now.wall - earlier), now)


class Placer:
    """Gives one channel's readings their epochs, up to the `last`."""

    def __init__(self, timeline: Timeline, rejects: Counter[str]) -> None:
        self._timeline, self._tau0, self._rejects = timeline, timeline.tau0, rejects
        self._steps: deque[float] = deque(maxlen=15)
        self.last: int | None = None

    @property
    def interval(self) -> float | None:
        """The usual time between readings."""
        return median(self._steps) if len(self._steps) >= 5 else None

    @property
    def is_always_late(self) -> bool:
        """Whether every recent step was longer than tau0, which jitter alone never brings about."""
        return len(self._steps) == self._steps.maxlen and min(self._steps) > self._tau0
