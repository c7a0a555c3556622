"""The archive's format. Whatever changes here needs a further migration."""

import json
import math
import struct
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from tricorn.model.channel import Channel
from tricorn.model.epochs import EVERY_ROW, Epochs
from tricorn.model.time import Grid
from tricorn.model.topology import Topology
from tricorn.model.wiring import Wiring

FILE_NAME = "archive.sqlite"
# A commit writes a few whole pages, so small ones spare the disk. Files with any size can be read.
PAGE_SIZE = 512
APPLICATION_ID = int.from_bytes(b"TRCN")
_FORMAT_1 = f"""
CREATE TABLE series (
    id INTEGER PRIMARY KEY, hat TEXT NOT NULL, setup TEXT NOT NULL, origin REAL NOT NULL,
    UNIQUE (hat, setup, origin)
);
CREATE TABLE chunks (
    series INTEGER NOT NULL, first INTEGER NOT NULL, count INTEGER NOT NULL,
    checksum INTEGER NOT NULL, data BLOB NOT NULL,
    UNIQUE (series, first)
);
CREATE TABLE segments (
    series INTEGER NOT NULL, first INTEGER NOT NULL, PRIMARY KEY (series, first)
) WITHOUT ROWID;
CREATE TABLE events (hat TEXT NOT NULL, time REAL NOT NULL, body TEXT NOT NULL);
CREATE INDEX events_by_time ON events (hat, time);
CREATE TABLE alerts (hat TEXT PRIMARY KEY, firing TEXT NOT NULL);
PRAGMA application_id = {APPLICATION_ID};
"""
_FORMAT_2 = """
CREATE TABLE withdrawn (
    series INTEGER NOT NULL, batch INTEGER NOT NULL, first INTEGER NOT NULL, count INTEGER NOT NULL,
    checksum INTEGER NOT NULL, data BLOB NOT NULL, segments TEXT NOT NULL, at INTEGER NOT NULL
);
CREATE TABLE doubtful (
    id INTEGER PRIMARY KEY, series INTEGER NOT NULL, channel TEXT NOT NULL, reason TEXT NOT NULL,
    ticket TEXT NOT NULL, at INTEGER NOT NULL,
    count INTEGER NOT NULL, checksum INTEGER NOT NULL, data BLOB NOT NULL
);
CREATE INDEX doubtful_by_ticket ON doubtful (series, ticket, channel, reason);
CREATE TABLE memory (series INTEGER PRIMARY KEY, channels TEXT NOT NULL);
"""
FIRST_OF_SERIES = "(SELECT min(first) FROM chunks WHERE series = series.id)"
END_OF_SERIES = "(SELECT first + count FROM chunks WHERE series = series.id ORDER BY first DESC LIMIT 1)"
# The series of an event that formats 1 and 2 have stored: the newest whose epochs span it, or else its hat's
# newest that had begun by then, or else the first.
SERIES_OF_EVENT = f"""(
    SELECT id FROM (
        SELECT id, (events.time - origin) / json_extract(setup, '$.tau0') AS epoch,
            {FIRST_OF_SERIES} AS first, {END_OF_SERIES} AS end
        FROM series WHERE series.hat = events.hat
    ) ORDER BY epoch BETWEEN first AND end DESC, epoch >= first DESC, iif(epoch >= first, -id, id) LIMIT 1
)"""
_FORMAT_3 = f"""
CREATE TABLE row_segments (
    series INTEGER NOT NULL, first INTEGER NOT NULL, row INTEGER NOT NULL, PRIMARY KEY (series, first, row)
) WITHOUT ROWID;
ALTER TABLE events ADD COLUMN series INTEGER;
UPDATE events SET series = {SERIES_OF_EVENT};
ALTER TABLE series ADD COLUMN renamed TEXT NOT NULL DEFAULT '{{}}';
ALTER TABLE series ADD COLUMN linked_from INTEGER;
UPDATE series SET linked_from = {END_OF_SERIES};
CREATE TABLE summaries (
    series INTEGER NOT NULL, size INTEGER NOT NULL, first INTEGER NOT NULL,
    data BLOB NOT NULL, checksum INTEGER NOT NULL,
    UNIQUE (series, size, first)
);
CREATE TABLE notices (hat TEXT NOT NULL, time REAL NOT NULL, body TEXT NOT NULL);
CREATE INDEX notices_by_time ON notices (hat, time);
INSERT INTO notices SELECT hat, json_extract(value, '$.since'), value FROM alerts, json_each(firing)
    WHERE json_valid(firing);
CREATE TABLE examined (series INTEGER PRIMARY KEY, end INTEGER NOT NULL, corrections TEXT NOT NULL);
INSERT INTO examined SELECT id, linked_from, '[]' FROM series WHERE linked_from IS NOT NULL;
CREATE TABLE scale_updates (
    hat TEXT NOT NULL, time REAL NOT NULL, every REAL NOT NULL, series INTEGER NOT NULL,
    is_published INTEGER NOT NULL, checksum INTEGER NOT NULL, data BLOB NOT NULL,
    UNIQUE (hat, time, every)
);
CREATE TABLE environment (
    hat TEXT NOT NULL, channel TEXT NOT NULL, first REAL NOT NULL, last REAL NOT NULL,
    count INTEGER NOT NULL, checksum INTEGER NOT NULL, data BLOB NOT NULL
);
CREATE INDEX environment_by_time ON environment (hat, channel, last, first);
CREATE TABLE scale_states (
    hat TEXT NOT NULL, part TEXT NOT NULL, every REAL NOT NULL, series INTEGER NOT NULL,
    checksum INTEGER NOT NULL, data BLOB NOT NULL,
    UNIQUE (hat, part)
);
"""
# Each leads from the format before it, and the first from an empty file.
MIGRATIONS = (_FORMAT_1, _FORMAT_2, _FORMAT_3)
VERSION = len(MIGRATIONS)
# Of series ?1, up to ?4 of the chunks that reach into the epochs from ?2 to ?3.
CHUNKS_BETWEEN = """
SELECT first, count, checksum, data FROM chunks WHERE series = ?1 AND first < ?3
AND first >= coalesce((SELECT max(first) FROM chunks WHERE series = ?1 AND first <= ?2), ?2)
AND (first + count > ?2 OR first >= ?2) ORDER BY first LIMIT ?4
"""
# Of series ?1, the breaks from epoch ?2 to before ?3: in every row, and since format 3 in single ones.
_BETWEEN = "WHERE series = ?1 AND first >= ?2 AND first < ?3"
WHOLE_BREAKS = f"SELECT first, {EVERY_ROW} FROM segments {_BETWEEN}"
ALL_BREAKS = f"{WHOLE_BREAKS} UNION SELECT first, row FROM row_segments {_BETWEEN}"


class ArchiveError(Exception):
    """The archive must not be used as it is. Its text says why, and what to do."""


class DamagedArchive(ArchiveError):
    """Some of it may still be read."""

    def __reduce__(self) -> tuple[type[ArchiveError], tuple[str]]:
        return ArchiveError, (str(self),)

    def __init__(self, path: Path, cause: str) -> None:
        self.finding = f"{path} is damaged ({cause})"
        super().__init__(
            f"{self.finding}, and is left as it is. Restore it from a backup, or move its folder away to "
            "start anew. `tricorn export` and `tricorn backup` save what can still be read."
        )


@dataclass(frozen=True)
class Series:
    """The epochs of one hat under one set-up. `first` and `end` are epochs.

    `renamed` gives the former names that its configuration has stated. From the epoch `linked_from` on, it
    was written with the other series in view, and holds a break wherever the phase does not carry on from
    them.
    """

    id: int
    hat: str
    setup: str
    origin: float
    first: int
    end: int
    renamed: Mapping[str, str] = field(default_factory=dict)
    linked_from: float = -math.inf

    @cached_property
    def grid(self) -> Grid:
        return Grid(json.loads(self.setup)["tau0"], self.origin)

    @cached_property
    def wiring(self) -> Wiring:
        setup = json.loads(self.setup)
        channels = [_channel(*stored) for stored in setup["channels"]]
        clocks, rows = setup["clocks"], [channel.row for channel in channels]
        if setup["kind"] == "pairs":
            pairs = setup.get("pairs") or Topology.of_clocks(clocks).pairs
            return Wiring(
                Topology.of_pairs(clocks, [(pairs[row][0], pairs[row][1]) for row in rows]), channels
            )
        timebase = next((row for row in range(len(clocks)) if row not in rows), None)
        return Wiring(Topology.of_clocks(clocks, timebase), channels, setup["kind"])

    @property
    def topology(self) -> Topology:
        return self.wiring.topology

    @property
    def key(self) -> "SeriesKey":
        return SeriesKey(self.hat, self.setup, self.grid)


@dataclass(frozen=True)
class SeriesKey:
    """What a series is found by, or made with. `renamed` is JSON."""

    hat: str
    setup: str
    grid: Grid
    renamed: str = field(default="{}", compare=False)

    @classmethod
    def of(cls, hat: str, grid: Grid, wiring: Wiring) -> "SeriesKey":
        return cls(hat, setup_of(grid.tau0, wiring), grid, json.dumps(wiring.renamed))


def setup_of(tau0: float, wiring: Wiring) -> str:
    """All that gives stored numbers their meaning. The text is compared, so it must never change its form."""
    channels = [
        [one.row, one.sign, one.label, one.unit, one.scale, one.offset, one.nominal, one.wrap, one.lag]
        + ["beat"] * one.beat
        for one in sorted(wiring.channels, key=lambda channel: channel.row)
    ]
    topology = wiring.topology
    setup = {"tau0": tau0, "clocks": topology.clocks, "kind": wiring.kind, "channels": channels}
    # A triangle's pairs follow from its clocks.
    is_implied = topology.is_triangle or wiring.kind != "pairs"
    return json.dumps(setup if is_implied else setup | {"pairs": topology.pairs})


def _channel(row: int, sign: int, label: str, *options: Any) -> Channel:
    source, _, name = label.partition(".")
    return replace(Channel(source, name, row, sign, *options), beat="beat" in options[6:])


def checksum(first: int, count: int, data: bytes) -> int:
    return zlib.crc32(data, zlib.crc32(struct.pack("<qq", first, count)))


def is_sound(first: object, count: object, expected: object, data: object) -> bool:
    """Whether these columns of a chunk pass its checksum. Damage may have changed even their types."""
    if not (isinstance(first, int) and isinstance(count, int) and isinstance(data, bytes)):
        return False
    return checksum(first, count, data) == expected


def packed(epochs: Epochs) -> tuple[int, int, int, bytes]:
    """Little-endian doubles, with bytes of equal rank side by side, since the high ones hardly change."""
    planes = np.ascontiguousarray(epochs.phase, "<f8").view(np.uint8).reshape(-1, 8).T
    packer = zlib.compressobj(1, strategy=zlib.Z_RLE)
    data = packer.compress(planes.tobytes()) + packer.flush()
    return epochs.first, len(epochs), checksum(epochs.first, len(epochs), data), data


def unpacked(first: int, count: int, data: bytes) -> Epochs:
    planes = np.frombuffer(zlib.decompress(data), np.uint8).reshape(8, -1)
    return Epochs(
        first, np.ascontiguousarray(planes.T).view("<f8").reshape(-1, count).astype(float, copy=False)
    )
