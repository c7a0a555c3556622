"""One rolling window: sums of products of terms, kept in blocks that drop out whole.

A term is filed under its oldest sample, so the blocks always hold exactly the terms inside the span.
"""

from collections.abc import Sequence

import numpy as np

from tricorn.arrays import Floats, Integers
from tricorn.stats.variances.moments import Moments
from tricorn.stats.variances.terms import Series

# The span is up to one block longer than nominal: 1.6 %.
BLOCKS = 64
# A block's 5 x 5 cell: products in the upper triangle, sums in [:4, USED], and two counts in the last row.
USED = 4
EXCLUDED = 0
# For this many terms or more, separate dot products beat one thin matrix product.
DOTS_FROM = 2048


def block_length(length: int) -> int:
    return max(1, length // BLOCKS)


def longest_span(length: int) -> int:
    return length + block_length(length) - 1


class Window:
    def __init__(self, length: int, series: Sequence[Series], with_means: bool) -> None:
        """Without `with_means`, the sums of the terms themselves are not kept up."""
        self._columns = USED + with_means
        self.length, self.block = length, block_length(length)
        self.series = [one for one in series if one.reach < longest_span(length)]
        self._rows = {one: row for row, one in enumerate(self.series)}
        slots = longest_span(length) // self.block + 2
        self._cells = np.zeros((len(self.series), slots, 5, 5))
        self.epochs_in_block = np.zeros(slots, np.int64)
        self.first = 0

    def advance(self, end: int) -> None:
        first = (end - self.length) // self.block * self.block
        shift = abs(first - self.first) // self.block
        if shift:
            for blocks in (self._cells.swapaxes(0, 1), self.epochs_in_block):
                blocks[:-shift] = blocks[shift:]
                blocks[-shift:] = 0
        self.first = first

    def count(self, complete_epochs: Integers) -> None:
        slots = (complete_epochs[complete_epochs >= self.first] - self.first) // self.block
        self.epochs_in_block += np.bincount(slots, minlength=len(self.epochs_in_block))

    def uncount_from(self, epoch: int) -> int:
        """Forget the counts from the block that holds `epoch`, and return that block's first epoch."""
        slot = max(epoch - self.first, 0) // self.block
        self.epochs_in_block[slot:] = 0
        return self.first + slot * self.block

    def holds(self, series: Series) -> bool:
        return series in self._rows

    def file(self, series: Series, oldest: int, terms: Floats, whole: bool) -> None:
        """Add `terms` (5, n): the pairs, the closure, and 1 for a term that counts (all do if `whole`)."""
        cells = self._cells[self._rows[series]]
        done, total = max(self.first - oldest, 0), terms.shape[1]
        while done < total:
            slot, offset = divmod(oldest + done - self.first, self.block)
            blocks = 0 if offset else (total - done) // self.block
            if blocks > 1 and self.block < DOTS_FROM:
                size = blocks * self.block
                part = terms[:, done : done + size].reshape(5, blocks, self.block).swapaxes(0, 1)
                cells[slot : slot + blocks, :USED] += part[:, :USED] @ part.swapaxes(1, 2)
                cells[slot : slot + blocks, USED, USED] += self.block if whole else part[:, USED].sum(1)
            else:
                size = min(self.block - offset, total - done)
                part = terms[:, done : done + size]
                cell = cells[slot]
                if size < DOTS_FROM:
                    cell[:USED] += part[:USED] @ part.T
                else:
                    for row in range(USED):
                        cell[row, row : self._columns] += part[row : self._columns] @ part[row]
                cell[USED, USED] += size if whole else part[USED].sum()
            done += size

    def file_excluded(self, series: Series, oldest: Integers) -> None:
        slots = (oldest[oldest >= self.first] - self.first) // self.block
        np.add.at(self._cells[self._rows[series], :, USED, EXCLUDED], slots, 1)

    def clear_from(self, series: Series, epoch: int) -> int:
        """Empty the blocks from the one that holds `epoch`, and return that block's first epoch."""
        slot = max(epoch - self.first, 0) // self.block
        self._cells[self._rows[series], slot:] = 0
        return self.first + slot * self.block

    def moments(self) -> Moments:
        total = self._cells.sum(1)
        products = total[:, :USED, :USED]
        return Moments(
            np.triu(products) + np.triu(products, 1).swapaxes(1, 2),
            total[:, :USED, USED],
            total[:, USED, USED],
            total[:, USED, EXCLUDED],
        )
