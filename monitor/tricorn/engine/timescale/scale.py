"""One hat's time scale. A value that it has published never changes."""

import json
import math
from collections.abc import Iterable
from dataclasses import replace
from heapq import heappop, heappush
from typing import Any

import numpy as np

from tricorn.engine.events.journal import Telling
from tricorn.engine.history.corrections import TOLERANCE
from tricorn.engine.history.history import History
from tricorn.engine.timescale import changes
from tricorn.engine.timescale.blocks import Blocks, clock_phases
from tricorn.engine.timescale.changes import Finding
from tricorn.engine.timescale.replay import Replayer
from tricorn.engine.timescale.results import results_of
from tricorn.engine.timescale.updates import Updates
from tricorn.model.event import Event
from tricorn.model.logbook import Correction, Logbook
from tricorn.model.plan import HatPlan
from tricorn.model.scale_plan import ScalePlan
from tricorn.model.time import Grid
from tricorn.model.timescale import ScaleEdit, StoredScale, TimeScale, Update
from tricorn.stats.timescale.clock_model import ceilings_from
from tricorn.stats.timescale.design import LONG_AGO, ClockChange, Design
from tricorn.stats.timescale.steering import Steered, steered
from tricorn_adapters.units import DAY


class Timescale:
    """Makes an update of each block of the history, once that has been examined for events.

    An update knows only the events that had been told by its end, so it depends on the data alone. When one
    is told late, or the past is revised, the filter goes through the updates since then again. A restart is
    such a replay too. The last block that is `published` may lie ahead of the filter meanwhile.
    """

    def __init__(
        self,
        hat: HatPlan,
        plan: ScalePlan,
        grid: Grid,
        history: History,
        logbook: Logbook,
        stored: StoredScale,
    ) -> None:
        self._hat, self._plan, self._history, self._logbook = hat, plan, history, logbook
        self.blocks = blocks = Blocks(grid, plan.readings)
        count = len(hat.topology.clocks)
        self.updates = Updates(count, {blocks.at(time): one for time, one in stored.updates.items()})
        self.replayer = Replayer(_design(plan), stored.checkpoint, stored.places)
        self.published = LONG_AGO if stored.published is None else blocks.at(stored.published)
        self._unread = max(self.updates.between(LONG_AGO, math.inf), default=LONG_AGO) + 1
        self._closures, self._corrections = np.zeros(len(hat.topology.pairs)), logbook.corrections
        self._findings: dict[str, Finding] = {}
        # The events that have been told, by the block that is the first to know each, and their order.
        self._coming: list[tuple[int, int, Event]] = []
        self._heard, self._is_saved = 0, True
        self._void: float | None = None
        self._latest = results_of(
            hat, plan, self.replayer.ensemble, None, self.updates[LONG_AGO], logbook, ()
        )
        if stored.notes:
            self._take_up(json.loads(stored.notes), list(stored.places))

    def _take_up(self, notes: dict[str, Any], places: list[int]) -> None:
        self._unread, self._corrections = (
            notes["unread"],
            frozenset(map(Correction._make, notes["corrections"])),
        )
        if notes["pairs"] == self._hat.topology.pair_names:
            self._closures = np.array(notes["closures"])
        for key, (known, own, warning) in notes["findings"].items():
            kept = (ClockChange(places.index(clock), *rest) for clock, *rest in own if clock in places)
            self._findings[key] = Finding(known, tuple(kept), warning)

    def take_edit(self) -> ScaleEdit | None:
        """What the archive has yet to hear of."""
        if self._is_saved:
            return None
        notes = {
            "unread": self._unread,
            "corrections": sorted(self._corrections),
            "pairs": self._hat.topology.pair_names,
            "closures": self._closures.tolist(),
            "findings": self._findings,
        }
        updates = {self.blocks.time(block): one for block, one in self.updates.take_unsaved().items()}
        void, self._void, self._is_saved = self._void, None, True
        return ScaleEdit(self._plan.every, void, updates, json.dumps(notes), self.replayer.take_unsaved())

    def hear(self, tellings: Iterable[Telling]) -> None:
        """One that is told again, after its block has been read, is no news."""
        for end, event, _ in tellings:
            if (block := self.blocks.closed_at(end)) >= self._unread:
                self._heard += 1
                heappush(self._coming, (block, self._heard, event))

    def follow(self, logbook: Logbook, first: int) -> None:
        """In place of the earlier one. The history begins at the epoch `first`."""
        changed, blocks = self._corrections ^ logbook.corrections, self.blocks
        self._logbook, self._corrections = logbook, logbook.corrections
        start = max(blocks.holding(first - 1), self.replayer.settled) + 1
        if reaching := [one for one in changed if one.is_step or blocks.at(one.last) >= start]:
            self.revise(max(math.floor(blocks.grid.position(min(reaching).first)), first), first)
        for step in (one for one in reaching if one.is_step and blocks.at(one.first) < start):
            self._find(f"step/{start}/{step.what}", changes.of_earlier_step(start, step, self._hat.topology))

    def revise(self, epoch: int, first: int) -> None:
        """The record has changed from that epoch on. The history begins at the epoch `first`."""
        block = max(self.blocks.holding(epoch), self.blocks.holding(first - 1) + 1, self.replayer.settled + 1)
        self._coming = sorted(one for one in self._coming if one[0] <= block)
        if block < self._unread:
            for one in self.updates.between(block, math.inf):
                self.updates[one] = replace(self.updates[one], phases=np.nan * self.updates[one].phases)
            self._read_again_from(block)

    def rewind(self, end: int) -> None:
        """The epochs from `end` on had wrong times, so their updates are void."""
        block = self.blocks.holding(end)
        self._coming = sorted(one for one in self._coming if one[0] < block)
        if block < self._unread:
            self.updates.drop_from(block)
            self._void = min(self.blocks.time(block), math.inf if self._void is None else self._void)
            last = self.updates.last_published
            self.published = LONG_AGO if last is None else last
            if block <= self.replayer.settled:
                self.replayer.start_anew()
            self._read_again_from(block)

    def _read_again_from(self, block: int) -> None:
        self._unread, self._is_saved = block, False
        for key in [key for key, one in self._findings.items() if one.known > block]:
            self._find(key, Finding(block, ()))
        self.replayer.go_back_before(block)

    def _find(self, key: str, new: Finding) -> None:
        """In place of the earlier one of that key. What lies before the oldest checkpoint counts there."""
        start, old = self.replayer.settled + 1, self._findings.get(key, Finding(new.known, ()))
        kept = tuple(
            one._replace(first=max(one.first, start), last=max(one.last, start)) for one in new.changes
        )
        new = Finding(old.known, kept, new.warning)
        # After a restart, the detector may know an event by another key.
        if not any(one.covers(new) for one in ([old] if old.changes else [old, *self._findings.values()])):
            self._findings[key] = new
            self.replayer.go_back_before(min(one.first for one in (*old.changes, *kept)))

    def _next_to_replay(self) -> int | None:
        block = self.updates.after(self.replayer.ensemble.last)
        return block if block is not None and block < self._unread else None

    def _next_to_read(self, examined: int) -> int | None:
        stretch = next(self._history.stretches(self.blocks.first_of(self._unread), examined), None)
        block = None if stretch is None else self.blocks.holding(stretch.first)
        return block if block is not None and block < self.blocks.closed_at(examined + 1) else None

    def is_behind(self, examined: int) -> bool:
        """With the epochs before `examined`."""
        return self._next_to_replay() is not None or self._next_to_read(examined) is not None

    def advance(self, examined: int) -> None:
        """By one block. After an error it learns the clocks anew, and may be called again."""
        block = self._next_to_replay()
        try:
            if block is not None:
                self._step(block)
            elif (block := self._next_to_read(examined)) is not None:
                self._read(block)
        except Exception:
            self.replayer.start_anew(after=block)
            raise

    def _read(self, block: int) -> None:
        blocks, topology = self.blocks, self._hat.topology
        since, first, end = (blocks.first_of(one) for one in (self._unread, block, block + 1))
        self._unread, self._is_saved = block + 1, False
        self._findings = {
            key: one
            for key, one in self._findings.items()
            if any(change.last >= self.replayer.settled for change in one.changes)
        }
        phases, self._closures = clock_phases(topology, self._history.view(first, end), self._closures)
        if not np.isnan(phases).all():
            self.updates[block] = replace(self.updates[block], phases=phases)
            self.replayer.go_back_before(block)
        if rows := {row for _, row in self._history.breaks.with_rows(since, end - 1)}:
            self._find(f"segment/{block}", changes.of_segments(block, rows, topology))
        for one in self._logbook.exclusions:
            if since <= blocks.grid.extent(one.from_, one.to, TOLERANCE).end < end:
                self._find(f"exclusion/{one.to}/{one.clocks}", changes.of_exclusion(block, one, topology))
        while self._coming and self._coming[0][0] <= block:
            known, _, event = heappop(self._coming)
            self._find(event.id or "", changes.of_event(event, known, topology, self._plan, blocks))

    def _step(self, block: int) -> None:
        due = (change for one in self._findings.values() for change in one.changes)
        offsets = self.replayer.step(block, self.updates, due)
        if block > self.published and not np.isnan(offsets).all():
            self.updates[block] = Update(self.updates[block].phases, offsets, self._steered(block))
            self.published, self._is_saved = block, False

    def _steered(self, block: int) -> Steered:
        before, ensemble = Steered(*self.updates[self.published].steered), self.replayer.ensemble
        span, references = block - self.published, self._plan.references
        if references and ensemble.clocks["is_member"][references[0]]:
            return steered(before, span, ensemble, references[0])
        return Steered(before.phase + span * before.frequency, before.frequency)

    def results(self) -> TimeScale:
        """Of the last update. They are made once, when the filter has come that far."""
        ensemble, block = self.replayer.ensemble, self.published
        if ensemble.last == block != LONG_AGO and (time := self.blocks.time(block)) != self._latest.time:
            warnings = [one.warning for one in self._findings.values() if one.warning]
            update = self.updates[block]
            self._latest = results_of(self._hat, self._plan, ensemble, time, update, self._logbook, warnings)
        return self._latest


def _design(plan: ScalePlan) -> Design:
    ceilings = np.full((len(plan.ceilings), 5), np.inf)
    for clock, sheet in enumerate(plan.ceilings):
        if sheet:
            taus, deviations = np.array(sheet).T
            ceilings[clock] = ceilings_from(taus / plan.every, deviations * plan.every, plan.readings)
    return Design(
        np.isin(np.arange(len(ceilings)), plan.references), ceilings, DAY / plan.every, plan.readings
    )
