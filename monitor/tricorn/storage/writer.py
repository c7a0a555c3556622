"""Writes behind the daemon's back, and keeps what a full or read-only disk refuses until it is taken."""

import logging
import math
import sqlite3
import threading
import time
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path

import numpy as np

from tricorn.model.alert import Alert
from tricorn.model.edits import (
    Admitted,
    Amended,
    Examined,
    Memory,
    RecordEdit,
    Reinstated,
    Rewound,
    SetApart,
    bytes_of,
    size_of,
)
from tricorn.model.environment import SensorReadings
from tricorn.model.epochs import Epochs, joined
from tricorn.model.event import Event
from tricorn.model.timescale import ScaleEdit
from tricorn.storage.database import Database
from tricorn.storage.format import ArchiveError, SeriesKey
from tricorn.storage.lock import FolderLock
from tricorn.storage.reader import ALERTS, Reader
from tricorn.wording import date

log = logging.getLogger(__name__)

RETRY_EVERY, PRUNE_EVERY = 1.0, 600.0
# In bytes. Sources that outrun the writer wait at the first limit. The second is 24 days of a 1 Hz triangle.
BUSY_FROM, MOST_HELD = 3_000_000, 50_000_000
MOST_EVENTS_HELD, MOST_SENSED = 10_000, 1 << 21
# An archive that lacks summaries gets so many blocks at a commit, and a commit after so many seconds.
SUMMARIES_AT_ONCE, SUMMARISE_EVERY = 4, 0.1
# Runs of epochs are joined up to so many bytes, since a million short ones would cost ten times their data.
JOINED = 100_000
MET_DAMAGE = (
    "hat %s: late readings from %s on are stored, but %d chunks around them were damaged. "
    "Those are kept apart, and their other epochs are now gaps; check the disk"
)
Stored = Epochs | Amended | Rewound | Reinstated | SetApart | Admitted | Examined


@dataclass
class _Batch:
    """`void` is the time from which each series' stored events are dropped, before `events` are added.

    The `changes` hold so many `epochs`, and take up the `size` in bytes.
    """

    changes: dict[SeriesKey, list[RecordEdit]] = field(default_factory=dict)
    memory: dict[SeriesKey, Memory] = field(default_factory=dict)
    events: list[tuple[SeriesKey, Event]] = field(default_factory=list)
    void: dict[SeriesKey, float] = field(default_factory=dict)
    alerts: dict[str, str] = field(default_factory=dict)
    notices: list[Alert] = field(default_factory=list)
    scales: dict[SeriesKey, ScaleEdit] = field(default_factory=dict)
    sensed: dict[tuple[str, str], list[SensorReadings]] = field(default_factory=dict)
    epochs: int = 0
    size: int = 0

    def __bool__(self) -> bool:
        return bool(
            self.changes
            or self.memory
            or self.events
            or self.void
            or self.alerts
            or self.scales
            or self.sensed
        )

    def edit_scale(self, key: SeriesKey, edit: ScaleEdit) -> None:
        self.scales[key] = self.scales[key].then(edit) if key in self.scales else edit

    def drop_events(self, key: SeriesKey, since: float) -> None:
        self.void[key] = min(since, self.void.get(key, since))
        self.events = [(own, event) for own, event in self.events if own != key or event.time < since]

    def count(self, changes: Sequence[RecordEdit], sign: int = 1) -> None:
        self.epochs += sign * sum(map(size_of, changes))
        self.size += sign * sum(map(bytes_of, changes))


class Writer:
    def __init__(self, folder: Path, kept_epochs: Mapping[str, int]) -> None:
        """`kept_epochs` is the retention of each hat that has one."""
        self._folder, self._kept = folder, kept_epochs
        self._folder_lock = FolderLock(folder)
        self._lock, self._wake, self._stopping = threading.Lock(), threading.Event(), False
        self._incoming, self._held = _Batch(), _Batch()
        self._database: Database | None = None
        self._pruned: dict[SeriesKey, float] = {}
        self._unpruned: Counter[SeriesKey] = Counter()
        self.untried = True
        self.error: str | None = None
        self.written = self.dropped = 0
        self.seconds = 0.0
        self._began: float | None = None

    @property
    def waiting(self) -> int:
        return self._incoming.epochs + self._held.epochs

    @property
    def busy(self) -> bool:
        return self._incoming.size > BUSY_FROM and not self._is_stuck

    @property
    def _is_stuck(self) -> bool:
        began = self._began
        return began is not None and time.monotonic() > began + 10

    @property
    def _is_summarising(self) -> bool:
        return self._database is not None and self._database.summariser.is_due

    def fault(self) -> str | None:
        return "the disk does not answer" if self._is_stuck else self.error

    def claim(self) -> None:
        """Raises ArchiveError if another daemon has the folder. A disk fault is left for `run` to report."""
        try:
            self._folder_lock.acquire()
        except OSError as error:
            log.debug("cannot lock the archive yet: %s", error)

    def add(self, key: SeriesKey, changes: Sequence[RecordEdit]) -> None:
        with self._lock:
            incoming = self._incoming
            for change in changes:
                if isinstance(change, Memory):
                    incoming.memory[key] = change
                elif isinstance(change, SensorReadings):
                    incoming.sensed.setdefault((key.hat, change.name), []).append(change)
                elif incoming.size + self._held.size > MOST_HELD + 4 * BUSY_FROM and size_of(change):
                    self.dropped += size_of(change)
                elif isinstance(change, Stored):
                    incoming.changes.setdefault(key, []).append(change)
                    incoming.count([change])
        if self._incoming.size > BUSY_FROM // 2:
            self._wake.set()

    def add_events(self, key: SeriesKey, events: Sequence[Event]) -> None:
        with self._lock:
            self._incoming.events += [(key, event) for event in events]
            del self._incoming.events[:-MOST_EVENTS_HELD]

    def drop_events(self, key: SeriesKey, since: float) -> None:
        with self._lock:
            self._incoming.drop_events(key, since)

    def edit_scale(self, key: SeriesKey, edit: ScaleEdit) -> None:
        with self._lock:
            self._incoming.edit_scale(key, edit)

    def set_alerts(self, hat: str, firing: list[Alert], notices: Sequence[Alert]) -> None:
        """The `notices` are those that have just fired or cleared."""
        with self._lock:
            self._incoming.notices = [*self._incoming.notices, *notices][-MOST_EVENTS_HELD:]
            self._incoming.alerts[hat] = ALERTS.dump_json(firing).decode()

    def stop(self) -> None:
        self._stopping = True
        self._wake.set()

    def run(self, commit_every: float) -> None:
        while not self._stopping:
            self._wake.clear()
            self.commit(time.monotonic())
            if not self._stopping:
                self._wake.wait(
                    RETRY_EVERY if self.error else SUMMARISE_EVERY if self._is_summarising else commit_every
                )
        self.finish(time.monotonic())

    def commit(self, now: float) -> None:
        """`now` is monotonic, and times the retention."""
        self._collect()
        if self._held or self._database is None or self._is_summarising:
            self._attempt(now)

    def finish(self, now: float) -> None:
        self.commit(now)
        if self._held.epochs:
            log.error("%d epochs could not be archived: %s", self._held.epochs, self.error)
        self._close()
        self.release()

    def release(self) -> None:
        self._folder_lock.release()

    def _collect(self) -> None:
        with self._lock:
            fresh, self._incoming = self._incoming, _Batch()
        held = self._held
        for key, since in fresh.void.items():
            held.drop_events(key, since)
        held.events = (held.events + fresh.events)[-MOST_EVENTS_HELD:]
        held.notices = (held.notices + fresh.notices)[-MOST_EVENTS_HELD:]
        held.alerts |= fresh.alerts
        held.memory |= fresh.memory
        for (hat, name), runs in fresh.sensed.items():
            times, values = np.hstack(
                [[one.times, one.values] for one in (*held.sensed.get((hat, name), ()), *runs)]
            )
            held.sensed[hat, name] = [SensorReadings(name, times[-MOST_SENSED:], values[-MOST_SENSED:])]
        for key, edit in fresh.scales.items():
            held.edit_scale(key, edit)
        for key, changes in fresh.changes.items():
            kept = held.changes.setdefault(key, [])
            held.count(kept[-1:], -1)
            kept[-1:] = added = _joined([*kept[-1:], *changes])
            held.count(added)
        while held.size > MOST_HELD and held.epochs:
            longest = max(held.changes.values(), key=lambda changes: sum(map(size_of, changes)))
            oldest = longest.pop(next(index for index, change in enumerate(longest) if size_of(change)))
            held.count([oldest], -1)
            self.dropped += size_of(oldest)

    def _attempt(self, now: float) -> None:
        self._began, used = time.monotonic(), time.thread_time()
        try:
            self._write(self._database or self._open(), now)
        except (OSError, sqlite3.Error, ArchiveError) as error:
            self._close()
            self.error = str(getattr(error, "strerror", None) or error).rstrip(".")
        except Exception:
            # The transaction must not stay open.
            self._close()
            raise
        self._began, self.seconds = None, self.seconds + time.thread_time() - used

    def _open(self) -> Database:
        self._folder_lock.acquire()
        Reader(self._folder).close()
        self._database = Database(self._folder)
        return self._database

    def _write(self, database: Database, now: float) -> None:
        held, pruned = self._held, False
        with database.transaction():
            for key, changes in held.changes.items():
                _apply(database, key, changes)
                self._unpruned[key] += sum(map(size_of, changes))
                pruned |= self._prune_if_due(database, key, now)
            for key, memory in held.memory.items():
                database.remember(key, memory.channels)
            for key, since in held.void.items():
                database.drop_events(key, since)
            for key, event in held.events:
                database.add_event(key, event)
            for (hat, _), (readings,) in held.sensed.items():
                database.add_readings(hat, readings)
            for key, edit in held.scales.items():
                database.edit_scale(key, edit)
            for hat, firing in held.alerts.items():
                database.set_alerts(hat, firing)
            for notice in held.notices:
                database.add_notice(notice)
            if database.summariser.is_due and not self._stopping:
                database.summariser.store(SUMMARIES_AT_ONCE)
        # Opening alone may succeed on a full disk, so only real data end a fault.
        if held:
            self.error, self.untried = None, False
        self.written += sum(
            len(one) for changes in held.changes.values() for one in changes if isinstance(one, Epochs)
        )
        self._held = _Batch()
        if pruned:
            database.give_space_back()

    def _prune_if_due(self, database: Database, key: SeriesKey, now: float) -> bool:
        """By the clock, or by the epochs that have come if a replay outruns that."""
        kept = self._kept.get(key.hat)
        if kept is None or (
            now < self._pruned.get(key, -math.inf) + PRUNE_EVERY and 16 * self._unpruned[key] < kept
        ):
            return False
        self._pruned[key], self._unpruned[key] = now, 0
        return database.keep_last(key, kept)

    def _close(self) -> None:
        database, self._database = self._database, None
        if database:
            database.close()


def _joined(changes: list[RecordEdit]) -> list[RecordEdit]:
    result: list[RecordEdit] = []
    for kind, group in groupby(changes, type):
        alike = list(group)
        runs = [run for run in alike if isinstance(run, Epochs)]
        result += joined(runs, JOINED // (8 * len(runs[0].phase))) if kind is Epochs else alike
    return result


def _apply(database: Database, key: SeriesKey, changes: list[RecordEdit]) -> None:
    for change in changes:
        match change:
            case Epochs():
                database.add_epochs(key, [change])
            case Amended(epochs):
                if damaged := database.amend(key, epochs):
                    log.warning(MET_DAMAGE, key.hat, date(key.grid.time(epochs.first)), damaged)
            case Rewound(end):
                database.rewind(key, end)
            case Reinstated(first):
                database.reinstated(key, first)
            case SetApart():
                database.set_apart(key, change)
            case Admitted(ticket):
                database.admitted(key, ticket)
            case Examined():
                database.set_examined(key, change)
