"""Placing readings by their time tags."""

import math
from collections import Counter
from datetime import UTC, datetime

import numpy as np

from tricorn.arrays import Floats
from tricorn.engine.align.placing import EARLY, LONGEST_PLAIN_STEP, Placed, Placer, Timeline

DAY = 86400
LATEST_TAG = 1e11
# Further from the grid than this, in epochs, a tag could belong to either neighbour.
OFF_GRID = 0.42
# Tags from a host's clock wander against the pulses, and the grid follows them at this rate.
GAIN = 0.05
LONGEST_FIRST_STEP = 1000
NEAR_HOST_CLOCK = 5.0


class TagPlacer(Placer):
    def __init__(self, timeline: Timeline, rejects: Counter[str]) -> None:
        super().__init__(timeline, rejects)
        self._offset = 0.0
        self._previous = self._accepted = math.nan
        self._held: tuple[float, float] | None = None
        self._leap = False

    def place(self, times: Floats, values: Floats, wall: float) -> Placed:
        steps = np.diff(times[-16:], prepend=times[-17] if len(times) > 16 else self._previous)
        self._steps.extend(steps[steps > 0].tolist())
        self._previous = float(times[-1])
        if plain := self._plain(times, values):
            return plain
        # Halving finds the odd reading, and leaves the rest to the fast way.
        pieces, waiting = [], [(times, values)]
        while waiting:
            times, values = waiting.pop()
            if len(times) <= 32:
                pieces.append(self._one_by_one(times, values, wall))
            elif plain := self._plain(times, values):
                pieces.append(plain)
            else:
                half = len(times) // 2
                waiting += [(times[half:], values[half:]), (times[:half], values[:half])]
        return Placed(
            np.concatenate([piece.epochs for piece in pieces]),
            np.concatenate([piece.values for piece in pieces]),
            [epoch for piece in pieces for epoch in piece.breaks],
        )

    def finish(self) -> Placed:
        """At the end of a record whose tags were vetted, a reading in doubt is taken."""
        placed: list[tuple[int, float]] = []
        if self._held:
            self._accept(*self._held, placed, [])
            self._held = None
        return Placed.of(placed, [])

    def _tolerance(self) -> float:
        """Of readings that come faster than tau0, only the nearest to each epoch is taken."""
        share = (self.interval or self._tau0) / self._tau0
        return OFF_GRID if share > 0.6 else 0.51 * share

    def _plain(self, times: Floats, values: Floats) -> Placed | None:
        grid = self._timeline.grid
        if self.last is None or grid is None or self._held or self._leap or len(times) < 4:
            return None
        positions = (times - grid.origin) / grid.tau0 - self._offset
        epochs = np.rint(positions)
        steps, errors = np.diff(epochs, prepend=self.last), positions - epochs
        if not (
            steps.min() >= 1
            and steps.max() <= LONGEST_PLAIN_STEP
            and np.abs(errors).max() <= self._tolerance()
        ):
            return None
        self._offset += float(errors[-20:].mean()) * min(GAIN * len(errors), 1.0)
        self.last, self._accepted = int(epochs[-1]), float(times[-1])
        self._timeline.frontier = max(self._timeline.frontier, self.last)
        return Placed(epochs.astype(np.int64), values)

    def _one_by_one(self, times: Floats, values: Floats, wall: float) -> Placed:
        placed: list[tuple[int, float]] = []
        breaks: list[int] = []
        for time, value in zip(times.tolist(), values.tolist(), strict=True):
            # A long way ahead of the last tag and of the host's clock too, it is wild however often it comes.
            if not abs(time) < LATEST_TAG or (
                time > wall + DAY and time > self._accepted + max(DAY, 2 * self._tau0)
            ):
                self._rejects["wild_time"] += 1
                continue
            if self._held:
                held, self._held = self._held, None
                step = (time - held[0]) / self._tau0
                if step == 0:
                    self._held = held
                    self._rejects["duplicate"] += 1
                    continue
                if step > 0 and (self.last is not None or step <= LONGEST_FIRST_STEP):
                    self._accept(*held, placed, breaks)
                else:
                    self._rejects["wild_time"] += 1
            if self._is_believable(time, wall):
                self._accept(time, value, placed, breaks)
            else:
                self._held = (time, value)
        return Placed.of(placed, breaks)

    def _is_believable(self, time: float, wall: float) -> bool:
        grid, reach = self._timeline.grid, LONGEST_PLAIN_STEP + 0.5
        return (
            time <= self._accepted + reach * self._tau0
            or abs(time - wall) <= NEAR_HOST_CLOCK
            or (grid is not None and abs(grid.position(time) - self._timeline.frontier) <= reach)
        )

    def _accept(self, time: float, value: float, placed: list[tuple[int, float]], breaks: list[int]) -> None:
        position, tolerance = self._timeline.grid_from(time).position(time), self._tolerance()
        if self.last is None and tolerance == OFF_GRID:
            self._offset = position - math.floor(position + EARLY)
        epoch = round(position - self._offset)
        error = position - self._offset - epoch
        if self.last is not None and epoch <= self.last:
            self._rejects["duplicate" if epoch == self.last else "late"] += 1
            self._leap |= self._accepted - time <= 1 and tolerance == OFF_GRID and _at_month_end(time)
            return
        if tolerance == OFF_GRID:
            self._offset += GAIN * error
        if abs(error) > tolerance:
            self._rejects["off_grid"] += 1
            return
        if self._leap:
            breaks.append(epoch)
        placed.append((epoch, value))
        self.last, self._accepted, self._leap = epoch, time, False
        self._timeline.frontier = max(self._timeline.frontier, epoch)


def _at_month_end(time: float) -> bool:
    """Where a repeated second is a leap second, after which the tags are one pulse behind."""
    return time > 0 and (time + 1.5) % DAY < 3 and datetime.fromtimestamp(time + 2, UTC).day == 1
