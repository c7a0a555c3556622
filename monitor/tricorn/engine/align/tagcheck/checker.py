"""The one place where verdicts on tags are carried out."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from tricorn.arrays import Floats, steps_from
from tricorn.engine.align.phase.continuity import Doubt
from tricorn.engine.align.pipeline import Common
from tricorn.engine.align.placing.stamps import StampPlacer
from tricorn.engine.align.placing.timeline import LONGEST_PLAIN_STEP
from tricorn.engine.align.tagcheck import channel_rules, record_rules
from tricorn.engine.align.tagcheck.comparing import compared_with_record
from tricorn.engine.align.tagcheck.held import HeldReadings
from tricorn.engine.align.tagcheck.state import TagState
from tricorn.engine.align.tagcheck.verdicts import Accept, Misdated, Return, TagVerdict, Wait
from tricorn.engine.align.tagcheck.witnesses import FEWEST_READINGS, NEAR_HOST, Witnesses
from tricorn.engine.align.wording import advice, time_event, time_span
from tricorn.model.edits import Remark, SetApart
from tricorn.model.time import Instant

LATEST_TAG = 1e11


class TagChecker:
    """Holds readings whose tags leap, asks the rules about them, and does what those decide."""

    def __init__(self, name: str, states: Sequence[TagState], common: Common, timeout: float) -> None:
        self._name, self._states, self._common, self._timeout = name, states, common, timeout
        self._closed, self._timeline = common.closed, common.timeline
        # By source: the last jump that was told, and when.
        self._told: dict[str, tuple[float, float]] = {}

    def witnesses(self, now: Instant) -> Witnesses:
        return Witnesses(self._states, self._closed, self._timeline, self._timeout, now)

    def add(self, state: TagState, times: Floats, values: Floats, now: Instant, restarted: bool) -> None:
        hat, pipeline = self.witnesses(now), state.pipeline
        if not (sane := np.abs(times) < LATEST_TAG).all():
            pipeline.rejects["wild_time"] += int((~sane).sum())
            self._closed.note(SetApart(pipeline.channel.label, "wild_time", times[~sane], values[~sane]))
            times, values = times[sane], values[sane]
        steps = steps_from(state.last_tag, times)
        leaps = {*(~((steps > -hat.tau0 / 2) & (steps <= state.reach))).nonzero()[0].tolist()}
        for first, end in pairwise(sorted({0, *leaps, len(times)})):
            tag, restarts, ends_delivery = float(times[first]), restarted and not first, end == len(times)
            if first in leaps and state.held:
                self._end_held(state, tag, hat)
            state.note_tag(float(times[end - 1]))
            if channel_rules.carries_on(state, tag, ends_delivery, hat):
                if restarts:
                    pipeline.mark(None)
                pipeline.add_tagged(times[first:end], values[first:end])
                state.note_accepted(state.last_tag, now, ends_delivery=ends_delivery)
            else:
                state.hold(times[first:end], values[first:end], now, restarts, ends_delivery)
            self._settle(hat)

    def tick(self, now: Instant) -> None:
        hat = self.witnesses(now)
        # A logger that was wrong from the start made no leap, and shows only beside the others.
        for state in (one for one in hat.talking if not one.held and not math.isnan(one.last_tag)):
            if (offset := channel_rules.offset_from_others(state, hat)) is not None:
                self._apply(Misdated(offset, seen=False), state, state.hold_what_follows(offset, now), hat)
        self._settle(hat)
        for state in self._states:
            state.store(now)

    def finish(self, now: Instant) -> None:
        """No more readings will come, so what can be judged without them is."""
        hat = self.witnesses(now)
        for state in self._states:
            if state.is_behind:
                self._judge(state, hat, state.accepted + hat.tau0)
            elif state.held and channel_rules.is_put_right(state, hat):
                self._apply(Accept(anew=True), state, state.held, hat)

    def make_room(self, epoch: int, now: Instant) -> int:
        """Where readings without tags may start, if the host's clock says `epoch`."""
        hat, end = self.witnesses(now), self._closed.end
        if epoch >= end - LONGEST_PLAIN_STEP:
            self._reinstate_before(epoch, hat)
        elif record_rules.is_misdated_from(epoch, 0, hat):
            self._rewind(epoch, hat)
        else:
            behind = time_span((end - epoch) * hat.tau0)
            self._tell(
                f"The host's clock is {behind} behind the record, so readings are dated after its end.", hat
            )
            return int(end) + 1
        return epoch

    def _settle(self, hat: Witnesses) -> None:
        """Accepting one channel may vouch for another."""
        while True:
            holding = [state for state in self._states if state.held]
            self._rewind_if_abandoned(hat)
            for state in holding:
                self._judge(state, hat)
            self._recheck_doubted(hat)
            if all(state.held for state in holding):
                break
        for state in (one for one in holding if one.held and one.held.is_doubted):
            state.count_rejects()

    def _end_held(self, state: TagState, next_tag: float, hat: Witnesses) -> None:
        self._judge(state, hat, next_tag)
        # A log that is read again leaps over its own gaps.
        held = state.held
        is_read_again = held and held.comparison.forgotten and held.newest < next_tag < state.accepted
        state.give_up(hat.now, keep=not is_read_again)

    def _judge(self, state: TagState, hat: Witnesses, next_tag: float | None = None) -> None:
        if (held := state.held) and state.is_behind:
            held.note_comparison(compared_with_record(state, held))
            _note_gap(state)
            self._apply(channel_rules.judge_behind(state, held, next_tag, hat), state, held, hat)
        elif held:
            self._apply(channel_rules.judge_ahead(state, held, next_tag, hat), state, held, hat)

    def _apply(self, verdict: TagVerdict, state: TagState, held: HeldReadings, hat: Witnesses) -> None:
        if isinstance(verdict, Accept | Wait) and verdict.remark:
            self._closed.note(Remark(verdict.remark))
        match verdict:
            case Accept(anew, doubt, witnessed, may_reinstate):
                state.witnessed.extend([state.epoch(held.first)] * witnessed)
                if may_reinstate and held.jump > state.reach:
                    self._reinstate_before(state.epoch(held.first), hat)
                state.accept(held, hat.now, anew, doubt)
            case Misdated(jump, seen):
                held.mark_misdated(jump, seen)
                self._tell_of_misdated(state, held, hat)
            case Wait(doubted, is_phase_checked):
                if doubted:
                    held.mark_doubted()
                if is_phase_checked:
                    held.mark_phase_checked()
            case Return(epoch):
                state.withdraw(epoch)
                if state.pipeline.passed < epoch:
                    if (last := self._closed.around(2**62).before) + 1 < self._closed.end:
                        self._cut_record(int(last) + 1)
                    _accept_if_ahead(state, hat.now)

    def _recheck_doubted(self, hat: Witnesses) -> None:
        """They are accepted if all channels agree on them, or once they are back in step."""
        if (doubted := hat.doubted) and (together := record_rules.judge_together(hat)):
            if together.rewound_to is not None:
                self._rewind(together.rewound_to, hat)
            if together.is_news:
                fault = fault_of(*next(iter(doubted.items())), hat.now)
                self._tell(f"All time tags {fault}. They have lasted, and are followed.", hat)
            for state, held in doubted.items():
                self._apply(together.verdict, state, held, hat)
            for state, held in doubted.items():
                state.note_followed(held.jump)
            return
        for state, held in (both for both in doubted.items() if both[1].is_misdated):
            if not held.pace.is_live:
                held.note_level(channel_rules.is_level(state, held, hat), hat.now.monotonic)
            if channel_rules.is_back_in_step(state, held, hat):
                if state.is_behind:
                    state.withdraw(state.epoch(held.first))
                self._apply(Accept(anew=True, may_reinstate=True), state, held, hat)

    def _rewind_if_abandoned(self, hat: Witnesses) -> None:
        for state in self._states:
            _note_gap(state)
        if (epoch := record_rules.abandoned_from(hat)) is not None:
            self._rewind(epoch, hat)
            for state in hat.talking:
                _accept_if_ahead(state, hat.now)

    def _rewind(self, epoch: int, hat: Witnesses) -> None:
        count = self._closed.around(epoch).beyond
        self._cut_record(epoch)
        for state in self._states:
            state.withdraw(epoch)
            if isinstance(state.pipeline.placer, StampPlacer):
                state.pipeline.placer.forget()
        said = f"The readings are back before the last {count} epochs, whose times were wrong."
        self._tell(f"{said} Those are withdrawn, and kept apart in the archive.", hat)

    def _cut_record(self, epoch: int) -> None:
        self._closed.rewind(epoch)
        self._common.continuity.forget_from(epoch)
        self._timeline.end_before(self._closed.end)

    def _reinstate_before(self, epoch: int, hat: Witnesses) -> None:
        if record_rules.were_right_after_all(epoch, hat):
            self._tell(
                "The readings go on after epochs that were withdrawn for their times. Those are back.", hat
            )
            self._closed.reinstate()
            for state in self._states:
                state.withdraw(-math.inf, closed_too=False)

    def _tell_of_misdated(self, state: TagState, held: HeldReadings, hat: Witnesses) -> None:
        """Once for all channels of its source."""
        source, now = state.pipeline.channel.source, hat.now
        jump, when = self._told.get(source, (math.nan, math.nan))
        if not (abs(jump - held.jump) <= state.slack(now) and now.monotonic < when + NEAR_HOST):
            self._told[source] = held.jump, now.monotonic
            self._tell(f"The time tags of source {source} {fault_of(state, held, now)}.", hat, held.jump)

    def _tell(self, message: str, hat: Witnesses, size: float | None = None) -> None:
        end = self._closed.end
        time = self._timeline.time(end - 1) if end > -math.inf else hat.now.wall
        self._closed.note(time_event(self._name, time, message, size))


def fault_of(state: TagState, held: HeldReadings, now: Instant) -> str:
    """What is wrong with the held readings' tags, and what to do."""
    is_beside_host = not held.is_misdated and not state.is_behind
    jump = held.newest - now.wall if is_beside_host else held.jump
    size, side = time_span(abs(jump)), "ahead of" if jump > 0 else "behind"
    if is_beside_host:
        said = f"are {size} {side} the host's clock"
    elif held.seen:
        said = f"have jumped {'ahead' if jump > 0 else 'back'} by {size}"
    else:
        said = f"are {size} {side} the other sources'"
    return f"{said}, {advice(jump, 2 * state.slack(now))}"


def _note_gap(state: TagState) -> None:
    """As it is when the held readings have first become enough to judge."""
    if (held := state.held) and held.gap is None and held.count >= FEWEST_READINGS and state.is_behind:
        held.note_gap(state.pipeline.record.around(state.epoch(held.first)))


def _accept_if_ahead(state: TagState, now: Instant) -> None:
    if state.held and state.held.count and not state.is_behind:
        state.accept(state.held, now, anew=False, doubt=Doubt.TIME)
