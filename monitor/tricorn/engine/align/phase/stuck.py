"""Tells a counter that is stuck on one value from one that is too coarse to show its noise."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from tricorn.arrays import Floats, Integers, Mask, steps_from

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
# A move of so many times the usual one is a leap. It takes a few to tell what is usual.
LEAP, FEWEST_MOVES = 2.5, 5
# In leaps: no counter stands still while the phase should have gone so far.
FAR = 6
NOTHING: Integers = np.empty(0, np.int64)


@dataclass(frozen=True)
class Repeats:
    """How a channel's readings have been repeating themselves.

    The last `value` has been repeated `count` times. At `limit` it is stuck; with None it may go on.

    It has been stuck too if it ends an `unusual` number with a `leap` that makes up for its usual `pace`.
    Either way the readings from the epoch `since` on are void. `epoch` is that of the last reading, and
    `stuck_on` the last such value.
    """

    value: float | None = None
    count: int = 0
    limit: int | None = None
    has_moved: bool = False
    unusual: int | None = None
    leap: float = 0.0
    pace: float = 0.0
    since: int | None = None
    epoch: int | None = None
    stuck_on: float | None = None

    @property
    def stuck(self) -> bool:
        return self.limit is not None and self.count >= self.limit

    def with_limits(self, before: Floats, period: float | None) -> "Repeats":
        """From the readings that lead up to the repeats."""
        limit, moves = _limit(before), _unwrapped(np.diff(before), period)
        span, moves = np.ptp(np.append(0.0, moves.cumsum())), np.abs(moves)
        if len(places := np.flatnonzero(moves)) < FEWEST_MOVES:
            return replace(self, limit=limit, unusual=None)
        unusual = max(2 * int(np.diff(places, prepend=-1, append=len(moves)).max()), FEWEST_REPEATS)
        leap = LEAP * float(np.median(moves[places]))
        # Moves to and fro at the edge of a step lead nowhere.
        pace = float(span) / len(moves)
        return replace(self, limit=limit, unusual=unusual, leap=leap, pace=pace)

    def has_caught_up(self, move: float) -> bool:
        """A larger move is a jump. Before that, a standstill was honest unless it should have gone far."""
        missed = LEAP * self.count * self.pace
        is_long = self.count >= (self.unusual or math.inf)
        return is_long and self.leap < abs(move) and missed > min(abs(move), FAR * self.leap)


class Sifted(NamedTuple):
    """The readings that are decided, and which are `stuck`. Earlier ones are too from `void_since` on."""

    epochs: Integers
    values: Floats
    stuck: Mask
    void_since: int | None = None


class StuckCheck:
    """Finds the readings of a stuck counter.

    Repeats that may turn out to be stuck are held back, so that none reaches the windows.
    """

    def __init__(self, repeats: Repeats, recent: Floats | None = None) -> None:
        self._period: float | None = None
        self.repeats, self._recent, self._held = repeats, np.empty(0) if recent is None else recent, NOTHING

    def _note(self, **fields: Any) -> None:
        self.repeats = replace(self.repeats, **fields)

    def memory(self) -> Repeats:
        """With the limits for the next repeats, since the readings that set them are not remembered."""
        is_known = not self.repeats.count and len(self._recent) > FEWEST_KNOWN
        return self.repeats.with_limits(self._recent, self._period) if is_known else self.repeats

    @property
    def often_repeats(self) -> bool:
        return not np.diff(self._recent).all()

    @property
    def first_held(self) -> float:
        return int(self._held[0]) if len(self._held) else math.inf

    def sift(self, epochs: Integers, values: Floats, seconds: float | None, period: float | None) -> Sifted:
        """`seconds` is the readings' unit, and in that unit they may wrap at a `period`."""
        state, self._period = self.repeats, period
        if state.count or values[0] == state.value or (values[1:] == values[:-1]).any():
            return self._sift_repeats(epochs, values, seconds)
        has_moved = state.has_moved or len(values) > (state.value is None)
        since = self._start_of_repeats(epochs, len(epochs))
        self._note(has_moved=has_moved, since=since, value=float(values[-1]), epoch=int(epochs[-1]))
        self._remember(values)
        return Sifted(epochs, values, np.zeros(len(values), bool))

    def _start_of_repeats(self, epochs: Integers, place: int) -> int:
        """If they begin at that place. The reading that they repeat may be stale itself behind a gap."""
        epoch = int(epochs[place - 1])
        return epoch + int(epoch - 1 == (epochs[place - 2] if place > 1 else self.repeats.epoch))

    def _remember(self, values: Floats) -> None:
        self._recent = np.concatenate((self._recent, values[-REMEMBERED:]))[-REMEMBERED:]

    def _sift_repeats(self, epochs: Integers, values: Floats, seconds: float | None) -> Sifted:
        state = self.repeats
        epochs, held = np.concatenate((self._held, epochs)), len(self._held)
        values = np.concatenate((np.full(held, state.value, float), values))
        moves = steps_from(math.nan if state.value is None else state.value, values)
        stuck, end, void_since = np.zeros(len(values), bool), len(values), None
        unwrapped = _unwrapped(moves, self._period)
        runs = np.flatnonzero(np.diff(moves == 0, prepend=False, append=False)).reshape(-1, 2).tolist()
        self._note(has_moved=state.has_moved or int(np.count_nonzero(moves)) > (state.value is None))
        for first, last in [[0, 0]] * bool(state.count and moves[0]) + runs:
            if first > 0 and last < len(values) and last - first < FEWEST_REPEATS:
                continue
            if first > 0 or not state.count:
                earlier = slice(max(first - 4 * REMEMBERED, 0), first)
                self._learn(np.concatenate((self._recent, values[earlier][~stuck[earlier]])), seconds)
            since = self._start_of_repeats(epochs, first) if first else state.since
            self._note(since=since, count=last - first + (0 if first else state.count - held))
            if self.repeats.stuck or (last < len(values) and self.repeats.has_caught_up(unwrapped[last])):
                stuck[first - (first > 0 and since == epochs[first - 1]) : last] = True
                void_since = void_since if first else since
                self._note(since=None, stuck_on=float(values[first - 1]) if first else state.value)
            elif self.repeats.limit is not None and last == len(values):
                end = first
        if moves[-1]:
            self._note(count=0, since=self._start_of_repeats(epochs, len(epochs)))
        self._note(value=float(values[-1]), epoch=int(epochs[-1]))
        self._held = epochs[end:]
        self._remember(values[:end][~stuck[:end]])
        return Sifted(epochs[:end], values[:end], stuck[:end], void_since)

    def stuck_among(self, epochs: Integers, values: Floats) -> Mask:
        """Readings that come out of order, as in a backlog or when a log is read again."""
        state = self.memory()
        count = state.limit or state.unusual or 0
        check = StuckCheck(
            replace(state, value=state.stuck_on, count=count, since=None, epoch=None), self._recent
        )
        stuck = check.sift(epochs, values, None, self._period).stuck
        return np.pad(stuck, (0, len(values) - len(stuck)))

    def release(self, *, all_of_them: bool) -> tuple[Integers, Floats]:
        """When no more readings come. Unless all are asked for, only if they are few enough to be honest."""
        state = self.repeats
        if not len(self._held) or not (all_of_them or 5 * state.count <= (state.limit or 0)):
            return NOTHING, np.empty(0)
        epochs, self._held = self._held, NOTHING
        return epochs, np.full(len(epochs), state.value, float)

    def _learn(self, before: Floats, seconds: float | None) -> None:
        state, before = self.repeats, before[-REMEMBERED:]
        if len(before) > FEWEST_KNOWN:
            self.repeats = state.with_limits(before, self._period)
        elif not state.has_moved and seconds and len(before):
            picoseconds = float(before[-1]) * seconds * 1e12
            is_fine = abs(picoseconds) < 1e12 and abs(picoseconds - round(picoseconds)) > 1e-3
            self._note(limit=REPEATS_FROM_THE_START if is_fine else None)


def _unwrapped(moves: Floats, period: float | None) -> Floats:
    return moves - period * np.rint(moves / period) if period else moves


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
