"""Spans of epochs, the grid that dates them, and the host's clocks."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tricorn.arrays import Floats


class Extent(NamedTuple):
    """The epochs from `first` to before `end`."""

    first: int
    end: int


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


class Instant(NamedTuple):
    """The host's two clocks. Only `monotonic` measures how long something took."""

    wall: float
    monotonic: float
