"""The archive opened for writing. Any method may fail with the disk; the owner then closes it and retries."""

import json
import os
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic_core import to_json

from tricorn.arrays import Mask
from tricorn.model.alert import Alert
from tricorn.model.edits import Examined, SetApart
from tricorn.model.environment import SensorReadings
from tricorn.model.epochs import EVERY_ROW, Break, Epochs, joined
from tricorn.model.event import Event
from tricorn.model.timescale import ScaleEdit
from tricorn.storage import environment, scales
from tricorn.storage.format import (
    ALL_BREAKS,
    CHUNKS_BETWEEN,
    END_OF_SERIES,
    FILE_NAME,
    MIGRATIONS,
    PAGE_SIZE,
    VERSION,
    SeriesKey,
    is_sound,
    packed,
    unpacked,
)
from tricorn.storage.reader import Reader
from tricorn.storage.summaries import Summariser

# Each commit adds a small chunk, and these are merged once they hold this many epochs.
MERGE_FROM, LARGEST_CHUNK = 1024, 16384
# An archive that cannot shrink is rewritten once, when this share of it is free.
WORTH_REWRITING = 0.125
# SQLite counts pages, so with small ones it would copy its log to the archive eight times as often.
CHECKPOINT_BYTES = 4_000_000
# Older versions of SQLite stop at a quarter of that many pages, which with small ones is 550 GB.
SETTINGS = (
    "journal_mode = WAL",
    "synchronous = FULL",
    "journal_size_limit = 8000000",
    "max_page_count = 4294967294",
)
# A rewind's batches count from 1.
DAMAGED_BATCH = 0
NEVER = -(2**62)


@dataclass
class _Tail:
    series: int
    end: int = NEVER
    small_chunks: list[Epochs] = field(default_factory=list)
    small_epochs: int = 0


class Database:
    """Its `reader` sees what has not been committed yet."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / FILE_NAME
        self._connection = sqlite3.connect(self._path, isolation_level=None, timeout=2)
        self._tails: dict[SeriesKey, _Tail] = {}
        try:
            if not self._number("PRAGMA page_count"):
                self._connection.executescript(
                    f"PRAGMA page_size = {PAGE_SIZE}; PRAGMA auto_vacuum = INCREMENTAL"
                )
            for setting in SETTINGS:
                self._connection.execute(f"PRAGMA {setting}")
            pages = CHECKPOINT_BYTES // self._number("PRAGMA page_size")
            self._connection.execute(f"PRAGMA wal_autocheckpoint = {pages}")
            if (version := self._number("PRAGMA user_version")) < VERSION:
                steps = "".join(MIGRATIONS[version:])
                self._connection.executescript(
                    f"BEGIN IMMEDIATE; {steps} PRAGMA user_version = {VERSION}; COMMIT"
                )
            self._status = self._path.stat()
            self.reader = Reader(folder, self._connection)
            self.summariser = Summariser(self._connection, self.reader)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._connection.close()

    def _number(self, query: str, *values: object) -> int:
        return int(self._connection.execute(query, values).fetchone()[0] or 0)

    @contextmanager
    def transaction(self) -> Iterator[None]:
        # SQLite would go on writing into a file that was deleted or moved.
        if not os.path.samestat(self._path.stat(), self._status):
            raise OSError("the archive's file was replaced")
        self._connection.execute("BEGIN IMMEDIATE")
        yield
        self._connection.execute("COMMIT")

    def add_epochs(self, key: SeriesKey, runs: Sequence[Epochs]) -> None:
        tail, execute = self._tail(key), self._connection.execute
        runs = [run.between(tail.end, run.end) for run in runs if run.end > tail.end]
        if not runs:
            return
        self._add_segments(tail.series, [one for run in runs for one in run.breaks])
        self.summariser.note_added(tail.end, runs[-1].end)
        tail.end, tail.small_epochs = runs[-1].end, tail.small_epochs + sum(map(len, runs))
        tail.small_chunks += runs
        if tail.small_epochs >= MERGE_FROM:
            runs, tail.small_chunks, tail.small_epochs = tail.small_chunks, [], 0
            execute("DELETE FROM chunks WHERE series = ? AND first >= ?", (tail.series, runs[0].first))
        for run in joined(runs):
            self._add_chunks(tail.series, run)

    def amend(self, key: SeriesKey, run: Epochs) -> int:
        """Returns how many damaged chunks it met. They are moved to `withdrawn`, as they are."""
        return self._overwrite(key, run, np.ones(len(run), bool))

    def fill(self, key: SeriesKey, run: Epochs) -> int:
        """As `amend`, but an epoch without readings leaves the stored one as it is."""
        return self._overwrite(key, run, run.having(None))

    def _overwrite(self, key: SeriesKey, run: Epochs, is_new: Mask) -> int:
        series, execute = self._tail(key).series, self._connection.execute
        old, damaged = [], 0
        for first, count, expected, data in self._chunks_between(series, run.first, run.end):
            if is_sound(first, count, expected, data):
                old.append(unpacked(first, count, data))
                continue
            execute("DELETE FROM chunks WHERE series = ? AND first = ?", (series, first))
            self._withdraw(series, DAMAGED_BATCH, (first, count, expected, data), first)
            damaged += 1
        first, end = min(one.first for one in (run, *old)), max(one.end for one in (run, *old))
        phase = np.full((len(run.phase), end - first), np.nan)
        for one in old:
            phase[:, one.first - first : one.end - first] = one.phase
        np.copyto(phase[:, run.first - first : run.end - first], run.phase, where=is_new)
        execute("DELETE FROM chunks WHERE series = ? AND first >= ? AND first < ?", (series, first, end))
        self._add_chunks(series, Epochs(first, phase))
        self._add_segments(series, run.breaks)
        self._examine_again(series, run.first)
        self.summariser.drop(series, first, end)
        del self._tails[key]
        return damaged

    def rewind(self, key: SeriesKey, end: int) -> None:
        """Moves the epochs from `end` on to `withdrawn`."""
        series, execute = self._tail(key).series, self._connection.execute
        batch = self._number("SELECT max(batch) FROM withdrawn") + 1
        while chunks := self._chunks_between(series, end, -NEVER, 16):
            for first, count, expected, data in chunks:
                execute("DELETE FROM chunks WHERE series = ? AND first = ?", (series, first))
                stored: tuple[int, int, int, bytes] = (first, count, expected, data)
                if is_sound(first, count, expected, data):
                    run = unpacked(first, count, data)
                    self._add_chunks(series, run.between(first, end))
                    if np.isnan((run := run.between(end, run.end)).phase).all():
                        continue
                    stored = packed(run)
                self._withdraw(series, batch, stored, end)
        for table in ("segments", "row_segments"):
            execute(f"DELETE FROM {table} WHERE series = ? AND first >= ?", (series, end))
        self._examine_again(series, end)
        # A block is stored only once the series has passed it.
        self.summariser.drop(
            series, self._number(f"SELECT {END_OF_SERIES} FROM series WHERE id = ?", series), -NEVER
        )
        del self._tails[key]

    def _withdraw(self, series: int, batch: int, chunk: tuple[int, int, int, bytes], at: int) -> None:
        execute, (first, count, *_) = self._connection.execute, chunk
        breaks = sorted(execute(ALL_BREAKS, (series, first, first + count)))
        starts = json.dumps([epoch if row == EVERY_ROW else [epoch, row] for epoch, row in breaks])
        execute("INSERT INTO withdrawn VALUES (?, ?, ?, ?, ?, ?, ?, ?)", (series, batch, *chunk, starts, at))

    def set_examined(self, key: SeriesKey, examined: Examined) -> None:
        row = (self._tail(key).series, examined.end, json.dumps(sorted(examined.corrections)))
        self._connection.execute("INSERT OR REPLACE INTO examined VALUES (?, ?, ?)", row)

    def _examine_again(self, series: int, epoch: int) -> None:
        self._connection.execute(
            "UPDATE examined SET end = ?2 WHERE series = ?1 AND end > ?2", (series, epoch)
        )

    def reinstated(self, key: SeriesKey, first: int) -> None:
        last = "(SELECT max(batch) FROM withdrawn WHERE series = ?1)"
        doomed = f"series = ?1 AND batch = {last} AND first >= ?2"
        self._connection.execute(f"DELETE FROM withdrawn WHERE {doomed}", (self._tail(key).series, first))

    def set_apart(self, key: SeriesKey, readings: SetApart) -> None:
        tail, execute = self._tail(key), self._connection.execute
        kind = (tail.series, readings.ticket, readings.channel, readings.reason)
        table = np.array([readings.times, readings.values])
        same = "series = ? AND ticket = ? AND channel = ? AND reason = ?"
        last = execute(
            f"SELECT id, count, checksum, data FROM doubtful WHERE {same} ORDER BY id DESC LIMIT 1", kind
        ).fetchone()
        if last and last[1] < MERGE_FROM and is_sound(0, *last[1:]):
            table = np.hstack((unpacked(0, last[1], last[3]).phase, table))
            execute("DELETE FROM doubtful WHERE id = ?", last[:1])
        columns = "series, ticket, channel, reason, at, count, checksum, data"
        for piece in Epochs(0, table).pieces(LARGEST_CHUNK):
            stored = packed(replace(piece, first=0))[1:]
            execute(
                f"INSERT INTO doubtful ({columns}) VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
                (*kind, tail.end, *stored),
            )

    def admitted(self, key: SeriesKey, ticket: str) -> None:
        self._connection.execute(
            "DELETE FROM doubtful WHERE series = ? AND ticket = ?", (self._tail(key).series, ticket)
        )

    def remember(self, key: SeriesKey, channels: dict[str, dict[str, Any]]) -> None:
        # In place, SQLite writes only the pages that differ.
        self._connection.execute(
            "INSERT INTO memory VALUES (?1, ?2) ON CONFLICT (series) DO UPDATE SET channels = ?2",
            (self._tail(key).series, json.dumps(channels)),
        )

    def drop_events(self, key: SeriesKey, since: float) -> None:
        self._connection.execute(
            "DELETE FROM events WHERE hat = ? AND time >= ? AND series = ?",
            (key.hat, since, self._tail(key).series),
        )

    def add_event(self, key: SeriesKey, event: Event) -> None:
        series, execute = self._tail(key).series, self._connection.execute
        if event.revision:
            # By its text, since a damaged body would make SQLite's JSON functions fail.
            marker = f'"id":{to_json(event.id).decode()}'
            execute(
                "DELETE FROM events WHERE hat = ? AND series = ? AND instr(body, ?)",
                (key.hat, series, marker),
            )
        if not event.withdrawn:
            execute(
                "INSERT INTO events VALUES (?, ?, ?, ?)",
                (key.hat, event.time, event.model_dump_json(), series),
            )

    def add_readings(self, hat: str, readings: SensorReadings) -> int:
        """It returns how many were new."""
        return environment.store(self._connection, hat, readings)

    def edit_scale(self, key: SeriesKey, edit: ScaleEdit) -> None:
        scales.store(self._connection, key.hat, self._tail(key).series, edit)

    def set_alerts(self, hat: str, firing: str) -> None:
        self._connection.execute("INSERT OR REPLACE INTO alerts VALUES (?, ?)", (hat, firing))

    def add_notice(self, alert: Alert) -> None:
        self._connection.execute(
            "INSERT INTO notices VALUES (?, ?, ?)", (alert.hat, alert.since, alert.model_dump_json())
        )

    def keep_last(self, key: SeriesKey, epochs: int) -> bool:
        """Stored epochs are counted, not time, so that no tag can age the rest. True if any were deleted."""
        series, execute = self._tail(key).series, self._connection.execute
        counted = "SELECT first, sum(count) OVER (ORDER BY first DESC) AS kept FROM chunks WHERE series = ?"
        found = execute(f"SELECT first FROM ({counted}) WHERE kept >= ? LIMIT 1", (series, epochs)).fetchone()
        if (
            not found
            or not execute("DELETE FROM chunks WHERE series = ? AND first < ?", (series, *found)).rowcount
        ):
            return False
        for table, column in (
            ("segments", "first"),
            ("row_segments", "first"),
            ("doubtful", "at"),
            ("withdrawn", "at"),
        ):
            execute(f"DELETE FROM {table} WHERE series = ? AND {column} < ?", (series, *found))
        execute(
            "DELETE FROM events WHERE hat = ? AND time < ? AND series = ?",
            (key.hat, key.grid.time(*found), series),
        )
        execute("DELETE FROM notices WHERE hat = ? AND time < ?", (key.hat, key.grid.time(*found)))
        execute("DELETE FROM environment WHERE hat = ? AND last < ?", (key.hat, key.grid.time(*found)))
        scales.drop_before(self._connection, key.hat, key.grid.time(*found))
        self.summariser.drop(series, NEVER, *found)
        del self._tails[key]
        return True

    def give_space_back(self) -> None:
        """Outside a transaction. If a reader or a full disk is in the way, the next time will do."""
        free, pages = self._number("PRAGMA freelist_count"), self._number("PRAGMA page_count")
        with suppress(sqlite3.OperationalError):
            if self._number("PRAGMA auto_vacuum"):
                self._connection.executescript("PRAGMA incremental_vacuum")
            elif free > WORTH_REWRITING * pages:
                self._connection.executescript("PRAGMA auto_vacuum = INCREMENTAL; VACUUM")
            self._connection.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchall()

    def _add_chunks(self, series: int, run: Epochs) -> None:
        rows = ((series, *packed(piece)) for piece in run.pieces(LARGEST_CHUNK))
        self._connection.executemany("INSERT INTO chunks VALUES (?, ?, ?, ?, ?)", rows)

    def _add_segments(self, series: int, breaks: Sequence[Break]) -> None:
        for epoch, row in breaks:
            if row == EVERY_ROW:
                self._connection.execute("INSERT OR IGNORE INTO segments VALUES (?, ?)", (series, epoch))
            else:
                self._connection.execute(
                    "INSERT OR IGNORE INTO row_segments VALUES (?, ?, ?)", (series, epoch, row)
                )

    def _chunks_between(
        self, series: int, first: int, end: int, most: int = -1
    ) -> list[tuple[int, int, int, bytes]]:
        return self._connection.execute(CHUNKS_BETWEEN, (series, first, end, most)).fetchall()

    def _tail(self, key: SeriesKey) -> _Tail:
        if key not in self._tails:
            execute, identity = self._connection.execute, (key.hat, key.setup, key.grid.origin)
            execute("INSERT OR IGNORE INTO series (hat, setup, origin) VALUES (?, ?, ?)", identity)
            (series,) = execute(
                "SELECT id FROM series WHERE hat = ? AND setup = ? AND origin = ?", identity
            ).fetchone()
            execute("UPDATE series SET renamed = json_patch(renamed, ?) WHERE id = ?", (key.renamed, series))
            tail = self._tails[key] = _Tail(series)
            newest = "SELECT first, count, checksum, data FROM chunks WHERE series = ? ORDER BY first DESC"
            for first, count, expected, data in execute(newest, (series,)):
                tail.end = max(tail.end, first + count)
                if tail.small_epochs + count >= MERGE_FROM or not is_sound(first, count, expected, data):
                    break
                tail.small_chunks.insert(0, unpacked(first, count, data))
                tail.small_epochs += count
        return self._tails[key]
