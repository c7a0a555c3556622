"""A sensor's readings: which to believe, and what they were at other times."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from tricorn.arrays import Floats, Mask

# What sensors and loggers give in place of a reading. Each counts as one only this near to the last.
ERROR_CODES, NEAR = (-127, 85, -196.6, 185, -273.15, 255, -99, -999, 999.9, -9999, 9999, 65535), 5.0
LARGEST = 1e30
# A spike is so many interquartile ranges from its neighbours. So many equal ones are no chance.
WILD, RECURS = 20.0, 3
# A move from one reading to the next is a leap from so many times the median one.
LEAP = 8.0
# A value that has stood for so many seconds and readings is stuck.
STUCK_AFTER, STUCK_READINGS = 6 * 3600.0, 24
# A gap is bridged up to so many seconds, or usual intervals.
LONGEST_GAP, GAP_INTERVALS = 1800.0, 3.5


class Course(NamedTuple):
    """A channel's `values` at these rising `times`."""

    times: Floats
    values: Floats

    @property
    def interval(self) -> float:
        return float(np.median(np.diff(self.times))) if len(self.times) > 1 else 0.0

    def believed(self) -> "Course":
        """Without spikes, and without what a stuck sensor gave."""
        if len(self.values) < 5:
            return self
        kept = ~(_are_wild(self.values) | self._are_stuck())
        return Course(self.times[kept], self.values[kept])

    def _are_stuck(self) -> Mask:
        times, values = self
        firsts = np.flatnonzero(np.abs(np.diff(values, prepend=np.inf)) > 1e-12 * np.abs(values))
        counts = np.diff(firsts, append=len(values))
        is_stuck = (times[firsts + counts - 1] - times[firsts] >= STUCK_AFTER) & (counts >= STUCK_READINGS)
        return np.repeat(is_stuck, counts)

    def leaps(self) -> "Course":
        """The part of it that came in leaps. The room may have made those, or a fault of the sensor."""
        moves = np.diff(self.values, prepend=self.values[:1])
        usual = np.median(np.abs(moves[moves != 0])) if moves.any() else 0.0
        return Course(self.times, np.where(np.abs(moves) > LEAP * usual, moves, 0.0).cumsum())

    def at(self, first: float, step: float, count: int) -> tuple[Floats, Mask]:
        """Its means around the times from `first` on, and where they are known. Lines bridge the rest."""
        (times, values), wanted, interval = self, first + step * np.arange(count), self.interval
        if len(times) < 2:
            return np.zeros(count), np.zeros(count, bool)
        reach, later = max(LONGEST_GAP, GAP_INTERVALS * interval, step), times.searchsorted(wanted)
        # Beyond the ends, the nearest value holds for half as long.
        edges = np.concatenate(([times[0]], times, [times[-1]]))
        apart = np.where(
            (later > 0) & (later < len(times)), np.diff(edges)[later], 2 * np.abs(wanted - edges[later])
        )
        found = np.interp(wanted, times, values)
        if 2 * interval < step:
            places = np.rint((times - first) / step).clip(-1, count).astype(np.int64) + 1
            sums, counts = (np.bincount(places, one, count + 2)[1:-1] for one in (values, None))
            found = np.where(counts > 0, sums / np.maximum(counts, 1), found)
        return found, apart <= reach


def _are_wild(values: Floats) -> Mask:
    """A value that spikes keep coming to is this sensor's own error code, and so wild wherever it stands."""
    around = np.median(np.lib.stride_tricks.sliding_window_view(np.pad(values, 2, "reflect"), 5), axis=1)
    low, middle, high = np.quantile(values, (0.25, 0.5, 0.75))
    is_spike, is_far = (np.abs(values - usual) > WILD * (high - low) for usual in (around, middle))
    spikes, counts = np.unique(values[is_spike & is_far], return_counts=True)
    found: Mask = is_spike | np.isin(values, spikes[(counts >= RECURS) & (high > low)])
    return found


class Channels(NamedTuple):
    """The `values` (channels, points) of those with these `names`, the part of them that came in `leaps`, and
    where all of them are `known`."""

    names: list[str]
    values: Floats
    leaps: Floats
    known: Mask

    @classmethod
    def of(cls, courses: Mapping[str, Course], first: float, step: float, count: int) -> "Channels":
        found = [course.at(first, step, count) for course in courses.values()]
        return cls(
            list(courses),
            np.array([values for values, _ in found]),
            np.array([course.leaps().at(first, step, count)[0] for course in courses.values()]),
            np.logical_and.reduce([np.ones(count, bool), *(known for _, known in found)]),
        )


def useful(courses: Mapping[str, Course], first: float, step: float, count: int) -> dict[str, Course]:
    """Those that vary, and are known for at least half as long as the fullest."""
    found = {name: course.at(first, step, count) for name, course in courses.items()}
    fullest = max((int(known.sum()) for _, known in found.values()), default=0)
    return {
        name: courses[name]
        for name, (values, known) in found.items()
        if 2 * known.sum() > fullest and np.ptp(values[known])
    }


def are_error_codes(values: Floats, last_good: float) -> Mask:
    """`last_good` came before them, or is NaN."""
    suspect = np.isin(values, ERROR_CODES)
    wrong = ~(np.abs(values) < LARGEST)
    latest = np.maximum.accumulate(np.where(suspect | wrong, 0, np.arange(1, len(values) + 1)))
    found: Mask = wrong | (suspect & ~(np.abs(values - np.append(last_good, values)[latest]) <= NEAR))
    return found
