"""One hat's analysis: epochs in, Snapshots and events out."""

import math
from collections.abc import Iterable, Iterator, Sequence

from tricorn.arrays import Floats
from tricorn.engine.epochs import Epochs, Grid, runs_of
from tricorn.engine.estimates.drift import DriftEstimator
from tricorn.engine.estimates.snapshot import Snapshot, Span
from tricorn.engine.estimates.stability import StabilityEstimator
from tricorn.engine.estimates.traces import Traces, traces
from tricorn.engine.events.detector import EventDetector, Found
from tricorn.engine.events.event import Event
from tricorn.engine.plan import HatPlan
from tricorn.engine.windows.rolling import RollingSums
from tricorn.engine.windows.window import Window

LARGEST_PIECE = 1 << 16


class HatMonitor:
    def __init__(self, plan: HatPlan, grid: Grid, *, detect: bool = True) -> None:
        self.plan, self.grid = plan, grid
        self._sums = RollingSums(
            plan.windows, plan.factors | plan.octaves, with_means=plan.remove_drift, filled=plan.filled
        )
        self._history = history = self._sums.history
        self._stability = [StabilityEstimator(plan, window) for window in self._sums.windows]
        self._drift = [DriftEstimator(plan, history) for _ in self._sums.windows]
        self._detector = EventDetector(plan, grid, history) if detect or plan.exclude_events else None

    @property
    def end(self) -> int:
        return self._history.end

    def add(self, epochs: Epochs) -> list[Event]:
        events = []
        for piece in self._pieces(epochs):
            self._sums.add(piece)
            events += self._reported(self._detector.look()) if self._detector else []
        return events

    def restore(self, epochs: Epochs, final_end: int, reported: Iterable[Event] = ()) -> None:
        """Part of a record up to `final_end`, whose events have been `reported` already."""
        if self.plan.exclude_events:
            self.add(epochs)
            return
        for piece in self._pieces(epochs):
            self._sums.add(piece, final_end)
        if self._detector and epochs.end == final_end:
            self._detector.catch_up(reported)

    def replace(self, runs: Sequence[Epochs]) -> list[Event]:
        """Epochs that were closed before have gained or lost readings."""
        history, events = self._history, []
        old: list[Epochs] = []
        for run in runs:
            end = history.end if history.first < history.end else run.first
            old += filter(len, [run.between(run.first, end)])
            events += self.add(run.between(end, run.end))
        if old:
            self._sums.replace(old)
            first = max(min(run.first for run in old), history.first)
            for drift in self._drift:
                drift.forget(first)
            events += self._reported(self._detector.review(first)) if self._detector else []
        return events

    def before(self, end: int) -> list[Epochs]:
        """All that it remembers of the record before `end`, to restore another monitor from."""
        history = self._history
        return list(runs_of(history.samples(end, history.length), history.breaks.between(-math.inf, end)))

    def _pieces(self, epochs: Epochs) -> Iterator[Epochs]:
        """The detector reads the history, so a piece must fit into it with room to spare."""
        return epochs.pieces(min(self._history.length // 2, LARGEST_PIECE))

    def _reported(self, found: list[Found]) -> list[Event]:
        if self.plan.exclude_events:
            self._exclude(found)
        return [one.event for one in found if one.event]

    def recent_phase(self, count: int) -> Floats:
        """Up to `count` of the latest epochs, all of one segment."""
        history = self._history
        end = history.end if history.last_complete is None else max(history.last_complete + 1, history.first)
        first = max(end - count, history.first)
        return history.view(max([first, *history.breaks.between(first, end - 1)]), end)

    def snapshots(self, *, afresh: bool = False) -> list[Snapshot]:
        """One for each window. With `afresh`, no interval is carried over from an earlier call."""
        plan, result = self.plan, []
        for window, stability, drift in zip(self._sums.windows, self._stability, self._drift, strict=True):
            if afresh:
                stability.forget()
                drift.forget()
            seconds, span = plan.seconds(window.length), self._span(window)
            entries = stability.entries(self._history.end)
            pairs, closure = drift.estimates(span, entries)
            result.append(
                Snapshot(
                    hat=plan.name,
                    clocks=list(plan.shape.clocks),
                    window=int(seconds) if seconds.is_integer() else seconds,
                    tau0=plan.tau0,
                    sequence=0,
                    drift_removed=plan.remove_drift,
                    span=self._described(span, int(window.epochs_in_block.sum())),
                    stability=entries,
                    drift=pairs,
                    closure=closure,
                )
            )
        return result

    def traces(self, window: int) -> Traces | None:
        span = self._span(self._sums.windows[window])
        return span and traces(self._history, self.grid, *span)

    def _exclude(self, found: list[Found]) -> None:
        history, earliest = self._history, self._history.end
        marks = {"outlier": history.outliers, "phase_jump": history.jumps, "frequency_step": history.steps}
        for one in found:
            if one.match.shape in marks:
                # Where the epoch is uncertain, both ends of the doubt are cut.
                doubt = one.m // 2 if one.match.shape != "frequency_step" else one.m
                marks[one.match.shape].add(one.match.epoch + doubt)
                if doubt:
                    history.jumps.add(one.match.epoch - doubt)
                earliest = min(earliest, one.match.epoch - doubt)
        if earliest < history.end:
            self._sums.refile_from(earliest)
            for drift in self._drift:
                drift.forget(earliest)

    def _span(self, window: Window) -> tuple[int, int] | None:
        """The first complete epoch, and the end of the last."""
        history = self._history
        if not window.epochs_in_block.any() or history.last_complete is None:
            return None
        block = window.first + window.block * int((window.epochs_in_block > 0).argmax())
        return int(history.complete_epochs(block, block + window.block)[0]), history.last_complete + 1

    def _described(self, span: tuple[int, int] | None, epochs: int) -> Span:
        if span is None:
            return Span(first=None, last=None, epochs=0, missing=0)
        first, end = span
        time = self.grid.time
        return Span(first=time(first), last=time(end - 1), epochs=epochs, missing=end - first - epochs)
