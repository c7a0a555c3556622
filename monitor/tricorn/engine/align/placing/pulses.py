"""Picks one stamp for each pulse out of a channel's stamps, which may hold both edges, and strays."""

from collections import Counter
from enum import Enum
from itertools import pairwise

from tricorn.engine.align.placing.timeline import LONGEST_PLAIN_STEP

# In periods: how far a pulse may lie from where the last one puts it.
ON_TIME = 0.05
# A pulse whose width is this near half the period does not show which edge is which.
NEAR_HALF = 0.05
MOST_PENDING = 64
# In picoseconds. Of a narrower pulse, no stamper gives both edges.
NARROWEST = 10**6
# So many pulses in a row with a stamp between them show a second edge.
STRAYS_IN_A_ROW = 3


class Succession(Enum):
    """A pulse `FOLLOWS` the last, or `STARTS` a train, which may be on the `OTHER_EDGE` than the last."""

    FOLLOWS = 1
    STARTS = 2
    OTHER_EDGE = 3


class PulseFinder:
    """Picks the pulses out of one channel's time stamps.

    Of two edges it takes the one before the shorter wait, which is `width`. All times are picoseconds.
    """

    def __init__(self, period: int, rejects: Counter[str]) -> None:
        self._period, self._rejects = period, rejects
        self.modulus: int | None = None
        self.width: int | None = None
        self._last: int | None = None
        self._locked = False
        self._pace = self._strays = 0
        self._pending: list[int] = []

    @property
    def is_in_doubt(self) -> bool:
        return self.width is not None and self.width > (0.5 - NEAR_HALF) * self._period

    def periods(self, step: int) -> tuple[int, int]:
        """Whole periods in `step`, and the picoseconds left over."""
        if self.modulus:
            step = (step + self.modulus // 2) % self.modulus - self.modulus // 2
        periods = (2 * step + self._period) // (2 * self._period)
        return periods, step - periods * self._period

    def expect(self, modulus: int | None) -> None:
        """The stamps wrap at this."""
        self.modulus = modulus

    def unlock(self) -> None:
        self._locked = False

    def restart(self) -> None:
        self._drop(len(self._pending))
        self._locked, self._last = False, None

    def take(self, stamp: int) -> list[tuple[int, Succession]]:
        """The pulses that this stamp has settled."""
        if self._locked and self._last is not None:
            periods, error = self.periods(stamp - self._last)
            if not (periods or error):
                self._rejects["duplicate"] += 1
                return []
            if 0 < periods <= LONGEST_PLAIN_STEP and abs(error - periods * self._pace) <= self._tolerance:
                self._strays = self._strays + 1 if self.width is None and len(self._pending) == 1 else 0
                self._drop(len(self._pending))
                self._last, self._locked = stamp, self._strays < STRAYS_IN_A_ROW
                return [(stamp, Succession.FOLLOWS)]
        if stamp in self._pending[-2:]:
            self._rejects["duplicate"] += 1
            return []
        self._pending.append(stamp)
        while not 0 <= self.periods(stamp - self._pending[0])[0] <= 2 * LONGEST_PLAIN_STEP:
            self._drop(1)
        if len(self._pending) > MOST_PENDING:
            self._rejects["off_grid"] += 1
            del self._pending[1]
        return self._acquire() if len(self._pending) > 2 else []

    @property
    def _tolerance(self) -> float:
        return min(ON_TIME * self._period, (self.width or self._period) / 2)

    def _lies_at(self, stamp: int, pulse: int | None, offset: int = 0) -> bool:
        if pulse is None:
            return False
        periods, error = self.periods(stamp - pulse - offset)
        return abs(error - periods * self._pace) <= self._tolerance

    def _is_second_edge(self, stamp: int) -> bool:
        return self.width is not None and self._lies_at(stamp, self._last, self.width)

    def _drop(self, count: int) -> None:
        if strays := sum(not self._is_second_edge(stamp) for stamp in self._pending[:count]):
            self._rejects["off_grid"] += strays
        del self._pending[:count]

    def _acquire(self) -> list[tuple[int, Succession]]:
        pending, limit = self._pending, ON_TIME * self._period
        steps = [self.periods(later - earlier) for earlier, later in pairwise(pending[-5:])]
        whole = [periods > 0 and abs(error) <= limit for periods, error in steps]
        waits = [periods * self._period + error for periods, error in steps]
        if len(waits) == 4 and all(abs(sum(both) - self._period) <= limit for both in pairwise(waits)):
            narrow = min(waits)
            if narrow > 0 and max(abs(waits[0] - waits[2]), abs(waits[1] - waits[3])) < narrow / 2:
                return self._lock_on_two_edges(waits)
        # Where edges are lost, a few stamps may be whole periods apart and yet not all of the first edge.
        even = len(pending) == 3 and abs(steps[0][1] - steps[1][1]) < NARROWEST and self.width is None
        if all(whole) and (even or len(whole) == 4):
            if self._is_second_edge(pending[-1]):
                return []
            self.width, self._pace = None, 0
            return self._lock(pending[-1], Succession.STARTS)
        periods, error = self.periods(pending[-1] - pending[0])
        if periods > 0 and len(pending) > min(3 * periods + 2, MOST_PENDING - 1) and abs(error) <= limit:
            # They come faster than the epochs, and one in each is taken.
            self.width, self._pace = None, 0
            return self._lock(pending[0], Succession.STARTS)
        return []

    def _lock_on_two_edges(self, waits: list[int]) -> list[tuple[int, Succession]]:
        self.width, self._pace = min(waits[:2]), sum(waits[:2]) - self._period
        first, second = self._pending[-5:-3][:: 1 if waits[0] <= waits[1] else -1]
        if self.is_in_doubt and self._lies_at(second, self._last):
            first, second, self.width = second, first, max(waits[:2])
        return self._lock(
            first, Succession.OTHER_EDGE if self._lies_at(second, self._last) else Succession.STARTS
        )

    def _lock(self, pulse: int, link: Succession) -> list[tuple[int, Succession]]:
        """On the train of `pulse`, from the first of the pending stamps that belongs to it."""
        start = next(index for index, stamp in enumerate(self._pending) if self._lies_at(stamp, pulse))
        self._last = self._pending[start]
        self._drop(start)
        (first, *rest), self._pending = self._pending, []
        self._locked, self._strays = True, 0
        found = [(first, link)]
        for stamp in rest:
            periods, _ = self.periods(stamp - found[-1][0])
            if periods > 0 and self._lies_at(stamp, found[-1][0]):
                self._drop(len(self._pending))
                found.append((stamp, Succession.FOLLOWS))
                self._last = stamp
            else:
                self._pending.append(stamp)
        return found
