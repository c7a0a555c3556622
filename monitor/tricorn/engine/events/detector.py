"""Watches the whole hat for events, and while some of it has no data, what is left."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from tricorn.arrays import Mask
from tricorn.engine.epochs import Grid
from tricorn.engine.events.event import Event
from tricorn.engine.events.journal import Journal
from tricorn.engine.events.part_detector import Findings, PartDetector
from tricorn.engine.part import Part, parts_of
from tricorn.engine.plan import HatPlan
from tricorn.engine.windows.history import History
from tricorn.engine.windows.selection import Selection
from tricorn_adapters.units import DAY

# Who has data is judged after each block of so many epochs, if it holds enough of them.
STEP, FEWEST_HELD = 64, 8
EVENTS_KEPT = 200
# After a restart, changes are looked for again this far back, which brings back the lab's daily habits.
RECHECKED, MOST_RECHECKED = 3.2 * DAY, 1 << 19


class EventDetector:
    """A part's detector stays while it has all rows of one that has data, to see what its outage hides."""

    def __init__(self, plan: HatPlan, grid: Grid, history: History) -> None:
        self._plan, self._grid, self._history = plan, grid, history
        self._findings = Findings(Journal(plan.tau0))
        self._whole = Part.whole(plan.shape)
        self._detectors = {self._whole: self._detector(self._whole)}
        self._watched, self._judged = [self._whole], -(2**62)
        self._recalled: int | None = None

    def _detector(self, part: Part) -> PartDetector:
        return PartDetector(self._plan, self._grid, Selection(self._history, part), self._findings)

    def recall(self, final_end: int, reported: Sequence[Event]) -> list[Event]:
        """After each addition of a record up to `final_end`, whose events have been `reported` already."""
        whole = self._detectors[self._whole]
        if self._recalled != final_end:
            self._recalled = final_end
            first = final_end - min(round(RECHECKED / self._plan.tau0), MOST_RECHECKED)
            # Any earlier ones have been forgotten, and would be told again.
            if len(reported) >= EVENTS_KEPT:
                first = max(first, round(self._grid.position(reported[0].time)))
            whole.resume(first, final_end)
            for event in reported:
                self._findings.journal.tell(event)
        found = whole.recall()
        if self._history.end == final_end:
            self._judged = final_end // STEP * STEP
            whole.catch_up([*reported, *found])
        return found

    def review(self, first: int) -> list[Event]:
        """The epochs from `first` have changed. Returns what is new among them."""
        return _in_order(
            one for detector in reversed(self._detectors.values()) for one in detector.review(first)
        )

    def look(self) -> list[Event]:
        """Call it after each addition to the history."""
        found: list[Event] = []
        for end, parts in self._turns():
            found += self._look_until(end)
            self._watched = parts
            for part in parts:
                if part not in self._detectors:
                    self._detectors[part] = self._detector(part)
                    found += self._detectors[part].stand_in(end - 2 * STEP, end)
            kept = (one for one in self._detectors if any({*one.rows} >= {*part.rows} for part in parts))
            self._detectors = {
                one: self._detectors[one] for one in sorted(kept, key=lambda one: -len(one.rows))
            }
        return _in_order(found + self._look_until(self._history.end))

    def _look_until(self, end: int) -> list[Event]:
        """The smallest parts first: they know the time of what the others see only behind an outage."""
        return [one for detector in reversed(self._detectors.values()) for one in detector.look(end)]

    def _turns(self) -> Iterator[tuple[int, list[Part]]]:
        """The end of each block after which other parts are to be watched."""
        history, shape = self._history, self._plan.shape
        start, self._judged = max(self._judged, -(-history.first // STEP) * STEP), history.end // STEP * STEP
        for first, end in history.stretches(start, self._judged, STEP) if start < self._judged else ():
            rows = history.view(first, end)
            present = ~np.isnan(rows[list(shape.inputs)]).reshape(len(shape.inputs), -1, STEP)
            held = shape.holds_a_pair(rows).reshape(-1, STEP).sum(1)
            is_whole = 2 * present.all(0).sum(1) >= held
            blocks = np.flatnonzero(held >= FEWEST_HELD)
            # Of a run of blocks in which the whole hat has data, only the first can change anything.
            repeats = np.append(False, is_whole[blocks[1:]] & is_whole[blocks[:-1]])[: len(blocks)]
            for block in blocks[~repeats].tolist():
                parts = self._parts_with_data(present[:, block], int(held[block]))
                if parts and parts != self._watched:
                    yield first + (block + 1) * STEP, parts

    def _parts_with_data(self, present: Mask, held: int) -> list[Part]:
        """The rows with the fewest readings are left out, until the rest have half the epochs in common."""
        order = np.argsort(-present.sum(1), kind="stable")
        count = int((2 * np.logical_and.accumulate(present[order]).sum(1) >= held).sum())
        return parts_of(self._plan.shape, [self._plan.shape.inputs[row] for row in order[:count].tolist()])


def _in_order(events: Iterable[Event]) -> list[Event]:
    """Revisions share their event's time of detection, and keep their order."""
    return sorted(events, key=lambda event: event.detected)
