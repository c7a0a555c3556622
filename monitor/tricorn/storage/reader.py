"""Reading an archive, without ever changing it."""

import json
import math
import sqlite3
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from tricorn.model.alert import Alert
from tricorn.model.edits import Examined, SetApart
from tricorn.model.epochs import Break, Epochs
from tricorn.model.event import Event
from tricorn.model.logbook import Correction
from tricorn.storage.format import (
    ALL_BREAKS,
    APPLICATION_ID,
    CHUNKS_BETWEEN,
    END_OF_SERIES,
    FILE_NAME,
    FIRST_OF_SERIES,
    PAGE_SIZE,
    SERIES_OF_EVENT,
    VERSION,
    WHOLE_BREAKS,
    ArchiveError,
    DamagedArchive,
    Series,
    is_sound,
    unpacked,
)

# SQLite's own check reads the whole file, which a start-up can afford only up to here.
LARGEST_FULL_CHECK = 256 << 20
ALERTS = TypeAdapter(list[Alert])
# Each read is a short transaction of its own. An open one would keep the write-ahead log growing.
ROWS_AT_ONCE = 32
SUMMARIES = "FROM summaries WHERE series = ? AND size = ? AND first >= ?"
LATEST_BETWEEN = "time BETWEEN ? AND ? ORDER BY time DESC, rowid DESC LIMIT ?"


def connected(path: Path, *, despite_damage: bool = False) -> sqlite3.Connection:
    """For reading only."""

    def opened(how: str, locking: str) -> sqlite3.Connection:
        address = f"{path.absolute().as_uri()}?mode=ro{how}"
        connection = sqlite3.connect(address, uri=True, check_same_thread=False, isolation_level=None)
        # With this, SQLite goes on where the file is shorter than its header says.
        settings = f"writable_schema = {despite_damage}", f"locking_mode = {locking}", "user_version"
        try:
            for setting in settings:
                connection.execute(f"PRAGMA {setting}")
        except sqlite3.Error:
            connection.close()
            raise
        return connection

    try:
        return opened("", "NORMAL")
    except sqlite3.OperationalError:
        # On a full or read-only disk the log's index cannot be made, but it can be kept in memory.
        log = path.with_name(f"{FILE_NAME}-wal")
        return opened(
            "&vfs=unix-none" if log.exists() and log.stat().st_size else "&immutable=1", "EXCLUSIVE"
        )


class Reader:
    def __init__(self, folder: Path, writing: sqlite3.Connection | None = None) -> None:
        """A folder without an archive reads as an empty one. Through the connection that is `writing`, it
        sees what is not yet committed."""
        self.path = folder / FILE_NAME
        self._connection: sqlite3.Connection | None = None
        self._version = 0
        try:
            self._size = self.path.stat().st_size
        except (FileNotFoundError, NotADirectoryError):
            return
        except OSError as error:
            raise ArchiveError(f"{self.path}: {error.strerror}") from None
        with self._explaining():
            self._connection = writing or connected(self.path)
            try:
                self._check_version()
            except BaseException:
                self.close()
                raise

    def _check_version(self) -> None:
        ((version,),), ((application,),) = (
            self._rows("PRAGMA user_version"),
            self._rows("PRAGMA application_id"),
        )
        self._version = version
        if version > VERSION:
            raise ArchiveError(
                f"{self.path} has format {version}, from a newer Tricorn; this one reads up to {VERSION}. "
                "It is left as it is. Upgrade Tricorn, or set another storage.path."
            )
        if not version and not self._rows("SELECT 1 FROM sqlite_master"):
            self.close()
        elif application != APPLICATION_ID or version < 1:
            raise ArchiveError(
                f"{self.path} is not a Tricorn archive, and is left as it is. Set another storage.path."
            )

    def check_structure(self) -> None:
        if self._size_is_small() and (verdict := self._rows("PRAGMA quick_check(1)")) != [("ok",)]:
            raise DamagedArchive(self.path, " ".join(verdict[0][0].split()))

    def _size_is_small(self) -> bool:
        return self._connection is not None and self._size <= LARGEST_FULL_CHECK

    def series(self, hat: str, *, empty_too: bool = False) -> list[Series]:
        """The oldest first."""
        notes = "renamed, linked_from" if self._version > 2 else f"'{{}}', {END_OF_SERIES}"
        columns = f"id, setup, origin, {FIRST_OF_SERIES}, {END_OF_SERIES}, {notes}"
        rows = self._rows(f"SELECT {columns} FROM series WHERE hat = ? ORDER BY id", hat)
        with self._explaining():
            return [
                Series(id, hat, setup, origin, first or 0, end or 0, json.loads(renamed), linked or -math.inf)
                for id, setup, origin, first, end, renamed, linked in rows
                if empty_too or end is not None
            ]

    def hats(self) -> list[str]:
        return [hat for (hat,) in self._rows("SELECT DISTINCT hat FROM series")]

    def next_epoch(self, series: Series, epoch: int) -> int:
        """The first from there on that lies in a chunk, or else the end."""
        rows = self._rows(f"SELECT first FROM ({CHUNKS_BETWEEN})", series.id, epoch, series.end, 1)
        return max(rows[0][0] if rows else series.end, epoch)

    def end_before(self, series: Series, end: int) -> int | None:
        """Of the chunks that begin before it."""
        return next((min(last, end) for _, last in self.extents(series, end, 1)), None)

    def tally(self, series: Series, first: int, end: int) -> tuple[int, float]:
        """How many of these epochs lie in chunks, and a number that changes with those chunks."""
        sums = "total(min(first + count, ?3) - max(first, ?2)), total(checksum)"
        chunks = CHUNKS_BETWEEN.replace(", data", "")
        ((count, checksums),) = self._rows(f"SELECT {sums} FROM ({chunks})", series.id, first, end, -1)
        return int(count), checksums

    def summaries(self, series: Series, size: int, first: int, end: int) -> list[tuple[int, int, bytes]]:
        """The start, checksum and data of the blocks that start between these epochs."""
        query = f"SELECT first, checksum, data {SUMMARIES} AND first < ? ORDER BY first"
        return self.newer_rows(query, series.id, size, first, end)

    def summarised(self, series: Series, size: int, first: int) -> set[int]:
        return {start for (start,) in self._rows(f"SELECT first {SUMMARIES}", series.id, size, first)}

    def verify(self, series: Series, first: int) -> None:
        for _ in self._chunks(series, first, series.end, None):
            pass

    def extents(self, series: Series, end: int, at_once: int = 1024) -> Iterator[tuple[int, int]]:
        """The first and the end of each chunk that begins before that epoch, the newest first."""
        query = "SELECT first, first + count FROM chunks WHERE series = ? AND first < ?"
        while rows := self._rows(f"{query} ORDER BY first DESC LIMIT ?", series.id, end, at_once):
            yield from rows
            end = rows[-1][0]

    def epochs(
        self, series: Series, first: int, end: int, on_damage: Callable[[str], None] | None = None
    ) -> Iterator[Epochs]:
        """With `on_damage`, a damaged chunk is reported to it and skipped."""
        for start, count, data in self._chunks(series, first, end, on_damage):
            breaks = self.breaks(series, start, start + count)
            # The daemon may have merged chunks between two reads, so they can overlap.
            if len(run := replace(unpacked(start, count, data), breaks=breaks).between(first, end)):
                yield run
                first = run.end

    def breaks(self, series: Series, first: int, end: int) -> tuple[Break, ...]:
        rows = self._rows(ALL_BREAKS if self._version > 2 else WHOLE_BREAKS, series.id, first, end)
        return tuple(sorted(Break(*one) for one in rows))

    def _chunks(
        self, series: Series, first: int, end: int, on_damage: Callable[[str], None] | None
    ) -> Iterator[tuple[int, int, bytes]]:
        while True:
            rows = self._rows(CHUNKS_BETWEEN, series.id, first, end, ROWS_AT_ONCE)
            for start, count, expected, data in rows:
                if self._is_sound(
                    start,
                    count,
                    expected,
                    data,
                    f"the chunk of hat {series.hat!r} at epoch {start!r}",
                    on_damage,
                ):
                    yield start, count, data
                    first = max(first, start + count)
                else:
                    first = max(first, int(start) + 1)
            if len(rows) < ROWS_AT_ONCE:
                return

    def _is_sound(
        self,
        first: Any,
        count: Any,
        expected: Any,
        data: Any,
        what: str,
        on_damage: Callable[[str], None] | None,
    ) -> bool:
        if is_sound(first, count, expected, data):
            return True
        if on_damage is None:
            raise DamagedArchive(self.path, f"{what} fails its checksum")
        on_damage(f"{what} fails its checksum")
        return False

    def memory(self, series: Series) -> dict[str, dict[str, Any]]:
        rows = (
            self._rows("SELECT channels FROM memory WHERE series = ?", series.id) if self._version > 1 else []
        )
        with self._explaining():
            return dict(json.loads(rows[0][0])) if rows else {}

    def withdrawn(
        self, series: Series, on_damage: Callable[[str], None], *, last_only: bool = False
    ) -> Iterator[Epochs]:
        last = " AND batch = (SELECT max(batch) FROM withdrawn WHERE series = ?1)" * last_only
        for *stored, starts in self._paged(
            "first, count, checksum, data, segments", "withdrawn", f"series = ?1{last}", series.id
        ):
            first, count, expected, data = stored
            if self._is_sound(
                first, count, expected, data, f"a withdrawn chunk of hat {series.hat!r}", on_damage
            ):
                with self._explaining():
                    breaks = tuple(
                        Break(one) if isinstance(one, int) else Break(*one) for one in json.loads(starts)
                    )
                yield replace(unpacked(first, count, data), breaks=breaks)

    def doubtful(self, hat: str, on_damage: Callable[[str], None]) -> Iterator[SetApart]:
        """Of all its series, in the order in which they came."""
        of_hat = "series IN (SELECT id FROM series WHERE hat = ?1)"
        for channel, reason, count, expected, data in self._paged(
            "channel, reason, count, checksum, data", "doubtful", of_hat, hat
        ):
            if self._is_sound(
                0, count, expected, data, f"a row of doubtful readings of hat {hat!r}", on_damage
            ):
                times, values = unpacked(0, count, data).phase
                yield SetApart(channel, reason, times, values)

    def _paged(self, columns: str, table: str, condition: str, value: object) -> Iterator[Any]:
        query, last = (
            f"SELECT rowid, {columns} FROM {table} WHERE {condition} AND rowid > ?2 ORDER BY rowid LIMIT ?3",
            0,
        )
        while self._version > 1 and (rows := self._rows(query, value, last, ROWS_AT_ONCE)):
            yield from (row[1:] for row in rows)
            last = rows[-1][0]

    def copy_to(self, path: Path) -> None:
        """The whole archive as it is at one moment, however busily it is being written."""
        if self._connection is None:
            raise ArchiveError(f"{self.path} does not exist, or holds nothing yet.")
        with self._explaining():
            try:
                self._connection.execute(f"PRAGMA page_size = {PAGE_SIZE}")
                self._connection.execute("VACUUM INTO ?", (str(path),))
            except sqlite3.OperationalError as error:
                raise ArchiveError(f"{self.path} cannot be copied to {path.parent}: {error}.") from None

    def verify_all(self) -> None:
        for hat in self.hats():
            for series in self.series(hat):
                self.verify(series, series.first)

    def events(
        self, series: Sequence[Series], first: float, last: float, most: int
    ) -> list[tuple[int, Event]]:
        """The latest so many of one hat between these times, oldest first, each with the id of its series."""
        own, ids = (
            "series" if self._version > 2 else SERIES_OF_EVENT,
            ", ".join(str(one.id) for one in series),
        )
        query = f"SELECT {own} AS own, body FROM events WHERE hat = ? AND own IN ({ids}) AND {LATEST_BETWEEN}"
        rows = self._rows(query, series[0].hat, first, last, most) if series else []
        with self._explaining():
            return [(id, Event.model_validate_json(body)) for id, body in reversed(rows)]

    def notices(self, hat: str, first: float, last: float, most: int) -> list[Alert]:
        """The like of the alerts that fired or cleared, with the daemon's own."""
        query = f"SELECT body FROM notices WHERE hat IN (?, '') AND {LATEST_BETWEEN}"
        rows = self.newer_rows(query, hat, first, last, most)
        with self._explaining():
            return [Alert.model_validate_json(body) for (body,) in reversed(rows)]

    def examined(self, series: Series) -> Examined:
        """Releases before format 3 kept no note of it. Their record counts as examined."""
        if self._version < 3:
            return Examined(series.end)
        rows = self._rows("SELECT end, corrections FROM examined WHERE series = ?", series.id)
        end, corrections = rows[0] if rows else (series.first, "[]")
        with self._explaining():
            return Examined(end, frozenset(Correction(*one) for one in json.loads(corrections)))

    def alerts(self, hat: str) -> list[Alert]:
        with self._explaining():
            rows = self._rows("SELECT firing FROM alerts WHERE hat = ?", hat)
            return [alert for (firing,) in rows for alert in ALERTS.validate_json(firing)]

    def close(self) -> None:
        if self._connection:
            self._connection.close()
        self._connection = None

    def newer_rows(self, query: str, *values: object) -> list[Any]:
        """From tables that came with format 3, so an older archive has none."""
        return self._rows(query, *values) if self._version > 2 else []

    def _rows(self, query: str, *values: object) -> list[Any]:
        with self._explaining():
            return self._connection.execute(query, values).fetchall() if self._connection else []

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            if getattr(error, "sqlite_errorname", "").startswith(
                ("SQLITE_CANTOPEN", "SQLITE_BUSY", "SQLITE_IOERR")
            ):
                raise ArchiveError(
                    f"{self.path} cannot be read: {error}. Check its permissions and its disk."
                ) from None
            raise DamagedArchive(self.path, str(error)) from None
        except (ValidationError, json.JSONDecodeError):
            raise DamagedArchive(self.path, "an event, alert or note cannot be read") from None
