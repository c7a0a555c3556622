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

from tricorn.engine.alerts.alert import Alert
from tricorn.engine.changes import Admitted, Amended, Change, Memory, Reinstated, Rewound, SetApart, size_of
from tricorn.engine.epochs import Epochs, joined
from tricorn.engine.events.event import Event
from tricorn.storage.database import Database, SeriesKey
from tricorn.storage.format import ArchiveError
from tricorn.storage.lock import FolderLock
from tricorn.storage.reader import ALERTS, Reader

log = logging.getLogger(__name__)

RETRY_EVERY, PRUNE_EVERY = 1.0, 600.0
# Sources that outrun a healthy disk wait at the first limit. The second is 50 MB, or 24 days at 1 Hz.
BUSY_FROM, MOST_HELD = 1 << 17, 1 << 21
MOST_EVENTS_HELD = 10_000


@dataclass
class _Batch:
    """`void` is the time from which each hat's stored events are dropped, before `events` are added."""

    changes: dict[SeriesKey, list[Change]] = field(default_factory=dict)
    memory: dict[SeriesKey, Memory] = field(default_factory=dict)
    events: list[Event] = field(default_factory=list)
    void: dict[str, float] = field(default_factory=dict)
    alerts: dict[str, str] = field(default_factory=dict)
    size: int = 0

    def __bool__(self) -> bool:
        return bool(self.changes or self.memory or self.events or self.void or self.alerts)

    def drop_events(self, hat: str, since: float) -> None:
        self.void[hat] = min(since, self.void.get(hat, since))
        self.events = [event for event in self.events if event.hat != hat or event.time < since]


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
        return self._incoming.size + self._held.size

    @property
    def busy(self) -> bool:
        return self._incoming.size > BUSY_FROM and self.fault() is None

    def fault(self) -> str | None:
        began = self._began
        return "the disk does not answer" if began and time.monotonic() > began + 10 else self.error

    def claim(self) -> None:
        """Raises ArchiveError if another daemon has the folder. A disk fault is left for `run` to report."""
        try:
            self._folder_lock.acquire()
        except OSError as error:
            log.debug("cannot lock the archive yet: %s", error)

    def add(self, key: SeriesKey, changes: Sequence[Change]) -> None:
        with self._lock:
            incoming = self._incoming
            for change in changes:
                if isinstance(change, Memory):
                    incoming.memory[key] = change
                elif incoming.size > MOST_HELD and size_of(change):
                    self.dropped += size_of(change)
                elif isinstance(change, Epochs | Amended | Rewound | Reinstated | SetApart | Admitted):
                    incoming.changes.setdefault(key, []).append(change)
                    incoming.size += size_of(change)
        if self._incoming.size > BUSY_FROM // 2 and self.error is None:
            self._wake.set()

    def add_events(self, events: Sequence[Event]) -> None:
        with self._lock:
            self._incoming.events += events
            del self._incoming.events[:-MOST_EVENTS_HELD]

    def drop_events(self, hat: str, since: float) -> None:
        with self._lock:
            self._incoming.drop_events(hat, since)

    def set_alerts(self, hat: str, firing: list[Alert]) -> None:
        with self._lock:
            self._incoming.alerts[hat] = ALERTS.dump_json(firing).decode()

    def stop(self) -> None:
        self._stopping = True
        self._wake.set()

    def run(self, commit_every: float) -> None:
        while not self._stopping:
            self._wake.clear()
            self.commit(time.monotonic())
            if not self._stopping:
                self._wake.wait(RETRY_EVERY if self.error else commit_every)
        self.finish(time.monotonic())

    def commit(self, now: float) -> None:
        """`now` is monotonic, and times the retention."""
        self._collect()
        if self._held or self._database is None:
            self._attempt(now)

    def finish(self, now: float) -> None:
        self.commit(now)
        if self._held.size:
            log.error("%d epochs could not be archived: %s", self._held.size, self.error)
        self._close()
        self.release()

    def release(self) -> None:
        self._folder_lock.release()

    def _collect(self) -> None:
        with self._lock:
            fresh, self._incoming = self._incoming, _Batch()
        held = self._held
        for hat, since in fresh.void.items():
            held.drop_events(hat, since)
        held.events = (held.events + fresh.events)[-MOST_EVENTS_HELD:]
        held.alerts |= fresh.alerts
        held.memory |= fresh.memory
        for key, changes in fresh.changes.items():
            kept = held.changes.setdefault(key, [])
            kept[-1:] = _joined([*kept[-1:], *changes])
        held.size = sum(size_of(change) for changes in held.changes.values() for change in changes)
        while held.size > MOST_HELD:
            longest = max(held.changes.values(), key=lambda changes: sum(map(size_of, changes)))
            size = size_of(
                longest.pop(next(index for index, change in enumerate(longest) if size_of(change)))
            )
            held.size, self.dropped = held.size - size, self.dropped + size

    def _attempt(self, now: float) -> None:
        self._began, used = time.monotonic(), time.thread_time()
        try:
            self._write(self._database or self._open(), now)
        except (OSError, sqlite3.Error, ArchiveError) as error:
            self._close()
            self.error = str(getattr(error, "strerror", None) or error).rstrip(".")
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
            for hat, since in held.void.items():
                database.drop_events(hat, since)
            database.add_events(held.events)
            for hat, firing in held.alerts.items():
                database.set_alerts(hat, firing)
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


def _joined(changes: list[Change]) -> list[Change]:
    """A million runs of one epoch would cost ten times their data."""
    result: list[Change] = []
    for kind, group in groupby(changes, type):
        alike = list(group)
        result += joined((run for run in alike if isinstance(run, Epochs)), 4096) if kind is Epochs else alike
    return result


def _apply(database: Database, key: SeriesKey, changes: list[Change]) -> None:
    for change in changes:
        match change:
            case Epochs():
                database.add_epochs(key, [change])
            case Amended(epochs):
                database.amend(key, epochs)
            case Rewound(end):
                database.rewind(key, end)
            case Reinstated(first):
                database.reinstated(key, first)
            case SetApart():
                database.set_apart(key, change)
            case Admitted(ticket):
                database.admitted(key, ticket)
