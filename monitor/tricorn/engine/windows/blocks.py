"""A window's span, as blocks that drop out whole."""

from collections.abc import Iterator
from dataclasses import dataclass

# A finished record drops none, and fewer are filed faster.
BLOCKS_OF_RECORD = 8


@dataclass
class Frame:
    """`slots` blocks of `block` epochs each, from the epoch `first` on."""

    block: int
    slots: int
    first: int = 0

    def move_to(self, first: int) -> None:
        self.first = first

    def slot_of(self, epoch: int) -> int:
        return max(epoch - self.first, 0) // self.block

    def start_of(self, slot: int) -> int:
        return self.first + slot * self.block

    def pieces(self, first: int, count: int) -> Iterator[tuple[int, slice]]:
        """Each slot that `count` epochs from `first` reach into, and which of them lie in it."""
        done = max(self.first - first, 0)
        while done < count:
            slot = self.slot_of(first + done)
            yield slot, slice(done, done := min(self.start_of(slot + 1) - first, count))
