"""Cross-spectra by Welch's method, with longer segments towards lower frequencies."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tricorn.arrays import Floats, Integers
from tricorn.stats.spectra.differences import Differences, hann

SHORTEST, GROWTH, BANDS_IN_OCTAVE = 64, 8, 3
# The window blurs a slope in the lowest bins, so those are used only where no longer segment exists.
FIRST_BIN, LAST_RESORT = 8, 3
# Gaps are bridged, up to this share of a segment, only while less than the second share of segments is whole.
LONGEST_BRIDGE, ENOUGH = 1 / 16, 1 / 3
AT_ONCE = 1 << 18
# Only the lowest 64 bins of a long segment are used, so it is averaged down to this length.
LONGEST_TRANSFORM = 4096


class Band(NamedTuple):
    """The real one-sided cross-spectrum (rows, rows) around a `frequency`. Beside its scatter, the window
    and the bridged gaps may have put it out by the factor `bias`."""

    frequency: float
    spectrum: Floats
    edf: float
    bias: float


def bands(differences: Differences) -> list[Band]:
    """The lowest first."""
    found: list[Band] = []
    length, above = min(SHORTEST, 1 << max(len(differences.gaps) // 2, 1).bit_length() - 1), 0.5
    starts = _starts(differences.gaps, length) if length > 2 * LAST_RESORT else np.empty(0, np.int64)
    while len(starts):
        longer, later = length, np.empty(0, np.int64)
        for longer in (length * GROWTH >> halved for halved in range(GROWTH.bit_length() - 1)):
            if len(later := _starts(differences.gaps, longer)):
                break
        first = FIRST_BIN if len(later) else LAST_RESORT
        found += _of_segments(differences, starts, length, range(first, round(above * length)), found[:1])
        length, starts, above = longer, later, first / length
    return found[::-1]


def _starts(gaps: Floats, length: int) -> Integers:
    """Of the segments, which overlap by half."""
    if 2 * length > len(gaps):
        return np.empty(0, np.int64)
    longest = 0.0
    while True:
        edges = np.flatnonzero(np.diff(gaps <= longest, prepend=False, append=False)).reshape(-1, 2)
        edges = edges[edges[:, 1] - edges[:, 0] >= length]
        starts = [np.arange(first, end - length + 1, length // 2) for first, end in edges.tolist()]
        wanted = ENOUGH * (gaps <= LONGEST_BRIDGE * length).sum()
        if np.diff(edges).sum() >= wanted or longest >= LONGEST_BRIDGE * length:
            return np.concatenate([np.empty(0, np.int64), *starts])
        longest = max(2 * longest, 1.0)


def _of_segments(
    differences: Differences, starts: Integers, length: int, bins: range, highest: list[Band]
) -> Iterator[Band]:
    """The highest first."""
    count = max(round(BANDS_IN_OCTAVE * np.log2(max(bins.stop / bins.start, 1.0))), 1)
    edges = np.unique(np.geomspace(bins.start, max(bins.stop, bins.start), count + 1).round().astype(int))
    rows, window, ramp = len(differences.values), hann(length), np.linspace(-1, 1, length)
    sums, bridged, spread = np.zeros((len(edges), rows, rows)), 0.0, 0.0
    every = np.lib.stride_tricks.sliding_window_view(differences.values, length, axis=1)
    for some in np.array_split(starts, min(len(starts), 1 + len(starts) * length * rows // AT_ONCE)):
        segments = every[:, some]
        segments -= segments.mean(2, keepdims=True)
        segments -= (segments @ ramp / (ramp @ ramp))[..., None] * ramp
        transforms = np.fft.rfft(_shortened(np.multiply(segments, window, out=segments)))
        for place, (low, high) in enumerate(pairwise(edges)):
            parts = np.ascontiguousarray(transforms[..., low:high]).view(float).reshape(rows, -1)
            sums[place] += parts @ parts.T
        gaps = np.lib.stride_tricks.sliding_window_view(differences.gaps, length)[some]
        bridged, spread = (
            bridged + np.count_nonzero(gaps) / len(starts) / length,
            spread + gaps.sum() / len(starts) / length,
        )
    for place, (low, high) in reversed(list(enumerate(pairwise(edges.tolist())))):
        width, frequency = high - low, (low + high - 1) / (2 * length)
        spectrum = 2 * sums[place] / (len(starts) * width * (window @ window))
        # A bridge draws out the white phase noise of its two ends.
        white = [np.trace(one.spectrum) * np.sin(np.pi * frequency) ** 2 for one in highest]
        share = min([1.0, *(one / max(np.trace(spectrum), 1e-300) for one in white)])
        bias = 1.02 + 1.2 / low**2 + 2 * bridged * min(0.25 + 4 * frequency, 1.0) + share * spread
        apart = width**2 / (width + 8 / 9 * (width - 1) + max(width - 2, 0) / 18)
        yield Band(
            frequency, spectrum, apart * 2 * len(starts) / (1 + (1 - 1 / len(starts)) / 18), float(bias)
        )


def _shortened(segments: Floats) -> Floats:
    """By overlapping triangles. Plain sums would fold white phase noise down into the lowest bins."""
    if (m := segments.shape[-1] // LONGEST_TRANSFORM) < 2:
        return segments
    rising = np.arange(m) / m
    sums = segments.reshape(*segments.shape[:-1], -1, m) @ np.array([1 - rising, rising]).T
    shortened: Floats = sums[..., 0] + np.roll(sums[..., 1], 1, -1)
    return shortened
