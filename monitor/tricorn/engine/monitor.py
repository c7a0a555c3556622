"""One hat's analysis: epochs in, Snapshots and events out."""

import math
from collections.abc import Iterator, Sequence

from tricorn.arrays import Floats
from tricorn.engine.epochs import Epochs, Grid, runs_of
from tricorn.engine.estimates.assembly import SnapshotEstimator
from tricorn.engine.estimates.snapshot import Snapshot
from tricorn.engine.estimates.traces import Traces
from tricorn.engine.events.detector import EventDetector
from tricorn.engine.events.event import Event
from tricorn.engine.plan import HatPlan
from tricorn.engine.windows.rolling import RollingSums

LARGEST_PIECE = 1 << 16


class HatMonitor:
    def __init__(self, plan: HatPlan, grid: Grid, *, detect: bool = True) -> None:
        self.plan, self.grid = plan, grid
        self._sums = RollingSums(
            plan.shape,
            plan.windows,
            plan.factors | plan.octaves,
            with_means=plan.remove_drift,
            filled=plan.filled,
        )
        self._history = history = self._sums.history
        self._estimators = [SnapshotEstimator(plan, grid, window, history) for window in self._sums.windows]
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

    def restore(self, epochs: Epochs, final_end: int, reported: Sequence[Event] = ()) -> list[Event]:
        """Part of a record up to `final_end`. Returns the changes that were not `reported` at the time."""
        if self.plan.exclude_events:
            self.add(epochs)
            return []
        events = []
        for piece in self._pieces(epochs):
            self._sums.add(piece, final_end)
            events += self._detector.recall(final_end, reported) if self._detector else []
        return events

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
            for estimator in self._estimators:
                estimator.forget_from(first)
            events += self._reported(self._detector.review(first)) if self._detector else []
        return events

    def before(self, end: int) -> list[Epochs]:
        """All that it remembers of the record before `end`, to restore another monitor from."""
        history = self._history
        return list(
            runs_of(history.samples(end, history.length, None), history.breaks.between(-math.inf, end))
        )

    def _pieces(self, epochs: Epochs) -> Iterator[Epochs]:
        """The detector reads the history, so a piece must fit into it with room to spare."""
        return epochs.pieces(min(self._history.length // 2, LARGEST_PIECE))

    def _reported(self, events: list[Event]) -> list[Event]:
        if self.plan.exclude_events:
            self._exclude(events)
        return events

    def recent_phase(self, count: int) -> Floats:
        """Up to `count` of the latest epochs, all of one segment."""
        history = self._history
        end = max(int(history.seen_until.max()), history.first)
        first = max(end - count, history.first)
        return history.view(max([first, *history.breaks.between(first, end - 1)]), end)

    def snapshots(self, *, afresh: bool = False) -> list[Snapshot]:
        """One for each window. With `afresh`, no interval is carried over from an earlier call."""
        for estimator in self._estimators if afresh else ():
            estimator.forget()
        return [one.snapshot(roll) for one, roll in zip(self._estimators, self._sums.rolls(), strict=True)]

    def traces(self, window: int) -> Traces | None:
        history, frame = self._history, self._sums.windows[window].frame
        first, end = self._sums.windows[window].attendance.first_held, int(history.seen_until.max())
        if first is None:
            return None
        first = int(history.complete_epochs(first, first + frame.block, None)[0])
        return Traces(history, self.plan.shape, self.grid, first, end)

    def _exclude(self, events: list[Event]) -> None:
        history, earliest = self._history, self._history.end
        marks = {"outlier": history.outliers, "phase_jump": history.jumps, "frequency_step": history.steps}
        for event in events:
            if event.kind in marks and not event.revision:
                # Where the epoch is uncertain, both ends of the doubt are cut.
                epoch, doubt = (
                    round(self.grid.position(event.time)),
                    round((event.time_half_width or 0) / self.plan.tau0),
                )
                marks[event.kind].add(epoch + doubt)
                if doubt:
                    history.jumps.add(epoch - doubt)
                earliest = min(earliest, epoch - doubt)
        if earliest < history.end:
            self._sums.refile_from(earliest)
            for estimator in self._estimators:
                estimator.forget_from(earliest)
