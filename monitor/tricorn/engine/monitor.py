"""One hat's analysis: epochs in, Snapshots and events out."""

from collections.abc import Iterator, Sequence

from tricorn.arrays import Floats
from tricorn.engine.epochs import Epochs, Grid
from tricorn.engine.estimates.assembly import SnapshotEstimator
from tricorn.engine.estimates.recent import RecentSpan
from tricorn.engine.estimates.snapshot import Exclusion, Snapshot
from tricorn.engine.estimates.traces import Traces
from tricorn.engine.events.event import Event
from tricorn.engine.plan import HatPlan
from tricorn.engine.windows.curtain import Curtain, spans_of
from tricorn.engine.windows.rolling import RollingSums

LARGEST_PIECE = 1 << 16
# A longer window is estimated again once this share of its epochs is new, or after so many seconds.
UNSEEN, STALEST = 1 / 2000, 30.0
# The same share for the shortest window, while only the alert rules look at it.
UNWATCHED = 1 / 100


class HatMonitor:
    def __init__(self, plan: HatPlan, grid: Grid, *, detect: bool = True) -> None:
        self.plan, self.grid = plan, grid
        self._sums = RollingSums(plan)
        self._history = history = self._sums.history
        self._estimators = [
            SnapshotEstimator(plan, grid, window, self._sums) for window in self._sums.windows
        ]
        self._detector = None
        if detect or plan.exclude_events:
            # A Snapshot alone need not wait for this import.
            from tricorn.engine.events.detector import EventDetector

            self._detector = EventDetector(plan, grid, history)
        self._curtain, self._recent = Curtain(history), RecentSpan(plan, grid, history)
        self._exclusions: Sequence[Exclusion] = ()
        self._shortest = self._sums.windows.index(self._sums.shortest)
        self._latest, self._latest_ends = list[Snapshot](), [0] * len(self._estimators)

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
            old += map(self._curtain.blanked, filter(len, [run.between(run.first, end)]))
            events += self.add(run.between(end, run.end))
        return events + (self._redo(old, min(run.first for run in old)) if old else [])

    def exclude(self, exclusions: Sequence[Exclusion]) -> list[Event]:
        """In place of the earlier ones, for the past too."""
        history, spans = self._history, spans_of(exclusions, self.grid)
        first = min((span.first for span in {*spans} ^ {*history.excluded}), default=history.end)
        self._latest = []
        self._exclusions, runs = exclusions, self._curtain.moved_to(spans)
        return self._redo(runs, first) if history.first < history.end > first else []

    def _redo(self, runs: Sequence[Epochs], first: int) -> list[Event]:
        self._sums.replace(runs, first)
        self._forget_from(first := max(first, self._history.first))
        return self._reported(self._detector.review(first)) if self._detector else []

    def _forget_from(self, epoch: int) -> None:
        self._recent.forget()
        self._latest = []
        for estimator in self._estimators:
            estimator.forget_from(epoch)

    def dismantled(self, end: int) -> list[Epochs]:
        """All that it remembers of the record before `end`, to restore another monitor from."""
        return self._curtain.lifted(end)

    def _pieces(self, epochs: Epochs) -> Iterator[Epochs]:
        """The detector reads the history, so a piece must fit into it with room to spare."""
        return map(self._curtain.blanked, epochs.pieces(min(self._history.length // 2, LARGEST_PIECE)))

    def _reported(self, events: list[Event]) -> list[Event]:
        self._latest = [] if events else self._latest
        if self.plan.exclude_events:
            self._cut_out(events)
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
        self._latest = [one.snapshot(self._exclusions) for one in self._estimators]
        self._latest_ends = [self.end] * len(self._latest)
        return self._latest

    def updated_snapshots(self, *, is_watched: bool = True) -> list[Snapshot]:
        """The shortest window's is new if it `is_watched`. Others stay the same until a change could show."""
        if not self._latest:
            return self.snapshots()
        self._latest = [*self._latest]
        for place, estimator in enumerate(self._estimators):
            new = self.end - self._latest_ends[place]
            share = UNSEEN if place != self._shortest else 0.0 if is_watched else UNWATCHED
            if new >= share * self._latest[place].span.epochs or new * self.plan.tau0 >= STALEST:
                self._latest[place], self._latest_ends[place] = estimator.snapshot(self._exclusions), self.end
        return self._latest

    @property
    def is_up_to_date(self) -> bool:
        """Whether the shortest window's last Snapshot has all the epochs."""
        return self._latest_ends[self._shortest] == self.end

    def since(self, time: float) -> Snapshot | None:
        """Of the epochs from then on, or of the latest of them."""
        return self._recent.snapshot(round(self.grid.position(time)) + 1)

    def traces(self, window: int) -> Traces | None:
        history, frame = self._history, self._sums.windows[window].frame
        first, end = self._sums.windows[window].attendance.first_held, int(history.seen_until.max())
        if first is None:
            return None
        first = int(history.complete_epochs(first, first + frame.block, None)[0])
        return Traces(history, self.plan.shape, self.grid, first, end)

    def _cut_out(self, events: list[Event]) -> None:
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
            self._forget_from(earliest)
