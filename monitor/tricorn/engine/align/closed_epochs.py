"""The closed epochs, channel by channel, as far back as readings may still be added or withdrawn."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tricorn.arrays import Floats, Integers, Mask
from tricorn.engine.align.placing.timeline import LONGEST_PLAIN_STEP, Placed
from tricorn.model.edits import Amended, RecordEdit, Reinstated, Rewound
from tricorn.model.epochs import EVERY_ROW, LONGEST_FILLED_HOLE, Break, Epochs, joined
from tricorn.model.part import Part
from tricorn.model.past import StoredRecord
from tricorn.model.wiring import Wiring
from tricorn.stats.changes.bridge import Samples, newest

# The last so many epochs are remembered whole. Of older ones, only outages are, until no backlog may come.
REMEMBERED = 1 << 16
LONGEST_BACKLOG, FEWEST_IN_BACKLOG, MOST_IN_BACKLOG = 86400.0, 1 << 18, 1 << 22
PIECE, MOST_LOOSE, MOST_FORGOTTEN = 4096, 8, 1024
# Stands for a reading whose value is no longer known.
FORGOTTEN = math.inf


class Surroundings(NamedTuple):
    """The nearest epochs with data before some epoch and from it on, and how many there are from it on."""

    before: float
    after: float
    beyond: int


def backlog_length(tau0: float) -> int:
    """In epochs with data."""
    return min(max(round(LONGEST_BACKLOG / tau0), FEWEST_IN_BACKLOG), MOST_IN_BACKLOG)


class ClosedEpochs:
    """The record's latest closed epochs, by channel.

    Every epoch before `end` is closed. Those from `horizon` on can be amended.

    Whatever it does to the record is noted as an edit, in the record's own rows.
    """

    def __init__(self, wiring: Wiring, tau0: float) -> None:
        self._wiring, self._backlog = wiring, backlog_length(tau0)
        self._rows = len(wiring.subjects)
        self._pieces: list[Epochs] = []
        self._loose = self._untrimmed = 0
        self._known_from = self.end = -math.inf
        self.horizon = math.inf
        self.withdrawn: list[Epochs] = []
        self.rewound_to = -(2**62)
        self._edits: list[RecordEdit] = []

    def note(self, *edits: RecordEdit) -> None:
        self._edits += edits

    def take_edits(self) -> list[RecordEdit]:
        edits, self._edits = self._edits, []
        return edits

    def resume(self, record: StoredRecord) -> None:
        def by_channel(run: Epochs) -> Epochs:
            return replace(run, phase=self._wiring.channels_of(run.phase))

        self._pieces = [self._forgotten(*ends) for ends in record.older]
        for run in record.recent:
            self._keep(by_channel(run))
        self.withdrawn = list(map(by_channel, record.withdrawn))
        if not self._wiring.is_reversible:
            self.horizon = self._known_from = self.end

    def append(self, run: Epochs) -> None:
        self._keep(run)
        self._edits.append(self._as_recorded(run))

    def fill(self, row: int, placed: Placed) -> None:
        """The readings must lie in that channel's gaps. NaN takes a reading out."""
        firsts = np.array([piece.first for piece in self._pieces], np.int64)
        ends = np.array([piece.end for piece in self._pieces], np.int64)
        # Odd slots are the pieces, and even ones the holes between them.
        slots = np.searchsorted(firsts, placed.epochs, "right") + np.searchsorted(
            ends, placed.epochs, "right"
        )
        apart = (np.diff(slots) > 0) | (np.diff(placed.epochs) > LONGEST_FILLED_HOLE)
        done = -math.inf
        for low, high in pairwise([0, *(np.flatnonzero(apart) + 1).tolist(), len(slots)]):
            epochs = placed.epochs[low:high]
            first, end = int(epochs[0]), int(epochs[-1]) + 1
            index = bisect_right(self._pieces, first, key=lambda piece: piece.end)
            if slots[low] % 2 == 0:
                self._pieces.insert(index, Epochs(first, np.full((self._rows, end - first), np.nan)))
            piece = self._pieces[index]
            had = self._complete(piece.between(first, end)).sum()
            starts = (max(epoch, first) for epoch in placed.breaks if done <= epoch < end)
            breaks = {*piece.breaks, *(Break(epoch, self._wiring.breaking_row(row)) for epoch in starts)}
            piece = self._pieces[index] = Epochs(piece.first, piece.phase.copy(), tuple(sorted(breaks)))
            piece.phase[row, epochs - piece.first], done = placed.values[low:high], end
            part = piece.between(first, end)
            self._edits.append(Amended(self._as_recorded(part), int(self._complete(part).sum() - had)))

    def rewind(self, epoch: int) -> None:
        """Withdraws everything from `epoch` on. What is still remembered of it can be reinstated."""
        kept = self.around(epoch).before + 1
        doomed = [piece.between(epoch, piece.end) for piece in self._pieces if piece.end > epoch]
        if doomed := [piece for piece in doomed if _present(piece, None).any()]:
            self.withdrawn = [] if any(map(_is_forgotten, doomed)) else doomed
        self._pieces = [piece.between(piece.first, int(kept)) for piece in self._pieces if piece.first < kept]
        self.rewound_to = epoch if kept == -math.inf else int(kept)
        self._edits.append(Rewound(self.rewound_to))
        self.end, self._loose, self._known_from = kept, 0, min(self._known_from, kept)
        self.horizon = min(self.horizon, kept) if self._pieces else math.inf

    def reinstate(self) -> None:
        """As a segment of its own, since the record has moved on meanwhile."""
        runs = [run.between(int(max(self.end, run.first)), run.end) for run in self.withdrawn]
        runs = list(filter(len, runs))
        for index, run in enumerate(runs):
            self.append(run if index else replace(run, breaks=tuple(sorted({Break(run.first), *run.breaks}))))
        if not self._wiring.is_reversible:
            self.horizon = self._known_from = self.end
        self.withdrawn = []
        self._edits.append(Reinstated(runs[0].first))

    def values(self, row: int, epochs: Integers) -> Floats:
        """At rising `epochs`: the reading, NaN for none, or FORGOTTEN."""
        found = np.full(len(epochs), np.nan)
        start = bisect_right(self._pieces, epochs[0], key=lambda piece: piece.end)
        for piece in self._pieces[start : bisect_right(self._pieces, epochs[-1], key=lambda one: one.first)]:
            low, high = np.searchsorted(epochs, (piece.first, piece.end))
            found[low:high] = piece.phase[row, epochs[low:high] - piece.first]
        found[(epochs < self._known_from) & ~np.isnan(found)] = FORGOTTEN
        return found

    def around(self, epoch: int, row: int | None = None) -> Surroundings:
        """In one channel, or in any."""
        before, after, beyond = -math.inf, math.inf, 0
        for piece in reversed(self._pieces):
            earlier, later = piece.between(piece.first, epoch), piece.between(epoch, piece.end)
            if len(later) and (count := _count(later, row)):
                after = later.first + (0 if count == len(later) else int(_present(later, row).argmax()))
                beyond += count
            if len(earlier) and (count := _count(earlier, row)):
                trailing = 0 if count == len(earlier) else int(_present(earlier, row)[::-1].argmax())
                before = earlier.end - 1 - trailing
                break
        return Surroundings(before, after, beyond)

    def samples(self, of: int | Part, end: float, count: int) -> Samples:
        """The last readings before `end` that are still known: of one channel, or a part's complete pairs."""

        def taken(run: Epochs) -> Samples:
            if isinstance(of, int):
                return Epochs(run.first, run.phase[[of]]).samples()
            return Epochs(run.first, of.pairs_from(self._wiring.recorded(run.phase))).samples()

        def backward() -> Iterator[Samples]:
            for piece in reversed(self._pieces[: bisect_left(self._pieces, end, key=lambda one: one.first)]):
                if _is_forgotten(piece) or (isinstance(of, int) and piece.first < self._known_from):
                    return
                yield taken(piece.between(piece.first, int(min(end, piece.end))))

        return Samples.joined([taken(Epochs(0, np.empty((self._rows, 0)))), *newest(backward(), count)])

    def breaks(self, end: int, rows: Collection[int]) -> list[int]:
        """The epochs before `end` at which any of these rows starts anew."""
        breaks = (one for piece in self._pieces for one in piece.breaks)
        return sorted({epoch for epoch, row in breaks if epoch < end and (row == EVERY_ROW or row in rows)})

    def _as_recorded(self, run: Epochs) -> Epochs:
        return Epochs(run.first, self._wiring.recorded(run.phase), run.breaks)

    def _complete(self, run: Epochs) -> Mask:
        return run.having(self._wiring.rows)

    def _keep(self, run: Epochs) -> None:
        self._pieces += (
            (replace(part, phase=part.phase.copy()) for part in run.pieces(PIECE))
            if len(run) > PIECE
            else [run]
        )
        self.end, self.horizon = max(self.end, run.end), min(self.horizon, run.first)
        self._loose, self._untrimmed = self._loose + 1, self._untrimmed + len(run)
        if self._loose >= MOST_LOOSE:
            self._merge_tail()
        if self._untrimmed >= PIECE:
            self._trim()

    def _merge_tail(self) -> None:
        start = len(self._pieces)
        while start and len(piece := self._pieces[start - 1]) < PIECE // 2 and piece.first >= self.horizon:
            if _is_forgotten(piece):
                break
            start -= 1
        self._pieces[start:], self._loose = joined(self._pieces[start:], PIECE), 0

    def _trim(self) -> None:
        kept: list[Epochs] = []
        count = self._untrimmed = 0
        for piece in reversed(self._pieces):
            if count >= self._backlog:
                self.horizon = max(self.horizon, piece.end)
            stale = count >= self._backlog or (count >= REMEMBERED and not self._has_outage(piece))
            count += len(piece)
            if stale and kept and _is_forgotten(kept[-1]) and kept[-1].first - piece.end < LONGEST_PLAIN_STEP:
                kept[-1] = self._forgotten(piece.first, kept[-1].end)
            else:
                kept.append(
                    self._forgotten(piece.first, piece.end) if stale and not _is_forgotten(piece) else piece
                )
        while len(kept) > MOST_FORGOTTEN and kept[-2].end <= self.horizon:
            kept[-2:] = [self._forgotten(kept[-1].first, kept[-2].end)]
        self._pieces = kept[::-1]

    def _has_outage(self, piece: Epochs) -> bool:
        """Lone gaps are lost readings, which no backlog brings."""
        if _is_forgotten(piece) or (complete := self._complete(piece)).all():
            return False
        return not (complete[0] and complete[-1]) or np.diff(np.flatnonzero(complete)).max(initial=0) > 4

    def _forgotten(self, first: int, end: int) -> Epochs:
        """It takes no memory."""
        return Epochs(first, np.broadcast_to(FORGOTTEN, (self._rows, end - first)))


def _is_forgotten(piece: Epochs) -> bool:
    return bool(piece.phase[0, 0] == FORGOTTEN)


def _present(piece: Epochs, row: int | None) -> Mask:
    if _is_forgotten(piece):
        return np.broadcast_to(True, len(piece))
    return piece.having(None if row is None else [row])


def _count(piece: Epochs, row: int | None) -> int:
    return len(piece) if _is_forgotten(piece) else int(_present(piece, row).sum())
