"""Watches the whole hat for events, and while some of it has no data, what is left."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from tricorn.arrays import Mask
from tricorn.engine.environment.judge import RoomJudge
from tricorn.engine.environment.room import Room
from tricorn.engine.events.journal import Journal, Telling
from tricorn.engine.events.part_detector import Findings, PartDetector
from tricorn.engine.history.history import History
from tricorn.engine.history.selection import Selection
from tricorn.engine.spectra.new_lines import LineWatch
from tricorn.model.event import Event, take_in
from tricorn.model.part import Part, parts_of
from tricorn.model.plan import HatPlan
from tricorn.model.time import Grid
from tricorn.model.topology import TRIANGLE
from tricorn_adapters.units import DAY

# Who has data is judged after each block of so many epochs, if it holds enough of them.
STEP, FEWEST_HELD = 64, 8
# Beside the whole hat and the parts that have data, so many larger parts wait for their rows to return.
MOST_WAITING = 2
# A part with a new input learns its noise for a day, or these many epochs at least, if a smaller one knows
# its own.
SHORTEST_LEARNING = 1024


class EventDetector:
    """Finds a hat's events, through a detector for each part that has data.

    It has looked at the epochs before its `position`, and tells of those from `start` on.

    What it finds depends on the data alone, not on the pieces in which it looks at them. A part's detector
    stays while it has all rows of one that has data, to see what its outage hides. When an input is new, the
    part without it goes on looking for lasting changes, until the larger one has learnt its noise.
    """

    def __init__(
        self,
        plan: HatPlan,
        grid: Grid,
        history: History,
        start: int,
        known: Sequence[Event] = (),
        predecessor: "EventDetector | None" = None,
        *,
        with_changes: bool = True,
        room: Room | None = None,
    ) -> None:
        """The `known` events before `start` are given, and so is what a `predecessor` knew by then."""
        self._plan, self._grid, self._history = plan, grid, history
        self.start, self.position = start, start if predecessor else history.first
        room = room or Room(plan)
        self._findings = Findings(Journal(plan.tau0, RoomJudge(plan, grid, history, room)), with_changes)
        self._lines = LineWatch(plan, grid, history, room) if with_changes else None
        for event in known:
            self._findings.journal.tell(event, round(grid.position(event.detected)) + 1, is_judged=True)
            self._findings.note(event, grid)
        self._whole = whole = Part.whole(plan.topology)
        self._detectors: dict[Part, PartDetector] = {
            whole: self._detector(whole, start, predecessor._detectors[whole] if predecessor else None)
        }
        self._watched, self._judged = [whole], -(-start // STEP) * STEP
        self.examined_rows: set[int] = set()
        # The parts that stand in for a larger one, and until which epoch.
        self._standing_in: dict[Part, int] = {}
        self._taken = 0

    def _detector(self, part: Part, start: int, predecessor: PartDetector | None) -> PartDetector:
        return PartDetector(
            self._plan, self._grid, Selection(self._history, part), self._findings, start, predecessor
        )

    @property
    def standing(self) -> list[Event]:
        """The latest of its own events, as they stand."""
        events: list[Event] = []
        for event in self._findings.journal.since(0):
            take_in(events, event)
        return [event for event in events if event.detected >= self._grid.time(self.start)]

    def take_tellings(self) -> list[Telling]:
        """Those since the last call. The first also has the events that were given."""
        taken, self._taken = self._taken, self._findings.journal.count
        return self._findings.journal.tellings_since(taken)

    def next_pause(self, until: int) -> int:
        """How far to `look` at once, so that the work stays bounded."""
        soonest = min(one.next_costly_look(until) for one in self._detectors.values())
        return soonest if soonest > self.position else until

    def look(self, until: int) -> list[Event]:
        """The events and revisions that the epochs up to there bring."""
        self._findings.journal.trim()
        told = self._findings.journal.count
        for end, parts in self._turns(until):
            self._look_until(end)
            self._turn_to(parts, end)
        self._look_until(until)
        for event, end in self._lines.look(until) if self._lines else ():
            if end > self.start:
                self._findings.journal.tell(event, end)
        return self._findings.journal.since(told)

    def _look_until(self, end: int, detectors: Sequence[PartDetector] = ()) -> None:
        """All in the order of time. At one epoch the smallest part comes first: it knows the time of what
        the others see only behind an outage."""
        detectors = detectors or list(reversed(self._detectors.values()))
        limits = {
            self._detectors[part]: until
            for part, until in self._standing_in.items()
            if part not in self._watched
        }
        detectors = [one for one in detectors if limits.get(one, math.inf) > self.position]
        checks = [(check, one) for one in detectors for check in one.checks(end) if one not in limits]
        for check, detector in sorted(checks, key=lambda both: both[0].order):
            if detector.is_worth(check):
                for each in detectors:
                    each.look_for_changes(min(check.watched, limits.get(each, check.watched)))
                detector.carry_out(check)
        for detector in detectors:
            detector.finish(min(end, limits.get(detector, end)))
            self.examined_rows.update(detector.examined_rows)
        self.position = max(self.position, end)

    def _turn_to(self, parts: list[Part], end: int) -> None:
        for part in [part for part, until in self._standing_in.items() if until <= end]:
            del self._standing_in[part]
            if part not in self._watched:
                del self._detectors[part]
        earlier, self._watched = self._watched, parts
        for part in parts:
            if part not in self._detectors:
                larger = (one for own, one in self._detectors.items() if {*own.rows} >= {*part.rows})
                predecessor = max(larger, key=lambda one: one.seen_until)
                self._detectors[part] = self._detector(part, max(end - 2 * STEP, self.start), predecessor)
                told = self._findings.journal.count
                self._look_until(end, [self._detectors[part]])
                self._findings.journal.postpone(told, end)
            self._let_learn(part, earlier, end)
        others = [one for one in self._detectors if one not in (self._whole, *parts, *self._standing_in)]
        waiting = [one for one in others if any({*one.rows} >= {*part.rows} for part in parts)]
        kept = dict.fromkeys([self._whole, *waiting[-MOST_WAITING:], *self._standing_in, *parts])
        self._detectors = {one: self._detectors[one] for one in sorted(kept, key=lambda one: -len(one.rows))}

    def _let_learn(self, part: Part, earlier: list[Part], end: int) -> None:
        """If it has only just got data, while smaller parts have long had them."""

        def age(one: Part) -> int:
            span = Selection(self._history, one).span(self._history.first, end)
            return end - span.first if span else 0

        smaller = [one for one in earlier if {*one.rows} < {*part.rows}]
        if smaller and age(part) <= 2 * STEP and min(map(age, smaller)) >= SHORTEST_LEARNING:
            until = end + min(max(round(DAY / self._plan.tau0), SHORTEST_LEARNING), *map(age, smaller))
            self._standing_in |= dict.fromkeys(smaller, until)
            self._detectors[part].postpone_changes(until)

    def _turns(self, until: int) -> Iterator[tuple[int, list[Part]]]:
        """The end of each block after which other parts are to be watched."""
        history, topology = self._history, self._plan.topology
        start, self._judged = self._judged, max(self._judged, until // STEP * STEP)
        for first, end in history.stretches(start, self._judged, STEP):
            rows = history.view(first, end)
            present = ~np.isnan(rows[list(topology.inputs)]).reshape(len(topology.inputs), -1, STEP)
            held = topology.holds_a_pair(rows).reshape(-1, STEP).sum(1)
            is_whole = 2 * present.all(0).sum(1) >= held
            blocks = np.flatnonzero(held >= FEWEST_HELD)
            # Of a run of blocks in which the whole hat has data, only the first can change anything.
            repeats = np.append(False, is_whole[blocks[1:]] & is_whole[blocks[:-1]])[: len(blocks)]
            for block in blocks[~repeats].tolist():
                parts = self._parts_with_data(present[:, block], int(held[block]))
                if parts and parts != self._watched:
                    yield first + (block + 1) * STEP, parts

    def _parts_with_data(self, present: Mask, held: int) -> list[Part]:
        """The rows that have half the epochs. If gaps leave them too few in common, they are split up."""
        topology = self._plan.topology
        live = {row: own for row, own in zip(topology.inputs, present, strict=True) if 2 * own.sum() >= held}
        together, common = parts_of(topology, list(live)), np.logical_and.reduce([*live.values()]).sum()
        # Between a quarter and a half, what is watched stays.
        if 2 * common >= held or (4 * common >= held and together == self._watched):
            return together
        if together != self._watched and {row for part in self._watched for row in part.rows} == {*live}:
            return self._watched
        return [part for rows in self._split(live, held) for part in parts_of(topology, rows)]

    def _split(self, live: dict[int, Mask], held: int) -> list[list[int]]:
        """Into groups that can name a clock, and have half the epochs in common where that allows it."""
        groups: list[list[int]] = [[]]
        for row in live:
            common = np.logical_and.reduce([live[one] for one in (*groups[-1], row)]).sum()
            if 2 * common < held and len(self._plan.topology.clocks_of(groups[-1])) >= TRIANGLE:
                groups.append([])
            groups[-1].append(row)
        if len(groups) > 1 and len(self._plan.topology.clocks_of(groups[-1])) < TRIANGLE:
            groups[-2:] = [groups[-2] + groups[-1]]
        return groups
