"""Placing time stamps, and turning them into each clock's phase against the stamper's timebase.

Everything stays in integer picoseconds until the whole periods are gone.
"""

from collections import Counter
from dataclasses import dataclass
from typing import Any, NamedTuple

from tricorn.engine.align.placing.pulses import ON_TIME, PulseFinder, Succession
from tricorn.engine.align.placing.timeline import Placed, Placer, Timeline
from tricorn.model.time import Instant
from tricorn_adapters.readings import PICOSECONDS

# Stamps in this range of seconds are Unix time.
UNIX_TIMES = (10**9, 10**10)
# Over a silence, the stamps and the host's clock agree within these seconds and this share.
AGREEMENT, HOST_WANDER = 3.0, 1e-4
# No clock is further off the timebase, while a stamper that was restarted may be anywhere in the period.
LARGEST_OFFSET = 1e-6


class _Pulse(NamedTuple):
    """A stamp with its epoch and phase, and when it was `heard`."""

    stamp: int
    epoch: int
    phase: int
    heard: float


@dataclass
class StampScale:
    """What the channels of one time scale share. Each restart of the stamper is a new generation.

    If the timebase `cancels` in every pair, the clocks' phases can outlast such a restart.
    """

    cancels: bool = False
    generation: int = 0
    recent: _Pulse | None = None

    def note(self, pulse: _Pulse | None, generation: int = 0) -> None:
        """As the `recent` one, and of at least that generation."""
        self.recent, self.generation = pulse, max(self.generation, generation)


class StampPlacer(Placer):
    """Gives one channel's time stamps their epochs and phases.

    `origin` is its first epoch, and the stamp that a clock of phase 0 would have given it.
    """

    def __init__(self, timeline: Timeline, rejects: Counter[str], scale: StampScale) -> None:
        super().__init__(timeline, rejects)
        self._scale, self._period = scale, round(timeline.tau0 * PICOSECONDS)
        self._generation = 0
        self.finder = PulseFinder(self._period, rejects)
        self._periods = self.finder.periods
        self.origin: tuple[int, int] | None = None
        self._pulse: _Pulse | None = None
        self._restarted = self._recalled = False
        self._doubts: list[int] = []

    def restart(self) -> None:
        self._restarted = True
        self.finder.restart()

    def forget(self) -> None:
        self._pulse = None
        self.finder.unlock()

    @property
    def _modulus(self) -> int | None:
        return self.finder.modulus

    def memory(self, now: Instant) -> list[float] | None:
        pulse = self._pulse
        return (
            None if pulse is None or self._restarted else [*pulse[:3], pulse.heard - now.monotonic + now.wall]
        )

    def recall(self, memory: list[Any], now: Instant) -> None:
        stamp, epoch, phase, heard = memory
        self._pulse, self._recalled = _Pulse(stamp, epoch, phase, heard - now.wall + now.monotonic), True

    def place(self, stamps: tuple[int, ...], modulus: int | None, now: Instant) -> Placed:
        self.finder.expect(modulus)
        pulses: list[_Pulse] = []
        breaks: list[int] = []
        if self._pulse and self._lost_count(self._pulse, now):
            self.finder.unlock()
        for stamp in stamps:
            train = self.finder.take(stamp)
            if train and train[0][1] is not Succession.FOLLOWS:
                train = self._start(train, now, pulses, breaks)
            for pulse, _ in train:
                if self._pulse:
                    self._advance(pulse, now, pulses, self._pulse)
        if pulses:
            self.origin = self.origin or (pulses[0].epoch, pulses[0].stamp + pulses[0].phase)
            self.last = pulses[-1].epoch
            self._timeline.reach(self.last)
            # The first, since the other channels' part of the same bytes is still to come.
            if self._generation == self._scale.generation and not breaks:
                self._scale.note(pulses[0])
        doubts, self._doubts = self._doubts, []
        return Placed.of([(pulse.epoch, pulse.phase / PICOSECONDS) for pulse in pulses], breaks, doubts)

    def _lost_count(self, pulse: _Pulse, now: Instant) -> bool:
        """Whether the stamps may have wrapped unseen."""
        return self._modulus is not None and now.monotonic - pulse.heard > self._modulus / PICOSECONDS / 2

    def _start(
        self, train: list[tuple[int, Succession]], now: Instant, pulses: list[_Pulse], breaks: list[int]
    ) -> list[tuple[int, Succession]]:
        """Places the first pulse of a train, and gives the rest."""
        last, link = self._pulse, train[0][1]
        # A clock that is resynchronised may pulse twice in one epoch.
        if last and not self._restarted and not self._periods(train[0][0] - last.stamp)[0]:
            train = train[1:]
        age = self._periods(train[-1][0] - train[0][0])[0] * self._tau0
        self._resume(train[0][0], now, age, pulses, breaks)
        if link is Succession.OTHER_EDGE and pulses[-1].epoch not in breaks:
            breaks.append(pulses[-1].epoch)
        return train[1:]

    def _advance(self, stamp: int, now: Instant, pulses: list[_Pulse], since: _Pulse) -> None:
        periods, error = self._periods(stamp - since.stamp)
        if since is self._pulse:
            self._steps.append(periods * self._tau0)
        # A clock that is ahead pulses early.
        self._pulse = _Pulse(stamp, since.epoch + periods, since.phase - error, now.monotonic)
        pulses.append(self._pulse)

    def _resume(self, stamp: int, now: Instant, age: float, pulses: list[_Pulse], breaks: list[int]) -> None:
        """`stamp` does not follow the last one, and came `age` seconds ago."""
        scale, last = self._scale, self._pulse
        recalled, self._recalled = self._recalled, False
        if last and not self._restarted and (count := self._periods_since(last, stamp, now, recalled)):
            periods, error = count
            self._pulse = _Pulse(stamp, last.epoch + periods, last.phase - error, now.monotonic)
            pulses.append(self._pulse)
            if abs(error) > ON_TIME * self._period:
                breaks.append(self._pulse.epoch)
            elif periods * self._tau0 > now.monotonic - last.heard + 60:
                self._doubts.append(self._pulse.epoch)
            if recalled:
                # A channel that has nothing to recall joins this time scale.
                scale.note(self._pulse, generation=1)
                self._generation = scale.generation
            return
        recent = scale.recent if self._generation < scale.generation else None
        if last and not self._restarted and self._lost_count(last, now):
            recent = scale.recent
        if recent is None or not self._is_near(stamp, recent, last, now):
            epoch = self._first_epoch(stamp, now, age, pulses)
            phase = last.phase if last and scale.cancels else 0
            scale.note(recent := _Pulse(stamp, epoch, phase, now.monotonic), scale.generation + 1)
        self._generation, self._restarted = scale.generation, False
        self._advance(stamp, now, pulses, recent)
        if last and scale.cancels:
            # Of the pulses around the other channel's, this is the one that carries its old phase on.
            slip = round((last.phase - pulses[-1].phase) / self._period)
            self._pulse = pulses[-1] = pulses[-1]._replace(
                epoch=pulses[-1].epoch + slip, phase=pulses[-1].phase + slip * self._period
            )
        if last:
            (self._doubts if scale.cancels else breaks).append(pulses[-1].epoch)

    def _periods_since(
        self, last: _Pulse, stamp: int, now: Instant, recalled: bool
    ) -> tuple[int, int] | None:
        """As `_periods`, if the stamper has surely kept counting since `last`."""
        silence, step = now.monotonic - last.heard, stamp - last.stamp
        unseen = self._lost_count(last, now) or (recalled and stamp / PICOSECONDS < abs(silence) + 60)
        if self._modulus and unseen:
            step += self._modulus * round((silence * PICOSECONDS - step) / self._modulus)
        periods, error = divmod(step + self._period // 2, self._period) if unseen else self._periods(step)
        if not unseen:
            return (periods, error) if 0 < periods * self._tau0 < abs(silence) + 86400 else None
        # The host's clock must tell the wraps, and rule out a restart.
        error, slack = error - self._period // 2, AGREEMENT + 3 * self._tau0 + HOST_WANDER * silence
        agrees = abs(periods * self._tau0 - silence) <= slack and periods > 0
        return (periods, error) if agrees and abs(error) <= LARGEST_OFFSET * (step + PICOSECONDS) else None

    def _first_epoch(self, stamp: int, now: Instant, age: float, pulses: list[_Pulse]) -> int:
        """Of a new generation. It lies after all that the record keeps."""
        timeline = self._timeline
        if pulses:
            timeline.reach(pulses[-1].epoch)
        if self._modulus is not None or not UNIX_TIMES[0] < stamp // PICOSECONDS < UNIX_TIMES[1]:
            epoch = timeline.start_by_host(now, age)
        else:
            epoch = timeline.make_room(timeline.epoch_at(stamp / PICOSECONDS), now)
        return int(max(epoch, timeline.frontier + 2, pulses[-1].epoch + 2 if pulses else epoch))

    def _is_near(self, stamp: int, recent: _Pulse, last: _Pulse | None, now: Instant) -> bool:
        """Whether `stamp` can be on the same time scale as another channel's `recent` one."""
        periods = self._periods(stamp - recent.stamp)[0]
        slack = (
            now.monotonic - recent.heard + (3600 if now.monotonic == recent.heard else 60) + 2 * self._tau0
        )
        in_order = last is None or recent.epoch + periods > last.epoch
        return in_order and abs(periods) * self._tau0 <= slack and not self._lost_count(recent, now)
