"""Follows one part of a hat through time. What it finds depends on the data alone, not on their pieces."""

from collections.abc import Sequence
from dataclasses import replace
from heapq import heappop, heappush

import numpy as np

from tricorn.engine.events.changes.baseline import SHORTEST, Baseline, BaselineFitter, span_of
from tricorn.engine.events.changes.change_tests import ChangeTests, ChangeVerdict, Suspicion
from tricorn.engine.events.changes.follow_up import FollowUp
from tricorn.engine.events.changes.knots import Knot, Knots
from tricorn.engine.events.changes.noise_level import RUNS
from tricorn.engine.events.changes.pyramid import Pyramid
from tricorn.engine.events.changes.reports import LONG_AGO, ChangeReporter, DailyChanges
from tricorn.engine.events.journal import Journal
from tricorn.engine.events.resolution import BLOCK, BLOCKS, COARSEST, coarsest_step, stands_still
from tricorn.engine.history.selection import Selection
from tricorn.model.epochs import Epochs
from tricorn.model.event import CHANGES, Event
from tricorn.model.plan import HatPlan
from tricorn.model.time import Extent, Grid
from tricorn_adapters.units import DAY

# It stays so many epochs behind, so that outliers and jumps are known before it meets them.
LAG = 6
# The next fit comes once the record has grown by this share, and within these numbers of looks.
GROWN, FEWEST_LOOKS, MOST_LOOKS = 0.4, 8, 2048
# An unclear change is told once it has grown this much older.
PATIENCE = 0.25
LONGEST_BLOCK = 4 * DAY
# What it takes over from a predecessor ends so many epochs before its start. The rest it reads itself.
RUN_UP = 1 << 14


class ChangeDetector:
    """Finds lasting changes in one part of a hat. From the epochs before `start`, and from what a
    `predecessor` has seen of them, it only learns the baselines.
    """

    def __init__(
        self,
        plan: HatPlan,
        grid: Grid,
        selection: Selection,
        journal: Journal,
        start: int,
        predecessor: "ChangeDetector | None",
    ) -> None:
        self._selection, self._journal = selection, journal
        self._reporter, self._stride = (
            ChangeReporter(plan, selection.topology, grid),
            16 if plan.tau0 < 4 else 4,
        )
        self._pyramid = Pyramid(selection.topology, max(int(LONGEST_BLOCK / plan.tau0), 64))
        # The baselines leave out what is `_unusual`: all knots but those that come each day.
        self._knots, self._unusual, self._daily = Knots(), Knots(), DailyChanges()
        if predecessor:
            self._take_over(predecessor, start)
        self._fitter = BaselineFitter(selection.topology, DAY / plan.tau0, self._pyramid, self._unusual)
        self._tests = self._tests_of({})
        self._follow_ups: dict[str | None, FollowUp] = {}
        # The journal's events, by the epoch from which they count and their place there.
        self._upcoming: list[tuple[int, int, Event]] = []
        self._read = 0
        self._outliers: set[int] = set()
        self._excluded: Sequence[Extent] = ()
        self._start = start
        self._done = self._fit_due = start // self._stride * self._stride
        self._unclear_since = (LONG_AGO, 0.0)

    def _take_over(self, predecessor: "ChangeDetector", start: int) -> None:
        history = self._selection.history
        end, record = max(start - RUN_UP, history.first) // self._stride * self._stride, np.eye(history.rows)
        own, given = (one._selection.part.pairs_from(record) for one in (self, predecessor))
        self._pyramid.take_over(predecessor._pyramid, own @ np.linalg.pinv(given), end)
        self._knots, self._unusual = predecessor._knots.before(end), predecessor._unusual.before(end)
        self._daily = predecessor._daily.before(self._reporter.grid.time(start))

    def postpone(self, until: int) -> None:
        """Up to that epoch it only gathers blocks."""
        self._done = self._fit_due = max(until // self._stride * self._stride, self._done)

    def look(self, until: int) -> list[Event]:
        """The new events and revisions, which are in the journal too."""
        history, end = self._selection.history, (until - LAG) // self._stride * self._stride
        first, found = max(self._pyramid.end, history.first), list[Event]()
        if end > first:
            self._read_journal()
            self._note_exclusions()
            for low, high in [*history.stretches(first, end), (end, end)]:
                self._feed(low, min(-(-high // self._stride) * self._stride, end))
                while self._done < self._pyramid.end:
                    found += self._advance()
                self._pyramid.trim()
        return found

    def _feed(self, first: int, end: int) -> None:
        history, first = self._selection.history, max(first, self._pyramid.end)
        samples = Epochs(first, self._selection.view(first, max(first, end))).samples()
        if outliers := [epoch for epoch in self._outliers if first <= epoch < end]:
            samples = samples[~np.isin(samples.epochs, outliers)]
            self._outliers = {epoch for epoch in self._outliers if epoch >= history.first}
        for epoch in history.breaks.between(self._pyramid.end, end - 1, self._selection.rows):
            self._knots[epoch] = self._unusual[epoch] = Knot(epoch, epoch, 1)
        self._pyramid.extend(samples, max(first, end))

    def _note_exclusions(self) -> None:
        spans = self._selection.excluded
        for span in {*spans} ^ {*self._excluded}:
            knot = Knot(span.first - 1, span.end, 3) if span in spans else None
            self._knots[span] = self._unusual[span] = knot
        self._excluded = spans

    def _read_journal(self) -> None:
        unread = self._journal.found_since(self._read)
        for place, event in enumerate(unread, self._journal.count - len(unread)):
            onset, doubt, detected = self._reporter.epochs(event)
            if event.kind == "outlier" and detected <= onset + LAG:
                self._outliers.add(onset)
            else:
                known = onset - doubt if detected < self._start else detected - LAG
                heappush(self._upcoming, (-(-known // self._stride) * self._stride, place, event))
        self._read = self._journal.count

    def _advance(self) -> list[Event]:
        """Up to the next look that changes anything."""
        stride, found = self._stride, list[Event]()
        while self._upcoming and self._upcoming[0][0] <= self._done + stride:
            self._note(heappop(self._upcoming)[2])
        if self._fit_due <= self._done:
            self._fit_baselines()
        dues = [self._fit_due, *(one.due for one in self._follow_ups.values())]
        dues += [known - stride for known, _, _ in self._upcoming[:1]]
        stop = min(max(min(dues), self._done + stride), self._pyramid.end)
        for suspicion in self._tests.suspicions(self._done, stop):
            verdict = self._tests.verdict(suspicion)
            if verdict.knot or (verdict.events and self._is_due(suspicion, verdict)):
                self._done = stop = suspicion.end
                found += self._accept(verdict)
                break
        self._done = stop
        for follow_up in [one for one in self._follow_ups.values() if one.due <= stop]:
            found += self._follow(follow_up)
        return found

    def _fit_baselines(self) -> None:
        now, run, stride = self._done, self._pyramid.runs[SHORTEST], self._stride
        wait, ended = FEWEST_LOOKS * stride, run.before(now)
        if ended == run.before(now - wait):
            # A gap has nothing to fit.
            resumed = int(run.numbers[ended]) * SHORTEST if ended < len(run) else self._pyramid.end
            self._fit_due = resumed // stride * stride + wait
            return
        latest = self._selection.latest(now, BLOCK * BLOCKS)
        step = min(coarsest_step(self._selection, latest, self._reporter.plan.tau0), COARSEST)
        baselines = self._fitter.baselines(now, step)
        self._tests = self._tests_of(baselines)
        known = span_of({m: one.measured for m, one in baselines.items()})
        self._fit_due = now + min(max(int(GROWN * known) // stride * stride, wait), MOST_LOOKS * stride)

    def _tests_of(self, baselines: dict[int, Baseline]) -> ChangeTests:
        return ChangeTests(self._reporter, self._pyramid, self._knots, baselines, self._stride, LAG)

    def _is_due(self, suspicion: Suspicion, verdict: ChangeVerdict) -> bool:
        if not verdict.is_proven:
            return all(self._journal.is_the_rooms(one, suspicion.end + LAG) for one in verdict.events)
        since, age = self._unclear_since
        if suspicion.end > since + age:
            since, age = self._unclear_since = suspicion.end, verdict.age
        return verdict.is_clear or suspicion.end >= since + PATIENCE * age

    def _accept(self, verdict: ChangeVerdict) -> list[Event]:
        found, self._unclear_since = [], (LONG_AGO, 0.0)
        if verdict.knot:
            self._knots[verdict.knot] = self._unusual[verdict.knot] = verdict.knot
        for event in verdict.events:
            first = self._reporter.epochs(event)[0]
            if stands_still(self._selection, first, self._done):
                self._knots[first] = self._unusual[first] = Knot(first, self._done + self._stride, 1)
                break
            recurring = self._daily.earlier_ones(event)
            self._note(event)
            for one in [*recurring, event] if recurring else ():
                self._follow_ups.pop(one.id, None)
                if one.kind != "noise_change":
                    self._unusual[one.id or one] = None
            if recurring:
                continue
            if verdict.noise:
                onset, _, detected = self._reporter.epochs(event)
                # A rise can be told long before its size can be measured.
                ready = max(detected, onset + int(RUNS[0]) * verdict.noise[1])
                self._follow_ups[event.id] = FollowUp(event, onset, ready, 0, (self._tests, *verdict.noise))
                self._follow_ups[event.id].schedule(self._done, self._stride)
            found += self._told(event)
            for void in self._journal.voided_by(event):
                self._upcoming = sorted(one for one in self._upcoming if one[2].id != void.id)
                self._note(void)
                found += self._told(void)
        return found

    def _told(self, event: Event) -> list[Event]:
        self._journal.tell(event, self._done + LAG)
        self._read += 1
        return [event]

    def _note(self, event: Event) -> None:
        """From now on it counts."""
        onset, _, detected = self._reporter.epochs(event)
        key, is_new = event.id or event, event.id not in self._follow_ups
        known = self._follow_ups.pop(event.id, None) or FollowUp(event, onset, detected, 0)
        follow_up = replace(known, event=event, onset=onset)
        now = max(self._done, detected - LAG)
        self._knots[key] = self._unusual[key] = self._reporter.knot(event, follow_up.is_settled(now))
        if event.kind not in CHANGES or event.withdrawn:
            return
        if event.id and (follow_up.noise or event.kind != "noise_change") and not follow_up.is_over(now):
            self._follow_ups[event.id] = follow_up
            follow_up.schedule(now, self._stride)
        if is_new:
            self._daily.note(event)
            if event.kind == "noise_change":
                self._fitter.start_anew()
                self._fit_due = self._done
            elif self._selection.topology.is_ensemble:
                self._fit_due = min(self._fit_due, self._done + FEWEST_LOOKS * self._stride)

    def _follow(self, follow_up: FollowUp) -> list[Event]:
        revision = follow_up.revision(self._tests, self._done)
        self._note(revision or follow_up.event)
        return self._told(revision) if revision else []
