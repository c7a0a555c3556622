"""The Snapshot of the span since a change, which shows its effect long before a window does."""

from dataclasses import replace

from tricorn.engine.epochs import Epochs, Grid
from tricorn.engine.estimates.assembly import SnapshotEstimator
from tricorn.engine.estimates.snapshot import Snapshot
from tricorn.engine.plan import HatPlan
from tricorn.engine.windows.history import History
from tricorn.engine.windows.rolling import RollingSums

SHORTEST, LONGEST = 16, 1 << 17
# It is worked out afresh, so only once this share of it is new.
RENEWED_SHARE = 0.1


class RecentSpan:
    def __init__(self, plan: HatPlan, grid: Grid, history: History) -> None:
        self._plan, self._grid, self._history = plan, grid, history
        self._known: tuple[range, Snapshot] | None = None

    def forget(self) -> None:
        self._known = None

    def snapshot(self, first: int) -> Snapshot | None:
        end = self._history.end
        span = range(max(first, end - LONGEST, self._history.first), end)
        if len(span) < SHORTEST:
            return None
        old = self._known[0] if self._known else range(0)
        if not self._known or max(abs(span.start - old.start), end - old.stop) > RENEWED_SHARE * len(old):
            self._known = span, self._estimated(span)
        return self._known[1]

    def _estimated(self, span: range) -> Snapshot:
        plan = replace(self._plan, windows=(len(span),))
        sums = RollingSums(plan)
        for own, given in zip(sums.history.marks, self._history.marks, strict=True):
            own.pinned = given.between(span.start, span.stop)
        sums.add(Epochs(span.start, self._history.view(span.start, span.stop)))
        return SnapshotEstimator(plan, self._grid, sums.windows[0], sums).snapshot()
