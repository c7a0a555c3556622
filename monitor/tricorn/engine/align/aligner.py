"""Joins a hat's channels into epochs."""

import math
from collections.abc import Container
from itertools import pairwise

import numpy as np

from tricorn.arrays import Floats, steps_from
from tricorn.engine.align.closed_epochs import REMEMBERED, ClosedEpochs
from tricorn.engine.align.phase.continuity import ContinuityCheck, Doubt
from tricorn.engine.align.pipeline import ChannelPipeline, Common
from tricorn.engine.align.placing.answer_order import answers_to_earlier_pulse
from tricorn.engine.align.placing.arrivals import ArrivalPlacer
from tricorn.engine.align.placing.stamps import StampScale
from tricorn.engine.align.placing.timeline import Placed, Timeline
from tricorn.engine.align.tagcheck.checker import TagChecker
from tricorn.engine.align.tagcheck.record_rules import is_misdated_from
from tricorn.engine.align.tagcheck.state import TagState
from tricorn.engine.align.tagcheck.witnesses import LONGEST_DELAY, NEAR_HOST, RELEASED
from tricorn.engine.align.wording import is_zone, time_event, time_span
from tricorn.model.edits import Memory, RecordEdit
from tricorn.model.epochs import LONGEST_FILLED_HOLE, Break, Epochs
from tricorn.model.logbook import Logbook
from tricorn.model.past import StoredRecord
from tricorn.model.plan import HatPlan
from tricorn.model.time import Grid, Instant
from tricorn.model.wiring import Wiring
from tricorn_adapters.readings import Readings

# Seconds. What a restart needs is also noted whenever it changes in a way that matters.
REMEMBER_EVERY = 60.0
# Epochs: in a finished record, a counter's repeats may yet prove void for so long.
KEPT_OPEN = 4096


class Aligner:
    """Passes each channel's readings through its tag check and pipeline, and closes the epochs."""

    def __init__(self, plan: HatPlan, wiring: Wiring, now: float, *, vetted: bool = False) -> None:
        """The tags of a `vetted` record are in order, and need no check."""
        self._plan, self._wiring, self._vetted = plan, wiring, vetted
        self._timeline = timeline = Timeline(plan.tau0, lambda *when: self._checker.make_room(*when))
        self._closed = closed = ClosedEpochs(wiring, plan.tau0)
        scale = StampScale(wiring.loses_reference) if wiring.kind == "stamps" else None
        self._common = Common(timeline, closed, ContinuityCheck(plan, wiring, closed), scale, [])
        self.pipelines = [ChannelPipeline(channel, self._common, now) for channel in wiring.channels]
        self.states = [TagState(pipeline, timeline, closed) for pipeline in self.pipelines]
        self._checker: TagChecker = TagChecker(plan.name, self.states, self._common, wiring.timeout)
        self._is_order_known = False
        self._host_set: float | None = None
        self._remembered: tuple[float, object] = (-math.inf, None)

    @property
    def grid(self) -> Grid | None:
        return self._timeline.grid

    def resume(self, record: StoredRecord) -> None:
        self._timeline.resume(record.grid, record.end)
        self._closed.resume(record)
        for state in self.states:
            state.resume(record.memory.get(state.pipeline.channel.label, {}))

    def follow(self, logbook: Logbook) -> None:
        self._common.continuity.follow(logbook)

    def add(self, source: str, readings: Readings, now: Instant) -> None:
        for state in self.states if len(readings) else ():
            if (state.pipeline.channel.source, state.pipeline.channel.name) == (source, readings.channel):
                self._add(state, state.pipeline.prepared(readings), now)

    def _add(self, state: TagState, readings: Readings, now: Instant) -> None:
        pipeline = state.pipeline
        suitable, restarted = pipeline.receive(readings, now)
        if not suitable:
            return
        if not pipeline.is_tagged or readings.times is None:
            passed = pipeline.passed
            pipeline.add_untagged(readings, now, restarted)
            if pipeline.passed > passed:
                state.note_accepted(self._timeline.time(pipeline.passed), now)
        elif self._vetted:
            if restarted:
                pipeline.mark(None)
            self._add_vetted(state, readings.times, readings.values)
        else:
            self._checker.add(state, readings.times, readings.values, now, restarted)

    def _add_vetted(self, state: TagState, times: Floats, values: Floats) -> None:
        """Only the phase can tell the skipped hour of local time from an outage."""
        tau0, steps = self._plan.tau0, steps_from(state.last_tag, times)
        leaps = np.flatnonzero(steps > max(LONGEST_DELAY, state.reach)).tolist()
        skips = {place for place in leaps if is_zone(steps[place] - tau0, tau0 / 2 + 1)}
        for first, end in pairwise(sorted({0, *skips, len(times)})):
            if first in skips:
                state.pipeline.mark(Doubt.TIME)
            state.pipeline.add_tagged(times[first:end], values[first:end])
        state.note_tag(float(times[-1]))

    def close(self, now: Instant, *, impatient: bool = False) -> list[RecordEdit]:
        """Closes the epochs that every channel has passed, or that waited in vain for a silent one.

        With `impatient`, a channel that talks but does not advance counts as silent.
        """
        self._checker.tick(now)
        self._follow_the_hosts_clock(now)
        since = now.monotonic - self._wiring.timeout
        for one in self.pipelines:
            # Where a repeat is a surprise, it waits for the next reading.
            if (heard := one.delivery.heard) <= since - self._plan.tau0 or (
                heard <= since and one.stuck.often_repeats
            ):
                one.release()
        # No epoch waits for a channel whose tags are in doubt. Should they be right, they fill its gaps.
        awaited = [state.pipeline for state in self.states if not (state.held and state.held.is_doubted)]
        if awaited and self._settle_order():
            through = min(one.passed for one in awaited)
            talking = [one for one in awaited if (one.used if impatient else one.delivery.heard) > since]
            if len(talking) < len(awaited):
                waited = max(one.record.open.newest_by(since) - one.record.lag for one in self.pipelines)
                through = max(through, min([waited, *(one.passed for one in talking)]))
            self._close_through(through)
        return self._edits(now)

    def stop(self, now: Instant) -> list[RecordEdit]:
        """At the daemon's end. What a replay has read far ahead is set apart, to be read again."""
        self._checker.finish(now)
        talking = self._checker.witnesses(now).talking
        awaited = [one.pipeline for one in talking if not one.held or one.held.comparison.forgotten]
        for state in self.states:
            state.give_up(now, keep=not (state.held and state.held.comparison.forgotten))
            state.pipeline.release(all_of_them=True)
        furthest = max(one.passed for one in self.pipelines)
        racing = [one.pipeline for one in self.states if one.pace.is_gaining and one.pipeline.is_tagged]
        # The next start can fill gaps that are not too old.
        fillable = min((one.passed for one in awaited), default=furthest)
        fillable += REMEMBERED * self._wiring.is_reversible
        self._close_through(fillable if any(one.passed > fillable + 1 for one in racing) else furthest)
        for one in self.pipelines:
            one.withdraw(-math.inf, closed_too=False)
        self._remembered = (-math.inf, None)
        return self._edits(now)

    def close_passed(self, sources: Container[str]) -> list[RecordEdit]:
        """In the midst of a finished record, the epochs that the channels of these sources have long
        passed."""
        self._close_through(
            min(one.passed for one in self.pipelines if one.channel.source in sources) - KEPT_OPEN
        )
        return self._closed.take_edits()

    def flush(self) -> list[RecordEdit]:
        """Everything, at the end of a finished record."""
        for one in self.pipelines:
            one.release(all_of_them=True)
        self._close_through(max(one.passed for one in self.pipelines))
        return self._closed.take_edits()

    def _edits(self, now: Instant) -> list[RecordEdit]:
        edits, (when, known), scale = self._closed.take_edits(), self._remembered, self._common.scale
        # When one of these changes, an older memory would mislead.
        crucial = [scale and scale.generation, *(str(state.followed) for state in self.states)]
        crucial += [str((one.turns.excess, one.stuck.repeats.stuck)) for one in self.pipelines]
        due = when == -math.inf or crucial != known or (edits and now.monotonic >= when + REMEMBER_EVERY)
        if due and self._closed.end > -math.inf:
            self._remembered = (now.monotonic, crucial)
            edits.append(Memory({one.pipeline.channel.label: one.memory(now) for one in self.states}))
        return edits

    def _follow_the_hosts_clock(self, now: Instant) -> None:
        """Readings without tags count on from the date at which they began, unless that was wrong."""
        timeline = self._timeline
        if abs(step := timeline.step_of_host(now)) <= NEAR_HOST + 2 * timeline.tau0:
            self._host_set = None
            return
        self._host_set = self._host_set or now.monotonic
        epoch, dated = timeline.epoch_at(now.wall), timeline.time(max(timeline.frontier, 0))
        was_wrong = min(dated, now.wall - step) < RELEASED <= now.wall or dated > now.wall - step + NEAR_HOST
        if now.monotonic < self._host_set + LONGEST_DELAY and not (was_wrong and step > 0):
            return
        timeline.note_host(now)
        if epoch > timeline.frontier + 2 or is_misdated_from(epoch, 0, self._checker.witnesses(now)):
            untagged = [one for one in self.pipelines if not one.is_tagged]
            self._close_through(max(one.passed for one in untagged))
            said = f"The host's clock was set {'ahead' if step > 0 else 'back'} by {time_span(abs(step))}."
            self._closed.note(time_event(self._plan.name, dated, f"{said} Readings are dated anew.", step))
            self._common.arrivals.clear()
            self._is_order_known = False
            if self._common.scale:
                self._common.scale.note(None)
            for one in untagged:
                one.start_anew()

    def _close_through(self, through: float) -> None:
        if self.grid is None or through < self._closed.end or through == -math.inf:
            return
        rows = {one.channel.row: one.record.take(through) for one in self.pipelines}
        epochs, *others = (row.epochs for row in rows.values())
        if not all(np.array_equal(own, epochs) for own in others):
            epochs = np.unique(np.concatenate([epochs, *others]))
        breaks = {Break(epoch, self._wiring.breaking_row(row)) for row in rows for epoch in rows[row].breaks}
        holes = (epochs[1:] - epochs[:-1] > LONGEST_FILLED_HOLE).nonzero()[0] + 1
        for part in filter(len, np.split(epochs, holes) if len(holes) else [epochs]):
            first, end = int(part[0]), int(part[-1]) + 1
            due = {one for one in breaks if one.epoch < end}
            breaks -= due
            starts = tuple(sorted({Break(max(epoch, first), row) for epoch, row in due}))
            self._common.continuity.close(Epochs(first, self._phase(rows, first, end), starts), self.grid)

    def _phase(self, rows: dict[int, Placed], first: int, end: int) -> Floats:
        phase = np.full((len(self._wiring.subjects), end - first), np.nan)
        for row, placed in rows.items():
            low, high = placed.epochs.searchsorted((first, end)).tolist()
            places = slice(None) if high - low == end - first else placed.epochs[low:high] - first
            phase[row, places] = placed.values[low:high]
        return phase

    def _settle_order(self) -> bool:
        """Decides once which answer without a tag is the first after each pulse. False while it cannot."""
        anchors = {one: one.placer.anchor for one in self.pipelines if isinstance(one.placer, ArrivalPlacer)}
        times = {one: anchor for one, anchor in anchors.items() if anchor is not None}
        if self._is_order_known or len(times) < len(self.pipelines):
            return True
        order, topology = sorted(times, key=times.__getitem__), self._plan.topology
        loops = topology.loops[:, [one.channel.row for one in order]] if topology.has_closure else np.empty(0)
        rows = [one.record.unlagged(one.record.open.readings) for one in order]
        cut = answers_to_earlier_pulse(sorted(times.values()), rows, loops)
        # Closed epochs are fixed, so it is the others that move.
        for one in order[cut:] if cut else ():
            one.move_one_epoch_on()
        self._is_order_known = cut is not None
        return self._is_order_known
