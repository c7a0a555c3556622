"""One channel's line of times: what was believed so far, and the readings that wait for a verdict."""

import math
from collections import deque
from typing import Any

import numpy as np

from tricorn.arrays import Floats, Integers
from tricorn.engine.align.closed_epochs import FORGOTTEN, REMEMBERED, ClosedEpochs
from tricorn.engine.align.phase.continuity import Doubt
from tricorn.engine.align.phase.unwrap import ARITHMETIC
from tricorn.engine.align.pipeline import ChannelPipeline
from tricorn.engine.align.placing.tags import TagPlacer
from tricorn.engine.align.placing.timeline import LONGEST_PLAIN_STEP, Timeline
from tricorn.engine.align.tagcheck.held import MOST_HELD, HeldReadings, Pace
from tricorn.model.edits import Admitted, SetApart
from tricorn.model.time import Instant
from tricorn.stats.changes.bridge import Jump, Samples, jump_across, noise_levels, readings_needed

# Held readings go to the archive after this many seconds, and then in batches.
STORE_AFTER, STORE_EVERY = 1.0, 10.0
# A logger's clock and the host's part by up to this share over a silence.
CLOCK_WANDER = 2e-4
COMPARED_AT_ONCE = 256


class TagState:
    """`accepted` is the newest time that was believed, and `previous` the last tag, believed or not.

    `usual` is its skew when it last came in real time, and `ahead` how far it then was from the host's date.
    `leap` is where its tags last landed, and how far they had leapt. `followed` is a jump that was believed.
    """

    def __init__(self, leg: ChannelPipeline, timeline: Timeline, ledger: ClosedEpochs) -> None:
        self.leg, self._timeline, self._ledger, self._tau0 = leg, timeline, ledger, timeline.tau0
        self.reach = (LONGEST_PLAIN_STEP + 0.5) * self._tau0
        self.accepted, self.previous = -math.inf, math.nan
        self.pace = Pace(self._tau0)
        self.held: HeldReadings | None = None
        self.usual: float | None = None
        self.ahead = math.nan
        self.leap = (math.nan, math.nan)
        self.followed = math.nan
        self.witnessed: deque[int] = deque(maxlen=64)
        self.catching_up = False
        self.since: float | None = None
        self._accepted_at = self._stored_at = -math.inf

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
        silence = now.monotonic - self._accepted_at if self.usual is not None else 0.0
        return max(10.0, 2 * self._tau0) + CLOCK_WANDER * silence

    def undoes_its_leap(self, now: Instant) -> bool:
        """Whether the held readings have jumped back by as much as it was once followed ahead."""
        assert self.held is not None
        jump = self.held.jump if math.isnan(self.held.shift) else self.held.shift
        return abs(self.followed + jump) <= self.slack(now)

    def epoch(self, time: float) -> int:
        return int(self._epochs(np.array([time]))[0]) - self.leg.lag

    def _epochs(self, times: Floats) -> Integers:
        assert isinstance(self.leg.placer, TagPlacer)
        return self.leg.placer.nearest(times)

    def memory(self, now: Instant) -> dict[str, Any]:
        known = {"ahead": self.ahead, "followed": self.followed}
        return self.leg.memory(now) | {key: value for key, value in known.items() if not math.isnan(value)}

    @property
    def landmarks(self) -> tuple[object, ...]:
        """When one of these changes, an older `memory` would mislead."""
        return *self.leg.landmarks, str(self.followed)

    def resume(self, memory: dict[str, Any]) -> None:
        self.leg.resume(memory)
        self.fall_back()
        self.ahead, self.followed = memory.get("ahead", math.nan), memory.get("followed", math.nan)

    def fall_back(self) -> None:
        """After readings were withdrawn, or at a start: what counts is what the record holds."""
        grid, passed = self._timeline.grid, self.leg.passed
        self.accepted = grid.time(passed + self.leg.lag) if grid and passed > -math.inf else -math.inf
        self.usual, self.followed = None, math.nan

    def note(self, newest: float, now: Instant, *, ends_delivery: bool = True) -> None:
        """Readings up to this time were believed."""
        self.accepted, self._accepted_at = max(self.accepted, newest), now.monotonic
        self.since = now.monotonic if self.since is None else self.since
        if ends_delivery:
            self.pace.note(newest, now.monotonic)
            self._learn_usual(now)

    def _learn_usual(self, now: Instant) -> None:
        if self.pace.is_live:
            self.usual, self.ahead = self.pace.skew, self.pace.skew + now.monotonic - now.wall
        elif self.usual is not None and self.pace.skew > self.usual + self.slack(now):
            self.usual = None
        self.catching_up &= self.usual is not None and self.pace.skew < self.usual - self.slack(now)

    def hold(self, times: Floats, values: Floats, now: Instant, *, ends_delivery: bool) -> HeldReadings:
        first = float(times[0])
        if self.held is None:
            ticket = f"{self.leg.channel.label} {now.wall:.6f} {first:.6f}"
            jump = first - self.accepted - self._tau0
            self.held, self._stored_at = (
                HeldReadings(first, jump, now.monotonic, ticket, Pace(self._tau0)),
                -math.inf,
            )
        held = self.held
        held.extend(times, values)
        held.shift = math.nan if self.usual is None else held.newest - now.monotonic - self.usual
        if ends_delivery:
            held.pace.note(held.newest, now.monotonic)
        if held.size > MOST_HELD:
            self.store(now, at_once=True)
            held.shed()
        return held

    def admit(self, now: Instant, *, anew: bool = False, doubt: Doubt | None = None) -> None:
        """The held readings are believed. With `anew` they are on another time scale than before."""
        held, leg, self.held = self.held, self.leg, None
        assert held is not None and isinstance(leg.placer, TagPlacer)
        times, values = held.since(0)
        # A reading on its last epoch counts as a duplicate only if it can be one.
        is_other = anew or held.differing or leg.stuck.repeats.stuck
        newer = self.accepted + (self._tau0 if is_other else -self._tau0) / 2
        old = int(np.searchsorted(np.maximum.accumulate(times), newer))
        if held.stored and held.size == held.count:
            self._ledger.changes.append(Admitted(held.ticket))
        if old and (anew or held.differing):
            self._ledger.changes.append(SetApart(leg.channel.label, "late", times[:old], values[:old]))
        if old and anew:
            leg.rejects["late"] += max(old - held.rejected, 0)
        elif old:
            leg.fill_gaps(times[:old], values[:old])
        if old == len(times):
            return
        if anew or doubt:
            leg.mark(None if anew else doubt)
        if held.suspect:
            leg.placer.offset, self.usual = None, None
        for time in held.restarts:
            if time > self.accepted:
                leg.mark(None, self.epoch(time) + leg.lag)
        self.leap = (held.first, held.first - self.accepted - self._tau0)
        leg.add_tagged(times[old:], values[old:])
        self.pace, self.catching_up = held.pace, True
        self.note(held.newest, now, ends_delivery=False)
        self._learn_usual(now)

    def store(self, now: Instant, *, at_once: bool = False) -> None:
        """Has the held readings archived apart, so that they outlast the process."""
        held = self.held
        if held is None or held.stored == held.count:
            return
        due = now.monotonic >= max(held.began + STORE_AFTER, self._stored_at + STORE_EVERY)
        # A log that is read again runs through the whole record, which need not be stored twice.
        if (at_once or due) and (held.doubted or not held.forgotten):
            reason = "wild_time" if held.jump > 0 else "late"
            self._ledger.changes.append(
                SetApart(self.leg.channel.label, reason, *held.since(held.stored), held.ticket)
            )
            held.stored, self._stored_at = held.count, now.monotonic

    def count_rejects(self) -> None:
        if held := self.held:
            self.leg.rejects["wild_time" if held.jump > 0 else "late"] += held.count - held.rejected
            held.rejected = held.count

    def give_up(self, now: Instant, *, keep: bool = True) -> None:
        """The held readings have ended without being believed."""
        if held := self.held:
            held.doubted |= keep
            self.store(now, at_once=True)
            self.count_rejects()
            if held.restarts and not self.is_behind:
                self.leg.mark(None)
        self.held = None

    def compare(self) -> None:
        """Counts the held readings that repeat or contradict the record."""
        held, leg = self.held, self.leg
        assert held is not None
        if held.compared == held.count or held.differing > COMPARED_AT_ONCE:
            return
        (times, values), held.compared = held.since(max(held.compared - 1, 0)), held.count
        epochs = self._epochs(times)
        usable = (np.diff(np.maximum.accumulate(epochs), prepend=epochs[0] - 1) > 0) & ~np.isnan(values)
        epochs, values = epochs[usable], values[usable]
        recorded = leg.recorded(epochs - leg.lag)
        held.forgotten += int((recorded == FORGOTTEN).sum())
        known = np.flatnonzero(np.isfinite(recorded))[-COMPARED_AT_ONCE:]
        if len(known) <= leg.has_open_constant:
            return
        recorded, phase = recorded[known], leg.phase_of(epochs[known], values[known])
        wrap = leg.channel.wrap or 0.0
        tolerance = 1e-13 * max(np.abs(recorded).max(), np.abs(phase).max()) + ARITHMETIC * wrap
        errors = phase - recorded
        errors = np.diff(errors, prepend=errors[0]) if leg.has_open_constant else errors
        errors = np.abs(errors - wrap * np.rint(errors / wrap) if wrap else errors)
        next_to = np.diff(epochs[known], prepend=epochs[known[0]]) == 1
        # A coarse counter's repeats are the same at any time, and prove nothing.
        held.same += int(((errors <= tolerance) & (np.diff(recorded, prepend=0.0) != 0) & next_to).sum())
        differs = errors > tolerance
        held.differing = max(held.differing + int((differs & next_to).sum()), int(differs[0]))

    def adjoins(self) -> bool:
        """Whether the held readings lie where a backlog would: beside its own, or where the others' begin."""
        held = self.held
        assert held is not None
        before, after = self.epoch(held.first) - 1, self.epoch(held.newest) + 1
        others = self._ledger.around(before + 1)
        if others.before < before - LONGEST_PLAIN_STEP / 2 and others.after <= before + 2:
            return True
        # A logger may send its newest reading first. The gap before that is where its backlog belongs.
        own = self.leg.around(before + 1)
        if own.after in self.witnessed and own.after >= after and own.beyond <= LONGEST_PLAIN_STEP:
            return True
        sides = np.arange(LONGEST_PLAIN_STEP)
        return not np.isnan(self.leg.recorded(np.concatenate((before - sides[::-1], after + sides)))).all()

    def step_over_leap(self) -> tuple[float, float, Jump | None]:
        """The phase's move across the leap, beyond that of one epoch, and the scatter of such moves.

        If it is within that scatter, also the jump that this would be had the time passed.
        """
        held, leg = self.held, self.leg
        assert held is not None
        epoch, value = self.epoch(held.first) + leg.lag, held.since(0)[1][:1]
        before = leg.samples(min(readings_needed(round(held.jump / self._tau0)), REMEMBERED))
        moves = np.diff(before.phase[0, -65:])[np.diff(before.epochs[-65:]) == 1]
        if len(moves) < 16 or np.isnan(value[0]) or leg.sums_frequency or value[0] == leg.stuck.repeats.value:
            return math.inf, 0.0, None
        step = float(leg.phase_of(np.array([epoch]), value)[0] - before.phase[0, -1] - np.median(moves))
        step -= leg.channel.wrap * round(step / leg.channel.wrap) if leg.channel.wrap else 0.0
        scatter = 1.5 * float(np.median(np.abs(moves - np.median(moves))))
        cuts = self._ledger.breaks(epoch, [leg.channel.row])
        levels = noise_levels(before, cuts) if abs(step) <= 6 * scatter else None
        after = Samples(np.array([epoch]), before.phase[:, -1:] + step)
        jump = None if levels is None else jump_across(before, after, levels, cuts)
        if jump and leg.channel.wrap:
            jump.sizes[0] -= leg.channel.wrap * np.rint(jump.sizes[0] / leg.channel.wrap)
        return step, scatter, jump
