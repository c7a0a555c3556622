"""Watches the second differences of block means of one length for values far beyond their usual scatter."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tricorn.arrays import Floats, Integers, Mask
from tricorn.engine.history.selection import Selection

# Gaussian noise passes this once in 4e11 terms: never, in a year at 1 Hz.
THRESHOLD = 7.0
# The usual scatter is the median over up to GROUPS groups of GROUP terms, so events do not inflate it.
GROUP, GROUPS = 32, 15
BEFORE, AFTER = 12, 3
# No scatter counts as less than this share of the largest value in sight.
ROUNDING = 1e-14
# How many of a coarse counter's steps a term can reach: of single readings that dither, and of their means.
ROUNDED_STEPS = (4.2, 2.2)
# Epochs at a time, so that a first look at a long history needs no copy of it.
PIECE = 1 << 16
# Of an event's size, the share that may be left in its terms once it has been taken off.
ROUGHLY = 0.06
MEAN, SCATTER, CORRELATION = range(3)
# A scale that starts in the midst of a record learns the usual scatter from at most so many epochs before.
LONGEST_RUN_UP = 1 << 16
# No group precedes the first. It is judged by the terms so far, whenever there are as many as one of these.
FIRST_LOOKS = np.array([*range(8, GROUP + AFTER + 1), 4 * GROUP])
# A median of so few is unsure. In its standard deviations, noise passes these about once in 1e8 terms.
FIRST_THRESHOLDS = np.exp(
    np.interp(np.log(FIRST_LOOKS), np.log([8, 12, 16, 24, 35, 128]), np.log([2000, 200, 70, 28, 16, 8]))
)
# In a group that few others outvote, terms beyond so many standard deviations do not count.
WILD, OUTVOTED_FROM = 12.0, 5


@dataclass(frozen=True)
class Suspect:
    """The terms (rows, n) around one that stands out in `row`, less their usual mean.

    A term is `weights` (3, n) times the means of three blocks at the epochs `middles` (3, n).
    """

    m: int
    row: int
    index: int
    terms: Floats
    middles: Floats
    weights: Floats
    scatter: Floats
    correlation: Floats


@dataclass(frozen=True)
class Candidate:
    """A term that is far beyond the `usual` scatter, unless the counters' rounding explains it.

    `around` are its neighbours, as a `Scale` keeps them. It shows once the epoch `detected` has come, which
    `is_late` if it could not be judged before.
    """

    m: int
    detected: int
    around: Floats
    usual: Floats
    is_late: bool = False

    def _scatter(self, resolution: Floats) -> Floats:
        scatter: Floats = np.maximum(self.usual[SCATTER], ROUNDED_STEPS[self.m > 1] / THRESHOLD * resolution)
        return scatter

    def exceeds(self, resolution: Floats) -> bool:
        """`resolution` is the step in which each row is rounded."""
        sizes = np.abs(self.around[6:, -AFTER - 1] - self.usual[MEAN])
        return bool((sizes > THRESHOLD * self._scatter(resolution)).any())

    @property
    def middles(self) -> Floats:
        return self.around[:3]

    @property
    def weights(self) -> Floats:
        return self.around[3:6]

    def suspect(self, resolution: Floats, known: Floats, spoilt: Mask) -> Suspect | None:
        """`known` is what earlier events have put into the terms, and a disturbance has `spoilt` some."""
        around, scatter = self.around, self._scatter(resolution)
        terms = around[6:] - self.usual[MEAN][:, None] - known
        # What is known is so only roughly.
        terms[np.abs(terms) < ROUGHLY * np.abs(known).max(1, keepdims=True) * known.any(0)] = 0.0
        if terms.shape[1] > AFTER + BEFORE:
            # When the noise itself has risen, the neighbours say so long before the groups do.
            local = np.quantile(np.abs(terms[:, : -AFTER - 1]), 0.6, axis=1)
            scatter = np.where(local > 2 * scatter, 1.2 * local, scatter)
        scatter, terms = np.maximum(scatter, ROUNDING * np.abs(terms).max()), np.where(spoilt, 0.0, terms)
        if not (np.abs(terms[:, -AFTER - 1]) > THRESHOLD * scatter).any():
            return None
        row = int((np.abs(terms[:, -AFTER - 1 :]).max(1) / scatter).argmax())
        kept = slice(-AFTER - 7, None)
        parts = (terms[:, kept], around[:3, kept], around[3:6, kept])
        return Suspect(self.m, row, parts[0].shape[1] - AFTER - 1, *parts, scatter, self.usual[CORRELATION])


class Scale:
    """Finds the terms that stand out, in blocks of one length.

    It starts just early enough to know the usual scatter by the epoch `start`.
    """

    def __init__(self, selection: Selection, m: int, start: int) -> None:
        self._selection, self._history, self.m = selection, selection.history, m
        self._rows = rows = len(selection.topology.pairs) + len(selection.topology.loops)
        self._next = start - min((GROUPS + 2) * GROUP * m, LONGEST_RUN_UP)
        # Rows: the count, the middle, the first epoch, and the means.
        self._blocks = np.empty((3 + rows, 0))
        # Rows: the three middles, the three weights, and the terms. The first column starts a group.
        self._terms = np.empty((6 + rows, 0))
        self._judged = self._dropped = 0
        self._groups = np.full((3, rows, GROUPS), np.nan)
        self._usual = np.full((3, rows, 0), np.nan)

    @property
    def has_judged(self) -> bool:
        return bool(self._dropped + self._terms.shape[1] >= FIRST_LOOKS[0])

    def candidates(self, until: int) -> list[Candidate]:
        """Among the epochs before `until`."""
        known = self._dropped + self._terms.shape[1]
        if not self._extend(until):
            return []
        self._summarise_groups()
        found = self._among_the_first(known) if known < FIRST_LOOKS[-1] else []
        start, end = self._judged, self._terms.shape[1] - AFTER
        if end <= start:
            return found
        usual = self._usual[:, :, start // GROUP : (end - 1) // GROUP + 1]
        inside = slice(start % GROUP, start % GROUP + end - start)
        sizes = np.abs(self._terms[6:, start:end] - np.repeat(usual[MEAN], GROUP, 1)[:, inside])
        beyond = sizes > np.repeat(THRESHOLD * usual[SCATTER], GROUP, 1)[:, inside]
        for index in (start + np.flatnonzero(beyond.any(0))).tolist():
            found.append(self._candidate(index, index + AFTER, self._usual[:, :, index // GROUP]))
        done = max(end - BEFORE, 0) // GROUP if self._dropped + end >= FIRST_LOOKS[-1] else 0
        self._terms, self._usual = self._terms[:, done * GROUP :].copy(), self._usual[:, :, done:].copy()
        self._judged, self._dropped = end - done * GROUP, self._dropped + done * GROUP
        return found

    def _candidate(self, index: int, newest: int, usual: Floats) -> Candidate:
        """That term, as it is seen when the `newest` has come."""
        m, around = self.m, self._terms[:, max(index - BEFORE, 0) : index + AFTER + 1]
        usual = usual.copy()
        usual[SCATTER] = np.maximum(usual[SCATTER], self._arithmetic_error(index))
        detected = (int(self._terms[2, newest]) // m + 1) * m - 1
        return Candidate(m, detected, around, usual, newest > index + AFTER)

    def _arithmetic_error(self, index: int) -> float:
        """Of that term: from the size of the phase, and from how exactly a block's middle is known."""
        middle, m = float(self._terms[2, index]), self.m
        block = self._selection.record(first := int(middle) // m * m, first + m)
        high, low = np.fmax.reduce(block, 1, initial=-np.inf), np.fmin.reduce(block, 1, initial=np.inf)
        rate = (high - low).max(initial=0.0) / m
        return float(
            ROUNDING * np.maximum(high, -low).max(initial=0.0) + 4 * math.ulp(middle) * rate + 1e-200
        )

    def _among_the_first(self, known: int) -> list[Candidate]:
        """The looks that have fallen due since there were so many terms."""
        terms = self._terms[6:, : FIRST_LOOKS[-1]]
        if not (due := (known < FIRST_LOOKS) & (terms.shape[1] >= FIRST_LOOKS)).any():
            return []
        counts, found = FIRST_LOOKS[due], []
        seen = np.where(np.arange(terms.shape[1]) < counts[:, None, None], terms, np.inf)
        means, scatters = _robust(seen, counts)
        scatters *= (FIRST_THRESHOLDS[due] / THRESHOLD)[:, None]
        beyond = (np.abs(terms[:, :GROUP] - means[..., None]) > THRESHOLD * scatters[..., None]).any(1)
        for look, index in np.argwhere(beyond).tolist():
            if index + AFTER < counts[look]:
                usual = np.array([means[look], scatters[look], np.full(self._rows, -0.5)])
                found.append(self._candidate(index, int(counts[look]) - 1, usual))
        return found

    def _extend(self, until: int) -> bool:
        history, m = self._history, self.m
        first, end = max(self._next, history.first) // m * m, until // m * m
        if end <= first:
            return False
        self._next = end
        blocks = np.hstack((self._blocks, *self._means_between(first, end)))
        self._blocks = blocks[:, -2:].copy()
        if blocks.shape[1] < 3:
            return False
        counts, middles, starts, means = blocks[0], blocks[1], blocks[2], blocks[3:]
        steps = (middles[1:] - middles[:-1]) / m
        # Scaled so that, for every noise type, a term across a gap is no noisier than the others.
        fewest = np.minimum(np.minimum(counts[2:], counts[1:-1]), counts[:-2])
        norm = (
            2
            * np.sqrt(fewest / m)
            / (steps[1:] + steps[:-1])
            * np.minimum(np.minimum(steps[1:], steps[:-1]), 1)
        )
        terms = np.empty((6 + self._rows, len(norm)))
        terms[0], terms[1], terms[2] = middles[:-2], middles[1:-1], middles[2:]
        terms[3], terms[5] = norm / steps[:-1], norm / steps[1:]
        terms[4] = -terms[3] - terms[5]
        moves = means[:, 1:] - means[:, :-1]
        terms[6:] = moves[:, 1:] * terms[5] - moves[:, :-1] * terms[3]
        if breaks := self._selection.breaks(int(starts[0]) + 1, end):
            passed = np.searchsorted(breaks, starts[2:] + m) - np.searchsorted(breaks, starts[:-2], "right")
            terms = terms[:, passed == 0]
        # The history forgets its breaks, so no term may reach beyond it.
        if starts[0] < history.first:
            terms = terms[:, terms[0] >= history.first]
        self._terms = np.concatenate((self._terms, terms), axis=1)
        return True

    def _means_between(self, first: int, end: int) -> Iterator[Floats]:
        size = max(PIECE, self.m)
        for low, high in self._history.stretches(first, end, self.m):
            yield from (self._means(start, min(start + size, high)) for start in range(low, high, size))

    def _means(self, first: int, end: int) -> Floats:
        m, topology = self.m, self._selection.topology
        phase = self._selection.view(first, end).reshape(len(topology.pairs), -1, m)
        blocks, pairs = np.empty((3 + self._rows, phase.shape[1])), slice(3, 3 + len(phase))
        blocks[0], blocks[2] = m, np.arange(first, end, m)
        blocks[1], blocks[pairs] = blocks[2] + (m - 1) / 2, phase @ np.ones(m) if m > 1 else phase[..., 0]
        if (holed := np.isnan(blocks[3])).any():
            present = ~np.isnan(phase[0, holed])
            blocks[0, holed] = present.sum(1)
            blocks[1, holed] = blocks[2, holed] + present @ np.arange(m) / np.maximum(blocks[0, holed], 1)
            blocks[pairs, holed] = np.nansum(phase[:, holed], 2)
            blocks = blocks[:, 2 * blocks[0] >= m]
        blocks[pairs] /= blocks[0]
        blocks[pairs.stop :] = topology.loops @ blocks[pairs]
        return blocks

    def _summarise_groups(self) -> None:
        """Each group is judged by those before it."""
        if not self._usual.shape[2]:
            self._usual = np.full((3, self._rows, 1), np.nan)
        start, end = self._usual.shape[2] - 1, self._terms.shape[1] // GROUP
        if end <= start:
            return
        terms = self._terms[6:, start * GROUP : end * GROUP].reshape(self._rows, -1, GROUP)
        if (young := OUTVOTED_FROM - self._dropped // GROUP - start) > 0:
            terms = np.concatenate((_tamed(terms[:, :young]), terms[:, young:]), axis=1)
        mean = terms.mean(2)
        centred = terms - mean[..., None]
        power = np.vecdot(centred, centred)
        lagged = np.vecdot(centred[..., 1:], centred[..., :-1]) / np.maximum(power, 1e-300)
        fresh = np.array([mean, np.sqrt(power / (GROUP - 1)), lagged * GROUP / (GROUP - 1)])
        groups = np.concatenate((self._groups, fresh), axis=2)
        self._groups = groups[:, :, -GROUPS:].copy()
        recent = np.sort(sliding_window_view(groups[:, :, 1:], GROUPS, axis=2), axis=3)
        known = (~np.isnan(recent[0, 0])).sum(1)
        usual = recent[:, :, np.arange(len(known)), (known - 1) // 2]
        # Few groups give a less certain scatter.
        usual[SCATTER] *= 1.02 + 0.6 / known
        self._usual = np.concatenate((self._usual, usual), axis=2)


def _robust(terms: Floats, counts: Integers) -> tuple[Floats, Floats]:
    """The median of the terms (cases, rows, n), and the standard deviation that their distances from it
    suggest. Each case has so many, followed by infinities."""
    middles = (counts // 2)[:, None, None]
    means = np.take_along_axis(np.sort(terms), middles, 2)
    return means[..., 0], 1.4826 * np.take_along_axis(np.sort(np.abs(terms - means)), middles, 2)[..., 0]


def _tamed(groups: Floats) -> Floats:
    """An event in one of the first groups would otherwise hide those in the next."""
    means, scatters = (one[..., None] for one in _robust(groups, np.full(len(groups), GROUP)))
    return np.where((np.abs(groups - means) > WILD * scatters) & (scatters > 0), means, groups)
