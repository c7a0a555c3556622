"""Makes a sound archive from all that can still be read in a damaged one."""

import io
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

from tricorn.storage.format import FILE_NAME, MIGRATIONS, PAGE_SIZE, ArchiveError, is_sound
from tricorn.storage.pages import Pages
from tricorn.storage.reader import connected

# The tables that have no row ids, with the columns that order them.
KEYS = {"segments": ("series", "first"), "row_segments": ("series", "first", "row")}
# If the list of free pages is lost, small chunks turn up that have since been merged into a larger one.
OVERLAPPED = """
DELETE FROM chunks WHERE rowid IN (
    SELECT id FROM (
        SELECT rowid AS id, first, max(first + count) OVER (
            PARTITION BY series ORDER BY first ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING
        ) AS reached FROM chunks
    ) WHERE first < reached
)"""
ADD_CHUNK = """
INSERT INTO chunks VALUES (?1, ?2, ?3, ?4, ?5)
ON CONFLICT DO UPDATE SET count = ?3, checksum = ?4, data = ?5 WHERE count < ?3
"""


def salvage(folder: Path, target: Path) -> list[str]:
    """Writes the file `target`, and says which tables besides the epochs have lost rows."""
    path = folder / FILE_NAME
    try:
        with closing(connected(path, despite_damage=True)) as old, closing(sqlite3.connect(target)) as new:
            ((version,),), ((size,),) = old.execute("PRAGMA user_version"), old.execute("PRAGMA page_size")
            steps = "".join(MIGRATIONS[:version])
            new.executescript(f"PRAGMA page_size = {PAGE_SIZE}; {steps} PRAGMA user_version = {version}")
            tables = new.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
            # Summaries are made again from the chunks that are left.
            copied = (name for (name,) in tables if name not in ("chunks", "summaries"))
            lost = [name for name in copied if not _copy_table(old, new, name)]
            _copy_chunks(path, size, new)
            new.commit()
            if not new.execute("SELECT 1 FROM chunks JOIN series ON series = id").fetchone():
                raise sqlite3.DatabaseError("no epoch of a known hat is left")
    except (sqlite3.Error, OSError) as error:
        raise ArchiveError(f"{path} is damaged, and nothing could be saved from it ({error}).") from None
    return [f"some of the archive's {name.replace('_', ' ')}" for name in lost]


def _copy_table(old: sqlite3.Connection, new: sqlite3.Connection, name: str) -> bool:
    """From either end up to the damage. True if it met none."""
    columns = [row[1] for row in new.execute(f"PRAGMA table_info({name})")]
    keys = KEYS.get(name, ("rowid",))
    listed = ", ".join(columns if name in KEYS else ["rowid", *columns])
    insert = f"INSERT OR IGNORE INTO {name} ({listed}) VALUES (?{', ?' * listed.count(',')})"
    for direction in ("ASC", "DESC"):
        order = ", ".join(f"{key} {direction}" for key in keys)
        with suppress(sqlite3.DatabaseError):
            new.executemany(insert, old.execute(f"SELECT {listed} FROM {name} ORDER BY {order}"))
            return True
    return False


def _copy_chunks(path: Path, page_size: int, new: sqlite3.Connection) -> None:
    """A chunk is known by its checksum, wherever it lies."""
    log_path = path.with_name(f"{FILE_NAME}-wal")
    with path.open("rb") as file, log_path.open("rb") if log_path.exists() else io.BytesIO() as log:
        rows = Pages(file, log, page_size).rows()
        new.executemany(ADD_CHUNK, (row for row in rows if len(row) == 5 and is_sound(*row[1:])))
    new.execute(OVERLAPPED)
