"""Reading an archive, without ever changing it."""

import json
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from tricorn.model.alert import Alert
from tricorn.model.edits import Examined, SetApart
from tricorn.model.epochs import Break, Epochs
from tricorn.model.event import Event
from tricorn.model.time import Extent
from tricorn.storage.format import (
    ALL_BREAKS,
    APPLICATION_ID,
    CHUNKS_BETWEEN,
    FILE_NAME,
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
    def __init__(self, folder: Path) -> None:
        """A folder without an archive reads as an empty one."""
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
            self._connection = connected(self.path)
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
        edge = "(SELECT {} FROM chunks WHERE series = series.id ORDER BY first {} LIMIT 1)"
        first, end = edge.format("first", "ASC"), edge.format("first + count", "DESC")
        query = f"SELECT id, hat, setup, origin, {first}, {end} FROM series WHERE hat = ? ORDER BY id"
        rows = [row for row in self._rows(query, hat) if empty_too or None not in row]
        return [
            Series(id, hat, setup, origin, first or 0, end or 0) for id, _, setup, origin, first, end in rows
        ]

    def latest(self, hat: str, setup: str) -> Series | None:
        return next((series for series in reversed(self.series(hat)) if series.setup == setup), None)

    def verify(self, series: Series, first: int) -> None:
        for _ in self._chunks(series, first, series.end, None):
            pass

    def extents(self, series: Series) -> Iterator[tuple[int, int]]:
        """The first and the end of each chunk, the newest first."""
        query = "SELECT first, first + count FROM chunks WHERE series = ? AND first < ?"
        end = series.end
        while rows := self._rows(f"{query} ORDER BY first DESC LIMIT 1024", series.id, end):
            yield from rows
            end = rows[-1][0]

    def epochs(
        self, series: Series, first: int, end: int, on_damage: Callable[[str], None] | None = None
    ) -> Iterator[Epochs]:
        """With `on_damage`, a damaged chunk is reported to it and skipped."""
        query = ALL_BREAKS if self._version > 2 else WHOLE_BREAKS
        for start, count, data in self._chunks(series, first, end, on_damage):
            breaks = tuple(sorted(Break(*one) for one in self._rows(query, series.id, start, start + count)))
            # The daemon may have merged chunks between two reads, so they can overlap.
            if len(run := replace(unpacked(start, count, data), breaks=breaks).between(first, end)):
                yield run
                first = run.end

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
        for (hat,) in self._rows("SELECT DISTINCT hat FROM series"):
            for series in self.series(hat):
                self.verify(series, series.first)

    def events(self, series: Series, since: float, fewest: int, most: int) -> list[Event]:
        """Those from that time on, within these numbers of the latest, oldest first."""
        own = "series" if self._version > 2 else SERIES_OF_EVENT
        # What is told before the first epoch has fixed the grid goes to a series of the same set-up.
        alike = "SELECT id FROM series WHERE hat = ?1 AND setup = ?2"
        latest = (
            f"SELECT time, body FROM events WHERE hat = ?1 AND {own} IN ({alike}) ORDER BY time DESC LIMIT ?3"
        )
        rows = self._rows(latest, series.hat, series.setup, most)
        with self._explaining():
            kept = (body for place, (time, body) in enumerate(rows) if place < fewest or time >= since)
            return list(map(Event.model_validate_json, kept))[::-1]

    def examined(self, series: Series) -> Examined:
        """Releases before format 3 kept no note of it. Their record counts as examined."""
        if self._version < 3:
            return Examined(series.end)
        rows = self._rows("SELECT end, excluded FROM examined WHERE series = ?", series.id)
        end, excluded = rows[0] if rows else (series.first, "[]")
        with self._explaining():
            return Examined(end, [Extent(*one) for one in json.loads(excluded)])

    def alerts(self, hat: str) -> list[Alert]:
        with self._explaining():
            rows = self._rows("SELECT firing FROM alerts WHERE hat = ?", hat)
            return [alert for (firing,) in rows for alert in ALERTS.validate_json(firing)]

    def close(self) -> None:
        if self._connection:
            self._connection.close()
        self._connection = None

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
