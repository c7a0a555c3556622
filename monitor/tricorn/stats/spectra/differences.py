"""First differences of phases that have gaps."""

from typing import NamedTuple

import numpy as np

from tricorn.arrays import Floats, Mask


class Differences(NamedTuple):
    """The `values` (rows, epochs). In a gap they are the mean frequency across it.

    `gaps` holds the length of the longest gap that any row bridges there. It is infinite at a cut.
    """

    values: Floats
    gaps: Floats

    @classmethod
    def of(cls, phase: Floats, cuts: Mask) -> "Differences":
        """`cuts` mark the epochs that do not follow on from the one before."""
        values, segments = np.diff(phase), cuts.cumsum()
        gaps = np.where(cuts[1:], np.inf, 0.0)
        for row in np.flatnonzero(np.isnan(values.sum(1))).tolist():
            places, own = np.flatnonzero(~np.isnan(phase[row])), np.full(len(gaps), np.inf)
            values[row] = 0.0
            if len(places) > 1:
                apart, inside = np.diff(places), slice(places[0], places[-1])
                values[row, inside] = np.repeat(np.diff(phase[row, places]) / apart, apart)
                own[inside] = np.repeat(np.where(np.diff(segments[places]), np.inf, apart - 1), apart)
            gaps = np.maximum(gaps, own)
        return cls(values, gaps)


def hann(length: int) -> Floats:
    return np.sin(np.pi * np.arange(length) / length) ** 2
