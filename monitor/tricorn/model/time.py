"""Spans of epochs, the grid that dates them, and the host's clocks."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tricorn.arrays import Floats

# Seconds: the time that was printed for an epoch must select it.
ROUNDING = 2e-6


class Extent(NamedTuple):
    """The epochs from `first` to before `end`."""

    first: int
    end: int


def merged(extents: Iterable[Extent]) -> list[Extent]:
    """In order, and as one where they touch. One that holds no epoch is kept."""
    found: list[Extent] = []
    for first, end in sorted(extents):
        if found and first <= found[-1].end:
            first, end = found[-1].first, max(end, found.pop().end)
        found.append(Extent(first, end))
    return found


class TimeSpan(NamedTuple):
    """The Unix times from `first` to `last`, with both."""

    first: float = -math.inf
    last: float = math.inf


@dataclass(frozen=True)
class Grid:
    """Epoch k lies at the Unix time origin + k tau0."""

    tau0: float
    origin: float = 0.0

    def time(self, epoch: float) -> float:
        return round(self.origin + epoch * self.tau0, 9 if abs(epoch * self.tau0) < 1e6 else 6)

    def times(self, epochs: Floats) -> Floats:
        times = self.origin + epochs * self.tau0
        whole = np.floor(times)
        return whole + np.round(times - whole, 6) if self.tau0 >= 1e-5 else times

    def position(self, time: float) -> float:
        return (time - self.origin) / self.tau0

    def extent(self, first: float, last: float, tolerance: float = 0.0) -> Extent:
        """The epochs between these times, with both, give or take that share of an epoch."""
        slack = max(min(ROUNDING / self.tau0, 0.4), tolerance)
        return Extent(math.ceil(self.position(first) - slack), math.floor(self.position(last) + slack) + 1)

    def within(self, span: TimeSpan, bounds: Extent) -> Extent:
        """The span's epochs that lie within the bounds."""
        earliest, latest = self.time(bounds.first - 1), self.time(bounds.end)
        first, end = self.extent(*(min(max(time, earliest), latest) for time in span))
        return Extent(first := max(first, bounds.first), max(min(end, bounds.end), first))


class Instant(NamedTuple):
    """The host's two clocks. Only `monotonic` measures how long something took."""

    wall: float
    monotonic: float
