"""What a scale is told: what its clocks are, and what has happened to them. Times are counted in updates."""

from dataclasses import dataclass
from typing import NamedTuple

from tricorn.arrays import Floats, Mask
from tricorn.immutable import Immutable

LONG_AGO = -(2**60)
# A clock's noise is learnt from so many updates.
FEWEST_UPDATES = 36


@dataclass(frozen=True)
class Design(Immutable):
    """A `day` has so many updates, and each is the mean of so many `readings`."""

    is_reference: Mask
    ceilings: Floats
    day: float
    readings: int

    @property
    def longest_fit(self) -> int:
        """The noise is learnt from so many of the latest updates."""
        return self._updates_in(days=100, fewest=720, most=28_800)

    @property
    def longest_between_fits(self) -> int:
        return self._updates_in(days=4, fewest=FEWEST_UPDATES, most=1152)

    @property
    def unsteady(self) -> int:
        """For so long, a new or changed drift has no say in the scale's."""
        return self._updates_in(days=10, fewest=72, most=2880)

    def _updates_in(self, days: float, fewest: int, most: int) -> int:
        return min(max(round(days * self.day), fewest), most)


class ClockChange(NamedTuple):
    """What may have happened to a `clock` between the `first` update and the `last`: its phase, frequency and
    drift may have moved by so much, or its `noise` may be another."""

    clock: int
    first: int
    last: int
    phase: float = 0.0
    frequency: float = 0.0
    drift: float = 0.0
    noise: bool = False
