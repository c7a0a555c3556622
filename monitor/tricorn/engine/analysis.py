"""One hat's analysis: epochs in, Snapshots and events out."""

import math
from collections import deque
from collections.abc import Iterator, Mapping, Sequence

from tricorn.arrays import Floats
from tricorn.engine.environment.room import Room
from tricorn.engine.estimates.window_results import WindowResults
from tricorn.engine.events.examiner import Examiner
from tricorn.engine.events.log import Entry, EventLog
from tricorn.engine.events.marking import Marker
from tricorn.engine.events.unexamined import unexamined
from tricorn.engine.history.corrections import Corrections
from tricorn.engine.history.history import History
from tricorn.engine.history.selection import RowSelection
from tricorn.engine.spectra.record import spectra_of
from tricorn.engine.steps import Steps, finished, ignore
from tricorn.engine.timescale.scale import Timescale
from tricorn.model.edits import Examined
from tricorn.model.epochs import Break, Epochs, runs_from
from tricorn.model.logbook import BLANK, Correction, Logbook
from tricorn.model.masks import LimitMask
from tricorn.model.plan import HatPlan
from tricorn.model.snapshot import Snapshot, Spectra
from tricorn.model.time import Extent, Grid, TimeSpan
from tricorn.model.timescale import StoredScale
from tricorn.model.traces import SignalChoice, Traces

# Readings at a time.
LARGEST_PIECE = 1 << 18
# A longer window is estimated again once this share of its epochs is new, or after so many seconds.
UNSEEN, STALEST = 1 / 2000, 30.0
# The same share for the shortest window, while only the alert rules look at it.
UNWATCHED = 1 / 100
# The span since a change shows its effect long before a window does. It has so many epochs.
SHORTEST_RECENT, LONGEST_RECENT, RECENT_UNSEEN = 16, 1 << 17, 0.1


class Analysis:
    """One hat's history, with its events, the Snapshots of its windows and any time scale.

    The record is changed at once. The events and the windows then catch up with it in bounded steps.

    However the past changes, they get one notice: that it is revised from some epoch on.
    """

    def __init__(
        self,
        plan: HatPlan,
        grid: Grid,
        log: EventLog | None = None,
        logbook: Logbook = BLANK,
        scale: StoredScale | None = None,
        room: Room | None = None,
    ) -> None:
        self.plan, self.grid, self.logbook, self.log = plan, grid, logbook, log or EventLog()
        # Those that the events have followed. One that was made before the history's start is not among them.
        self.examined_with = logbook.corrections
        self._history = history = History(Corrections(logbook, plan.topology, grid), plan.in_memory)
        self.room = room = room or Room(plan)
        self._windows = [WindowResults(plan, grid, history, room, length) for length in plan.windows]
        self._shortest = min(self._windows, key=lambda one: one.window.length)
        self._recent: WindowResults | None = None
        self.scale: Timescale | None = None
        if plan.timescale:
            self.scale = Timescale(plan, plan.timescale, grid, history, logbook, scale or StoredScale())
        self._examiner = Examiner(
            plan, grid, history, self.log, room, self.scale.hear if self.scale else ignore
        )
        self._marker = Marker(plan, grid, history)
        self._due: deque[WindowResults] = deque()
        self._estimate: Steps[None] | None = None
        # How many have ended, with a Snapshot or with an error.
        self.estimates = 0
        for event in self.log.events:
            self._marker.replace(None, event)

    @property
    def end(self) -> int | None:
        return None if self._history.is_empty else self._history.end

    @property
    def piece(self) -> int:
        """The most epochs to `put` before they are examined, which needs those before them."""
        return min(self._history.length // 2, LARGEST_PIECE // self._history.rows)

    @property
    def is_estimating(self) -> bool:
        """Meanwhile the record must not be changed."""
        return self._estimate is not None

    @property
    def is_examining(self) -> bool:
        return self._examiner.is_behind

    @property
    def is_busy(self) -> bool:
        return self.is_examining or self.is_updating or bool(self._due)

    @property
    def is_updating(self) -> bool:
        """Whether the time `scale` has work."""
        return bool(self.scale and self.scale.is_behind(self._examiner.position))

    def update(self) -> None:
        """A bounded piece of that work."""
        if self.scale:
            self.scale.advance(self._examiner.position)

    @property
    def is_making_the_shortest(self) -> bool:
        return self._shortest in self._due and not self.is_examining

    def resume(self, examined: Examined, stored: Extent) -> None:
        """The `stored` epochs are about to be `put`. The logbook may have changed since they were
        examined."""
        self.examined_with = examined.corrections
        changed = self._take_up(examined.corrections, stored.first)
        self._examiner.resume(min(stored.end, examined.end, *changed), stored.end)
        if self.scale:
            self.scale.follow(self.logbook, stored.first)

    def put(self, epochs: Epochs) -> None:
        """New epochs, or earlier ones that have gained or lost readings."""
        history, end = self._history, self.end
        history.put(epochs)
        if self.plan.rolling and self.plan.sensors:
            self.room.forget_before(self.grid.time(history.first))
        if end is not None and epochs.first < end:
            if epochs.first < history.first:
                self._examiner.miss(Extent(epochs.first, min(epochs.end, history.first)))
            if epochs.end > history.first:
                self._revise(epochs.first)

    def rewind(self, end: int) -> None:
        """Takes the epochs from `end` on out of the record, with their events."""
        for event in self.log.drop_from(self.grid.time(end)):
            self._revise_windows(self._marker.replace(event, None))
        self._history.rewind(end)
        self._revise_windows(end)
        self._examiner.rewind(end)
        if self.scale:
            self.scale.rewind(end)

    def follow(self, logbook: Logbook) -> None:
        """In place of the earlier one, for the past too."""
        history, old, self.logbook = self._history, self.logbook, logbook
        history.correct(Corrections(logbook, self.plan.topology, self.grid))
        self._revise_windows(None)
        if self.scale:
            self.scale.follow(logbook, history.first)
        if history.is_empty:
            self.examined_with = logbook.corrections
            return
        for epoch in self._take_up(old.corrections, history.first)[:1]:
            self._revise(epoch)
        # A step before the history moves all of it, and changes none of its events.
        if any(one.last < self.grid.time(history.first) for one in old.steps ^ logbook.steps):
            self._revise_windows(history.first)
            self._examiner.start_anew()

    def _take_up(self, earlier: frozenset[Correction], first: int) -> list[int]:
        """The logbook's corrections from that epoch on. It returns where they differ, in order."""
        since, present = self.grid.time(first), self.logbook.corrections
        self.examined_with = frozenset(
            [
                *(one for one in self.examined_with if one.first < since),
                *(one for one in present if one.first >= since),
            ]
        )
        changed = (one for one in earlier ^ present if one.last >= since)
        return sorted(max(math.floor(self.grid.position(one.first)), first) for one in changed)

    def check_masks(self, masks: Mapping[int, Sequence[LimitMask]]) -> None:
        """Those for the MTIE of each window, by its length."""
        for results in self._windows:
            results.check_masks(masks.get(results.window.length, ()))

    def _revise(self, epoch: int) -> None:
        self._revise_windows(epoch := max(epoch, self._history.first))
        self._examiner.revise(epoch)
        if self.scale:
            self.scale.revise(epoch, self._history.first)

    def _revise_windows(self, epoch: int | None) -> None:
        """With None, only their Snapshots are out of date."""
        for window in filter(None, (*self._windows, self._recent)):
            window.revise(epoch)

    def examine(self) -> list[Entry]:
        """A bounded piece of the epochs that it `is_examining`. It returns the changes to the log."""
        entries = self._examiner.examine()
        if entries:
            cuts = (self._marker.replace(entry.old, entry.told) for entry in entries)
            self._revise_windows(min((epoch for epoch in cuts if epoch is not None), default=None))
            if self.plan.rolling:
                self.log.forget_before(self.grid.time(self._history.first))
        return entries

    def watch_since(self, time: float | None) -> None:
        """The `recent` Snapshot is of the epochs after that time, or of the latest of them."""
        first = None if time is None else round(self.grid.position(time)) + 1
        if first is not None and self._history.end - first < SHORTEST_RECENT:
            first = None
        if first != (self._recent.window.since if self._recent else None):
            if self._recent and self._recent in self._due:
                self._due.remove(self._recent)
            length = min(LONGEST_RECENT, max(self.plan.windows))
            self._recent = (
                None
                if first is None
                else WindowResults(self.plan, self.grid, self._history, self.room, length, first)
            )

    def ask(self, *, is_watched: bool = True, afresh: bool = False) -> None:
        """For new Snapshots: the shortest window's if it `is_watched`, and others if a change could show.

        With `afresh` all are made, and no interval is carried over from an earlier one.
        """
        shares = dict.fromkeys(self._windows, UNSEEN) | {self._shortest: 0.0 if is_watched else UNWATCHED}
        for window, share in sorted(shares.items(), key=lambda item: item[0].window.length):
            if afresh:
                window.forget()
            if window not in self._due and (afresh or window.is_older_than(share, STALEST)):
                self._due.append(window)
        if (
            self._recent
            and self._recent not in self._due
            and self._recent.is_older_than(RECENT_UNSEEN, math.inf)
        ):
            self._due.append(self._recent)

    def estimate(self) -> Steps[None]:
        """Makes the Snapshots that were asked for. It may be left at any pause, and be called again.

        After an error, that window has none until it is asked for again.
        """
        while self._due:
            window = self._due[0]
            try:
                if self._estimate is None:
                    # If it is left here, another window has the next turn.
                    self._due.rotate(-1)
                    yield from window.update()
                    self._due.rotate(1)
                    self._estimate = window.estimate(self.logbook)
                # Unlike `yield from`, this keeps the estimate alive when the call is left.
                for _ in self._estimate:
                    yield
            except Exception:
                self._finish(window)
                raise
            self._finish(window)

    def _finish(self, window: WindowResults) -> None:
        self._due.remove(window)
        self._estimate, self.estimates = None, self.estimates + 1

    @property
    def latest(self) -> list[Snapshot]:
        """One for each window, or none while any has none."""
        found = [window.snapshot for window in self._windows if window.snapshot]
        return found if len(found) == len(self._windows) else []

    @property
    def recent(self) -> Snapshot | None:
        return self._recent.snapshot if self._recent else None

    @property
    def is_up_to_date(self) -> bool:
        """Whether the shortest window's Snapshot has all the epochs."""
        return self._shortest.end == self._history.end

    @property
    def has_followed(self) -> bool:
        """Whether the events and all Snapshots have followed every change to the past."""
        return not self.is_examining and all(window.end is not None for window in self._windows)

    @property
    def unexamined(self) -> list[str]:
        """In words, where no event could have been found. A record whose events were given has no such
        place."""
        if self.log.examined is None and not self.plan.rolling:
            return []
        return unexamined(self.plan, self.grid, self._examiner.examined_rows, self._examiner.missed)

    def recent_phase(self, count: int) -> Floats:
        """Up to `count` of the latest epochs, all of one segment."""
        history = self._history
        end = max((one.end for one in history.stretches(history.first, history.end)), default=history.first)
        first = max(end - count, history.first)
        breaks = RowSelection(history, range(history.rows)).breaks(first, end - 1)
        return history.view(max([first, *breaks]), end)

    @property
    def extent(self) -> Extent:
        """Of the epochs in memory."""
        return Extent(self._history.first, self._history.end)

    def next_run(self, first: int, end: int) -> Epochs | None:
        """A copy of the first piece of the record between these epochs, as it is with the logbook."""
        history = self._history
        if (stretch := next(history.stretches(first, end), None)) is None:
            return None
        low, high = stretch.first, min(stretch.end, stretch.first + self.piece)
        marks = (*history.breaks.with_rows(first, high - 1), *history.resumed.with_rows(first, high - 1))
        return Epochs(
            low, history.view(low, high).copy(), tuple(Break(max(epoch, low), row) for epoch, row in marks)
        )

    def traces(self, choice: SignalChoice, points: int) -> Traces:
        """Of all that is in memory."""
        runs = runs_from(self.next_run, self.extent)
        return Traces.of(runs, self.grid, self.extent, choice(self.plan.topology), points)

    def room_traces(self, points: int) -> Traces | None:
        return self.room.traces(TimeSpan(*map(self.grid.time, self.extent)), points)

    def remove_environment(self) -> None:
        """From a finished record that has been examined, before its Snapshot."""
        self._windows[0].remove_environment()

    def spectra(self) -> Spectra:
        return spectra_of(self.plan, self.grid, self._history, self.room)

    def examine_all(self, *, only_to_count: bool = False) -> Iterator[int]:
        """All epochs that have been put. It gives the epoch that it has come to.

        `only_to_count` outliers and jumps, it need not look further if there is no sign of one.
        """
        if not only_to_count or self.plan.exclude_events or self._examiner.finds_anything_sudden():
            while self.is_examining:
                self.examine()
                yield self.log.examined or 0

    def snapshots(self, *, afresh: bool = False) -> list[Snapshot]:
        """One for each window, up to date, with no pause."""
        for window in self._windows:
            if afresh:
                window.forget()
            finished(window.update())
            finished(window.estimate(self.logbook))
        return self.latest
