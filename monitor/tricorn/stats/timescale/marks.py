"""What is known to be wrong with the clocks' records, and the records without it for a fit of the noise."""

from collections.abc import Sequence
from enum import IntEnum
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tricorn.arrays import Floats, Integers

# Earlier noises matter only where few clocks are left, so the longest few are enough.
MOST_EARLIER = 4


class Mark(IntEnum):
    """A reading is an outlier, or the phase starts anew there, or the clock has another noise from there."""

    OUTLIER = 0
    CUT = 1
    NEW_NOISE = 2


class SteadyRecords(NamedTuple):
    """The `phases` (rows, updates), in each row with one noise, and the `segments` that they lie in.

    First come the clocks as they are now. Further rows are `clocks` as they were before a change of noise:
    without those, two clocks could no longer be told apart once the third has become noisy.
    """

    clocks: list[int]
    phases: Floats
    segments: Integers


class Marks:
    """Each row of the `table` is an update, a clock and a Mark."""

    def __init__(self, rows: Sequence[Sequence[int]] = ()) -> None:
        self.table: Integers = np.array(rows, np.int64).reshape(-1, 3)

    def add(self, update: int, clock: int, mark: Mark) -> None:
        self.table = np.vstack((self.table, (update, clock, mark)))

    def forget_before(self, update: int) -> None:
        self.table = self.table[self.table[:, 0] >= update]

    def steady_records(self, phases: Floats, first: int, shortest: int) -> SteadyRecords:
        """Of `phases` (clocks, updates) from the update `first`. An earlier noise needs so many readings."""
        count, length = phases.shape
        places, clocks, marks = (self.table - (first, 0, 0)).T
        is_inside = (places >= 0) & (places < length)
        cuts, outliers = np.zeros((2, count, length), bool)
        for table, is_own in ((cuts, marks != Mark.OUTLIER), (outliers, marks == Mark.OUTLIER)):
            table[clocks[is_own & is_inside], places[is_own & is_inside]] = True
        is_read, present, earlier = ~(outliers | np.isnan(phases)), [], []
        for clock in range(count):
            changes = np.unique(places[(clocks == clock) & (marks == Mark.NEW_NOISE)].clip(0, length))
            *before, now = (slice(*ends) for ends in pairwise([0, *changes.tolist(), length]))
            present.append((clock, now))
            earlier += [(clock, span) for span in before if is_read[clock, span].sum() >= shortest]
        rows = present + sorted(earlier, key=lambda row: -is_read[row].sum())[:MOST_EARLIER]
        steady, owners = np.full((len(rows), length), np.nan), [clock for clock, _ in rows]
        for own, row in zip(steady, rows, strict=True):
            own[row[1]] = np.where(is_read[row], phases[row], np.nan)
        return SteadyRecords(owners, steady, cuts[owners].cumsum(1))
