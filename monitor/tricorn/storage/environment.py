"""The sensors' readings in the archive. They belong to a hat and a name, and to no series."""

import sqlite3
from collections.abc import Iterable, Iterator

import numpy as np

from tricorn.model.environment import SensorReadings
from tricorn.model.epochs import Epochs
from tricorn.model.time import TimeSpan
from tricorn.storage.format import is_sound, packed, unpacked
from tricorn.storage.reader import Reader

# A chunk takes further readings until it has so many, and has the second number at most.
FULL, LARGEST = 256, 4096
OVERLAPPING = "FROM environment WHERE hat = ? AND channel = ? AND last >= ? AND first <= ?"


def store(connection: sqlite3.Connection, hat: str, readings: SensorReadings) -> int:
    """A time that is stored already keeps its reading. It returns how many were new."""
    table = np.array([readings.times, readings.values])
    if not (table := table[:, np.isfinite(table[0]) & ~np.isnan(table[1])]).size:
        return 0
    own, (first, last) = (hat, readings.name), (table[0].min(), table[0].max())
    before = f"SELECT last, count {OVERLAPPING} AND last < ?4 ORDER BY last DESC LIMIT 1"
    found = connection.execute(before, (*own, -np.inf, first)).fetchone()
    reach = found[0] if found and found[1] < FULL else first
    rows = connection.execute(f"SELECT rowid, count, checksum, data {OVERLAPPING}", (*own, reach, last))
    sound = {
        row: unpacked(0, count, data).phase
        for row, count, expected, data in rows
        if is_sound(0, count, expected, data)
    }
    table = np.hstack((*sound.values(), table))
    table = table[:, np.unique(table[0], return_index=True)[1]]
    if new := table.shape[1] - sum(one.shape[1] for one in sound.values()):
        connection.executemany("DELETE FROM environment WHERE rowid = ?", ([row] for row in sound))
        for piece in (table[:, start : start + LARGEST] for start in range(0, table.shape[1], LARGEST)):
            chunk = *own, *piece[0, [0, -1]].tolist(), *packed(Epochs(0, piece))[1:]
            connection.execute("INSERT INTO environment VALUES (?, ?, ?, ?, ?, ?, ?)", chunk)
    return int(new)


def stored_readings(
    archive: Reader, hat: str, names: Iterable[str], span: TimeSpan, most_chunks: float = np.inf
) -> Iterator[SensorReadings]:
    """One channel after the other. Beyond so many chunks of one, it takes an even choice of them."""
    for name in names:
        rows = archive.newer_rows(f"SELECT first, last {OVERLAPPING} ORDER BY last", hat, name, *span)
        rows = rows[:: int(len(rows) / most_chunks) + 1]
        for first, last in rows:
            # The daemon may have added to that chunk meanwhile.
            query = f"SELECT count, checksum, data {OVERLAPPING} ORDER BY last LIMIT 1"
            for count, expected, data in archive.newer_rows(query, hat, name, last, first):
                if is_sound(0, count, expected, data):
                    times, values = unpacked(0, count, data).phase
                    inside = (span.first <= times) & (times <= span.last)
                    yield SensorReadings(name, times[inside], values[inside])
