"""The spectra of all that a history holds."""

import numpy as np

from tricorn.arrays import Floats
from tricorn.engine.environment.room import Room
from tricorn.engine.history.history import History
from tricorn.engine.history.selection import Selection
from tricorn.engine.spectra.densities import densities
from tricorn.engine.spectra.lines import CHANCE, lines_among, room_peaks
from tricorn.model.part import parts_of
from tricorn.model.plan import MOST_GAPS_KEPT, HatPlan
from tricorn.model.snapshot import Spectra
from tricorn.model.time import Extent, Grid
from tricorn.stats.spectra.cross import bands
from tricorn.stats.spectra.differences import Differences
from tricorn.stats.spectra.lines import FEWEST_EPOCHS, Periodogram


def spectra_of(plan: HatPlan, grid: Grid, history: History, room: Room) -> Spectra:
    """Of the largest part whose inputs all have at least half the epochs of the fullest."""
    span, topology = _span(history), plan.topology
    held = np.array(
        [(~np.isnan(history.view(*span, slice(row, row + 1)))).sum() for row in range(history.rows)]
    )
    parts = parts_of(topology, [row for row in topology.inputs if 2 * held[row] >= held.max() > 2])
    if not parts:
        return Spectra(spectrum=[], lines=[])
    selection = Selection(history, part := max(parts, key=lambda one: len(one.clocks)))
    cuts = np.zeros(span.end - span.first, bool)
    cuts[np.array(selection.cuts(span.first, span.end - 1), np.int64) - span.first] = True
    phase = _comparable(selection, selection.record(*span), span)
    values, gaps = differences = Differences.of(phase, cuts)
    signals = Differences(part.topology.with_closures(part.topology.pairs_from(values)), gaps)
    peaks = Periodogram(signals).peaks(CHANCE) if len(gaps) >= FEWEST_EPOCHS else []
    times = grid.time(span.first), grid.time(span.end)
    of_room = room_peaks(room.courses(*times), *times) if peaks else {}
    lines = lines_among(peaks, part.topology, plan.tau0, of_room)
    return Spectra(spectrum=densities(part, bands(differences), plan.tau0), lines=lines)


def _span(history: History) -> Extent:
    """All of it, or if that is mostly gaps its longest stretch."""
    stretches = list(history.stretches(history.first, history.end)) or [Extent(0, 0)]
    whole = Extent(stretches[0].first, stretches[-1].end)
    is_sparse = whole.end - whole.first > 4 * sum(end - first for first, end in stretches) + MOST_GAPS_KEPT
    return max(stretches, key=lambda one: one.end - one.first) if is_sparse else whole


def _comparable(selection: Selection, read: Floats, span: Extent) -> Floats:
    """The part's own rows, such that what is done about a gap spoils no difference of them."""
    if selection.part.topology.keeps_clocks:
        phase: Floats = read - read[np.isnan(read).sum(1).argmin()]
    else:
        phase = selection.part.own_record(read) + 0 * read.sum(0)
    phase[:, np.array(selection.outliers(span.first, span.end - 1), np.int64) - span.first] = np.nan
    return phase
