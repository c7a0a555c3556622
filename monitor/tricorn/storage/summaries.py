"""Each series' pairs in bins of a few sizes, so that a plot of years need not read them all.

Only whole blocks of bins are stored. Whatever is missing or damaged is made from the next finer level, and
at last from the epochs, so the table may lose any row at any time.
"""

import sqlite3
from collections.abc import Iterator
from itertools import islice, product

import numpy as np

from tricorn.model.epochs import Epochs, joined
from tricorn.stats.bins import FIELDS, Bins
from tricorn.storage.format import Series, is_sound, packed, unpacked
from tricorn.storage.reader import SUMMARIES, Reader

# In epochs.
SIZES = (1 << 9, 1 << 13, 1 << 17, 1 << 21)
BINS_IN_BLOCK = 64
SMALLEST_BLOCK = SIZES[0] * BINS_IN_BLOCK


def bins_between(archive: Reader, series: Series, first: int, end: int, largest: int) -> Bins:
    """They hold just these epochs, and none is larger than that size or reaches over a multiple of it."""
    parts = _covering(archive, series, max(first, series.first), min(end, series.end), SIZES.index(largest))
    return Bins.joined(list(parts), len(series.topology.pairs))


def _covering(archive: Reader, series: Series, first: int, end: int, level: int) -> Iterator[Bins]:
    if first >= end:
        return
    if level < 0:
        for run in joined(archive.epochs(series, first, end, lambda damage: None), SMALLEST_BLOCK):
            yield Bins.of(run.first, series.topology.pairs_from(run.phase), SIZES[0])
        return
    size = SIZES[level]
    low, high, block = -(-first // size) * size, end // size * size, size * BINS_IN_BLOCK
    for start, checksum, data in archive.summaries(series, size, low - block + 1, high) if low < high else ():
        if is_sound(start, BINS_IN_BLOCK, checksum, data):
            table = unpacked(start, BINS_IN_BLOCK, data).phase.reshape(len(FIELDS), -1, BINS_IN_BLOCK)
            yield from _covering(archive, series, first, max(start, low), level - 1)
            yield Bins(np.arange(start, start + block, size), table).between(low, high)
            first = min(start + block, high)
    yield from _covering(archive, series, first, end, level - 1)


class Summariser:
    """Stores the blocks that a series has passed, and drops those whose epochs change."""

    def __init__(self, connection: sqlite3.Connection, archive: Reader) -> None:
        self._connection, self._archive = connection, archive
        # By series and size, the epoch before which no block is missing.
        self._done: dict[tuple[int, int], int] = {}
        self.is_due = True

    def note_added(self, old_end: int, end: int) -> None:
        self.is_due |= old_end // SMALLEST_BLOCK != end // SMALLEST_BLOCK

    def drop(self, series: int, first: int, end: int) -> None:
        for size in SIZES:
            start = first - first % (size * BINS_IN_BLOCK)
            self._connection.execute(f"DELETE {SUMMARIES} AND first < ?", (series, size, start, end))
            if (series, size) in self._done:
                self._done[series, size] = min(self._done[series, size], start)
        self.is_due = True

    def store(self, most: int | None = None) -> None:
        """Up to so many blocks, within a transaction. It `is_due` while more may be missing."""
        stored = 0
        for series, size, start in islice(self._missing(), most):
            row = (series.id, size, start, *self._block(series, size, start))
            self._connection.execute("INSERT OR REPLACE INTO summaries VALUES (?, ?, ?, ?, ?)", row)
            stored += 1
        self.is_due = stored == most

    def _missing(self) -> Iterator[tuple[Series, int, int]]:
        archive = self._archive
        for series, size in product((one for hat in archive.hats() for one in archive.series(hat)), SIZES):
            block, key = size * BINS_IN_BLOCK, (series.id, size)
            start = max(self._done.get(key, series.first), series.first) // block * block
            stored = archive.summarised(series, size, start)
            while start + block <= series.end:
                later = start if start in stored else archive.next_epoch(series, start)
                if start not in stored and later < start + block:
                    yield series, size, start
                start = self._done[key] = max(start + block, later // block * block)

    def _block(self, series: Series, size: int, start: int) -> tuple[bytes, int]:
        parts = _covering(self._archive, series, start, start + size * BINS_IN_BLOCK, SIZES.index(size) - 1)
        bins = Bins.joined(list(parts), len(series.topology.pairs)).merged(size)
        table = np.full((*bins.table.shape[:2], BINS_IN_BLOCK), np.nan)
        table[:, :, (bins.starts - start) // size] = bins.table
        *_, checksum, data = packed(Epochs(start, table.reshape(-1, BINS_IN_BLOCK)))
        return data, checksum
