"""Marks the log's events in the history, so that figures count them, or do without them."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from tricorn.engine.events.culprit import possible_causes
from tricorn.engine.history.history import History
from tricorn.engine.history.marks import Marks
from tricorn.model.epochs import EVERY_ROW
from tricorn.model.event import Event
from tricorn.model.plan import HatPlan
from tricorn.model.time import Grid
from tricorn.model.topology import Topology


def rows_moved_by(event: Event, topology: Topology) -> set[int]:
    """Those of the record that its candidates move. A clock that has left the hat moves none."""
    rows = _rows_by_cause(topology)
    return (
        {row for name in event.candidates for row in rows.get(name, ())} if event.candidates else {EVERY_ROW}
    )


@lru_cache(maxsize=64)
def _rows_by_cause(topology: Topology) -> dict[str, list[int]]:
    return {
        cause.name: [topology.clocks.index(cause.name)]
        if topology.keeps_clocks
        else np.flatnonzero(cause.signature).tolist()
        for cause in possible_causes(topology, is_lasting=False)
    }


class Marker:
    """Marks the log's events in the history, where the windows count or cut them."""

    def __init__(self, plan: HatPlan, grid: Grid, history: History) -> None:
        self._plan, self._grid, self._history = plan, grid, history

    def replace(self, old: Event | None, new: Event | None) -> int | None:
        """Returns the first epoch at which something else is cut out now."""
        before, after = ({*self._marks_of(event)} if event else set() for event in (old, new))
        for marks, epoch, row in before - after:
            marks.remove(epoch, row)
        for marks, epoch, row in after - before:
            marks.add(epoch, row)
        return min(
            (epoch for marks, epoch, _ in before ^ after if marks is not self._history.events), default=None
        )

    def _marks_of(self, event: Event) -> Iterator[tuple[Marks, int, int]]:
        history, epoch = self._history, round(self._grid.position(event.time))
        doubt = round((event.time_half_width or 0) / self._plan.tau0)
        cut = {"outlier": history.outliers, "phase_jump": history.jumps, "frequency_step": history.steps}
        for row in (
            rows_moved_by(event, self._plan.topology) if event.kind in cut and not event.withdrawn else ()
        ):
            if event.kind != "frequency_step":
                yield history.events, epoch, row
            if self._plan.exclude_events:
                # Where the epoch is uncertain, both ends of the doubt are cut.
                yield cut[event.kind], epoch + doubt, row
                yield from [(history.jumps, epoch - doubt, row)] * bool(doubt)
