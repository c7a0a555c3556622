"""Looks for a phase jump behind each outage: as soon as readings are back, and again as more have come."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tricorn.arrays import Floats, Integers
from tricorn.engine.events.sudden.scale import AFTER
from tricorn.engine.events.sudden.shapes import EventShape, Match
from tricorn.engine.history.selection import Selection
from tricorn.stats.changes.bridge import Samples, jump_across, noise_levels, readings_needed

# The scales see across fewer missing epochs than this, times the usual step between complete ones.
SHORTEST, USUAL_FROM = 8, 32
# Each look has this many times the readings of the last, until they outweigh the outage as much.
GROWTH = 4
FEWEST_BEFORE = 64
# Values of all pairs together: the most that a look takes, and the most that are kept through an outage.
MOST_TAKEN, MOST_KEPT = 1 << 20, 1 << 16
# From this length on, an outage may outlast the history.
LONG = 4096
# From this length on, each look behind it is enough work for one step.
COSTLY = 1024


class KnownEvent(NamedTuple):
    """A known event, which is no part of the noise. Its epoch may be out by `doubt`."""

    shape: EventShape
    epoch: int
    doubt: int


@dataclass
class Outage:
    """A gap behind which a jump is still looked for.

    `missing` epochs lie before `end`. The next look needs `count` readings from there.

    A long one keeps the readings from `before` it.
    """

    end: int
    missing: int
    before: Samples | None
    count: int = AFTER + 1
    is_settled: bool = False


class OutageCheck:
    """Looks for a jump behind each outage that ends from the epoch `start` on."""

    def __init__(self, selection: Selection, start: int) -> None:
        self._selection, self._history, self._start = selection, selection.history, start
        self._most = MOST_TAKEN // len(selection.topology.pairs)
        self._open: list[Outage] = []
        # The latest complete epochs before `_noted`, and the readings there if an outage has begun.
        self._noted: int | None = None
        self._latest: Integers = np.empty(0, np.int64)
        self._before: Samples | None = None
        self._noise: tuple[int, int, Floats] | None = None

    @property
    def seen_until(self) -> float:
        return int(self._latest[-1]) + 1 if len(self._latest) else -math.inf

    def next_costly_look(self, until: int) -> int:
        """The end of the epochs that bring about the next look behind a long outage, or else `until`."""
        noted = self._noted or 0
        ends = [one.end + one.count for one in self._open if one.missing >= COSTLY]
        if (
            len(self._latest)
            and noted - self.seen_until >= COSTLY
            and (span := self._selection.span(noted, until))
        ):
            ends.append(span.first + AFTER + 1)
        return min([until, *(end for end in ends if end > noted)])

    def due(self, until: int) -> list[tuple[int, Outage]]:
        """Each look that the epochs before `until` allow, and the end of those that it needs."""
        self._note(until)
        looks = []
        for outage in self._open:
            while self._is_open(outage) and outage.count <= until - outage.end:
                limit = outage.end + GROWTH * outage.count
                epochs = self._selection.complete_epochs(outage.end, min(limit, until))
                if len(epochs) < outage.count and limit > until:
                    break
                looks.append(
                    (int(epochs[outage.count - 1]) + 1 if len(epochs) >= outage.count else limit, outage)
                )
                outage.count *= GROWTH
        self._open = list(filter(self._is_open, self._open))
        return looks

    def _is_open(self, outage: Outage) -> bool:
        is_short = outage.count <= min(GROWTH * outage.missing, self._most)
        return is_short and not outage.is_settled and outage.end >= self._history.first

    def _note(self, until: int) -> None:
        selection = self._selection
        if self._noted is None:
            self._noted = min(self._start, until - 1)
            self._latest = selection.samples(self._noted, USUAL_FROM).epochs
        epochs = np.concatenate((self._latest, selection.complete_epochs(self._noted, until)))
        known, steps = len(self._latest), np.diff(epochs)
        for place in np.flatnonzero(steps > SHORTEST).tolist():
            usual = np.median(steps[max(place - USUAL_FROM + 1, 0) : place]) if place else 1
            if place + 1 >= known and steps[place] > SHORTEST * usual and epochs[place + 1] >= self._start:
                before = self._before if place + 1 == known else None
                self._open.append(Outage(int(epochs[place + 1]), int(steps[place]) - 1, before))
        self._latest = epochs[-USUAL_FROM:].copy()
        if len(epochs) > known:
            self._before = None
        elif known and selection.breaks(self._noted, until - 1):
            # The history may forget this break before the outage ends.
            self._latest, self._before = epochs[:0], None
        if not self._before and until - self.seen_until > LONG and len(self._latest):
            end = int(self.seen_until)
            first = max([self._history.first, *selection.breaks(self._history.first, end)])
            self._before = selection.samples(end, MOST_KEPT // len(selection.topology.pairs), first)
        self._noted = until

    def look(self, outage: Outage, end: int, known: Iterable[KnownEvent], resolution: Floats) -> Match | None:
        selection = self._selection
        if outage.is_settled:
            return None
        samples = selection.samples(end, end - outage.end, outage.end)
        count, earlier = (
            len(samples),
            selection.samples(outage.end, min(readings_needed(outage.missing), self._most)),
        )
        samples = Samples.joined([max(earlier, outage.before or earlier, key=len), samples])
        samples = samples.mapped(selection.topology.with_closures)
        breaks = selection.breaks(int(samples.epochs[0]) + 1, end - 1)
        before, after, cuts = _without_events(
            samples, outage, [*known, *(KnownEvent("phase_jump", one, 0) for one in breaks)]
        )
        # An event among the last readings has not been found yet, and must not pass for a jump here.
        after = after[: count * 3 // 4] if count > AFTER + 1 else after
        if len(before) < FEWEST_BEFORE or not len(after):
            return None
        levels = self._levels(Samples.joined([before, after]), [*cuts, outage.end])
        if levels is None:
            return None
        jump = jump_across(before, after, levels, cuts)
        if jump is None or not (jump := jump.blurred(resolution)).significant:
            return None
        outage.is_settled = True
        return Match("phase_jump", outage.end, jump.sizes, jump.deviations, outage.missing)

    def _levels(self, samples: Samples, cuts: list[int]) -> Floats | None:
        """Short outages may come by the thousand, so they share what was learnt from much the same data."""
        last = int(samples.epochs[-1])
        if (
            self._noise is None
            or max(last - self._noise[0], abs(len(samples) - self._noise[1])) > len(samples) / 4
        ):
            levels = noise_levels(samples, cuts)
            self._noise = None if levels is None else (last, len(samples), levels)
        return self._noise[2] if self._noise else None


def _without_events(
    samples: Samples, outage: Outage, known: Sequence[KnownEvent]
) -> tuple[Samples, Samples, list[int]]:
    """The readings before and after the outage that share a trend, and where those before have jumped."""
    usable, cuts, began = np.ones(len(samples), bool), [], outage.end - outage.missing
    for shape, epoch, doubt in known:
        first, end = samples.index(epoch - doubt), samples.index(epoch + doubt + (shape == "outlier"))
        if epoch >= began and shape != "outlier":
            first, end = max(first, samples.index(began)), len(samples)
        elif shape == "phase_jump":
            cuts.append(epoch)
        elif shape != "outlier":
            first = 0
        usable[first:end] = False
    samples = samples[usable]
    return samples[: samples.index(began)], samples[samples.index(began) :], sorted(cuts)
