"""Archive format 1. Whatever changes here needs a new version and a migration."""

import json
import struct
import zlib
from dataclasses import dataclass

import numpy as np

from tricorn.engine.align.aligner import Wiring
from tricorn.engine.epochs import Epochs, Grid
from tricorn.engine.plan import HatPlan

FILE_NAME = "archive.sqlite"
VERSION = 1
APPLICATION_ID = int.from_bytes(b"TRCN")
SCHEMA = f"""
BEGIN IMMEDIATE;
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
PRAGMA user_version = {VERSION};
COMMIT;
"""


class ArchiveError(Exception):
    """The archive must not be used as it is. Its text says why, and what to do."""


@dataclass(frozen=True)
class Series:
    """The epochs of one hat under one set-up. `first` and `end` are epochs."""

    id: int
    hat: str
    setup: str
    origin: float
    first: int
    end: int

    @property
    def grid(self) -> Grid:
        return Grid(json.loads(self.setup)["tau0"], self.origin)

    @property
    def clocks(self) -> list[str]:
        return list(json.loads(self.setup)["clocks"])


def setup_of(plan: HatPlan, wiring: Wiring) -> str:
    """All that gives stored numbers their meaning. The text is compared, so it must never change its form."""
    channels = [
        [one.row, one.sign, one.label, one.unit, one.scale, one.offset, one.nominal, one.wrap, one.lag]
        for one in sorted(wiring.channels, key=lambda channel: channel.row)
    ]
    return json.dumps({"tau0": plan.tau0, "clocks": plan.clocks, "kind": wiring.kind, "channels": channels})


def checksum(first: int, count: int, data: bytes) -> int:
    return zlib.crc32(data, zlib.crc32(struct.pack("<qq", first, count)))


def packed(epochs: Epochs) -> tuple[int, int, int, bytes]:
    """Little-endian doubles, with bytes of equal rank side by side, since the high ones hardly change."""
    planes = np.ascontiguousarray(epochs.phase, "<f8").view(np.uint8).reshape(-1, 8).T
    packer = zlib.compressobj(1, strategy=zlib.Z_RLE)
    data = packer.compress(planes.tobytes()) + packer.flush()
    return epochs.first, len(epochs), checksum(epochs.first, len(epochs), data), data


def unpacked(first: int, count: int, data: bytes) -> Epochs:
    planes = np.frombuffer(zlib.decompress(data), np.uint8).reshape(8, 3 * count)
    return Epochs(
        first, np.ascontiguousarray(planes.T).view("<f8").reshape(3, count).astype(float, copy=False)
    )
