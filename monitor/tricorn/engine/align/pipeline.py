"""One channel's way into a hat: timed, conditioned, and kept until its epochs close."""

import math
from collections import Counter, deque
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np

from tricorn.arrays import Floats, Integers
from tricorn.engine.align.closed_epochs import ClosedEpochs, Surroundings
from tricorn.engine.align.open_readings import OpenReadings
from tricorn.engine.align.phase.continuity import ContinuityCheck, Doubt
from tricorn.engine.align.phase.converter import PhaseConverter
from tricorn.engine.align.phase.stuck import Repeats, StuckCheck
from tricorn.engine.align.phase.unwrap import Turns
from tricorn.engine.align.placing.arrivals import ArrivalPlacer
from tricorn.engine.align.placing.stamps import StampPlacer, StampScale
from tricorn.engine.align.placing.tags import TagPlacer
from tricorn.engine.align.placing.timeline import Placed, Placer, Timeline
from tricorn.engine.diagnose.sense import is_near
from tricorn.model.channel import Channel
from tricorn.model.edits import SetApart
from tricorn.model.time import Instant
from tricorn.stats.changes.bridge import Samples
from tricorn_adapters.readings import Readings
from tricorn_adapters.units import FREQUENCY_UNITS, NEEDING_NOMINAL, UNITS

# No clock is this far off, in seconds, and squares of much larger sums would overflow.
LARGEST_PHASE = 1e30
# In seconds. A column that begins with less holds phase.
SMALLEST_STAMP = 1e-3


class ChannelPipeline:
    """`passed` is the newest epoch that it has reported on, with a reading or without.

    `rejects_when_used` are the rejects as they stood at its last usable reading.
    """

    def __init__(
        self,
        channel: Channel,
        timeline: Timeline,
        ledger: ClosedEpochs,
        seams: ContinuityCheck,
        scale: StampScale | None,
        peers: list[ArrivalPlacer],
        now: float,
    ) -> None:
        self.channel, self.lag = channel, channel.lag
        self.rejects: Counter[str] = Counter()
        self.rejects_when_used: Counter[str] = Counter()
        self.complaint: str | None = None
        self.caution: str | None = None
        self.passed, self.heard, self.used = -math.inf, now, -math.inf
        self.waiting = OpenReadings()
        self.placer: Placer | None = None
        self.stuck = StuckCheck(Repeats())
        self._timeline, self._ledger, self._seams, self._scale, self._peers = (
            timeline,
            ledger,
            seams,
            scale,
            peers,
        )
        self._turns = Turns()
        self._conditioner: PhaseConverter | None = None
        self._stamp: list[float] | None = None
        self._segment: int | None = None
        self._unit: str | None = None
        self._resumed = self._may_stick = False
        self._marks: deque[tuple[float, Doubt | None]] = deque()

    @property
    def interval(self) -> float | None:
        return self.placer.interval if self.placer else None

    @property
    def sums_frequency(self) -> bool:
        return (self.channel.unit or self._unit) in FREQUENCY_UNITS

    @property
    def has_open_constant(self) -> bool:
        """Whether the same readings may give phases that differ by other than whole periods."""
        return self.sums_frequency or bool(self._turns.excess or self._turns.extra)

    def memory(self, now: Instant) -> dict[str, Any]:
        stamp = self.placer.memory(now) if isinstance(self.placer, StampPlacer) else self._stamp
        return {"turns": asdict(self._turns), "repeats": asdict(self.stuck.memory()), "stamp": stamp}

    @property
    def landmarks(self) -> tuple[object, ...]:
        return self._turns.excess, self.stuck.repeats.stuck, self._scale and self._scale.generation

    def resume(self, memory: dict[str, Any]) -> None:
        self._turns, self.stuck = (
            Turns(**memory.get("turns", {})),
            StuckCheck(Repeats(**memory.get("repeats", {}))),
        )
        self._stamp, self._resumed = memory.get("stamp"), True
        self.fall_back()

    def fall_back(self) -> None:
        """Carry on from what the record holds of this channel now."""
        self.passed, self._conditioner = self.around(2**62).before, None
        if isinstance(self.placer, TagPlacer):
            self.placer.last = None if self.passed == -math.inf else int(self.passed) + self.lag

    def start_anew(self) -> None:
        """For readings without tags, when the host's clock has been set."""
        self.placer, self.lag, self._stamp = None, self.channel.lag, None
        self.mark(None)

    def prepared(self, readings: Readings) -> Readings:
        """A table's column does not say that it holds time stamps."""
        seconds = self.channel.seconds_in(readings.unit)
        if self._scale is None or readings.stamps is not None or not seconds:
            return self.channel.without_whole_periods(readings)
        is_small = not (np.abs(readings.values) * seconds > SMALLEST_STAMP).any() and self.placer is None
        return readings if is_small and not np.isnan(readings.values).all() else readings.as_stamps(seconds)

    def receive(self, readings: Readings, now: Instant) -> tuple[bool, bool]:
        """Whether they suit this channel, and whether the source says that the phase starts anew."""
        self.heard, self._unit, self.caution = now.monotonic, readings.unit, readings.caution
        self._may_stick = not (self._scale or readings.is_a_clock)
        restarted, self._segment = self._segment not in (None, readings.segment), readings.segment
        if complaint := self._unsuitable(readings):
            self.complaint = complaint
            self.rejects["wrong_kind"] += len(readings)
        elif self.placer is None:
            self.placer = self._new_placer(readings, now)
            self.fall_back()
        return not complaint, restarted

    def _unsuitable(self, readings: Readings) -> str | None:
        label, unit = self.channel.label, self.channel.unit or readings.unit
        nominal, scale = self.channel.nominal, self.channel.scale
        if (readings.stamps is None) != (self._scale is None):
            gives, key = ("time stamps", "`stamps`") if readings.stamps else ("phase", "`pairs` or `phases`")
            return f"{label} gives {gives}, which belong under the hat's {key}"
        if self.placer and not self._scale and isinstance(self.placer, TagPlacer) == (readings.times is None):
            return f"{label} mixes lines with and without a time tag"
        if unit is not None and unit not in UNITS and scale == 1:
            return f"{label} is in {unit}; set its unit"
        if unit in NEEDING_NOMINAL and nominal is None:
            return f"{label} is in {unit}; give its nominal frequency"
        if (
            unit is None
            and nominal
            and len(readings.values)
            and is_near(readings.values[-1] * scale, nominal)
        ):
            return f'{label} reads about its nominal frequency, which is no phase; set unit = "Hz"'
        return None

    def _new_placer(self, readings: Readings, now: Instant) -> Placer:
        resumed, self._resumed = self._resumed, False
        unknown = resumed and not len(self.samples(1))
        if (unknown and self.sums_frequency) or (unknown and self.channel.wrap and self._turns.epoch is None):
            self.mark(None)
        if self._scale is None and readings.times is not None:
            return TagPlacer(self._timeline, self.rejects)
        if self._scale is None:
            # The host's clock numbers the pulses, and may not do so as it did before.
            if resumed:
                self.mark(Doubt.CONTINUITY)
            return ArrivalPlacer(self._timeline, self.rejects, self._peers)
        placer = StampPlacer(self._timeline, self.rejects, self._scale)
        if self._stamp:
            placer.recall(self._stamp, now)
        elif resumed:
            self.mark(None)
        if readings.segment:
            placer.restart()
        return placer

    def mark(self, doubt: Doubt | None, epoch: int | None = None) -> None:
        """The phase starts anew at this epoch or the next reading, or with a `doubt` may have to."""
        last = self.placer.last if self.placer and self.placer.last is not None else -math.inf
        self._marks.append((last if epoch is None else epoch - 1, doubt))

    def take(self, through: float) -> Placed:
        """The readings of the epochs that are closing."""
        return self.unlagged(self.waiting.take(through + self.lag))

    def unlagged(self, placed: Placed) -> Placed:
        return Placed(placed.epochs - self.lag, placed.values, [epoch - self.lag for epoch in placed.breaks])

    def add_untagged(self, readings: Readings, now: Instant, restarted: bool) -> None:
        if isinstance(self.placer, StampPlacer):
            if restarted:
                self.placer.restart()
            self._keep(self.placer.place(readings.stamps or (), readings.modulus, now))
        elif isinstance(self.placer, ArrivalPlacer):
            if restarted:
                self.mark(None)
            self._keep(self.placer.place(readings.values, now))

    def add_tagged(self, times: Floats, values: Floats) -> None:
        assert isinstance(self.placer, TagPlacer)
        self._keep(self.placer.place(times, values))

    def fill_gaps(self, times: Floats, values: Floats) -> None:
        """Tagged readings that newer ones have overtaken. Those that it has already are dropped."""
        assert isinstance(self.placer, TagPlacer)
        placed = TagPlacer(self._timeline, self.rejects, self.placer.offset).place(times, values)
        placed = placed.only(~np.isnan(placed.values))
        new = np.isnan(self.recorded(placed.epochs - self.lag))
        self.rejects["late"] += len(new) - int(new.sum())
        for first, end in np.flatnonzero(np.diff(new, prepend=False, append=False)).reshape(-1, 2):
            gap = self._amendable(Placed(placed.epochs[first:end], placed.values[first:end]))
            if len(gap.epochs) and not (stuck := self.stuck.stuck_among(gap.epochs, gap.values)).all():
                if stuck.any():
                    self._set_apart("stuck", gap.epochs[stuck], gap.values[stuck])
                    gap = gap.only(~stuck)
                # Each gap's phase carries on from the reading before it.
                past = partial(self.samples, end=int(gap.epochs[0]))
                gap = self._conditioned(
                    gap, PhaseConverter(self.channel, self._timeline.tau0, replace(self._turns), past)
                )
                self._store(gap.only(np.isnan(self.recorded(gap.epochs - self.lag))))

    def phase_of(self, epochs: Integers, values: Floats) -> Floats:
        """Readings as phase, up to a constant."""
        conditioner = PhaseConverter(
            self.channel, self._timeline.tau0, Turns(), lambda count: self.samples(0)
        )
        phase = conditioner.phase(Placed(epochs, values), self._unit)
        return phase.values[np.searchsorted(phase.epochs, epochs)]

    def release(self, *, all_of_them: bool = False) -> None:
        """Repeats that were held back in case the counter is stuck, when no more readings come."""
        epochs, values = self.stuck.release(all_of_them=all_of_them)
        if len(epochs):
            self._pass(Placed(epochs, values), int(epochs[-1]))

    def _keep(self, placed: Placed) -> None:
        if not len(placed.epochs):
            return
        self._marks += [(epoch - 1, None) for epoch in placed.breaks]
        self._marks += [(epoch - 1, Doubt.CONTINUITY) for epoch in placed.doubts]
        last, placed = int(placed.epochs[-1]), placed.only(~np.isnan(placed.values))
        epochs, values = placed.epochs, placed.values
        if len(epochs) and self._may_stick:
            unit = self.channel.seconds_in(self._unit)
            epochs, values, stuck, void_since = self.stuck.sift(epochs, values, unit)
            if void_since is not None:
                self._take_out("stuck", void_since - self.lag, closed_too=True)
            if stuck.any():
                self._set_apart("stuck", epochs[stuck], values[stuck])
                epochs, values = epochs[~stuck], values[~stuck]
        self._pass(Placed(epochs, values), min(last, self.stuck.first_held - 1))

    def _pass(self, placed: Placed, last: float) -> None:
        self.passed = max(self.passed, last - self.lag)
        placed = self._amendable(placed)
        if not len(placed.epochs):
            return
        marks, self._marks = self._marks, deque()
        for after, doubt in marks:
            if (index := np.searchsorted(placed.epochs, after, "right")) == len(placed.epochs):
                self._marks.append((after, doubt))
            elif doubt is None:
                placed.breaks.append(int(placed.epochs[index]))
            else:
                self._doubt(placed, int(placed.epochs[index]), doubt)
        self._conditioner = self._conditioner or PhaseConverter(
            self.channel, self._timeline.tau0, self._turns, self.samples
        )
        self._store(self._conditioned(placed, self._conditioner))

    def _doubt(self, placed: Placed, epoch: int, doubt: Doubt) -> None:
        if epoch - self.lag >= self._ledger.end:
            self._seams.add(epoch - self.lag, self.channel.row, doubt)
        elif doubt is Doubt.CONTINUITY:
            placed.breaks.append(epoch)

    def _amendable(self, placed: Placed) -> Placed:
        old = int(placed.epochs.searchsorted(min(self._ledger.horizon, self._ledger.end) + self.lag))
        if not old:
            return placed
        self._set_apart("late", placed.epochs[:old], placed.values[:old])
        return placed.only(slice(old, None))

    def _conditioned(self, placed: Placed, conditioner: PhaseConverter) -> Placed:
        placed = conditioner.phase(placed, self._unit)
        for epoch in placed.doubts:
            self._doubt(placed, epoch, Doubt.CONTINUITY)
        return placed.only(np.abs(placed.values) < LARGEST_PHASE)

    def _store(self, placed: Placed) -> None:
        if not len(placed.epochs):
            return
        self.used, self.rejects_when_used = self.heard, self.rejects.copy()
        end, breaks = self._ledger.end + self.lag, sorted(placed.breaks)
        if late := int(placed.epochs.searchsorted(end)):
            part = Placed(placed.epochs[:late] - self.lag, placed.values[:late])
            part.breaks = [epoch - self.lag for epoch in breaks if epoch <= placed.epochs[late - 1]]
            breaks, placed = breaks[len(part.breaks) :], placed.only(slice(late, None))
            if len((part := part.only(part.epochs >= self._ledger.horizon)).epochs):
                self._ledger.fill(self.channel.row, part)
        if len(placed.epochs):
            self.waiting.add(Placed(placed.epochs, placed.values, breaks), self.heard)

    def _set_apart(self, reason: str, epochs: Integers, values: Floats) -> None:
        assert self._timeline.grid is not None
        self.rejects[reason] += len(epochs)
        times = self._timeline.grid.times(epochs.astype(float))
        self._ledger.changes.append(SetApart(self.channel.label, reason, times, values))

    def withdraw(self, epoch: float, *, closed_too: bool = True) -> None:
        """Takes its readings from `epoch` on out of the record, as far as that can still be amended."""
        self.release(all_of_them=True)
        self._take_out("withdrawn", epoch, closed_too)
        self._marks.clear()
        self.fall_back()

    def _take_out(self, reason: str, epoch: float, closed_too: bool) -> None:
        reaches_back = closed_too and epoch < self._ledger.end
        closed = self._ledger.samples(self.channel.row, math.inf, 2**62) if reaches_back else None
        if closed and len(closed := closed[closed.index(max(epoch, self._ledger.horizon)) :]):
            self._set_apart(reason, closed.epochs, closed.phase[0])
            self._ledger.fill(self.channel.row, Placed(closed.epochs, np.full(len(closed), np.nan)))
        if len((doomed := self.waiting.remove_from(epoch + self.lag)).epochs):
            self._set_apart(reason, doomed.epochs - self.lag, doomed.values)

    def samples(self, count: int, end: float = math.inf) -> Samples:
        """Its last phases before `end`, closed or not. These epochs are the channel's own, with its lag."""
        closed = self._ledger.samples(self.channel.row, end - self.lag, count)
        waiting = self.waiting.readings
        both = [
            Samples(closed.epochs + self.lag, closed.phase),
            Samples(waiting.epochs, waiting.values[None]),
        ]
        joined = Samples.joined(both)
        return joined[max(joined.index(end) - count, 0) : joined.index(end)]

    def recorded(self, epochs: Integers) -> Floats:
        """As `ClosedEpochs.values`, closed or not."""
        found = self._ledger.values(self.channel.row, epochs) if len(epochs) else np.empty(0)
        waiting = self.waiting.readings
        if len(waiting.epochs):
            places = np.minimum(np.searchsorted(waiting.epochs, epochs + self.lag), len(waiting.epochs) - 1)
            found = np.where(waiting.epochs[places] == epochs + self.lag, waiting.values[places], found)
        return found

    def around(self, epoch: int) -> Surroundings:
        """As `ClosedEpochs.around`, closed or not."""
        before, after, beyond = self._ledger.around(epoch, self.channel.row)
        waiting = self.waiting.readings.epochs - self.lag
        earlier, later = waiting[waiting < epoch][-1:].tolist(), waiting[waiting >= epoch].tolist()
        return Surroundings(max([before, *earlier]), min([after, *later[:1]]), beyond + len(later))
