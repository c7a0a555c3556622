"""Hides the spans that the operator excludes, and keeps their readings in case that is undone."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from tricorn.engine.epochs import Epochs, Extent, Grid, joined, runs_of
from tricorn.engine.estimates.snapshot import Exclusion
from tricorn.engine.windows.history import History

# Pieces that are hidden one after another are joined up to this many epochs.
JOINED = 1024
# Of an epoch, for the rounding of times.
TOLERANCE = 1e-3


def spans_of(exclusions: Iterable[Exclusion], grid: Grid) -> list[Extent]:
    """In order, and merged where they touch. One that holds no epoch still parts the two beside it."""
    spans: list[Extent] = []
    for one in sorted(exclusions, key=lambda one: one.from_):
        first, end = (
            math.ceil(grid.position(one.from_) - TOLERANCE),
            math.floor(grid.position(one.to) + TOLERANCE) + 1,
        )
        if spans and first <= spans[-1].end:
            first, end = spans[-1].first, max(end, spans.pop().end)
        spans.append(Extent(first, end))
    return spans


class Curtain:
    def __init__(self, history: History) -> None:
        self._history = history
        # Later ones overrule earlier ones.
        self._hidden: list[Epochs] = []

    def blanked(self, epochs: Epochs) -> Epochs:
        """Without the readings that are excluded."""
        inside = [part for span in self._history.excluded if len(part := epochs.between(*span))]
        if not inside:
            return epochs
        phase, hidden = epochs.phase.copy(), self._hidden
        for part in inside:
            phase[:, part.first - epochs.first : part.end - epochs.first] = np.nan
            follows = (
                [hidden.pop()] if hidden and hidden[-1].end == part.first and len(hidden[-1]) < JOINED else []
            )
            hidden += joined([*follows, Epochs(part.first, part.phase.copy())])
        while hidden and hidden[0].end < epochs.end - 2 * self._history.length:
            del hidden[0]
        return replace(epochs, phase=phase)

    def moved_to(self, spans: Sequence[Extent]) -> list[Epochs]:
        """The epochs that the history must replace for it."""
        history, old, hidden = self._history, self._history.excluded, self._hidden
        self._hidden = [
            part for span in spans if span in old for run in hidden if len(part := run.between(*span))
        ]
        history.mark_excluded(spans)
        revealed = [run.between(*span) for span in old if span not in spans for run in hidden]
        covered = [run for span in spans if span not in old for run in self._held(span)]
        return [self.blanked(self._with_breaks(run)) for run in (*covered, *revealed) if len(run)]

    def _held(self, span: Extent) -> Iterable[Epochs]:
        history = self._history
        samples = history.samples(span.end, min(max(span.end - span.first, 1), 2 * history.length), None)
        return runs_of(samples[samples.index(span.first) :])

    def _with_breaks(self, run: Epochs) -> Epochs:
        return replace(run, breaks=tuple(self._history.breaks.unpinned(run.first, run.end - 1)))

    def lifted(self, end: int) -> list[Epochs]:
        """All that the history remembers before `end`, with what was hidden. It is of no further use."""
        history = self._history
        for run in self.moved_to(()):
            history.replace(run)
        return list(
            runs_of(history.samples(end, history.length, None), history.breaks.between(-math.inf, end))
        )
