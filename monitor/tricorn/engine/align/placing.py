"""What the three ways of timing a reading share."""

import math
from collections import Counter, deque
from dataclasses import dataclass, field
from statistics import median
from typing import NamedTuple

import numpy as np

from tricorn.arrays import Floats, Integers
from tricorn.engine.epochs import Grid

# A longer step is believed only when a second reading bears it out.
LONGEST_PLAIN_STEP = 16
# A tag this near a whole second was meant to be on it.
SNAP = 0.35
# A host's tag follows its pulse, so most of the interval belongs to the epoch before.
EARLY = 0.3


class Instant(NamedTuple):
    """The host's two clocks. Only `monotonic` measures how long something took."""

    wall: float
    monotonic: float


@dataclass
class Placed:
    """Readings by rising epoch, and the epochs at which their phase starts anew."""

    epochs: Integers
    values: Floats
    breaks: list[int] = field(default_factory=list)

    @classmethod
    def of(cls, readings: list[tuple[int, float]], breaks: list[int]) -> "Placed":
        epochs = np.array([epoch for epoch, _ in readings], np.int64)
        return cls(epochs, np.array([value for _, value in readings], float), breaks)


@dataclass
class Timeline:
    """One hat's grid, fixed by the first reading, and the furthest epoch that any of its channels reached."""

    tau0: float
    grid: Grid | None = None
    frontier: float = -math.inf

    def grid_from(self, time: float) -> Grid:
        if self.grid is None:
            unit = min(self.tau0, 1.0)
            snapped = abs(time / unit - round(time / unit)) <= SNAP
            origin = (round(time) if snapped else time) % self.tau0
            self.grid = Grid(self.tau0, 0.0 if snapped and self.tau0 <= 1 else round(origin, 6))
        return self.grid

    def epoch_at(self, wall: float) -> int:
        """For readings that carry no time of their own."""
        grid = self.grid_from(wall if self.tau0 > 1 else 0.0)
        return math.floor(grid.position(wall) + EARLY)


class Placer:
    def __init__(self, timeline: Timeline, rejects: Counter[str]) -> None:
        self._timeline, self._tau0, self._rejects = timeline, timeline.tau0, rejects
        self._steps: deque[float] = deque(maxlen=15)
        self.last: int | None = None

    @property
    def interval(self) -> float | None:
        """The usual time between readings."""
        return median(self._steps) if len(self._steps) >= 5 else None
