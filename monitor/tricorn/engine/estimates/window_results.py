"""One window and its latest Snapshot."""

from collections.abc import Sequence

from tricorn.engine.environment.results import RoomResults
from tricorn.engine.environment.room import Room
from tricorn.engine.estimates.assembly import SnapshotEstimator
from tricorn.engine.history.history import History
from tricorn.engine.steps import Steps, finished
from tricorn.engine.windows.window import Window
from tricorn.model.logbook import Logbook
from tricorn.model.masks import LimitMask
from tricorn.model.plan import HatPlan
from tricorn.model.snapshot import Snapshot
from tricorn.model.time import Extent, Grid


class WindowResults:
    """A window and its latest Snapshot.

    The `snapshot` is of the epochs before `end`. It is None before the first, and after an error.

    `end` is None while the Snapshot has not followed a change to the past. `masks` are those for its MTIE.
    """

    def __init__(
        self, plan: HatPlan, grid: Grid, history: History, room: Room, length: int, since: int | None = None
    ) -> None:
        self._plan, self._grid, self._history, self._room = plan, grid, history, room
        self._of_room: RoomResults | None = None
        self.snapshot: Snapshot | None = None
        self.end: int | None = None
        self.masks: Sequence[LimitMask] = ()
        self._start_with(Window(plan, history, length, since))

    def _start_with(self, window: Window) -> None:
        self.window, self._estimator = (
            window,
            SnapshotEstimator(self._plan, self._grid, self._history, window),
        )

    def is_older_than(self, share: float, seconds: float) -> bool:
        """Whether the epochs that have come since are that share of its own, or take that long."""
        if self.snapshot is None or self.end is None:
            return True
        new = self._history.end - self.end
        return new >= share * self.snapshot.span.epochs or new * self._plan.tau0 >= seconds

    def check_masks(self, masks: Sequence[LimitMask]) -> None:
        if [*masks] != [*self.masks]:
            self.masks = masks
            self.revise(None)

    def revise(self, epoch: int | None) -> None:
        """The record has changed from there on, or with None only what the Snapshot says beside its sums."""
        if epoch is not None:
            self.window.revise(epoch)
            self._estimator.revise(epoch)
            self._forget_the_room()
        self.end = None

    def forget(self) -> None:
        """Makes the next Snapshot depend on the data alone, not on when earlier ones were made."""
        self.window.choose_again()
        self._estimator.forget()
        self._forget_the_room()

    def _forget_the_room(self) -> None:
        """Once its effect has been taken off, it cannot be fitted again."""
        self._of_room = self._of_room if self._of_room and self._of_room.is_removed else None

    def remove_environment(self) -> None:
        """From a finished record, before its first Snapshot."""
        span = Extent(self._history.first, self._history.end)
        self._of_room = RoomResults(self._plan, self._grid, self._history, self._room, span, is_removed=True)
        finished(self._of_room.fit())
        self._of_room.take_off(self._history)

    def update(self) -> Steps[None]:
        """As `Window.update`. After an error, the window fills again from the history."""
        try:
            yield from self.window.update()
        except Exception:
            self.snapshot = None
            self._start_with(Window(self._plan, self._history, self.window.length, self.window.since))
            raise

    def estimate(self, logbook: Logbook) -> Steps[None]:
        """After `update`, as `SnapshotEstimator.snapshot`."""
        try:
            snapshot = yield from self._estimator.snapshot(logbook, self.masks)
            if self._plan.sensors and self.window.since is None and snapshot.span.last is not None:
                snapshot = yield from self._with_the_room(
                    snapshot, snapshot.span.first or 0.0, snapshot.span.last
                )
            self.snapshot, self.end = snapshot, self._history.end
        except Exception:
            self.snapshot = None
            self._start_with(self.window)
            raise

    def _with_the_room(self, snapshot: Snapshot, first: float, last: float) -> Steps[Snapshot]:
        span, found = self._grid.extent(first, last), self._of_room
        if found is None or not (found.is_removed or found.still_fits(span)):
            found = RoomResults(self._plan, self._grid, self._history, self._room, span, is_removed=False)
            yield from found.fit()
        self._of_room, states = found, self._room.states(last, self._grid.time(self._history.first))
        return found.added_to(snapshot).model_copy(update={"environment": states})
