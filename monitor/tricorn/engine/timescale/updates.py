"""A scale's latest updates by their blocks, and which of them the archive has yet to hear of."""

from bisect import bisect_left, bisect_right, insort
from collections.abc import Mapping

import numpy as np

from tricorn.arrays import Floats
from tricorn.model.timescale import KEPT_UPDATES, Update


class Updates:
    def __init__(self, clocks: int, stored: Mapping[int, Update]) -> None:
        self._by_block, self._blocks, self._clocks = dict(stored), sorted(stored), clocks
        self._unsaved: set[int] = set()
        self._empty = Update(*np.full((2, clocks), np.nan))

    def __getitem__(self, block: int) -> Update:
        """Without readings, if there is none."""
        return self._by_block.get(block, self._empty)

    def __setitem__(self, block: int, update: Update) -> None:
        if block not in self._by_block:
            insort(self._blocks, block)
        self._by_block[block] = update
        self._unsaved.add(block)
        if len(self._blocks) > KEPT_UPDATES:
            del self._by_block[self._blocks.pop(0)]

    def between(self, first: float, end: float) -> list[int]:
        return self._blocks[bisect_left(self._blocks, first) : bisect_left(self._blocks, end)]

    def after(self, block: int) -> int | None:
        place = bisect_right(self._blocks, block)
        return self._blocks[place] if place < len(self._blocks) else None

    @property
    def last_published(self) -> int | None:
        return next((block for block in reversed(self._blocks) if self._by_block[block].is_published), None)

    def drop_from(self, block: int) -> None:
        while self._blocks and self._blocks[-1] >= block:
            del self._by_block[self._blocks.pop()]

    def phases(self, first: int, end: int) -> Floats:
        """(clocks, blocks)"""
        found = np.full((end - first, self._clocks), np.nan)
        if blocks := self.between(first, end):
            found[np.array(blocks) - first] = [self._by_block[block].phases for block in blocks]
        return np.ascontiguousarray(found.T)

    def take_unsaved(self) -> dict[int, Update]:
        blocks, self._unsaved = self._unsaved, set()
        return {block: self._by_block[block] for block in sorted(blocks) if block in self._by_block}
