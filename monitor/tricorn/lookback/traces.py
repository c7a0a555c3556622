"""The phase of any span in a few bins: from the epochs if they are few, and otherwise from the summaries."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from tricorn.arrays import Floats
from tricorn.lookback.view import View
from tricorn.model.epochs import joined
from tricorn.model.lookback import BinnedPhase
from tricorn.stats.bins import COUNT, Bins
from tricorn.storage.record import Share
from tricorn.storage.summaries import SIZES, bins_between

# Up to so many readings, the epochs themselves are read.
MOST_READ = 3 << 19
JOINED = 1 << 16


def binned(view: View, points: int, signals: dict[str, Floats] | None = None) -> BinnedPhase:
    """In at most so many bins. The `signals` are differences of two clocks, as weights on the record's rows.
    By default they are the pairs."""
    record, (first, end) = view.record, view.extent
    topology, step = record.topology, max(-(-(end - first) // points), 1)
    if signals is None:
        signals = dict(
            zip(topology.pair_names, topology.pairs_from(np.eye(len(topology.row_names))), strict=True)
        )
    weights = np.array([*signals.values()])
    if (end - first) * len(topology.row_names) <= MOST_READ:
        origin, parts = first, list(_of_epochs(view, weights, step))
    else:
        size = max(one for one in SIZES if one <= max(step // 2, SIZES[0]))
        origin = first - first % size
        step = -(-(end - origin) // (points * size)) * size
        parts = _without_repeats(
            [_of_summaries(view, share, weights, size).merged(step, origin) for share in record.shares], step
        )
    return BinnedPhase(
        topology, record.grid, list(signals), step, Bins.joined(parts, len(weights)).merged(step, origin)
    )


def _of_epochs(view: View, weights: Floats, step: int) -> Iterator[Bins]:
    for run in joined(view.record.epochs(*view.extent, lambda damage: None), JOINED):
        yield Bins.of(
            run.first,
            _summed(weights, view.corrections.applied(run.first, run.phase)),
            step,
            view.extent.first,
        )


def _of_summaries(view: View, share: Share, weights: Floats, size: int) -> Bins:
    """The logbook is a straight line in each of its pieces, so each is binned by itself."""
    corrections, (first, end), parts = view.corrections, view.extent, []
    of_pairs = share.translation.in_old_pairs(weights)
    offsets, rates = (_summed(weights, lines) for lines in (corrections.offsets, corrections.rates))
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


def _summed(weights: Floats, rows: Floats) -> Floats:
    """A gap in a row that has no weight does not count."""
    return np.array([own[own != 0] @ rows[own != 0] for own in weights])
