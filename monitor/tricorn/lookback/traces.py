"""The phase of any span in a few bins: from the epochs if they are few, and otherwise from the summaries."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from tricorn.arrays import Floats
from tricorn.engine.steps import ignore
from tricorn.lookback.view import View
from tricorn.model.epochs import Break, joined
from tricorn.model.traces import SignalChoice, Traces, sums_of
from tricorn.stats.bins import COUNT, Bins
from tricorn.storage.record import Share
from tricorn.storage.summaries import SIZES, bins_between

# Up to so many readings, the epochs themselves are read.
MOST_READ = 3 << 19
JOINED = 1 << 16


def traces_of(view: View, choice: SignalChoice, points: int) -> Traces:
    """In at most so many bins."""
    record, (first, end), signals = view.record, view.extent, choice(view.record.topology)
    rows = range(len(record.topology.row_names))
    resumed = [Break(span.end, row) for row in rows for span in view.corrections.excluded_in([row])]
    if (end - first) * len(rows) <= MOST_READ:
        runs = joined(record.epochs(first, end, ignore), JOINED)
        corrected = (replace(run, phase=view.corrections.applied(run.first, run.phase)) for run in runs)
        found = Traces.of(corrected, record.grid, view.extent, signals, points)
        return replace(found, breaks=found.breaks + resumed)
    size = max(one for one in SIZES if one <= max((end - first) // points // 2, SIZES[0]))
    origin, weights = first - first % size, np.array([*signals.values()])
    step = -(-(end - origin) // (points * size)) * size
    parts = [_of_summaries(view, share, weights, size).merged(step, origin) for share in record.shares]
    bins = Bins.joined(_without_repeats(parts, step), len(weights)).merged(step, origin)
    return Traces(record.grid, view.extent, signals, step, bins, record.breaks(first, end) + resumed, True)


def _of_summaries(view: View, share: Share, weights: Floats, size: int) -> Bins:
    """The logbook is a straight line in each of its pieces, so each is binned by itself."""
    corrections, (first, end), parts = view.corrections, view.extent, []
    of_pairs = share.translation.in_old_pairs(weights)
    offsets, rates = (sums_of(weights, lines) for lines in (corrections.offsets, corrections.rates))
    for piece, (low, high) in enumerate(pairwise([*corrections.starts, max(end, corrections.starts[-1])])):
        if (low := max(low, first)) < (high := min(high, end)):
            stored = bins_between(
                view.record.archive, share.series, low - share.shift, high - share.shift, size
            )
            bins, rate = Bins(stored.starts + share.shift, stored.table).summed(of_pairs), rates[:, [piece]]
            parts.append(
                bins.less(offsets[:, [piece]] + rate * (bins.starts - corrections.starts[piece]), rate)
            )
    return Bins.joined(parts, len(weights))


def _without_repeats(parts: list[Bins], step: int) -> list[Bins]:
    """Two series may hold the same epochs. A bin that cannot take both is left to the later one."""
    kept: list[Bins] = []
    for part in reversed(parts):
        table = part.table.copy()
        for later in kept:
            _, own, theirs = np.intersect1d(part.starts, later.starts, return_indices=True)
            is_full = table[COUNT][:, own] + later.table[COUNT][:, theirs] > step
            table[:, :, own] = np.where(is_full, np.nan, table[:, :, own])
        kept.append(Bins(part.starts, table))
    return kept
