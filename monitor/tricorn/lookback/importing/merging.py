"""What a log adds to a stored record. Stored readings win."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from tricorn.arrays import Floats, Integers, Mask
from tricorn.lookback.importing.overlap import mismatch, tolerance
from tricorn.model.epochs import EVERY_ROW, Break, Epochs
from tricorn.model.time import Extent, merged
from tricorn.records.record import InputError
from tricorn.stats.changes.bridge import Samples, jump_across, noise_levels
from tricorn.storage.record import HatRecord
from tricorn.wording import date

# So many readings on either side of a junction tell whether the phase carries on.
CONTEXT = 2048


@dataclass
class Counts:
    """Of the log's epochs from `first` to `last`: the `rows` with readings, and the `gaps` between them.

    Some rows `add` readings, and some `conflict` with stored ones. A few may be `left_out` of a stored gap,
    since they do not fit its sides. So many `segments` start, and the record has `changed` in these
    stretches.
    """

    first: int | None = None
    last: int = 0
    rows: int = 0
    gaps: int = 0
    add: int = 0
    conflict: int = 0
    left_out: int = 0
    segments: int = 0
    changed: list[Extent] = field(default_factory=list)

    def note_rows(self, epochs: Integers) -> None:
        if len(epochs):
            self.gaps += int(
                (np.diff(epochs, prepend=epochs[0] if self.first is None else self.last) > 1).sum()
            )
            self.first, self.last = int(epochs[0]) if self.first is None else self.first, int(epochs[-1])
            self.rows += len(epochs)

    def note_added(self, added: Epochs, conflicts: Mask, left_out: Mask) -> None:
        places = np.flatnonzero(added.having(None))
        self.add, self.segments = (
            self.add + len(places),
            self.segments + len({one.epoch for one in added.breaks}),
        )
        self.conflict, self.left_out = (
            self.conflict + int(conflicts.sum()),
            self.left_out + int(left_out.sum()),
        )
        if len(places):
            self.changed = merged(
                [*self.changed, Extent(added.first + int(places[0]), added.first + int(places[-1]) + 1)]
            )


class Junctions:
    """Follows one row through time, and finds where its phase does not carry on between stored and new
    readings."""

    def __init__(self) -> None:
        self._before = Samples(np.empty(0, np.int64), np.empty((1, 0)))
        self._last: tuple[bool, bool] | None = None

    def breaks(self, readings: Samples, is_new: Mask, is_repeated: Mask, cuts: list[int]) -> list[int]:
        """A stored reading that `is_repeated` in the log leaves no doubt. The phase is cut at the `cuts`
        anyway."""
        if not len(readings):
            return []
        last_is_new, last_is_repeated = self._last or (is_new[0], False)
        changes = np.flatnonzero(np.diff(is_new, prepend=last_is_new))
        is_sure = is_repeated | np.append(last_is_repeated, is_repeated[:-1])
        known, every, found = len(self._before), Samples.joined([self._before, readings]), list[int]()
        for place, end in pairwise([*changes.tolist(), len(readings)]):
            epoch, split = int(readings.epochs[place]), known + place
            start = every.index(max((one for one in (*cuts, *found[-1:]) if one <= epoch), default=-math.inf))
            before, after = (
                every[max(start, split - CONTEXT) : split],
                every[split : min(known + end, split + CONTEXT)],
            )
            if len(before) and not is_sure[place] and not _carries_on(before, after):
                found.append(epoch)
        self._before = every[every.index(max((*cuts, *found), default=-math.inf)) :][-CONTEXT:]
        self._last = bool(is_new[-1]), bool(is_repeated[-1])
        return found


def _carries_on(before: Samples, after: Samples) -> bool:
    levels = noise_levels(Samples.joined([before, after]), after.epochs[:1].tolist())
    jump = None if levels is None else jump_across(before, after, levels)
    return jump is not None and not jump.significant


class Merger:
    """Lays a log's epochs over a record in the same rows.

    With `by_row`, they may fill single rows of a stored epoch. Clocks that `lack_reference` take the stored
    one. A log that does not fit the stored readings is refused, unless it is `forced`.
    """

    def __init__(self, record: HatRecord, *, by_row: bool, lack_reference: bool, forced: bool) -> None:
        self._record, self._topology = record, record.topology
        self._by_row, self._lack_reference, self._forced = by_row, lack_reference, forced
        self._junctions = {row: Junctions() for row in record.topology.inputs}
        self.counts = Counts()

    def added(self, runs: Iterable[Epochs]) -> Iterator[Epochs]:
        """The epochs that gain a reading, as they are then, and the new breaks. All others are NaN."""
        done = self._record.first
        for run in runs:
            yield from map(self._merged, self._stored_between(done, run.first))
            yield self._merged(run)
            done = run.end
        yield from map(self._merged, self._stored_between(done, self._record.end))

    def _stored_between(self, first: int, end: int) -> Iterator[Epochs]:
        """Blank runs over the first and the last stored epochs there, which the log's must fit."""
        record = self._record
        last = next(record.extents(end), None)
        if first < end and last and last.end > first:
            start = next(record.epochs(first, end)).first
            ends = Extent(start, min(start + CONTEXT, end)), Extent(max(last.end - CONTEXT, start), last.end)
            for low, high in merged(ends):
                yield Epochs(low, np.full((len(self._topology.row_names), high - low), np.nan))

    def _merged(self, run: Epochs) -> Epochs:
        stored = self._stored(run)
        read = (
            self._with_stored_reference(run.phase, stored.phase) if self._lack_reference else run.phase.copy()
        )
        self.counts.note_rows(run.first + np.flatnonzero(run.having(None)))
        is_repeated, is_moved = np.zeros((2, *read.shape), bool)
        conflicts, left_out = np.zeros((2, len(run)), bool)
        for row in self._topology.inputs:
            self._require_fit(row, stored, read[row])
            apart, within = stored.phase[row] - read[row], tolerance(read[row])
            is_repeated[row] = np.abs(apart) <= within
            conflicts |= np.abs(apart) > within
            offsets = _offsets_in_gaps(stored.phase[row], apart, within)
            left_out |= np.isnan(offsets) & ~np.isnan(read[row])
            read[row], is_moved[row] = read[row] + offsets, offsets != 0
        is_new = np.isnan(stored.phase) & ~np.isnan(read) & (self._by_row or ~stored.having(None))
        phase, gains = self._completed(np.where(is_new, read, stored.phase)), np.asarray(is_new.any(0))
        breaks = {one for one in run.breaks if _next_is_new(run, gains, one.epoch)}
        for row, junctions in self._junctions.items():
            has = ~np.isnan(phase[row])
            cuts = [epoch for epoch, own in (*breaks, *stored.breaks) if own in (row, EVERY_ROW)]
            readings = Samples(run.first + np.flatnonzero(has), phase[row, has][None])
            found = junctions.breaks(
                readings, (is_new[row] & ~is_moved[row])[has], is_repeated[row, has], cuts
            )
            breaks |= {Break(epoch, self._record.wiring.breaking_row(row)) for epoch in found}
        added = Epochs(run.first, np.where(gains, phase, np.nan), tuple(sorted(breaks)))
        self.counts.note_added(added, conflicts, left_out)
        return added

    def _stored(self, run: Epochs) -> Epochs:
        phase, breaks = np.full(run.phase.shape, np.nan), list[Break]()
        for own in self._record.epochs(run.first, run.end):
            phase[:, own.first - run.first : own.end - run.first] = own.phase
            breaks += own.breaks
        return Epochs(run.first, phase, tuple(breaks))

    def _require_fit(self, row: int, stored: Epochs, read: Floats) -> None:
        if not self._forced and (fault := mismatch(stored.phase[row], read)):
            time = self._record.grid.time(stored.first + int(np.isnan(stored.phase[row] + read).argmin()))
            raise InputError(
                f"beside the stored readings from {date(time)} on, {self._topology.row_names[row]} "
                f"in the files {fault}. Nothing was imported."
            )

    @staticmethod
    def _with_stored_reference(read: Floats, stored: Floats) -> Floats:
        """By way of a clock that both have. Without one, they have no place in a stored epoch."""
        apart = stored - read
        common = np.take_along_axis(apart, np.isnan(apart).argmin(0)[None], 0)
        moved: Floats = read + np.where(np.isnan(stored).all(0), 0.0, common)
        return moved

    def _completed(self, phase: Floats) -> Floats:
        """Without a closure, any two pairs of a triangle give the third."""
        if not self._topology.is_triangle or self._topology.has_closure:
            return phase
        return np.where(np.isnan(phase) & (np.isnan(phase).sum(0) == 1), -np.nansum(phase, 0), phase)


def _offsets_in_gaps(stored: Floats, apart: Floats, within: Floats) -> Floats:
    """What a log's readings need added to fit a gap in the stored ones, where it differs from both its sides.

    That is the difference if it is the same on both, as with a channel's offset. Otherwise it is NaN.
    """
    offsets, sides = np.zeros(len(stored)), np.flatnonzero(~np.isnan(stored))
    gaps = np.flatnonzero(np.isnan(stored))
    if len(gaps := gaps[(gaps > sides[0]) & (gaps < sides[-1])] if len(sides) else sides):
        before, after = sides[sides.searchsorted(gaps) - 1], sides[sides.searchsorted(gaps)]
        differs = (np.abs(apart[before]) > within[before]) & (np.abs(apart[after]) > within[after])
        is_constant = np.abs(apart[before] - apart[after]) <= 2 * within[before] + 1e-15 * np.abs(
            apart[before]
        )
        offsets[gaps] = np.where(differs, np.where(is_constant, apart[before], np.nan), 0.0)
    return offsets


def _next_is_new(run: Epochs, gains: Mask, epoch: int) -> bool:
    """Whether the log's first reading from that epoch on adds anything."""
    later = run.between(epoch, run.end).having(None)
    return bool(gains[epoch - run.first + int(later.argmax())] or not later.any())
