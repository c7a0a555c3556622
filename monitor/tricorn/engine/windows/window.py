"""One rolling window: who has data in it, and the sums of each part of the hat that it is estimated by."""

import math
from collections.abc import Sequence

from tricorn.engine.part import Part
from tricorn.engine.shape import Shape
from tricorn.engine.windows.attendance import Attendance
from tricorn.engine.windows.blocks import Frame, block_length, longest_span
from tricorn.engine.windows.sums import Contents, Sums

# So many parts that are out of use are kept up until the next block, in case a choice is undone.
SPARE_PARTS = 2


class Window:
    def __init__(self, length: int, shape: Shape, contents: Contents, blocks: int) -> None:
        self.length, span = length, longest_span(length)
        series, stretches = (
            (one for one in contents.series if one.reach < span),
            (m for m in contents.stretches if m < span),
        )
        self._contents = Contents(list(series), list(stretches), contents.with_means)
        block = block_length(length, blocks)
        self.frame = Frame(block, span // block + 2)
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
        new = [Sums(part, self.frame, self._contents) for part in parts if part not in self.sums]
        known = self.sums | {sums.part: sums for sums in new}
        self.sums = {part: known[part] for part in (*spare, *parts)}
        self._last_used = dict.fromkeys(self.sums, first)
        return new
