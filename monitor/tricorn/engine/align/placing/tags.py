"""Placing readings by their time tags."""

import math
from collections import Counter
from datetime import UTC, datetime

import numpy as np

from tricorn.arrays import Floats, Integers, steps_from
from tricorn.engine.align.placing.timeline import EARLY, Placed, Placer, Timeline
from tricorn.model.time import Grid
from tricorn_adapters.units import DAY

# Further from the grid than this, in epochs, a tag could belong to either neighbour.
OFF_GRID = 0.42
# Tags from a host's clock wander against the pulses, and the grid follows them at this rate.
GAIN = 0.05
CONFLICTING = "same_tag_but_other_value"


class TagPlacer(Placer):
    """Gives readings the epochs of their tags, which lie `offset` after those, once that is known."""

    def __init__(self, timeline: Timeline, rejects: Counter[str], offset: float | None = None) -> None:
        super().__init__(timeline, rejects)
        self.offset = offset
        self._previous = self._accepted = self._value = math.nan
        self._leap = False

    def carry_on_from(self, epoch: float) -> None:
        self.last = int(epoch) if epoch > -math.inf else None

    def forget_offset(self) -> None:
        self.offset = None

    def nearest(self, times: Floats) -> Integers:
        grid = self._timeline.grid or Grid(self._tau0)
        positions = (times - grid.origin) / grid.tau0
        offset = positions[0] - math.floor(positions[0] + EARLY) if self.offset is None else self.offset
        epochs: Integers = np.rint(positions - offset).astype(np.int64)
        return epochs

    def place(self, times: Floats, values: Floats) -> Placed:
        steps = steps_from(times[-17] if len(times) > 16 else self._previous, times[-16:])
        self._steps.extend(step for step in steps.tolist() if step > 0)
        self._previous = float(times[-1])
        if plain := self._plain(times, values):
            return plain
        # Halving finds the odd reading, and leaves the rest to the fast way.
        pieces, waiting = [], [(times, values)]
        while waiting:
            times, values = waiting.pop()
            if len(times) <= 32:
                pieces.append(self._one_by_one(times, values))
            elif plain := self._plain(times, values):
                pieces.append(plain)
            else:
                half = len(times) // 2
                waiting += [(times[half:], values[half:]), (times[:half], values[:half])]
        if len(pieces) == 1:
            return pieces[0]
        return Placed(
            np.concatenate([piece.epochs for piece in pieces]),
            np.concatenate([piece.values for piece in pieces]),
            [epoch for piece in pieces for epoch in piece.breaks],
        )

    def _tolerance(self) -> float:
        """Of readings that come faster than tau0, only the nearest to each epoch is taken."""
        share = (self.interval or self._tau0) / self._tau0
        return OFF_GRID if share > 0.6 else 0.51 * share

    def _plain(self, times: Floats, values: Floats) -> Placed | None:
        grid = self._timeline.grid
        if self.last is None or grid is None or self.offset is None or self._leap or len(times) < 4:
            return None
        positions = (times - grid.origin) / grid.tau0 - self.offset
        epochs = np.rint(positions)
        steps, errors = steps_from(self.last, epochs), positions - epochs
        if not (steps.min() >= 1 and np.abs(errors).max() <= self._tolerance()):
            return None
        self.offset += float(errors[-20:].mean()) * min(GAIN * len(errors), 1.0)
        self.last, self._accepted, self._value = int(epochs[-1]), float(times[-1]), float(values[-1])
        return Placed(epochs.astype(np.int64), values)

    def _one_by_one(self, times: Floats, values: Floats) -> Placed:
        placed: list[tuple[int, float]] = []
        breaks: list[int] = []
        for time, value in zip(times.tolist(), values.tolist(), strict=True):
            self._accept(time, value, placed, breaks)
        return Placed.of(placed, breaks)

    def _accept(self, time: float, value: float, placed: list[tuple[int, float]], breaks: list[int]) -> None:
        position, tolerance = self._timeline.grid_from(time).position(time), self._tolerance()
        if self.offset is None:
            self.offset = position - math.floor(position + EARLY) if tolerance == OFF_GRID else 0.0
        epoch = round(position - self.offset)
        error = position - self.offset - epoch
        if self.last is not None and epoch <= self.last:
            conflicts = time == self._accepted and abs(value - self._value) > 0
            self._rejects[CONFLICTING if conflicts else "duplicate" if epoch == self.last else "late"] += 1
            self._leap |= self._accepted - time <= 1 and tolerance == OFF_GRID and _at_month_end(time)
            return
        if tolerance == OFF_GRID:
            self.offset += GAIN * error
        if abs(error) > tolerance:
            self._rejects["off_grid"] += 1
            return
        if self._leap:
            breaks.append(epoch)
        placed.append((epoch, value))
        self.last, self._accepted, self._value, self._leap = epoch, time, value, False


def _at_month_end(time: float) -> bool:
    """Where a repeated second is a leap second, after which the tags are one pulse behind."""
    return time > 0 and (time + 1.5) % DAY < 3 and datetime.fromtimestamp(time + 2, UTC).day == 1
