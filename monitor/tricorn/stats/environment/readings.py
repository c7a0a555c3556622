"""A sensor's readings: which to believe, and what they were at other times."""

from typing import NamedTuple

import numpy as np

from tricorn.arrays import Floats, Mask

# What sensors and loggers give in place of a reading. Each counts as one only this near to the last.
ERROR_CODES, NEAR = (-127.0, 85.0, 255.0, -99.0, -999.0, -9999.0, 9999.0, 65535.0), 5.0
LARGEST = 1e30
# A spike is wild from so many times the usual range of the readings.
WILD = 10.0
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
        times, values = self
        if len(values) < 5:
            return self
        around = np.median(np.lib.stride_tricks.sliding_window_view(np.pad(values, 2, "reflect"), 5), axis=1)
        usual = float(np.ptp(np.quantile(values, (0.05, 0.95))))
        firsts = np.flatnonzero(np.abs(np.diff(values, prepend=np.inf)) > 1e-12 * np.abs(values))
        counts = np.diff(firsts, append=len(values))
        is_stuck = (times[firsts + counts - 1] - times[firsts] >= STUCK_AFTER) & (counts >= STUCK_READINGS)
        kept = (np.abs(values - around) <= WILD * usual) & ~np.repeat(is_stuck, counts)
        return Course(times[kept], values[kept])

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


def are_error_codes(values: Floats, last_good: float) -> Mask:
    """`last_good` came before them, or is NaN."""
    suspect = np.isin(values, ERROR_CODES)
    wrong = ~(np.abs(values) < LARGEST)
    latest = np.maximum.accumulate(np.where(suspect | wrong, 0, np.arange(1, len(values) + 1)))
    found: Mask = wrong | (suspect & ~(np.abs(values - np.append(last_good, values)[latest]) <= NEAR))
    return found
