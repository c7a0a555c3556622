"""What a hat's sensors have read."""

import math
from collections.abc import Iterable

import numpy as np

from tricorn.arrays import Floats
from tricorn.model.environment import SensorReadings
from tricorn.model.epochs import runs_of
from tricorn.model.plan import HatPlan
from tricorn.model.snapshot import SensorState
from tricorn.model.time import Grid, TimeSpan
from tricorn.model.traces import Traces
from tricorn.stats.changes.bridge import Samples
from tricorn.stats.environment.readings import STUCK_AFTER, STUCK_READINGS, Course, are_error_codes
from tricorn.wording import roughly

# Readings are averaged over so many seconds, or tau0 if that is longer.
SHORTEST_BIN = 10.0
MOST_PIECES = 512
# So many of the latest readings tell its usual interval.
LATEST = 9
# A sensor is dead after so many seconds, or usual intervals, and wild after so many error codes in a row.
DEAD_AFTER, DEAD_INTERVALS, WILD_AFTER = 900.0, 5, 3


class SensorRecord:
    """One sensor's good readings in bins of `step` seconds, and how it is doing."""

    def __init__(self, step: float) -> None:
        self._step = step
        # Each has the rows: bin, readings, sum of their times within it, and sum of their values.
        self._pieces = [np.empty((4, 0))]
        self._value = self._time = self._changed = self._code = math.nan
        self._latest, self._repeats, self._codes = np.empty(0), 0, 0

    def put(self, times: Floats, values: Floats) -> None:
        is_there = ~np.isnan(values) & np.isfinite(times)
        is_code = are_error_codes(values := values[is_there], self._value)
        if is_code.any():
            self._code = float(values[is_code][-1])
        self._codes = self._codes + len(values) if is_code.all() else int(is_code[::-1].argmin())
        if not len(times := times[is_there][~is_code]):
            return
        values, bins = values[~is_code], np.floor(times / self._step)
        self._pieces.append(np.array([bins, np.ones(len(bins)), times - bins * self._step, values]))
        if len(self._pieces) > MOST_PIECES or len(times) > MOST_PIECES:
            self._gather()
        changes = np.flatnonzero(values != np.append(self._value, values[:-1]))
        self._repeats = len(values) - int(changes[-1]) if len(changes) else self._repeats + len(values)
        self._changed = float(times[changes[-1]]) if len(changes) else self._changed
        self._latest = np.append(self._latest, times[-LATEST:])[-LATEST:]
        self._value, self._time = float(values[-1]), float(times[-1])

    def _gather(self) -> Floats:
        if len(self._pieces) > 1:
            table = np.hstack(self._pieces)
            bins, places = np.unique(table[0], return_inverse=True)
            self._pieces = [np.array([bins, *(np.bincount(places, row) for row in table[1:])])]
        return self._pieces[0]

    def forget_before(self, time: float) -> None:
        oldest = self._pieces[0]
        self._pieces[0] = oldest[:, oldest[0].searchsorted(time / self._step) :]

    def course(self, first: float, last: float) -> Course:
        """Of the bins that lie between these times, as far as they are to be believed."""
        table = self._gather()
        bins, counts, times, values = table[
            :, slice(*table[0].searchsorted((first / self._step, last / self._step - 0.999)))
        ]
        return Course(bins * self._step + times / counts, values / counts).believed()

    def state(self, unit: str, now: float, since: float) -> SensorState:
        """It has had the time from `since` to give a reading."""
        is_known, problem = not math.isnan(self._time), None
        silent = now - (self._time if is_known else since)
        if self._codes >= WILD_AFTER:
            problem = f"it reads {self._code:g}, which is an error code"
        elif silent > max(DEAD_AFTER, DEAD_INTERVALS * Course(self._latest, self._latest).interval):
            problem = f"it has given no reading for {roughly(silent)}"
        elif self._repeats >= STUCK_READINGS and self._time - self._changed >= STUCK_AFTER:
            problem = f"it has been stuck at {self._value:g} for {roughly(self._time - self._changed)}"
        value, time = (self._value, self._time) if is_known else (None, None)
        return SensorState(unit=unit, value=value, time=time, problem=problem)


class Room:
    """A hat's sensors. It goes by time, not by epochs, so no edit of the record concerns it."""

    def __init__(self, plan: HatPlan, readings: Iterable[SensorReadings] = ()) -> None:
        self.step, self.units = max(plan.tau0, SHORTEST_BIN), {one.name: one.unit for one in plan.sensors}
        self._records = {name: SensorRecord(self.step) for name in self.units}
        for one in readings:
            self.put(one)

    def put(self, readings: SensorReadings) -> None:
        if record := self._records.get(readings.name):
            record.put(readings.times, readings.values)

    def forget_before(self, time: float) -> None:
        for record in self._records.values():
            record.forget_before(time)

    def states(self, now: float, since: float) -> dict[str, SensorState]:
        return {name: record.state(self.units[name], now, since) for name, record in self._records.items()}

    def courses(self, first: float, last: float) -> dict[str, Course]:
        return {name: record.course(first - self.step, last) for name, record in self._records.items()}

    def traces(self, span: TimeSpan, points: int) -> Traces | None:
        """Of the channels that have readings in that span, which must have both ends."""
        courses = {
            name: one
            for name, one in self.courses(span.first, span.last + self.step).items()
            if len(one.times)
        }
        if not courses:
            return None
        grid = Grid(max(self.step, *(one.interval for one in courses.values())), span.first)
        places = [np.rint((one.times - grid.origin) / grid.tau0).astype(np.int64) for one in courses.values()]
        epochs = np.unique(np.concatenate(places))
        table = np.full((len(courses), len(epochs)), np.nan)
        for row, own, course in zip(table, places, courses.values(), strict=True):
            row[epochs.searchsorted(own)] = course.values
        extent, signals = grid.extent(*span), dict(zip(courses, np.eye(len(courses)), strict=True))
        runs = (run.between(*extent) for run in runs_of(Samples(epochs, table)))
        return Traces.of(filter(len, runs), grid, extent, signals, points)
