"""Sums of products of terms, for one part of a hat in one window.

A term is filed under its oldest sample, so the blocks always hold exactly the terms inside the span.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from tricorn.arrays import Floats, Integers
from tricorn.engine.windows.basis import Terms, basis_size
from tricorn.engine.windows.blocks import Frame
from tricorn.model.part import Part
from tricorn.stats.variances.moments import LoopSums, Moments
from tricorn.stats.variances.terms import TermSeries

# For this many terms of a few rows, separate dot products beat one thin matrix product.
DOTS_FROM, MOST_DOTTED_ROWS = 2048, 4


class Contents(NamedTuple):
    """What a window sums. `stretches` are the factors of MTIE. Only `with_means` are plain sums kept up."""

    series: Sequence[TermSeries]
    stretches: Sequence[int]
    with_means: bool


class Sums:
    """One part's sums of products of terms, by series and block."""

    def __init__(self, part: Part, frame: Frame, contents: Contents) -> None:
        series, self.stretches, with_means = contents
        self.part, self.series, self.frame = part, series, frame
        self._places = {one: place for place, one in enumerate(series)}
        self._size = size = basis_size(part.topology)
        self._columns = size + with_means
        blocks = (len(series), frame.slots)
        # Products in the upper triangle, and in the last column the sums of the terms.
        self._products = np.zeros((*blocks, size, size + 1))
        self._used, self._excluded, self._losses = np.zeros((3, *blocks))
        looped = len(part.topology.pairs) * (part.topology.is_ensemble and part.topology.has_closure)
        self._looped = np.zeros((*blocks, len(LoopSums._fields), looped))
        self._all = (self._products, self._used, self._excluded, self._losses, self._looped)
        self.peaks = np.zeros((len(self.stretches), frame.slots, len(part.topology.pairs)))
        self.epochs_in_block = np.zeros(frame.slots, np.int64)

    def shift(self, slots: int) -> None:
        for blocks in (*(one.swapaxes(0, 1) for one in (*self._all, self.peaks)), self.epochs_in_block):
            blocks[:-slots] = blocks[slots:]
            blocks[-slots:] = 0

    def count(self, complete_epochs: Integers) -> None:
        frame = self.frame
        self.epochs_in_block += np.bincount(
            (complete_epochs - frame.first) // frame.block, minlength=frame.slots
        )

    def file(self, series: TermSeries, oldest: int, terms: Terms, all_count: bool) -> None:
        frame, place, size, rows = self.frame, self._places[series], self._size, terms.rows
        products, used = self._products[place], self._used[place]
        done, total = max(frame.first - oldest, 0), rows.shape[1]
        while done < total:
            slot, offset = divmod(oldest + done - frame.first, frame.block)
            count = min(frame.block - offset, total - done)
            blocks = (total - done) // count if count == frame.block else 1
            some = rows[:, done : done + blocks * count].reshape(-1, blocks, count).swapaxes(0, 1)
            cells = products[slot : slot + blocks]
            if count < DOTS_FROM or size > MOST_DOTTED_ROWS:
                cells += some[:, :size] @ some.swapaxes(1, 2)
            else:
                for row in range(size):
                    own = cells[:, row, row : self._columns]
                    own += np.vecdot(some[:, row : self._columns], some[:, row, None])
            used[slot : slot + blocks] += count if all_count else some[:, size].sum(1)
            done += blocks * count
        if terms.looped is not None:
            self._file_looped(self._looped[place], oldest, terms.looped)

    def _file_looped(self, blocks: Floats, oldest: int, looped: Floats) -> None:
        for slot, inside in self.frame.pieces(oldest, looped.shape[2]):
            blocks[slot] += LoopSums.of(*looped[:, :, inside])

    def file_losses(self, series: TermSeries, oldest: int, losses: Floats) -> None:
        frame, early = self.frame, max(self.frame.first - oldest, 0)
        if early < len(losses):
            slots = np.arange(frame.slot_of(oldest), frame.slot_of(oldest + len(losses) - 1) + 1)
            starts = np.maximum(frame.first + slots * frame.block - oldest, early)
            self._losses[self._places[series], slots] += np.add.reduceat(losses, starts)

    def file_peaks(self, m: int, oldest: Integers, excursions: Floats) -> None:
        """`oldest` must be in order."""
        frame, peaks = self.frame, self.peaks[self.stretches.index(m)]
        if oldest[-1] >= frame.first:
            slots = np.arange(frame.slot_of(int(oldest[0])), frame.slot_of(int(oldest[-1])) + 1)
            starts = oldest.searchsorted(frame.first + slots * frame.block)
            peaks[slots] = np.maximum(peaks[slots], np.maximum.reduceat(excursions, starts, axis=1).T)

    def file_excluded(self, series: TermSeries, oldest: Integers) -> None:
        frame = self.frame
        slots = (oldest[oldest >= frame.first] - frame.first) // frame.block
        np.add.at(self._excluded[self._places[series]], slots, 1)

    def clear_from(self, series: TermSeries, slot: int) -> None:
        for blocks in self._all:
            blocks[self._places[series], slot:] = 0

    def moments(self) -> Moments:
        total, used, excluded, losses, looped = map(_over_slots, self._all)
        return Moments(
            total[:, *_upper_triangle(self._size)],
            total[:, :, -1],
            used,
            excluded,
            losses,
            LoopSums(*looped.swapaxes(0, 1)) if looped.size else None,
        )


def _over_slots(blocks: Floats) -> Floats:
    """numpy's own sum is slow over a middle axis."""
    series, slots, *rest = blocks.shape
    sums: Floats = np.ones(slots) @ blocks.reshape(series, slots, math.prod(rest))
    return sums.reshape(series, *rest)


@cache
def _upper_triangle(size: int) -> tuple[Integers, Integers]:
    """The row and column there of each element of a symmetric matrix."""
    rows, columns = np.indices((size, size), np.int64)
    return np.minimum(rows, columns), np.maximum(rows, columns)
