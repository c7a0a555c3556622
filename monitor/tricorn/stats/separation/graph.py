"""Clocks joined by pairs: how the pairs' readings give the clocks' phases, and what is left over."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from heapq import heappop, heappush

import numpy as np
from numpy.typing import NDArray

from tricorn.arrays import Floats, Mask

# The indices of a start and a stop clock.
Pair = tuple[int, int]
# The matrices here hold simple fractions, so anything smaller is an error of arithmetic.
ROUNDING = 1e-10


class Graph:
    """The pairs must connect all clocks. `incidence` (pairs, clocks) turns phases into readings."""

    def __init__(self, clocks: int, pairs: Sequence[Pair]) -> None:
        self._pairs = pairs
        self.incidence = incidence(clocks, pairs)

    @cached_property
    def phases(self) -> Floats:
        """Turns readings into the least-squares phases, whose mean is 0."""
        return _cleaned(np.linalg.pinv(self.incidence, ROUNDING))

    @cached_property
    def residuals(self) -> Floats:
        """Turns readings into what no phases explain. That is 0 for a pair that lies on no loop."""
        return _cleaned(np.eye(len(self._pairs)) - self.incidence @ self.phases)

    @cached_property
    def unmixing(self) -> Floats:
        """Turns the residuals' variances into the counters'. Those that always act together share alike."""
        return _cleaned(np.linalg.pinv(self.residuals**2, ROUNDING, hermitian=True))

    @cached_property
    def loops(self) -> Floats:
        """Short independent loops (loops, pairs): each pair's sign in the loop's closure, or 0."""
        units = np.eye(len(self._pairs))
        # For each clock, the pairs that add up to its phase less the first clock's.
        ways, tree = {0: 0.0 * units[0]}, set()
        for clock in (reached := [0]):
            for row, (start, stop) in enumerate(self._pairs):
                if clock in (start, stop) and (other := start + stop - clock) not in ways:
                    ways[other] = ways[clock] + (units[row] if other == start else -units[row])
                    tree.add(row)
                    reached.append(other)
        closing = [(row, pair) for row, pair in enumerate(self._pairs) if row not in tree]
        loops = [units[row] - ways[start] + ways[stop] for row, (start, stop) in closing]
        return np.array(loops).reshape(-1, len(self._pairs))

    @cached_property
    def share_a_bridge(self) -> Mask:
        """(clocks, clocks, clocks): whether the first lies on a loop, and reaches both others through one
        pair that lies on none."""
        is_looped = self.residuals.diagonal() > 0
        sides = self.phases[:, ~is_looped] > 0
        behind = (sides[:, None] != sides) & (np.abs(self.incidence).T @ is_looped > 0)[:, None, None]
        shared: Mask = behind @ behind.swapaxes(1, 2)
        return shared

    def around(self, loop: Floats) -> list[int]:
        """The clocks of a loop, in the direction of its closure."""
        members = ((pair, sign > 0) for pair, sign in zip(self._pairs, loop.tolist(), strict=True) if sign)
        following = {pair[not forward]: pair[forward] for pair, forward in members}
        clocks = [min(following)]
        while len(clocks) < len(following):
            clocks.append(following[clocks[-1]])
        return clocks


def incidence(clocks: int, pairs: Sequence[Pair]) -> Floats:
    starts, stops = np.array(pairs).T
    matrix: Floats = np.eye(clocks)[starts] - np.eye(clocks)[stops]
    return matrix


def groups(pairs: Iterable[Pair]) -> list[set[int]]:
    """The sets of clocks that these pairs connect."""
    found: list[set[int]] = []
    for pair in pairs:
        touched = [group for group in found if not group.isdisjoint(pair)]
        found = [group for group in found if group not in touched] + [set(pair).union(*touched)]
    return sorted(found, key=min)


def cheapest_ways(links: Mapping[int, Pair], prices: Floats, start: int) -> dict[int, tuple[int, ...]]:
    """For each clock that the `links` reach, the numbers of those that lead to it from `start`."""
    beside: dict[int, list[tuple[int, int]]] = {}
    for number, (one, other) in links.items():
        beside.setdefault(one, []).append((number, other))
        beside.setdefault(other, []).append((number, one))
    ways: dict[int, tuple[int, ...]] = {}
    waiting: list[tuple[float, tuple[int, ...], int]] = [(0.0, (), start)]
    while waiting:
        price, way, clock = heappop(waiting)
        if ways.setdefault(clock, way) is way:
            for number, other in beside.get(clock, ()):
                if other not in ways:
                    heappush(waiting, (price + prices[number], (*way, number), other))
    return ways


def cheapest_loop(links: Mapping[int, Pair], prices: Floats, clock: int) -> list[int]:
    """The numbers of the `links` of a loop through this clock, or none."""
    ways = cheapest_ways(links, prices, clock)
    loops = (
        [*ways[one], number, *ways[other]]
        for number, (one, other) in links.items()
        if one in ways and ways[one][:1] != ways[other][:1] and number not in ways[one] + ways[other]
    )
    return min(loops, key=lambda loop: prices[loop].sum(), default=[])


def _cleaned(matrix: NDArray[np.floating]) -> Floats:
    return np.where(np.abs(matrix) < ROUNDING, 0.0, matrix)
