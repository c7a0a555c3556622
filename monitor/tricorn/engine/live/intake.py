"""The first half of a hat: readings come in, and changes to the record leave at once."""

from collections import Counter, deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tricorn.engine.align.aligner import Aligner
from tricorn.engine.align.closed_epochs import backlog_length
from tricorn.engine.align.tagcheck.held import MOST_HELD
from tricorn.engine.diagnose.health import HealthCheck
from tricorn.model.edits import Amended, RecordEdit, Rewound, size_of
from tricorn.model.environment import SensorReadings
from tricorn.model.epochs import Epochs
from tricorn.model.event import Event
from tricorn.model.logbook import Logbook
from tricorn.model.past import StoredRecord
from tricorn.model.plan import HatPlan
from tricorn.model.time import Grid, Instant
from tricorn.model.topology import TRIANGLE
from tricorn.model.wiring import Wiring
from tricorn_adapters.readings import Readings

# Sources that are this many readings ahead of the others, or of the analysis, wait. Nothing is dropped.
MOST_AHEAD, MOST_QUEUED = 3 << 19, 3 << 18
Queued = Epochs | Amended | Rewound | Event | SensorReadings


class Tally(NamedTuple):
    """The counts of a hat's epochs since the start.

    `epochs` have every input. `last_held` is the monotonic time of the last one with any pair.
    """

    epochs: int = 0
    gaps: int = 0
    last_complete: float | None = None
    last_held: float | None = None


class Intake:
    """Aligns a hat's readings, and queues the edits for the analysis.

    Another thread may `take`, and read `queued`, `grid`, `tally` and `health`, without a lock.
    """

    def __init__(
        self, plan: HatPlan, wiring: Wiring, now: Instant, record: StoredRecord | None = None
    ) -> None:
        self.wiring, rows = wiring, max(len(wiring.channels), TRIANGLE)
        self._most_ahead, self._most_queued = MOST_AHEAD // rows, MOST_QUEUED // rows
        self._aligner = Aligner(plan, wiring, now.monotonic)
        self._sensors = {(one.source, one.channel): one.name for one in plan.sensors}
        if record:
            self._aligner.resume(record)
        self._queue: deque[Queued] = deque()
        self._put = self._taken = 0
        self._end = record.end if record else None
        # At the start: the time before which no reading could join the record any more.
        self.amendable_from = record.grid.time(record.end - backlog_length(plan.tau0)) if record else None
        self.started = self._progress = now.monotonic
        self.tally = Tally()
        self._health_check = HealthCheck(plan, wiring, self._aligner)
        self.health = self._health_check.health(now)

    @property
    def grid(self) -> Grid | None:
        return self._aligner.grid

    @property
    def queued(self) -> int:
        return self._put - self._taken

    def follow(self, logbook: Logbook) -> None:
        """From any thread."""
        self._aligner.follow(logbook)

    def add(self, source: str, runs: Sequence[Readings], now: Instant) -> list[RecordEdit]:
        sensed: list[RecordEdit] = []
        for readings in runs:
            self._aligner.add(source, readings, now)
            if (name := self._sensors.get((source, readings.channel))) and readings.stamps is None:
                times = np.full(len(readings), now.wall) if readings.times is None else readings.times
                sensed.append(SensorReadings(name, times, readings.values))
        return self._pass_on(sensed + self._aligner.close(now), now)

    def tick(self, now: Instant) -> list[RecordEdit]:
        """Closes the epochs that waited in vain. Call it several times a second."""
        jammed = any(pipeline.record.open.size > self._most_ahead for pipeline in self._aligner.pipelines)
        impatient = jammed and now.monotonic > self._progress + self.wiring.timeout
        changes = self._pass_on(self._aligner.close(now, impatient=impatient), now)
        self.health = self._health_check.health(now)
        return changes

    def stop(self, now: Instant) -> list[RecordEdit]:
        return self._pass_on(self._aligner.stop(now), now)

    def is_full(self, source: str, now: Instant) -> bool:
        """Readings that are held wait for the other channels too, as long as those are on their way."""
        is_moving = now.monotonic < self._progress + self.wiring.timeout
        own = [one for one in self._aligner.states if one.pipeline.channel.source == source]
        held = [one.held for one in own if one.held and not one.held.is_misdated and not one.is_behind]
        return (
            self.queued > self._most_queued
            or any(one.pipeline.record.open.size > self._most_ahead for one in own)
            or (is_moving and any(one.readings.size > MOST_HELD // 2 for one in held))
        )

    def rejects(self, source: str) -> Counter[str]:
        return sum(
            (pipeline.rejects for pipeline in self._aligner.pipelines if pipeline.channel.source == source),
            Counter(),
        )

    def take(self, most: int) -> list[Queued]:
        """About `most` epochs' worth, all of one kind."""
        taken: list[Queued] = []
        while self._queue and most > 0 and (not taken or type(self._queue[0]) is type(taken[0])):
            taken.append(self._queue.popleft())
            size = size_of(taken[-1]) or 1
            most, self._taken = most - size, self._taken + size
        return taken

    def _pass_on(self, changes: list[RecordEdit], now: Instant) -> list[RecordEdit]:
        for change in changes:
            if isinstance(change, Epochs):
                complete = int(change.complete.sum())
                self._count(
                    complete, change.end - (change.first if self._end is None else self._end) - complete, now
                )
                self._end = change.end
                if complete or self.wiring.topology.holds_a_pair(change.phase).any():
                    self.tally = self.tally._replace(last_held=now.monotonic)
            elif isinstance(change, Amended):
                self._count(max(change.gained, 0), 0, now)
            elif isinstance(change, Rewound):
                self._end = None
            if isinstance(change, Queued):
                self._queue.append(change)
                self._put += size_of(change) or 1
        return changes

    def _count(self, complete: int, gaps: int, now: Instant) -> None:
        tally, self._progress = self.tally, now.monotonic
        tally = tally._replace(last_complete=now.monotonic) if complete else tally
        self.tally = tally._replace(epochs=tally.epochs + complete, gaps=tally.gaps + gaps)
