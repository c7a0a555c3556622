"""Placing time stamps, and turning them into each clock's phase against the stamper's timebase.

Everything stays in integer picoseconds until the whole periods are gone.
"""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from tricorn.engine.align.placing import LONGEST_PLAIN_STEP, Instant, Placed, Placer, Timeline
from tricorn_adapters.readings import PICOSECONDS

# In periods: how far a pulse may lie from where the last one puts it.
ON_TIME = 0.05
# Stamps in this range of seconds are Unix time.
UNIX_TIMES = (10**9, 10**10)


class _Pulse(NamedTuple):
    stamp: int
    epoch: int
    phase: int
    heard: float


@dataclass
class StampScale:
    """What the channels of one time scale share. Each restart of the stamper is a new generation."""

    generation: int = 0
    recent: _Pulse | None = None


class StampPlacer(Placer):
    def __init__(self, timeline: Timeline, rejects: Counter[str], scale: StampScale) -> None:
        super().__init__(timeline, rejects)
        self._scale, self._period = scale, round(timeline.tau0 * PICOSECONDS)
        self._generation = 0
        self._modulus: int | None = None
        self._pulse: _Pulse | None = None
        self._held: int | None = None
        self._restarted = False

    def restart(self) -> None:
        self._restarted, self._held = True, None

    def place(self, stamps: tuple[int, ...], modulus: int | None, now: Instant) -> Placed:
        self._modulus = modulus
        pulses: list[_Pulse] = []
        breaks: list[int] = []
        for stamp in stamps:
            held, self._held = self._held, None
            if not self._continue(stamp, now, pulses):
                periods, error = self._periods(stamp - (stamp if held is None else held))
                if held is not None and periods > 0 and abs(error) <= ON_TIME * self._period:
                    self._resume(held, now, pulses, breaks)
                    self._advance(stamp, now, pulses)
                    continue
                # Of a pulse's two edges, hold on to one until its next turn.
                self._held = held if held is not None and 0 < stamp - held < self._period else stamp
            if held is not None:
                self._rejects["off_grid"] += 1
        if pulses:
            self.last = pulses[-1].epoch
            self._timeline.frontier = max(self._timeline.frontier, self.last)
            # The first, since the other channels' part of the same bytes is still to come.
            if self._generation == self._scale.generation and not breaks:
                self._scale.recent = pulses[0]
        return Placed.of([(pulse.epoch, pulse.phase / PICOSECONDS) for pulse in pulses], breaks)

    def _periods(self, step: int) -> tuple[int, int]:
        """Whole periods in `step`, and the picoseconds left over."""
        if self._modulus:
            step = (step + self._modulus // 2) % self._modulus - self._modulus // 2
        periods = (2 * step + self._period) // (2 * self._period)
        return periods, step - periods * self._period

    def _lost_count(self, pulse: _Pulse, now: Instant) -> bool:
        """Whether the stamps may have wrapped unseen."""
        return self._modulus is not None and now.monotonic - pulse.heard > self._modulus / PICOSECONDS / 2

    def _continue(self, stamp: int, now: Instant, pulses: list[_Pulse]) -> bool:
        if self._pulse is None or self._restarted or self._lost_count(self._pulse, now):
            return False
        periods, error = self._periods(stamp - self._pulse.stamp)
        if not 0 <= periods <= LONGEST_PLAIN_STEP or abs(error) > ON_TIME * self._period:
            return False
        if periods:
            self._advance(stamp, now, pulses)
        else:
            self._rejects["duplicate"] += 1
        return True

    def _advance(self, stamp: int, now: Instant, pulses: list[_Pulse], since: _Pulse | None = None) -> None:
        since = since or self._pulse
        assert since is not None
        periods, error = self._periods(stamp - since.stamp)
        if since is self._pulse:
            self._steps.append(periods * self._tau0)
        # A clock that is ahead pulses early.
        self._pulse = _Pulse(stamp, since.epoch + periods, since.phase - error, now.monotonic)
        pulses.append(self._pulse)

    def _resume(self, stamp: int, now: Instant, pulses: list[_Pulse], breaks: list[int]) -> None:
        """`stamp` does not follow the last one, but the next follows it."""
        scale, last = self._scale, self._pulse
        if last and not self._restarted and not self._lost_count(last, now):
            periods, error = self._periods(stamp - last.stamp)
            if 0 < periods * self._tau0 < now.monotonic - last.heard + 86400:
                self._advance(stamp, now, pulses)
                if abs(error) > ON_TIME * self._period:
                    breaks.append(pulses[-1].epoch)
                return
        recent = scale.recent if self._generation < scale.generation else None
        if last and not self._restarted and self._lost_count(last, now):
            recent = scale.recent
        if recent is None or not self._is_near(stamp, recent, last, now):
            seconds = stamp // PICOSECONDS
            unix = self._modulus is None and UNIX_TIMES[0] < seconds < UNIX_TIMES[1]
            epoch = self._timeline.epoch_at(stamp / PICOSECONDS if unix else now.wall - self._tau0)
            epoch = int(max(epoch, self._timeline.frontier + 2, pulses[-1].epoch + 2 if pulses else epoch))
            scale.generation += 1
            scale.recent = recent = _Pulse(stamp, epoch, 0, now.monotonic)
        self._generation, self._restarted = scale.generation, False
        self._advance(stamp, now, pulses, recent)
        if last:
            breaks.append(pulses[-1].epoch)

    def _is_near(self, stamp: int, recent: _Pulse, last: _Pulse | None, now: Instant) -> bool:
        """Whether `stamp` can be on the same time scale as another channel's `recent` one."""
        periods = self._periods(stamp - recent.stamp)[0]
        slack = (
            now.monotonic - recent.heard + (3600 if now.monotonic == recent.heard else 60) + 2 * self._tau0
        )
        in_order = last is None or recent.epoch + periods > last.epoch
        return in_order and abs(periods) * self._tau0 <= slack and not self._lost_count(recent, now)
