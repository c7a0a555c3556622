"""The places where the phase is known not to follow one trend."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from tricorn.arrays import Floats, Integers, Mask
from tricorn.stats.changes.block_runs import TERM_BLOCKS, BlockRun

REMEMBERED = 2048


class Knot(NamedTuple):
    """A place where the trend may change.

    The epochs from `first` to `last` are unusable, and the phase has so many `free` terms behind them: an
    offset, a frequency and a drift. It concerns these `clocks` only, or with None everything.
    """

    first: int
    last: int
    free: int
    clocks: tuple[int, ...] | None = None


class Knots:
    """The latest knots, each under a key by which it can be replaced."""

    def __init__(self) -> None:
        self._knots: dict[Hashable, Knot] = {}
        self._ends: Integers | None = None

    def __setitem__(self, key: Hashable, knot: Knot | None) -> None:
        if knot:
            self._knots[key] = knot
        else:
            self._knots.pop(key, None)
        if len(self._knots) > REMEMBERED:
            del self._knots[next(iter(self._knots))]
        self._ends = None

    def before(self, end: int) -> "Knots":
        """The knots that have ended by then, for any part of the hat."""
        knots = Knots()
        knots._knots = {key: one._replace(clocks=None) for key, one in self._knots.items() if one.last < end}
        return knots

    def between(self, first: int, end: int, but: Hashable = None) -> list[Knot]:
        return [
            one for key, one in self._knots.items() if one.last >= first and one.first < end and key != but
        ]

    def counts(self, firsts: Integers, ends: Integers) -> Integers:
        """How many reach into each of these spans."""
        if self._ends is None:
            self._ends = np.sort(
                np.array([one[:2] for one in self._knots.values()], np.int64).reshape(-1, 2).T
            )
        counts: Integers = self._ends[0].searchsorted(ends) - self._ends[1].searchsorted(firsts)
        return counts

    def terms_of(self, run: BlockRun) -> tuple[Integers, Floats, Mask]:
        """Each third difference's end, the terms, and which of them are usable. The others are 0."""
        terms, ends = run.terms(), (run.numbers[TERM_BLOCKS - 1 :] + 1) * run.m
        usable = ~np.isnan(terms[0])
        if self._knots:
            usable &= self.counts(ends - TERM_BLOCKS * run.m, ends) == 0
        return ends, terms if usable.all() else np.where(usable, terms, 0.0), usable
