"""Tells a counter that is stuck on one value from one that is too coarse to show its noise."""

import math
from dataclasses import dataclass, replace

import numpy as np

from tricorn.arrays import Floats, Integers, Mask

REMEMBERED, FEWEST_KNOWN = 256, 16
FEWEST_REPEATS = 20
# The chance of so many honest repeats. The share that repeat depends on where in its step the phase lies.
CHANCE, SHARE_MARGIN = 1e-15, 0.25
# Rounding and dithering give three kinds of move. A share of others this large is noise that shows.
NOISY_SHARE = 0.05
# Without such noise, it must stand still for twice as long as it took to pass this many values.
PASSED_VALUES, FEWEST_QUIET_REPEATS = 16, 60
# For a counter that has never moved, although it gives digits below a picosecond.
REPEATS_FROM_THE_START = 300
NOTHING: Integers = np.empty(0, np.int64)


@dataclass
class Repeats:
    """The last `value` has been repeated `count` times. At `limit` it is stuck; with None it may go on."""

    value: float | None = None
    count: int = 0
    limit: int | None = None
    has_moved: bool = False

    @property
    def stuck(self) -> bool:
        return self.limit is not None and self.count >= self.limit


class StuckWatch:
    """Repeats that may turn out to be stuck are held back, so that none reaches the windows."""

    def __init__(self, repeats: Repeats) -> None:
        self.repeats = repeats
        self._recent = np.empty(0)
        self._held = NOTHING
        # The first of the present repeats that was released undecided.
        self._released: int | None = None

    def memory(self) -> Repeats:
        """With the limit for the next repeats, since the readings that set it are not remembered."""
        known = not self.repeats.count and len(self._recent) > FEWEST_KNOWN
        return replace(self.repeats, limit=_limit(self._recent)) if known else self.repeats

    @property
    def often_repeats(self) -> bool:
        return not np.diff(self._recent).all()

    @property
    def first_held(self) -> float:
        return int(self._held[0]) if len(self._held) else math.inf

    def sift(self, epochs: Integers, values: Floats, seconds: float | None) -> tuple[Integers, Floats, Mask]:
        """The readings that are decided, and which of them are stuck. `seconds` is the readings' unit."""
        state = self.repeats
        if len(self._held) or values[0] == state.value or (values[1:] == values[:-1]).any():
            return self._sift_repeats(epochs, values, seconds)
        state.has_moved |= len(values) > (state.value is None)
        state.value, state.count, self._released = float(values[-1]), 0, None
        self._remember(values)
        return epochs, values, np.zeros(len(values), bool)

    def _remember(self, values: Floats) -> None:
        self._recent = np.concatenate((self._recent, values[-REMEMBERED:]))[-REMEMBERED:]

    def _sift_repeats(
        self, epochs: Integers, values: Floats, seconds: float | None
    ) -> tuple[Integers, Floats, Mask]:
        state = self.repeats
        epochs, held = np.concatenate((self._held, epochs)), len(self._held)
        values = np.concatenate((np.full(held, state.value, float), values))
        same = values == np.concatenate((np.array([state.value], float), values[:-1]))
        stuck, end = np.zeros(len(values), bool), len(values)
        edges = np.flatnonzero(np.diff(same, prepend=False, append=False)).reshape(-1, 2)
        state.has_moved |= len(values) - int(same.sum()) > (state.value is None)
        count = 0
        for first, last in edges:
            if first > 0 and last < len(values) and last - first < FEWEST_REPEATS:
                continue
            count = int(last - first) + (state.count - held if first == 0 else 0)
            if first > 0 or not state.count:
                earlier = slice(max(first - 4 * REMEMBERED, 0), first)
                self._set_limit(np.concatenate((self._recent, values[earlier][~stuck[earlier]])), seconds)
            if state.limit is not None and count >= state.limit:
                stuck[first:last] = True
            elif state.limit is not None and last == len(values):
                end = first
        self._released = self._released if stuck[0] or same.all() else None
        state.value, state.count = float(values[-1]), count if same[-1] else 0
        self._held = epochs[end:]
        self._remember(values[:end][~stuck[:end]])
        return epochs[:end], values[:end], stuck[:end]

    def recalled(self) -> int | None:
        """Once: the epoch from which repeats were released that have since proved stuck."""
        epoch, self._released = self._released, None
        return epoch

    def repeats_in(self, values: Floats) -> bool:
        """Whether readings that come out of order, as when a log is read again, are ones that were stuck."""
        if len(values) < FEWEST_REPEATS or np.ptp(values[1:]):
            return False
        return self.repeats.limit is not None or (
            len(self._recent) > FEWEST_KNOWN and bool(_limit(self._recent))
        )

    def release(self, *, all_of_them: bool) -> tuple[Integers, Floats]:
        """When no more readings come. Unless all are asked for, only if they are few enough to be honest."""
        state = self.repeats
        if not len(self._held) or not (all_of_them or 5 * state.count <= (state.limit or 0)):
            return NOTHING, np.empty(0)
        epochs, self._held = self._held, NOTHING
        self._released = int(epochs[0]) if self._released is None else self._released
        return epochs, np.full(len(epochs), state.value, float)

    def _set_limit(self, before: Floats, seconds: float | None) -> None:
        state, before = self.repeats, before[-REMEMBERED:]
        if len(before) > FEWEST_KNOWN:
            state.limit = _limit(before)
        elif not state.has_moved and seconds and len(before):
            picoseconds = float(before[-1]) * seconds * 1e12
            is_fine = abs(picoseconds) < 1e12 and abs(picoseconds - round(picoseconds)) > 1e-3
            state.limit = REPEATS_FROM_THE_START if is_fine else None


def _limit(before: Floats) -> int | None:
    moves = np.diff(before)
    if not moves.any():
        return None
    share = max(float(np.mean(part == 0)) for part in (moves, moves[-2 * FEWEST_KNOWN :])) + SHARE_MARGIN
    unit = max(1e-3 * float(np.abs(moves[moves != 0]).min()), 1e-14 * float(np.abs(before).max()), 1e-300)
    kinds = np.sort(np.unique(np.rint(moves / unit), return_counts=True)[1])
    if share < 0.85 and kinds[:-3].sum() >= max(NOISY_SHARE * len(moves), 6):
        return max(math.ceil(math.log(CHANCE) / math.log(share)), FEWEST_REPEATS)
    ages = np.sort(np.unique(before[::-1], return_index=True)[1])
    return max(2 * int(ages[PASSED_VALUES]), FEWEST_QUIET_REPEATS) if len(ages) > PASSED_VALUES else None
