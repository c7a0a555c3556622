"""Joins a hat's channels into epochs."""

import math
from functools import reduce
from itertools import pairwise

import numpy as np

from tricorn.arrays import Floats, steps_from
from tricorn.engine.align.closed_epochs import REMEMBERED, ClosedEpochs
from tricorn.engine.align.panel import LONGEST_DELAY, NEAR_HOST, RELEASED, Panel
from tricorn.engine.align.phase.continuity import ContinuityCheck, Doubt
from tricorn.engine.align.pipeline import ChannelPipeline
from tricorn.engine.align.placing.arrivals import ArrivalPlacer
from tricorn.engine.align.placing.stamps import StampScale
from tricorn.engine.align.placing.tags import TagPlacer
from tricorn.engine.align.placing.timeline import Placed, Timeline
from tricorn.engine.align.referee import Referee
from tricorn.engine.align.tagcheck.state import TagState
from tricorn.engine.align.wording import is_zone, time_event, time_span
from tricorn.model.edits import Memory, RecordEdit
from tricorn.model.epochs import LONGEST_FILLED_HOLE, Break, Epochs
from tricorn.model.past import StoredRecord
from tricorn.model.plan import HatPlan
from tricorn.model.time import Grid, Instant
from tricorn.model.wiring import Wiring
from tricorn.stats.variances.terms import second_differences
from tricorn_adapters.readings import Readings

# Untagged answers spread wider than this, in epochs, do not show which of them belong to one pulse.
CLEAR_SPREAD = 0.25
VOTE_EPOCHS, LONGEST_VOTE = 12, 40
# Seconds. What a restart needs is also noted whenever it changes in a way that matters.
REMEMBER_EVERY = 60.0


class Aligner:
    def __init__(self, plan: HatPlan, wiring: Wiring, now: float, *, vetted: bool = False) -> None:
        """The tags of a `vetted` record are in order, and no reading waits for a witness."""
        self._plan, self._wiring, self._vetted = plan, wiring, vetted
        self._timeline = timeline = Timeline(plan.tau0)
        self._ledger = ledger = ClosedEpochs(wiring, plan.tau0)
        self._seams = ContinuityCheck(plan, wiring, ledger)
        self._untagged: list[ArrivalPlacer] = []
        self._scale = StampScale(wiring.loses_reference) if wiring.kind == "stamps" else None
        self.legs = [
            ChannelPipeline(channel, timeline, ledger, self._seams, self._scale, self._untagged, now)
            for channel in wiring.channels
        ]
        self.tracks = [TagState(leg, timeline, ledger) for leg in self.legs]
        self.panel = Panel(self.tracks, plan, wiring.timeout, timeline, ledger, self._seams)
        self._referee = Referee(self.panel, ledger, plan.tau0)
        timeline.make_room = self.panel.make_room
        self._voted = False
        self._host_set: float | None = None
        self._remembered: tuple[float, object] = (-math.inf, None)

    @property
    def grid(self) -> Grid | None:
        return self._timeline.grid

    def resume(self, record: StoredRecord) -> None:
        self._timeline.grid, self._timeline.frontier = record.grid, record.end - 1
        self._ledger.resume(record)
        for track in self.tracks:
            track.resume(record.memory.get(track.leg.channel.label, {}))

    def add(self, source: str, readings: Readings, now: Instant) -> None:
        for track in self.tracks if len(readings) else ():
            if (track.leg.channel.source, track.leg.channel.name) == (source, readings.channel):
                self._add(track, track.leg.prepared(readings), now)

    def _add(self, track: TagState, readings: Readings, now: Instant) -> None:
        leg = track.leg
        suitable, restarted = leg.receive(readings, now)
        if not suitable:
            return
        if not isinstance(leg.placer, TagPlacer) or readings.times is None:
            passed = leg.passed
            leg.add_untagged(readings, now, restarted)
            if self.grid and leg.passed > passed:
                track.note(self.grid.time(leg.passed), now)
        elif self._vetted:
            if restarted:
                leg.mark(None)
            self._add_vetted(track, readings.times, readings.values)
        else:
            self._referee.offer(track, readings.times, readings.values, now, restarted)

    def _add_vetted(self, track: TagState, times: Floats, values: Floats) -> None:
        """Only the phase can tell the skipped hour of local time from an outage."""
        tau0, steps = self._plan.tau0, steps_from(track.previous, times)
        leaps = np.flatnonzero(steps > max(LONGEST_DELAY, track.reach)).tolist()
        skips = {place for place in leaps if is_zone(steps[place] - tau0, tau0 / 2 + 1)}
        for first, end in pairwise(sorted({0, *skips, len(times)})):
            if first in skips:
                track.leg.mark(Doubt.TIME)
            track.leg.add_tagged(times[first:end], values[first:end])
        track.previous = float(times[-1])

    def close(self, now: Instant, *, impatient: bool = False) -> list[RecordEdit]:
        """Closes the epochs that every channel has passed, or that waited in vain for a silent one.

        With `impatient`, a channel that talks but does not advance counts as silent.
        """
        self._referee.tick(now)
        self._follow_the_hosts_clock(now)
        since = now.monotonic - self._wiring.timeout
        for leg in self.legs:
            # Where a repeat is a surprise, it waits for the next reading.
            if leg.heard <= since - self._plan.tau0 or (leg.heard <= since and leg.stuck.often_repeats):
                leg.release()
        # No epoch waits for a channel whose tags are in doubt. Should they be right, they fill its gaps.
        awaited = [track.leg for track in self.tracks if not (track.held and track.held.doubted)]
        if awaited and self._settle_order():
            through = min(leg.passed for leg in awaited)
            talking = [leg for leg in awaited if (leg.used if impatient else leg.heard) > since]
            if len(talking) < len(awaited):
                waited = max(leg.waiting.newest_by(since) - leg.lag for leg in self.legs)
                through = max(through, min([waited, *(leg.passed for leg in talking)]))
            self._close_through(through)
        return self._changes(now)

    def stop(self, now: Instant) -> list[RecordEdit]:
        """At the daemon's end. What a replay has read far ahead is set apart, to be read again."""
        self._referee.finish(now)
        awaited = [one for one in self.panel.talking(now) if not one.held or one.held.forgotten]
        for track in self.tracks:
            track.give_up(now, keep=not (track.held and track.held.forgotten))
            track.leg.release(all_of_them=True)
        furthest = max(leg.passed for leg in self.legs)
        slowest = min((one.leg.passed for one in awaited), default=furthest)
        racing = [one for one in self.tracks if one.pace.is_gaining and isinstance(one.leg.placer, TagPlacer)]
        # The next start can fill gaps that are not too old.
        fillable = slowest + REMEMBERED * self._wiring.is_reversible
        self._close_through(fillable if any(one.leg.passed > fillable + 1 for one in racing) else furthest)
        for leg in self.legs:
            leg.withdraw(-math.inf, closed_too=False)
        self._remembered = (-math.inf, None)
        return self._changes(now)

    def close_passed(self) -> list[RecordEdit]:
        """In the midst of a record, the epochs that every channel has passed."""
        return self._closed_through(min(leg.passed for leg in self.legs))

    def flush(self) -> list[RecordEdit]:
        """Everything, at the end of a record."""
        for leg in self.legs:
            leg.release(all_of_them=True)
        return self._closed_through(max(leg.passed for leg in self.legs))

    def _closed_through(self, epoch: float) -> list[RecordEdit]:
        self._close_through(epoch)
        changes, self._ledger.changes = self._ledger.changes, []
        return changes

    def _changes(self, now: Instant) -> list[RecordEdit]:
        changes, self._ledger.changes = self._ledger.changes, []
        landmarks, (when, known) = [track.landmarks for track in self.tracks], self._remembered
        due = when == -math.inf or landmarks != known or (changes and now.monotonic >= when + REMEMBER_EVERY)
        if due and self._ledger.end > -math.inf:
            self._remembered = (now.monotonic, landmarks)
            changes.append(Memory({one.leg.channel.label: one.memory(now) for one in self.tracks}))
        return changes

    def _follow_the_hosts_clock(self, now: Instant) -> None:
        """Readings without tags count on from the date at which they began, unless that was wrong."""
        timeline = self._timeline
        step = 0.0 if timeline.host_offset is None else now.wall - now.monotonic - timeline.host_offset
        if abs(step) <= NEAR_HOST + 2 * timeline.tau0 or timeline.grid is None:
            self._host_set = None
            return
        self._host_set = self._host_set or now.monotonic
        epoch, dated = timeline.epoch_at(now.wall), timeline.grid.time(max(timeline.frontier, 0))
        was_wrong = min(dated, now.wall - step) < RELEASED <= now.wall or dated > now.wall - step + NEAR_HOST
        if now.monotonic < self._host_set + LONGEST_DELAY and not (was_wrong and step > 0):
            return
        timeline.host_offset = now.wall - now.monotonic
        if epoch > timeline.frontier + 2 or self.panel.makes_way(epoch, now):
            self._close_through(max(leg.passed for leg in self.legs if not isinstance(leg.placer, TagPlacer)))
            said = f"The host's clock was set {'ahead' if step > 0 else 'back'} by {time_span(abs(step))}."
            self._ledger.changes.append(
                time_event(self._plan, dated, f"{said} Readings are dated anew.", step)
            )
            self._untagged.clear()
            self._voted = False
            if self._scale:
                self._scale.recent = None
            for leg in self.legs:
                if not isinstance(leg.placer, TagPlacer):
                    leg.start_anew()

    def _close_through(self, through: float) -> None:
        if self.grid is None or through < self._ledger.end or through == -math.inf:
            return
        rows = [leg.take(through) for leg in self.legs]
        epochs = rows[0].epochs
        if not all(np.array_equal(row.epochs, epochs) for row in rows[1:]):
            epochs = np.unique(np.concatenate([row.epochs for row in rows]))
        breaks = {
            Break(epoch, self._wiring.breaking_row(leg.channel.row))
            for leg, row in zip(self.legs, rows, strict=True)
            for epoch in row.breaks
        }
        holes = (epochs[1:] - epochs[:-1] > LONGEST_FILLED_HOLE).nonzero()[0] + 1
        for part in np.split(epochs, holes) if len(holes) else [epochs]:
            if len(part):
                first, end = int(part[0]), int(part[-1]) + 1
                due = {one for one in breaks if one.epoch < end}
                breaks -= due
                starts = tuple(sorted({Break(max(epoch, first), row) for epoch, row in due}))
                self._seams.close(Epochs(first, self._phase(rows, first, end), starts), self.grid)

    def _phase(self, rows: list[Placed], first: int, end: int) -> Floats:
        phase = np.full((len(self._wiring.subjects), end - first), np.nan)
        for leg, row in zip(self.legs, rows, strict=True):
            low, high = row.epochs.searchsorted((first, end)).tolist()
            places = slice(None) if high - low == end - first else row.epochs[low:high] - first
            phase[leg.channel.row, places] = row.values[low:high]
        return phase

    def _settle_order(self) -> bool:
        """Decide once which untagged answer is the first after each pulse. False while that needs data."""
        anchors = {leg: leg.placer.anchor for leg in self.legs if isinstance(leg.placer, ArrivalPlacer)}
        known = {leg: anchor for leg, anchor in anchors.items() if anchor is not None}
        if self._voted or len(known) < len(self.legs):
            return True
        order = sorted(known, key=known.__getitem__)
        times = [known[leg] for leg in order]
        spreads = [times[cut - 1] + (cut > 0) - times[cut] for cut in range(len(order))]
        cut = int(np.argmin(spreads))
        if spreads[cut] > CLEAR_SPREAD and self._plan.topology.has_closure:
            rows = [leg.unlagged(leg.waiting.readings) for leg in order]
            loops = self._plan.topology.loops[:, [leg.channel.row for leg in order]]
            scatter = [_closure_scatter(rows, loops, option) for option in range(len(order))]
            if math.inf in scatter and max(leg.waiting.size for leg in order) < LONGEST_VOTE:
                return False
            if min(scatter) < scatter[cut] / 4:
                cut = int(np.argmin(scatter))
        # The answers before the cut belong to the previous pulse. Closed epochs are fixed, so the rest move.
        for leg in order[cut:] if cut else ():
            leg.lag -= 1
            leg.passed += 1
        self._voted = True
        return True


def _closure_scatter(rows: list[Placed], loops: Floats, cut: int) -> float:
    """If the first `cut` of `rows` were each one epoch earlier."""
    epochs = [row.epochs - (index < cut) for index, row in enumerate(rows)]
    common = reduce(np.intersect1d, epochs)[:LONGEST_VOTE]
    if len(common) < VOTE_EPOCHS:
        return math.inf
    phase = [row.values[np.searchsorted(own, common)] for row, own in zip(rows, epochs, strict=True)]
    terms = second_differences(loops @ np.array(phase), 1)[:, common[2:] - common[:-2] == 2]
    return float(np.mean(terms**2)) if terms.size else math.inf
