"""One channel's way into a hat: timed, conditioned, and kept until its epochs close."""

import math
from collections import Counter, deque

import numpy as np

from tricorn.engine.align.arrivals import ArrivalPlacer
from tricorn.engine.align.channel import Channel, Conditioner, NeedsNominal
from tricorn.engine.align.placing import Instant, Placed, Placer, Timeline
from tricorn.engine.align.stamps import StampPlacer, StampScale
from tricorn.engine.align.tags import TagPlacer
from tricorn_adapters.readings import Readings

# No clock is this far off, in seconds, and squares of much larger sums would overflow.
LARGEST_PHASE = 1e30


class Leg:
    """`passed` is the newest epoch that it has reported on, with a reading or without."""

    def __init__(
        self,
        channel: Channel,
        timeline: Timeline,
        scale: StampScale | None,
        peers: list[ArrivalPlacer],
        now: float,
    ) -> None:
        self.channel, self.lag = channel, channel.lag
        self.rejects: Counter[str] = Counter()
        self.complaint: str | None = None
        self.passed, self.heard, self.used = -math.inf, now, -math.inf
        self.waiting: deque[tuple[Placed, float]] = deque()
        self.size = 0
        self.resumed = False
        self._timeline, self._scale, self._peers = timeline, scale, peers
        self._conditioner = Conditioner(channel, timeline.tau0)
        self.placer: Placer | None = None
        self._segment: int | None = None
        self._unit: str | None = None
        self._break_due = False

    @property
    def interval(self) -> float | None:
        return self.placer.interval if self.placer else None

    def add(self, readings: Readings, now: Instant, closed: float) -> None:
        self.heard, self._unit = now.monotonic, readings.unit
        restarted = self._segment not in (None, readings.segment)
        self._segment = readings.segment
        placed = self._place(readings, now, restarted)
        self._break_due |= restarted
        if placed is None:
            self.rejects["wrong_kind"] += len(readings)
        else:
            self._keep(placed, now.monotonic, closed)

    def finish(self, closed: float) -> None:
        if isinstance(self.placer, TagPlacer):
            self._keep(self.placer.finish(), self.heard, closed)

    def _place(self, readings: Readings, now: Instant, restarted: bool) -> Placed | None:
        if (readings.stamps is None) != (self._scale is None):
            gives, key = ("time stamps", "`stamps`") if readings.stamps else ("phase", "`pairs` or `phases`")
            self.complaint = f"{self.channel.label} gives {gives}, which belong under the hat's {key}"
            return None
        if self.placer is None:
            if self._scale:
                self.placer = StampPlacer(self._timeline, self.rejects, self._scale)
            elif readings.times is None:
                self.placer = ArrivalPlacer(self._timeline, self.rejects, self._peers)
            else:
                self.placer = TagPlacer(self._timeline, self.rejects)
        if isinstance(self.placer, StampPlacer) and readings.stamps:
            if restarted:
                self.placer.restart()
            return self.placer.place(readings.stamps, readings.modulus, now)
        if isinstance(self.placer, TagPlacer) and readings.times is not None:
            return self.placer.place(readings.times, readings.values, now.wall)
        if isinstance(self.placer, ArrivalPlacer) and readings.times is None:
            return self.placer.place(readings.values, now)
        self.complaint = f"{self.channel.label} mixes lines with and without a time tag"
        return None

    def _keep(self, placed: Placed, now: float, closed: float) -> None:
        placed = self._from(placed, closed + self.lag, "late")
        if not len(placed.epochs):
            return
        self.passed = int(placed.epochs[-1]) - self.lag
        if self.resumed:
            # Only a tagged reading says for itself where it belongs in the old record.
            self._break_due |= not isinstance(self.placer, TagPlacer) or self._conditioner.has_memory(
                self._unit
            )
            self.resumed = False
        if self._break_due:
            placed.breaks, self._break_due = [int(placed.epochs[0]), *placed.breaks], False
        try:
            placed = self._conditioner.phase(placed, self._unit)
        except NeedsNominal as error:
            self.rejects["wrong_kind"] += len(placed.epochs)
            self.complaint = str(error)
            return
        placed.values[~(np.abs(placed.values) < LARGEST_PHASE)] = np.nan
        self.used = now if len(placed.epochs) else self.used
        self.waiting.append((placed, now))
        self.size += len(placed.epochs)

    def _from(self, placed: Placed, first: float, reason: str) -> Placed:
        if not len(placed.epochs) or placed.epochs[0] >= first:
            return placed
        late = int(np.searchsorted(placed.epochs, first))
        self.rejects[reason] += late
        self._break_due |= not self.resumed and any(epoch < first for epoch in placed.breaks)
        breaks = [epoch for epoch in placed.breaks if epoch >= first]
        return Placed(placed.epochs[late:], placed.values[late:], breaks)

    def waited_through(self, since: float) -> float:
        """The newest epoch that has been here from the monotonic time `since`."""
        newest = -math.inf
        for placed, arrived in self.waiting:
            if arrived > since:
                break
            newest = int(placed.epochs[-1]) - self.lag if len(placed.epochs) else newest
        return newest

    def peek(self) -> Placed:
        pieces = [placed for placed, _ in self.waiting] or [Placed.of([], [])]
        epochs = np.concatenate([piece.epochs for piece in pieces]) - self.lag
        return Placed(epochs, np.concatenate([piece.values for piece in pieces]))

    def take(self, through: int) -> list[Placed]:
        taken = []
        while self.waiting:
            (placed, arrived), last = self.waiting.popleft(), through + self.lag
            count = int(np.searchsorted(placed.epochs, last, "right"))
            breaks = [epoch - self.lag for epoch in placed.breaks if epoch <= last]
            taken.append(Placed(placed.epochs[:count] - self.lag, placed.values[:count], breaks))
            self.size -= count
            later = placed.breaks[len(breaks) :]
            if count < len(placed.epochs) or later:
                self.waiting.appendleft(
                    (Placed(placed.epochs[count:], placed.values[count:], later), arrived)
                )
                break
        return taken
