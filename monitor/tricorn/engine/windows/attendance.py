"""Which rows of the record have data in a window, and which parts of the hat it is therefore estimated by."""

from dataclasses import dataclass

import numpy as np

from tricorn.arrays import Floats, Integers
from tricorn.engine.part import Part, parts_of
from tricorn.engine.shape import TRIANGLE, Shape
from tricorn.engine.windows.blocks import Frame

# A row joins a part if that costs less than this share of the part's epochs,
SLIGHT = 1 / 1024
# or no more than so many times what the first three clocks had to put up with.
LIKE = 4
# Together, such rows may cost this share.
MOST_LOST = 1 / 8


@dataclass(frozen=True)
class Roll:
    """Each pair or clock takes its figures from the first of the `parts` that gives them.

    `lacking` counts the epochs that an input has fewer than the fullest.
    """

    parts: list[Part]
    absent: list[str]
    lacking: dict[str, int]


class Attendance:
    def __init__(self, shape: Shape, frame: Frame) -> None:
        self._shape, self._frame = shape, frame
        # For each block with gaps, by its first epoch: how often any two rows had data together.
        self._together: dict[int, Integers] = {}
        self._complete: dict[int, int] = {}
        self._roll: Roll | None = None

    def count(self, first: int, phase: Floats) -> None:
        missing, self._roll = np.isnan(phase), None
        is_full = not missing.any()
        for slot, inside in self._frame.pieces(first, phase.shape[1]):
            start, complete = self._frame.start_of(slot), inside.stop - inside.start
            if not is_full:
                gappy = missing[:, inside].any(0)
                present, complete = 1.0 - missing[:, inside][:, gappy], complete - int(gappy.sum())
                if present.any():
                    together = (present @ present.T).astype(np.int64)
                    self._together[start] = together + self._together.get(start, 0)
            self._complete[start] = complete + self._complete.get(start, 0)

    def keep_between(self, first: int, end: float) -> None:
        self._together = {start: one for start, one in self._together.items() if first <= start < end}
        self._complete = {start: one for start, one in self._complete.items() if first <= start < end}
        self._roll = None

    @property
    def first_held(self) -> int | None:
        """The start of the first block with any data."""
        return min(
            (*self._together, *(start for start, count in self._complete.items() if count)), default=None
        )

    def roll(self) -> Roll:
        if self._roll is None:
            complete = np.full((len(self._shape.row_names),) * 2, sum(self._complete.values()))
            self._roll = _called(self._shape, sum(self._together.values(), complete))
        return self._roll


def _called(shape: Shape, together: Integers) -> Roll:
    counts = together.diagonal().tolist()
    # It takes two clocks to make a pair.
    fullest = sorted(counts[row] for row in shape.inputs)[-1 - shape.keeps_clocks]
    if together.min() == together.max() or not fullest:
        return Roll([Part.whole(shape)], [], {})
    present = [row for row in shape.inputs if 2 * counts[row] >= fullest]
    parts = _without_starving(shape, present, together) if shape.is_ensemble else parts_of(shape, present)
    clocks = shape.clocks_of(present)
    absent = [shape.pair_names[row] for row in shape.measured if row not in present]
    absent += [name for clock, name in enumerate(shape.clocks) if clock not in clocks]
    lacking = {shape.row_names[row]: fullest - counts[row] for row in shape.inputs if counts[row] < fullest}
    return Roll(parts, absent, lacking)


def _without_starving(shape: Shape, present: list[int], together: Integers) -> list[Part]:
    """A term needs all rows of its part. So the fullest rows make one, and a row with gaps gets another."""
    counts = together.diagonal()
    costs = _rounded_up(counts[:, None] - together)
    parts: list[Part] = []
    served: set[int] = set()
    for _, seed in sorted(zip(_rounded_up(counts.max() - counts[present]).tolist(), present, strict=True)):
        if seed in served:
            continue
        separated = {
            clock for part in parts if part.shape.is_separable for clock in shape.clocks_of(part.rows)
        }
        is_only_a_pair = shape.clocks_of([seed]) <= separated
        rows = [seed] if is_only_a_pair else _grown(shape, seed, present, costs, int(counts[seed]))
        parts += parts_of(shape, rows)
        served.update(rows)
    return parts


def _grown(shape: Shape, seed: int, present: list[int], costs: Integers, epochs: int) -> list[int]:
    """`costs[r, s]` counts the epochs that have row r and lack row s."""
    ends = np.array([(row, row) if shape.keeps_clocks else shape.pairs[row] for row in range(len(costs))])
    rows, reached, free = [], np.zeros(len(shape.clocks), bool), np.isin(np.arange(len(costs)), present)
    allowed, budget, row, cost = SLIGHT * epochs, MOST_LOST * epochs, seed, costs[seed]
    while True:
        rows.append(row)
        reached[ends[row]], free[row], cost = True, False, np.minimum(cost, costs[row])
        inside, is_needed = reached[ends], reached.sum() < TRIANGLE
        is_new = ~inside.all(1)
        fitting = free & (inside.any(1) | shape.keeps_clocks)
        fitting &= is_new if is_needed else cost <= min(allowed, budget)
        if not fitting.any():
            return rows
        # A further clock is worth more than a further loop.
        choices = np.flatnonzero(fitting & is_new if (fitting & is_new).any() else fitting)
        row = int(choices[cost[choices].argmin()])
        if is_needed:
            allowed = max(allowed, LIKE * int(cost[row]))
        else:
            budget -= int(cost[row])


def _rounded_up(counts: Integers) -> Integers:
    """To powers of two, so that a choice does not change with every lost reading."""
    return np.where(counts > 0, 2 ** np.ceil(np.log2(np.maximum(counts, 1))), 0).astype(np.int64)
