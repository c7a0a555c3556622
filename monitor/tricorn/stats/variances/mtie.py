"""MTIE at any tau, and the tau at which it comes nearest to a limit."""

from collections.abc import Callable, Iterable, Iterator
from heapq import heappop, heappush
from itertools import pairwise

import numpy as np

from tricorn.arrays import Floats


def mtie(phase: Floats, m: int) -> float:
    """The largest peak-to-peak phase within m + 1 epochs. Missing readings are passed over.

    A stretch is the tail of one block and the head of the next (van Herk 1992).
    """
    if m + 1 >= len(phase):
        return float(np.nan_to_num(np.fmax.reduce(phase) - np.fmin.reduce(phase)))
    blocks = np.pad(phase, (0, -len(phase) % (m + 1)), constant_values=np.nan).reshape(-1, m + 1)

    def sliding(extreme: np.ufunc) -> Floats:
        heads, tails = extreme.accumulate(blocks, 1), extreme.accumulate(blocks[:, ::-1], 1)[:, ::-1]
        found: Floats = extreme(tails.ravel()[: len(phase) - m], heads.ravel()[m : len(phase)])
        return found

    return float(np.fmax.reduce(sliding(np.fmax) - sliding(np.fmin), initial=0.0))


def ever_worse(
    value_at: Callable[[int], float],
    limit_at: Callable[[int], float],
    corners: Iterable[int],
    enough: Callable[[float], float],
) -> Iterator[tuple[int, float]]:
    """The worst factor so far and its value, after each look. The last is the worst of all.

    The values never fall, and between two `corners` the limit only rises or only falls. So between two
    factors, the ratio is at most the longer one's value over the lesser limit. What cannot pass `enough` of
    the worst ratio is not looked at.
    """
    values: dict[int, float] = {}
    worst = (-1.0, 0)
    waiting: list[tuple[float, int, int]] = []

    def look(m: int) -> tuple[int, float]:
        nonlocal worst
        values[m] = value_at(m)
        worst = max(worst, (values[m] / limit_at(m), -m))
        return -worst[1], values[-worst[1]]

    def note(low: int, high: int) -> None:
        if high > low + 1:
            heappush(waiting, (-values[high] / min(limit_at(low + 1), limit_at(high - 1)), low, high))

    yield from map(look, corners := sorted({*corners}))
    for low, high in pairwise(corners):
        note(low, high)
    while waiting and -waiting[0][0] > enough(worst[0]):
        _, low, high = heappop(waiting)
        yield look(middle := max(round((low * high) ** 0.5), low + 1))
        note(low, middle)
        note(middle, high)
