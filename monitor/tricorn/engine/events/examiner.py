"""Keeps the event log in step with a record whose past may change."""

import math
from collections import deque
from collections.abc import Callable, Mapping
from copy import deepcopy
from typing import NamedTuple

from tricorn.engine.environment.room import Room
from tricorn.engine.events.detector import STEP, EventDetector
from tricorn.engine.events.journal import Telling
from tricorn.engine.events.log import Entry, EventLog
from tricorn.engine.events.marking import rows_moved_by
from tricorn.engine.history.history import History
from tricorn.model.event import OF_READINGS, Event
from tricorn.model.plan import HatPlan
from tricorn.model.time import Extent, Grid
from tricorn_adapters.units import DAY

# A new detector begins this long before the epochs that it must judge, which shows which changes come daily.
RUN_UP, SHORTEST_RUN_UP, LONGEST_RUN_UP = 3.2 * DAY, 1 << 13, 1 << 19
# Late readings are common, so the detector's state is saved at intervals of so many epochs.
SAVE_EVERY, SAVED = 1024, 2
# Epochs at a time, in a finished record and at most in a running hat; and there, readings at a time.
WHOLE_PIECE, LIVE_PIECE, LIVE_READINGS = 1 << 16, 4096, 1 << 15
# A part's detector may tell of what showed so many epochs before it took over.
LATEST_TELLING = 2 * STEP


def run_up(tau0: float) -> int:
    """In epochs."""
    return min(max(round(RUN_UP / tau0), SHORTEST_RUN_UP), LONGEST_RUN_UP)


class Review(NamedTuple):
    """A second look at the epochs from `first` to `end`, and the events `found` so far, by their ids."""

    first: int
    end: int
    found: Mapping[str | None, Event] = {}


class Examiner:
    """Runs the event detector over the history, and keeps the log true to it.

    When the record changes, the detector goes back to before the change and examines it again. The log is
    left as it is until the detector is back where it was, and then takes what has turned out otherwise.

    The epochs that are `missed` could not be examined.
    """

    def __init__(
        self,
        plan: HatPlan,
        grid: Grid,
        history: History,
        log: EventLog,
        room: Room,
        hear: Callable[[list[Telling]], object],
    ) -> None:
        """`hear` is given all that the detector tells, at once and also in a review."""
        self._plan, self._grid, self._history, self._log, self._hear = plan, grid, history, log, hear
        self._room = room
        signals = len(plan.topology.pairs) + len(plan.topology.loops)
        self._piece = min(max(LIVE_READINGS // signals, STEP), LIVE_PIECE) if plan.rolling else WHOLE_PIECE
        self._detector: EventDetector | None = None
        # What the next new detector learns from.
        self._predecessor: EventDetector | None = None
        self._saved: deque[EventDetector] = deque(maxlen=SAVED)
        self._review: Review | None = None
        self._failed_before = self._given_up_before = -math.inf
        self.missed: list[Extent] = []

    @property
    def is_behind(self) -> bool:
        return not self._history.is_empty and self.position < self._history.end

    @property
    def position(self) -> int:
        """The epochs before it have been examined as they are now, or have been given up."""
        if self._detector:
            return self._detector.position
        return int(max(self._given_up_before, self._history.first))

    @property
    def examined_rows(self) -> set[int]:
        """Those with readings enough to be judged."""
        return self._detector.examined_rows if self._detector else set()

    def resume(self, examined: int, end: int) -> None:
        """A stored record up to `end` is about to pass through the history."""
        self._log.note_examined(examined)
        self._review = Review(examined, end)

    def revise(self, epoch: int) -> None:
        """The record has changed from there on."""
        log, first = self._log, epoch - LATEST_TELLING
        if log.examined is not None and epoch < (self._review.end if self._review else log.examined):
            review = self._review or Review(first, log.examined)
            self._review = review._replace(first=min(review.first, first))
            log.note_examined(min(log.examined, epoch))
        if self._detector and epoch < self._detector.position:
            self._predecessor = self._detector
            self._go_back_to(epoch)

    def start_anew(self) -> None:
        """What the detector has learnt no longer fits the history, although its events hold."""
        if (examined := self._log.examined) is not None:
            self._review = (self._review or Review(examined, examined))._replace(found={})
        self._saved.clear()
        self._detector = self._predecessor = None

    def rewind(self, end: int) -> None:
        """The epochs from `end` on have been taken out of the record."""
        self.revise(end)
        if self._review:
            self._review = self._review._replace(end=min(self._review.end, end))
        self.missed = [one for one in self.missed if one.end <= end]
        self._failed_before, self._given_up_before = (
            min(self._failed_before, end),
            min(self._given_up_before, end),
        )

    def miss(self, epochs: Extent) -> None:
        joins = self.missed and self.missed[-1].first <= epochs.first <= self.missed[-1].end
        self.missed.append(Extent(self.missed.pop().first, epochs.end) if joins else epochs)

    def _go_back_to(self, epoch: int) -> None:
        while self._saved and not self._history.first <= self._saved[-1].position <= epoch:
            self._saved.pop()
        self._detector = self._copied(self._saved[-1]) if self._saved else None
        self._predecessor = None if self._detector else self._predecessor
        if self._review:
            standing = self._detector.standing if self._detector else ()
            self._review = self._review._replace(found={one.id: one for one in standing})

    def _copied(self, detector: EventDetector) -> EventDetector:
        return deepcopy(detector, {id(one): one for one in (self._history, self._room)})

    def examine(self) -> list[Entry]:
        """A bounded piece of the epochs that it `is_behind` with. After an error it may be called again."""
        try:
            detector = self._detector = self._detector or self._new_detector()
            found = detector.look(detector.next_pause(self._next_stop(detector.position)))
        except Exception:
            self._recover()
            raise
        self._hear(detector.take_tellings())
        log, review, end = self._log, self._review, detector.position
        if self._plan.rolling and end >= SAVE_EVERY + (
            self._saved[-1].position if self._saved else detector.start
        ):
            self._saved.append(self._copied(detector))
        if review is None:
            log.note_examined(end)
            return [entry for event in found for entry in log.tell(event)]
        review = self._review = review._replace(found={**review.found, **{one.id: one for one in found}})
        if end < review.end:
            return []
        self._review = None
        log.note_examined(end)
        standing = [event for event in review.found.values() if not event.withdrawn]
        return log.reconcile(
            standing, self._grid.time(max(review.first, detector.start)), self._is_out_of_sight
        )

    def finds_anything_sudden(self) -> bool:
        """In the whole history. Without the search for lasting changes, this takes a fraction of the time."""
        detector = EventDetector(
            self._plan, self._grid, self._history, self._history.first, with_changes=False
        )
        while detector.position < self._history.end:
            if detector.look(self._next_stop(detector.position)):
                return True
        return False

    def _next_stop(self, position: int) -> int:
        end = self._history.end
        first = next(self._history.stretches(position, end), Extent(end, end)).first
        return min(first + self._piece, end, max(self._review.end, position) if self._review else end)

    def _new_detector(self) -> EventDetector:
        examined, predecessor, self._predecessor = self._log.examined, self._predecessor, None
        earliest = -math.inf if examined is None else examined - run_up(self._plan.tau0)
        start = int(max(self._history.first, earliest, self._given_up_before))
        time = self._grid.time(start)
        known = [one for one in self._log.events if one.detected < time and one.kind not in OF_READINGS]
        return EventDetector(
            self._plan, self._grid, self._history, start, known, predecessor, room=self._room
        )

    def _is_out_of_sight(self, event: Event) -> bool:
        """Whether the detector could not have found it: where it did not look, or at a segment's start."""
        history, epoch = self._history, round(self._grid.position(event.time))
        doubt = math.ceil((event.time_half_width or 0.0) / self._plan.tau0) + 1
        rows = rows_moved_by(event, self._plan.topology)
        unseen = *history.corrections.excluded_in(rows), *self.missed
        return (
            not rows
            or any(one.first - doubt <= epoch < one.end + doubt for one in unseen)
            or (event.detected == event.time and bool(history.breaks.with_rows(epoch - STEP, epoch)))
        )

    def _recover(self) -> None:
        """It tries once more, from a state that the error has not touched. Then it gives those epochs up."""
        history, log = self._history, self._log
        first = history.first if log.examined is None else log.examined
        if first >= self._failed_before:
            self._failed_before, self._predecessor = history.end, None
            self._review = self._review or (None if log.examined is None else Review(first, first))
            self._go_back_to(first)
            return
        self.miss(Extent(max(first, history.first), history.end))
        self._saved.clear()
        self._detector = self._predecessor = self._review = None
        self._given_up_before = history.end
        log.note_examined(history.end)
