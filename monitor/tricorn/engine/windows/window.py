"""One rolling window: who has data in it, and the sums of each part of the hat that it is estimated by."""

import math
from collections.abc import Sequence

from tricorn.engine.part import Part
from tricorn.engine.shape import Shape
from tricorn.engine.windows.attendance import Attendance
from tricorn.engine.windows.blocks import Frame, block_length, longest_span
from tricorn.engine.windows.sums import Sums
from tricorn.stats.variances.terms import Series

# So many parts that are out of use are kept up until the next block, in case a choice is undone.
SPARE_PARTS = 2


class Window:
    def __init__(self, length: int, shape: Shape, series: Sequence[Series], with_means: bool) -> None:
        self.length, self._with_means = length, with_means
        self.series = [one for one in series if one.reach < longest_span(length)]
        self.frame = Frame(block_length(length), longest_span(length) // block_length(length) + 2)
        self.attendance = Attendance(shape, self.frame)
        self.sums: dict[Part, Sums] = {}
        self._last_used: dict[Part, int] = {}
        self.use([Part.whole(shape)])

    def advance(self, end: int) -> None:
        frame = self.frame
        first = (end - self.length) // frame.block * frame.block
        if shift := abs(first - frame.first) // frame.block:
            for sums in self.sums.values():
                sums.shift(shift)
            self.attendance.keep_between(first, math.inf)
        frame.first = first

    def use(self, parts: Sequence[Part]) -> list[Sums]:
        """The sums that it did not have, which are still empty."""
        first, last_used = self.frame.first, self._last_used
        spare = [part for part in self.sums if part not in parts and last_used[part] == first][-SPARE_PARTS:]
        new = [
            Sums(part, self.frame, self.series, self._with_means) for part in parts if part not in self.sums
        ]
        known = self.sums | {sums.part: sums for sums in new}
        self.sums = {part: known[part] for part in (*spare, *parts)}
        self._last_used = dict.fromkeys(self.sums, first)
        return new
