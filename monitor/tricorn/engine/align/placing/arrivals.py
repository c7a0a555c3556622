"""Placing untagged readings by when they arrive, on the host's monotonic clock.

Each channel learns when in the period its readings come. A reading is placed when both the time and the count
of readings agree on its epoch. Otherwise it waits for later ones to settle the matter, or becomes a gap.
"""

from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from tricorn.arrays import Floats
from tricorn.engine.align.placing.timeline import Placed, Placer, Timeline
from tricorn.model.time import Instant

# In epochs: how far from its expected time a reading is still on time, and how far from others it is alone.
ON_TIME = 0.35
ALONE = 0.5
GAIN = 0.1
# This many evenly spaced readings off the expected time show that the expectation is wrong.
RELOCK_AFTER = 6
MOST_WAITING = 100_000
# Over a longer silence, the pulses may have slid a whole period against the host's clock.
LONGEST_COAST = 1000


@dataclass
class _Arrival:
    """A reading that has no epoch yet.

    `time` counts epochs. `alone` is true if nothing else came just before.
    """

    time: float
    value: float
    alone: bool


class ArrivalPlacer(Placer):
    """Gives one channel's readings their epochs by when they arrive."""

    def __init__(self, timeline: Timeline, rejects: Counter[str], peers: list["ArrivalPlacer"]) -> None:
        super().__init__(timeline, rejects)
        self._peers = peers
        peers.append(self)
        # When epoch 0 would have arrived.
        self.anchor: float | None = None
        self.latest = -1e18
        self._waiting: list[_Arrival] = []
        self._tally: tuple[float, int] | None = None
        self._placed: list[tuple[int, float]] = []
        self._breaks: list[int] = []
        self._doubts: list[int] = []

    def place(self, values: Floats, now: Instant) -> Placed:
        time = now.monotonic / self._tau0
        self._time_the_rate(time, len(values))
        alone = len(values) == 1 and time - self.latest >= ALONE
        self.latest = time
        self._waiting += [_Arrival(time, value, alone) for value in values.tolist()]
        self._drop(len(self._waiting) - MOST_WAITING)
        if self.anchor is None:
            self._acquire(now)
        if (
            self.anchor is not None
            and self.last is not None
            and not self._settle_by_count(self.anchor, self.last)
        ):
            self._settle_by_time(self.anchor, self.last)
            self._relock(self.anchor)
        placed = Placed.of(self._placed, self._breaks, self._doubts)
        self._placed, self._breaks, self._doubts = [], [], []
        return placed

    def _time_the_rate(self, time: float, count: int) -> None:
        since, seen = (self._tally[0], self._tally[1] + count) if self._tally else (time, 0)
        if time - since >= 1.5 and seen >= 2:
            self._steps.append((time - since) * self._tau0 / seen)
            since, seen = time, 0
        self._tally = (since, seen)

    def _acquire(self, now: Instant) -> None:
        """From two lone readings a whole number of periods apart. What came before may be old."""
        self._drop(len(self._waiting) - 2)
        if len(self._waiting) < 2:
            return
        first, second = self._waiting
        step = second.time - first.time
        if not (first.alone and second.alone and abs(step - round(step)) <= ON_TIME):
            return
        known = [peer.anchor for peer in self._peers if peer.anchor is not None]
        epoch = round(second.time - known[0]) if known else self._timeline.start_by_host(now)
        self.anchor = second.time - epoch - (step - round(step)) / 2
        self._take(1, epoch - round(step))

    def _settle_by_count(self, anchor: float, last: int) -> bool:
        """As many readings as pulses: a single one on time, or a whole burst after a stall."""
        newest = self._waiting[-1]
        error = newest.time - anchor - (last + len(self._waiting))
        if abs(error) > ON_TIME:
            return False
        self._take(len(self._waiting), last + 1)
        if newest.alone:
            self._follow(GAIN * error)
        return True

    def _settle_by_time(self, anchor: float, last: int) -> None:
        """The count is off, so pulses were missed. Two lone readings in a row, both on time, say which."""
        pair = self._waiting[-2:]
        errors = [one.time - anchor - round(one.time - anchor) for one in pair]
        if len(pair) < 2 or not all(one.alone for one in pair) or max(map(abs, errors)) > ON_TIME:
            return
        epoch = round(pair[0].time - anchor)
        if epoch > last:
            if epoch - last > LONGEST_COAST:
                self._doubts.append(epoch)
            self._drop(len(self._waiting) - 2)
            self._take(1, epoch)
            if not self._settle_by_count(anchor, epoch):
                self._follow(GAIN * errors[0])

    def _relock(self, anchor: float) -> None:
        recent = self._waiting[-RELOCK_AFTER:]
        steady = all(abs(after.time - before.time - 1) <= ON_TIME for before, after in pairwise(recent))
        if len(recent) < RELOCK_AFTER or not steady or self.last is None:
            return
        # If no reading is missing, only the delay has changed. Otherwise continuity cannot be vouched for.
        if abs(recent[-1].time - anchor - self.last - len(self._waiting)) < 0.75:
            self._take(len(self._waiting), self.last + 1)
        else:
            first = max(round(recent[0].time - anchor), self.last + 1)
            self._breaks.append(first)
            self._drop(len(self._waiting) - len(recent))
            self._take(len(recent), first)
        self.anchor = sum(one.time for one in recent) / len(recent) - (self.last - (len(recent) - 1) / 2)

    def _follow(self, correction: float) -> None:
        """Silent channels are carried along, so that they rejoin on the right pulse."""
        silent = [peer for peer in self._peers if self.latest - peer.latest > 3]
        self.shift(correction)
        for peer in silent:
            peer.shift(correction / (len(self._peers) - len(silent)))

    def shift(self, epochs: float) -> None:
        if self.anchor is not None:
            self.anchor += epochs

    def _take(self, count: int, first: int) -> None:
        self._placed += [(epoch, one.value) for epoch, one in enumerate(self._waiting[:count], first)]
        del self._waiting[:count]
        self.last = first + count - 1
        self._timeline.reach(self.last)

    def _drop(self, count: int) -> None:
        if count > 0:
            self._rejects["untimed"] += count
            del self._waiting[:count]
