"""A hat's time scale in the archive. What is damaged there counts as missing."""

import math
import sqlite3
from collections.abc import Iterator

import numpy as np

from tricorn.model.time import TimeSpan
from tricorn.model.timescale import KEPT_UPDATES, Offsets, ScaleEdit, StoredScale, Update
from tricorn.storage.format import checksum, is_sound
from tricorn.storage.record import HatRecord

OF_HAT = "FROM scale_updates WHERE hat = ?"


def store(connection: sqlite3.Connection, hat: str, series: int, edit: ScaleEdit) -> None:
    """The clocks are in the order of that series."""
    if edit.void is not None:
        connection.execute(f"DELETE {OF_HAT} AND time >= ?", (hat, edit.void))
    for time, one in edit.updates.items():
        data = np.concatenate((one.phases, one.offsets, one.steered)).astype("<f8").tobytes()
        row = hat, time, edit.every, series, one.is_published, checksum(0, 0, data), data
        connection.execute("INSERT OR REPLACE INTO scale_updates VALUES (?, ?, ?, ?, ?, ?, ?)", row)
    for part, body in (("notes", edit.notes.encode()), ("checkpoint", edit.checkpoint)):
        if body:
            state = hat, part, edit.every, series, checksum(0, 0, body), body
            connection.execute("INSERT OR REPLACE INTO scale_states VALUES (?, ?, ?, ?, ?, ?)", state)


def drop_before(connection: sqlite3.Connection, hat: str, time: float) -> None:
    """All but what a restart needs."""
    needed = f"SELECT time {OF_HAT} ORDER BY time DESC LIMIT 1 OFFSET {KEPT_UPDATES}"
    connection.execute(f"DELETE {OF_HAT} AND time < min(?, ({needed}))", (hat, time, hat))


def stored_scale(record: HatRecord, hat: str, every: float) -> StoredScale:
    rows, places = record.archive.newer_rows, _places(record)
    condition = "every = ? ORDER BY time DESC LIMIT ?"
    updates = dict(_updates(record, hat, condition, every, KEPT_UPDATES))
    published = rows(f"SELECT time {OF_HAT} AND is_published ORDER BY time DESC LIMIT 1", hat)
    query = "SELECT part, series, checksum, data FROM scale_states WHERE hat = ? AND every = ?"
    parts = {
        part: (series, data)
        for part, series, expected, data in rows(query, hat, every)
        if series in places and is_sound(0, 0, expected, data)
    }
    series, notes = parts.get("notes", (None, b""))
    own, checkpoint = parts.get("checkpoint", (None, None))
    return StoredScale(
        updates,
        notes.decode(),
        checkpoint if own == series else None,
        places.get(series, ()),
        published[0][0] if published else None,
    )


def published_offsets(record: HatRecord, hat: str, span: TimeSpan, most: int) -> Offsets:
    """The latest so many."""
    condition = "is_published AND time BETWEEN ? AND ? ORDER BY time DESC LIMIT ?"
    return Offsets.of(record.topology.clocks, dict(_updates(record, hat, condition, *span, most)))


def _places(record: HatRecord) -> dict[int | None, list[int]]:
    """By series, each present clock's place in it, or -1."""
    clocks = {one.series.id: one.wiring.topology.clocks for one in record.shares}
    return {
        series: [own.index(name) if name in own else -1 for name in record.topology.clocks]
        for series, own in clocks.items()
    }


def _updates(record: HatRecord, hat: str, condition: str, *values: float) -> Iterator[tuple[float, Update]]:
    query, places = f"SELECT time, series, checksum, data {OF_HAT} AND {condition}", _places(record)
    for time, series, expected, data in record.archive.newer_rows(query, hat, *values):
        if series in places and is_sound(0, 0, expected, data):
            *numbers, phase, frequency = np.frombuffer(data, "<f8").tolist()
            halves = numbers[: len(numbers) // 2], numbers[len(numbers) // 2 :]
            phases, offsets = np.array([[*half, math.nan] for half in halves])[:, places[series]]
            yield time, Update(phases, offsets, (phase, frequency))
