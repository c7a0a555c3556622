"""One channel's way into a hat: placed on the grid, checked for a stuck counter, made phase, and stored."""

import math
from collections import Counter
from dataclasses import asdict
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from tricorn.arrays import Floats, Integers
from tricorn.engine.align.channel_record import ChannelRecord
from tricorn.engine.align.closed_epochs import ClosedEpochs
from tricorn.engine.align.phase.continuity import ContinuityCheck, Doubt
from tricorn.engine.align.phase.converter import PhaseConverter
from tricorn.engine.align.phase.stuck import Repeats, StuckCheck
from tricorn.engine.align.phase.unwrap import Turns
from tricorn.engine.align.placing.arrivals import ArrivalPlacer
from tricorn.engine.align.placing.stamps import StampPlacer, StampScale
from tricorn.engine.align.placing.tags import TagPlacer
from tricorn.engine.align.placing.timeline import Placed, Placer, Timeline
from tricorn.model.channel import Channel
from tricorn.model.time import Instant
from tricorn_adapters.readings import Readings
from tricorn_adapters.units import FREQUENCY_UNITS

# No clock is this far off, in seconds, and squares of much larger sums would overflow.
LARGEST_PHASE = 1e30
# In seconds. A column that begins with less holds phase.
SMALLEST_STAMP = 1e-3


class Common(NamedTuple):
    """What the channels of one hat share. Only time stamps have a `scale`."""

    timeline: Timeline
    closed: ClosedEpochs
    continuity: ContinuityCheck
    scale: StampScale | None
    arrivals: list[ArrivalPlacer]


class Delivery(NamedTuple):
    """What came with a channel's latest readings, and the monotonic time at which they were `heard`."""

    heard: float
    unit: str | None = None
    caution: str | None = None
    segment: int | None = None
    may_stick: bool = False


class ChannelPipeline:
    """Takes one channel's readings to its `record`. The first of them choose the `placer`.

    `passed` is the newest epoch that it has reported on, with a reading or without. Its last usable reading
    came at the time `used`, when the `rejects` stood at `rejects_when_used`.
    """

    def __init__(self, channel: Channel, common: Common, now: float) -> None:
        self.channel, self._common = channel, common
        self.rejects, self.rejects_when_used = Counter[str](), Counter[str]()
        self.record = ChannelRecord(channel, common.timeline, common.closed, self.rejects)
        self.delivery, self.passed, self.used = Delivery(now), -math.inf, -math.inf
        self.complaint: str | None = None
        self.tags = TagPlacer(common.timeline, self.rejects)
        self.placer: Placer | None = None
        self.stuck = StuckCheck(Repeats())
        self._converter: PhaseConverter | None = None
        # What it carries on from: the turns while it has no converter, and after a restart the rest.
        self._last_turns = Turns()
        self._recalled: dict[str, Any] | None = None
        # Where it takes over from another channel, the phase is "checked" or "cut".
        self._junction: str | None = None
        # Behind each of these epochs, the phase starts anew or is in doubt.
        self._marks: list[tuple[float, Doubt | None]] = []

    @property
    def is_tagged(self) -> bool:
        return self.placer is self.tags

    @property
    def sums_frequency(self) -> bool:
        return (self.channel.unit or self.delivery.unit) in FREQUENCY_UNITS

    @property
    def turns(self) -> Turns:
        return self._converter.turns if self._converter else self._last_turns

    def memory(self, now: Instant) -> dict[str, Any]:
        """What it needs after a restart."""
        stamp = (self._recalled or {}).get("stamp")
        stamp = self.placer.memory(now) if isinstance(self.placer, StampPlacer) else stamp
        known = {"turns": asdict(self.turns), "repeats": asdict(self.stuck.memory()), "stamp": stamp}
        if self.record.since > -math.inf:
            known |= {"since": self.record.since, "junction": self._junction}
        return known

    def resume(self, memory: dict[str, Any]) -> None:
        self._last_turns, self._recalled = Turns(**memory.get("turns", {})), memory
        self.stuck = StuckCheck(Repeats(**memory.get("repeats", {})))
        self.record.begin_at(memory.get("since", -math.inf))
        self._junction = memory.get("junction")
        self._fall_back()

    def _fall_back(self) -> None:
        """It carries on from what the record holds now."""
        self.passed, self._last_turns, self._converter = self.record.around(2**62).before, self.turns, None
        self.tags.carry_on_from(self.passed + self.record.lag)

    def start_anew(self) -> None:
        """For readings without tags, when the host's clock has been set."""
        self.placer, self._recalled = None, None
        self.record.set_lag(self.channel.lag)
        self.mark(None)

    def move_one_epoch_on(self) -> None:
        self.record.set_lag(self.record.lag - 1)
        self.passed += 1

    def prepared(self, readings: Readings) -> Readings:
        """A table's column does not say that it holds time stamps."""
        seconds = self.channel.seconds_in(readings.unit)
        if self._common.scale is None or readings.stamps is not None or not seconds:
            return self.channel.without_whole_periods(readings)
        is_small = not (np.abs(readings.values) * seconds > SMALLEST_STAMP).any() and self.placer is None
        return readings if is_small and not np.isnan(readings.values).all() else readings.as_stamps(seconds)

    def receive(self, readings: Readings, now: Instant) -> tuple[bool, bool]:
        """Whether they suit this channel, and whether the source says that the phase starts anew."""
        wants_stamps = self._common.scale is not None
        restarted = self.delivery.segment not in (None, readings.segment)
        may_stick = not (wants_stamps or readings.is_a_clock)
        self.delivery = Delivery(now.monotonic, readings.unit, readings.caution, readings.segment, may_stick)
        had_tags = self.is_tagged if self.placer else None
        if complaint := self.channel.complaint(readings, wants_stamps, had_tags):
            self.complaint = complaint
            self.rejects["wrong_kind"] += len(readings)
        elif self.placer is None:
            self.placer = self._new_placer(readings, now)
            self._fall_back()
        return not complaint, restarted

    def _new_placer(self, readings: Readings, now: Instant) -> Placer:
        (timeline, _, _, scale, arrivals), recalled, self._recalled = self._common, self._recalled, None
        is_lost = self.sums_frequency or (self.channel.wrap and self.turns.epoch is None)
        if recalled is not None and is_lost and not len(self.record.samples(1)):
            self.mark(None)
        if self._junction and self.passed < self.record.since:
            self.mark(Doubt.CHANNEL if self._junction == "checked" else None)
        if scale is None and readings.times is not None:
            return self.tags
        if scale is None:
            # The host's clock numbers the pulses, and may not do so as it did before.
            if recalled is not None:
                self.mark(Doubt.CONTINUITY)
            return ArrivalPlacer(timeline, self.rejects, arrivals)
        placer = StampPlacer(timeline, self.rejects, scale)
        if recalled and recalled.get("stamp"):
            placer.recall(recalled["stamp"], now)
        elif recalled is not None:
            self.mark(None)
        if readings.segment:
            placer.restart()
        return placer

    def mark(self, doubt: Doubt | None, epoch: int | None = None) -> None:
        """The phase starts anew at this epoch or the next reading, or with a `doubt` may have to."""
        last = self.placer.last if self.placer and self.placer.last is not None else -math.inf
        self._marks.append((last if epoch is None else epoch - 1, doubt))

    def add_untagged(self, readings: Readings, now: Instant, restarted: bool) -> None:
        if isinstance(self.placer, StampPlacer):
            if restarted:
                self.placer.restart()
            self._add(self.placer.place(readings.stamps or (), readings.modulus, now))
        elif isinstance(self.placer, ArrivalPlacer):
            if restarted:
                self.mark(None)
            self._add(self.placer.place(readings.values, now))

    def add_tagged(self, times: Floats, values: Floats) -> None:
        self._add(self.tags.place(times, values))

    def fill_gaps(self, times: Floats, values: Floats) -> None:
        """Tagged readings that newer ones have overtaken. Those that it has already are dropped."""
        record, timeline = self.record, self._common.timeline
        placed = TagPlacer(timeline, self.rejects, self.tags.offset).place(times, values)
        placed = placed.only(~np.isnan(placed.values))
        new = np.isnan(record.values(placed.epochs - record.lag))
        self.rejects["late"] += len(new) - int(new.sum())
        for first, end in np.flatnonzero(np.diff(new, prepend=False, append=False)).reshape(-1, 2):
            gap = record.drop_too_old(Placed(placed.epochs[first:end], placed.values[first:end]))
            if len(gap.epochs) and not (stuck := self.stuck.stuck_among(gap.epochs, gap.values)).all():
                record.set_apart("stuck", gap.epochs[stuck], gap.values[stuck])
                gap = gap.only(~stuck)
                # Each gap's phase carries on from the reading before it.
                past = partial(record.samples, end=int(gap.epochs[0]))
                gap = self._as_phase(gap, PhaseConverter(self.channel, timeline.tau0, self.turns, past))
                self._store(gap.only(np.isnan(record.values(gap.epochs - record.lag))))

    def phase_of(self, epochs: Integers, values: Floats) -> Floats:
        """Readings as phase, up to a constant."""
        tau0, nothing = self._common.timeline.tau0, self.record.samples(0)
        converter = PhaseConverter(self.channel, tau0, Turns(), lambda count: nothing)
        phase = converter.phase(Placed(epochs, values), self.delivery.unit)
        return phase.values[np.searchsorted(phase.epochs, epochs)]

    def release(self, *, all_of_them: bool = False) -> None:
        """Repeats that were held back in case the counter is stuck, when no more readings come."""
        epochs, values = self.stuck.release(all_of_them=all_of_them)
        if len(epochs):
            self._pass_on(Placed(epochs, values), int(epochs[-1]))

    def withdraw(self, epoch: float, *, closed_too: bool = True) -> None:
        """Takes its readings from `epoch` on out of the record."""
        self.release(all_of_them=True)
        self.record.take_out("withdrawn", epoch, closed_too=closed_too)
        self.record.begin_at(min(self.record.since, epoch) if closed_too else self.record.since)
        self._marks.clear()
        self._fall_back()

    def _add(self, placed: Placed) -> None:
        if not len(placed.epochs):
            return
        self._marks += [(epoch - 1, None) for epoch in placed.breaks]
        self._marks += [(epoch - 1, Doubt.CONTINUITY) for epoch in placed.doubts]
        last, placed = int(placed.epochs[-1]), placed.only(~np.isnan(placed.values))
        epochs, values = placed.epochs, placed.values
        if len(epochs) and self.delivery.may_stick:
            unit, wrap = self.channel.seconds_in(self.delivery.unit), self.channel.wrap
            epochs, values, stuck, void_since = self.stuck.sift(
                epochs, values, unit, unit and wrap and wrap / unit
            )
            if void_since is not None:
                self.record.take_out("stuck", void_since - self.record.lag, closed_too=True)
            if stuck.any():
                self.record.set_apart("stuck", epochs[stuck], values[stuck])
                epochs, values = epochs[~stuck], values[~stuck]
        self._pass_on(Placed(epochs, values), min(last, self.stuck.first_held - 1))

    def _pass_on(self, placed: Placed, last: float) -> None:
        self.passed = max(self.passed, last - self.record.lag)
        if not len((placed := self.record.drop_too_old(placed)).epochs):
            return
        marks, self._marks = self._marks, []
        for after, doubt in marks:
            if (index := np.searchsorted(placed.epochs, after, "right")) == len(placed.epochs):
                self._marks.append((after, doubt))
            else:
                self._apply_mark(placed, int(placed.epochs[index]), doubt)
        self._converter = self._converter or PhaseConverter(
            self.channel, self._common.timeline.tau0, self._last_turns, self.record.samples
        )
        self._store(self._as_phase(placed, self._converter))

    def _apply_mark(self, placed: Placed, epoch: int, doubt: Doubt | None) -> None:
        if doubt and epoch - self.record.lag >= self._common.closed.end:
            self._common.continuity.add(epoch - self.record.lag, self.channel.row, doubt)
        elif doubt is not Doubt.TIME:
            placed.breaks.append(epoch)

    def _as_phase(self, placed: Placed, converter: PhaseConverter) -> Placed:
        placed = converter.phase(placed, self.delivery.unit)
        for epoch in placed.doubts:
            self._apply_mark(placed, epoch, Doubt.CONTINUITY)
        return placed.only(np.abs(placed.values) < LARGEST_PHASE)

    def _store(self, placed: Placed) -> None:
        if len(placed.epochs):
            self.used, self.rejects_when_used = self.delivery.heard, self.rejects.copy()
            self.record.store(placed, self.delivery.heard)
