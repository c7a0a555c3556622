"""Looks for a phase jump behind each outage: as soon as readings are back, and again as more have come."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tricorn.arrays import Floats, steps_from
from tricorn.engine.events.scale import AFTER
from tricorn.engine.events.shapes import Match, Shape
from tricorn.engine.windows.selection import Selection
from tricorn.stats.changes.bridge import Samples, jump_across, noise_levels, readings_needed

# The scales see across fewer missing epochs than this.
SHORTEST = 8
# Each look has this many times the readings of the last, until they outweigh the outage as much.
GROWTH = 4
FEWEST_BEFORE = 64


class Blemish(NamedTuple):
    """A known event, which is no part of the noise. Its epoch may be out by `doubt`."""

    shape: Shape
    epoch: int
    doubt: int


@dataclass
class Outage:
    """`missing` epochs lie before `end`. The next look needs `count` readings from there."""

    end: int
    missing: int
    count: int = AFTER + 1


class OutageWatch:
    def __init__(self, selection: Selection) -> None:
        self._selection, self._history = selection, selection.history
        self._open: list[Outage] = []
        self._last: int | None = None
        self._noise: tuple[int, int, Floats] | None = None

    def skip_to(self, epoch: int) -> None:
        before = self._selection.samples(epoch, 1).epochs
        self._last = int(before[0]) if len(before) else None

    def note(self, until: int) -> None:
        """The outages that have ended before `until`."""
        history = self._history
        epochs = self._selection.complete_epochs(
            history.first if self._last is None else self._last + 1, until
        )
        if len(epochs):
            missing = steps_from(epochs[0] if self._last is None else self._last, epochs) - 1
            long = missing >= SHORTEST
            self._open += map(Outage, epochs[long].tolist(), missing[long].tolist())
            self._last = int(epochs[-1])

    def keep_fresh(self, until: int, share: float) -> None:
        """Give up on the outages that are less than this share of the time since."""
        self._open = [one for one in self._open if one.missing >= share * (until - one.end)]

    def due(self, until: int) -> Iterator[tuple[int, Outage]]:
        """In order, each look that is due, and the end of the epochs that it needs."""
        history, looks = self._history, []
        for outage in self._open:
            count = outage.count
            while count <= min(GROWTH * outage.missing, until - outage.end) and outage.end >= history.first:
                epochs = self._selection.complete_epochs(outage.end, min(outage.end + GROWTH * count, until))
                if len(epochs) < count and outage.end + GROWTH * count > until:
                    break
                looks.append((int(epochs[:count][-1]) + 1, outage))
                count *= GROWTH
        for end, outage in sorted(looks, key=lambda look: look[0]):
            if outage.count <= GROWTH * outage.missing:
                yield end, outage
                outage.count *= GROWTH
        self._open = [
            one for one in self._open if one.count <= GROWTH * one.missing and one.end >= history.first
        ]

    def look(self, outage: Outage, end: int, known: Sequence[Blemish], resolution: Floats) -> Match | None:
        history = self._history
        samples = self._selection.samples(end, readings_needed(outage.missing) + outage.count)
        samples = samples.mapped(self._selection.shape.with_closures)
        breaks = history.breaks.between(int(samples.epochs[0]) + 1, end)
        known = [*known, *(Blemish("phase_jump", epoch, 0) for epoch in breaks)]
        before, after, cuts = _unblemished(samples, outage, known)
        # An event among the last readings has not been found yet, and must not pass for a jump here.
        after = after[: outage.count * 3 // 4] if outage.count > AFTER + 1 else after
        if len(before) < FEWEST_BEFORE or not len(after):
            return None
        levels = self._levels(Samples.joined([before, after]), [*cuts, outage.end])
        if levels is None:
            return None
        jump = jump_across(before, after, levels, cuts)
        if jump is None or not (jump := jump.blurred(resolution)).significant:
            return None
        outage.count = GROWTH * outage.missing + 1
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


def _unblemished(
    samples: Samples, outage: Outage, known: Sequence[Blemish]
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
