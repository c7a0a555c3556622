"""What is known of one channel's tags."""

import math
from collections import deque
from typing import Any

import numpy as np

from tricorn.arrays import Floats
from tricorn.engine.align.closed_epochs import ClosedEpochs
from tricorn.engine.align.phase.continuity import Doubt
from tricorn.engine.align.pipeline import ChannelPipeline
from tricorn.engine.align.placing.timeline import LONGEST_PLAIN_STEP, Timeline
from tricorn.engine.align.tagcheck.held import MOST_HELD, HeldReadings, TaggedReadings
from tricorn.engine.align.tagcheck.pace import Pace
from tricorn.model.edits import Admitted, SetApart
from tricorn.model.time import Instant

# A logger's clock and the host's part by up to this share over a silence.
CLOCK_WANDER = 2e-4


class TagState:
    """One channel's times: how far they are `accepted`, and the readings that are `held` beyond that.

    A step of up to `reach` is no leap. When it last came in real time, it had the `usual_skew` and was so far
    `ahead_of_host`. Its tags last `landed` at that time after a leap, and `followed` is a jump that all
    channels made. The host's clock has `witnessed` the leaps to these epochs. It has given readings `since`
    that monotonic time.
    """

    def __init__(self, pipeline: ChannelPipeline, timeline: Timeline, closed: ClosedEpochs) -> None:
        self.pipeline, self._timeline, self._closed, self._tau0 = pipeline, timeline, closed, timeline.tau0
        self.reach, self.pace = (LONGEST_PLAIN_STEP + 0.5) * self._tau0, Pace(self._tau0)
        self.accepted = self._accepted_at = -math.inf
        self.last_tag = self.ahead_of_host = self.landed = self.followed = math.nan
        self.held: HeldReadings | None = None
        self.usual_skew: float | None = None
        self.since: float | None = None
        self.witnessed: deque[int] = deque(maxlen=64)
        self.is_catching_up = False

    @property
    def newest(self) -> float:
        return self.held.newest if self.held else self.accepted

    @property
    def skew(self) -> float:
        return (self.held or self).pace.skew

    @property
    def is_live(self) -> bool:
        return (self.held or self).pace.is_live

    @property
    def is_behind(self) -> bool:
        """Whether the held readings start among those that it has given already."""
        return self.held is not None and self.held.first < self.accepted - self._tau0 / 2

    def slack(self, now: Instant) -> float:
        """How far its tags may be from where they are expected, in seconds."""
        silence = now.monotonic - self._accepted_at if self.usual_skew is not None else 0.0
        return max(10.0, 2 * self._tau0) + CLOCK_WANDER * silence

    def undoes_its_leap(self, now: Instant) -> bool:
        """Whether held readings have jumped back by as much as it was once followed ahead."""
        if (held := self.held) is None:
            return False
        return abs(self.followed + (held.jump if math.isnan(held.shift) else held.shift)) <= self.slack(now)

    def epoch(self, time: float) -> int:
        """The hat's epoch for this tag."""
        return int(self.pipeline.tags.nearest(np.array([time]))[0]) - self.pipeline.record.lag

    def memory(self, now: Instant) -> dict[str, Any]:
        """What it needs after a restart."""
        known = {"ahead": self.ahead_of_host, "followed": self.followed}
        return self.pipeline.memory(now) | {key: one for key, one in known.items() if not math.isnan(one)}

    def resume(self, memory: dict[str, Any]) -> None:
        self.pipeline.resume(memory)
        self._fall_back()
        self.ahead_of_host, self.followed = memory.get("ahead", math.nan), memory.get("followed", math.nan)

    def withdraw(self, epoch: float, *, closed_too: bool = True) -> None:
        """Takes its readings from `epoch` on out of the record."""
        self.pipeline.withdraw(epoch, closed_too=closed_too)
        self._fall_back()

    def _fall_back(self) -> None:
        """What counts is what the record holds."""
        passed = self.pipeline.passed + self.pipeline.record.lag
        self.accepted = self._timeline.time(passed) if passed > -math.inf else -math.inf
        self.usual_skew, self.followed = None, math.nan

    def note_tag(self, tag: float) -> None:
        self.last_tag = tag

    def note_followed(self, jump: float) -> None:
        self.followed = jump

    def note_accepted(self, newest: float, now: Instant, *, ends_delivery: bool = True) -> None:
        self.accepted, self._accepted_at = max(self.accepted, newest), now.monotonic
        self.since = now.monotonic if self.since is None else self.since
        if ends_delivery:
            self.pace.note(newest, now.monotonic)
            self._learn_skew(now)

    def _learn_skew(self, now: Instant) -> None:
        skew = self.pace.skew
        if self.pace.is_live:
            self.usual_skew, self.ahead_of_host = skew, skew + now.monotonic - now.wall
        elif self.usual_skew is not None and skew > self.usual_skew + self.slack(now):
            self.usual_skew = None
        self.is_catching_up &= self.usual_skew is not None and skew < self.usual_skew - self.slack(now)

    def hold(self, times: Floats, values: Floats, now: Instant, restarts: bool, ends_delivery: bool) -> None:
        if self.held is None:
            first = float(times[0])
            ticket = f"{self.pipeline.channel.label} {now.wall:.6f} {first:.6f}"
            jump = first - self.accepted - self._tau0
            self.held = HeldReadings(first, jump, now.monotonic, ticket, Pace(self._tau0))
        shift = math.nan if self.usual_skew is None else float(times[-1]) - now.monotonic - self.usual_skew
        self.held.extend(times, values, shift, restarts)
        if ends_delivery:
            self.held.pace.note(self.held.newest, now.monotonic)
        if self.held.readings.size > MOST_HELD:
            self.store(now, at_once=True)
            self.held.readings.drop_the_oldest()

    def hold_what_follows(self, offset: float, now: Instant) -> HeldReadings:
        """Its tags have been off by so much all along, so its open readings are withdrawn."""
        self.withdraw(self._closed.end)
        ticket, nothing = f"{self.pipeline.channel.label} {now.wall:.6f}", TaggedReadings(self.last_tag)
        self.held = HeldReadings(
            self.last_tag + self._tau0, offset, now.monotonic, ticket, self.pace, nothing
        )
        return self.held

    def accept(self, held: HeldReadings, now: Instant, anew: bool, doubt: Doubt | None) -> None:
        """Passes the held readings on. With `anew` they are on another time scale than before."""
        pipeline, self.held, (times, values) = self.pipeline, None, held.readings.since(0)
        conflicts = anew or held.comparison.differing
        # A reading on its last epoch counts as a duplicate only if it can be one.
        newer = self.accepted + self._tau0 / (2 if conflicts or pipeline.stuck.repeats.stuck else -2)
        old = int(np.searchsorted(np.maximum.accumulate(times), newer))
        if held.stored and held.readings.size == held.count:
            self._closed.note(Admitted(held.ticket))
        if old and conflicts:
            self._closed.note(SetApart(pipeline.channel.label, "late", times[:old], values[:old]))
        if old and anew:
            pipeline.rejects["late"] += max(old - held.rejected, 0)
        elif old:
            pipeline.fill_gaps(times[:old], values[:old])
        if old == len(times):
            return
        if anew or doubt:
            pipeline.mark(None if anew else doubt)
        if held.is_misdated:
            pipeline.tags.forget_offset()
            self.usual_skew = None
        for time in (time for time in held.restarts if time > self.accepted):
            pipeline.mark(None, self.epoch(time) + pipeline.record.lag)
        pipeline.add_tagged(times[old:], values[old:])
        self.landed, self.pace, self.is_catching_up = held.first, held.pace, True
        self.note_accepted(held.newest, now, ends_delivery=False)
        self._learn_skew(now)

    def store(self, now: Instant, *, at_once: bool = False) -> None:
        """Has the held readings archived apart, so that they outlast the process."""
        if (held := self.held) and (unstored := held.take_unstored(now.monotonic, at_once)):
            self._closed.note(SetApart(self.pipeline.channel.label, held.reason, *unstored, held.ticket))

    def count_rejects(self) -> None:
        if self.held:
            self.pipeline.rejects[self.held.reason] += self.held.take_uncounted()

    def give_up(self, now: Instant, *, keep: bool) -> None:
        """The held readings have ended without being accepted."""
        if held := self.held:
            if keep:
                held.mark_doubted()
            self.store(now, at_once=True)
            self.count_rejects()
            if held.restarts and not self.is_behind:
                self.pipeline.mark(None)
        self.held = None
