"""Means of phase over blocks of one length. Only the blocks that hold a reading are stored."""

from dataclasses import dataclass

import numpy as np

from tricorn.arrays import Floats, Integers
from tricorn.immutable import Immutable
from tricorn.stats.changes.bridge import Samples

# A block with less than this share of its readings counts as missing.
LEAST_FILL = 0.4
COUNT, TIMES, SQUARES, PHASES = 0, 1, 2, slice(3, None)
# A third difference reaches over this many blocks.
TERM_BLOCKS = 4


@dataclass(frozen=True)
class BlockRun(Immutable):
    """Block k holds the `m` epochs from k m. `sums` are of 1, of the times from there, their squares, and
    each row of the phase."""

    m: int
    numbers: Integers
    sums: Floats

    @classmethod
    def of(cls, samples: Samples) -> "BlockRun":
        """With a block for each epoch."""
        sums = np.zeros((3 + len(samples.phase), len(samples)))
        sums[COUNT], sums[PHASES] = 1.0, samples.phase
        return cls(1, samples.epochs, sums)

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, part: slice | Integers) -> "BlockRun":
        return BlockRun(self.m, self.numbers[part], self.sums[:, part])

    def __add__(self, later: "BlockRun") -> "BlockRun":
        numbers = np.concatenate((self.numbers, later.numbers))
        return BlockRun(self.m, numbers, np.concatenate((self.sums, later.sums), axis=1))

    def before(self, epoch: float) -> int:
        """How many blocks have ended by then."""
        return int(self.numbers.searchsorted(epoch // self.m))

    def paired(self) -> "BlockRun":
        """As blocks of twice the length."""
        numbers, sums, m = self.numbers, self.sums, self.m
        if len(self) and numbers[-1] - numbers[0] == len(self) - 1 and numbers[0] % 2 == 0 == len(self) % 2:
            odd, merged, numbers = sums[:, 1::2], sums[:, ::2] + sums[:, 1::2], numbers[::2] // 2
        else:
            is_odd, starts = numbers % 2, np.flatnonzero(np.diff(numbers // 2, prepend=numbers[:1] // 2 - 1))
            odd, merged = (np.add.reduceat(one, starts, axis=1) for one in (sums[:2] * is_odd, sums))
            numbers = numbers[starts] // 2
        merged[SQUARES] += m * (2 * odd[TIMES] + m * odd[COUNT])
        merged[TIMES] += m * odd[COUNT]
        return BlockRun(2 * m, numbers, merged)

    def dense(self, first: int, end: int) -> "DenseBlocks":
        """The blocks with these numbers, whether they hold readings or not."""
        low, high = self.numbers.searchsorted((first, end))
        sums = self.sums[:, low:high]
        if high - low < end - first:
            sums = np.zeros((len(sums), end - first))
            sums[:, self.numbers[low:high] - first] = self.sums[:, low:high]
        return DenseBlocks.of(sums, self.m)

    def terms(self) -> Floats:
        """The third difference that ends at each block but the first three, or NaN. No drift reaches it."""
        count = max(len(self) - TERM_BLOCKS + 1, 0)
        if (self.sums[COUNT] == self.m).all():
            terms = np.diff(self.sums[PHASES], TERM_BLOCKS - 1) / self.m
        else:
            means = DenseBlocks.of(self.sums, self.m)
            times = self.numbers - self.numbers[0] + means.shifts
            steps, extra = np.diff(times), np.diff(means.spreads)
            bends = np.diff(np.diff(np.where(means.fills > 0, means.phase, np.nan)) / steps)
            terms = 2 * np.diff(bends / (steps[1:] + steps[:-1] + np.diff(extra / steps)))
        terms[:, self.numbers[TERM_BLOCKS - 1 :] - self.numbers[:count] >= TERM_BLOCKS] = np.nan
        return terms


@dataclass(frozen=True)
class DenseBlocks:
    """Of blocks, with time counted in blocks. Their readings' times lie `shifts` off the middle on average,
    and have the variances `spreads`. The `fills` of missing blocks are 0."""

    fills: Floats
    shifts: Floats
    spreads: Floats
    phase: Floats

    @classmethod
    def of(cls, sums: Floats, m: int) -> "DenseBlocks":
        if (sums[COUNT] == m).all():
            ones = np.ones(sums.shape[1])
            return cls(ones, 0 * ones, (1 - 1 / m**2) / 12 * ones, sums[PHASES] / m)
        is_there = sums[COUNT] >= LEAST_FILL * m
        means = sums * (is_there / np.maximum(sums[COUNT], 1.0))
        shifts = is_there * (means[TIMES] - (m - 1) / 2) / m
        return cls(
            is_there * sums[COUNT] / m, shifts, (means[SQUARES] - means[TIMES] ** 2) / m**2, means[PHASES]
        )
