"""The places in a record at which the phase does not follow on, or is wrong."""

from bisect import bisect_left, insort
from collections.abc import Container

from tricorn.model.epochs import EVERY_ROW


class Marks:
    """Epochs in order, each in one row of the record or in EVERY_ROW. One may be marked more than once."""

    def __init__(self) -> None:
        self._marks: list[tuple[int, int]] = []

    def add(self, epoch: int, row: int) -> None:
        insort(self._marks, (epoch, row))

    def remove(self, epoch: int, row: int) -> None:
        """Once, if it is there."""
        place = bisect_left(self._marks, (epoch, row))
        if self._marks[place : place + 1] == [(epoch, row)]:
            del self._marks[place]

    def discard(self, first: float, end: float) -> None:
        del self._marks[self._between(first, end)]

    def with_rows(self, first: float, last: float) -> list[tuple[int, int]]:
        return self._marks[self._between(first, last + 1)]

    def between(self, first: float, last: float, rows: Container[int]) -> list[int]:
        """Those that concern any of these rows."""
        marks = self.with_rows(first, last) if self._marks else ()
        return list({epoch: None for epoch, row in marks if row == EVERY_ROW or row in rows})

    def _between(self, first: float, end: float) -> slice:
        return slice(bisect_left(self._marks, (first,)), bisect_left(self._marks, (end,)))
