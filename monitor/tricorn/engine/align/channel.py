"""From a channel's numbers to continuous phase in seconds."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from tricorn.arrays import Floats, steps_from
from tricorn.engine.align.placing import Placed
from tricorn.engine.align.unwrap import Turns, Unwrapper
from tricorn.stats.changes.bridge import Samples
from tricorn_adapters.readings import Readings
from tricorn_adapters.units import FREQUENCY_UNITS, HERTZ_UNITS, NEEDING_NOMINAL, UNITS


@dataclass(frozen=True)
class Channel:
    """Where a pair's readings, or a clock's stamps, come from.

    `row` is the pair or the clock. `sign` is -1 for a pair wired against the cyclic order. `unit` overrules
    the one that a file declares. `wrap` is a period in seconds, and `lag` counts epochs. The readings
    of a `beat` note are the difference of two frequencies near the nominal one.
    """

    source: str
    name: str
    row: int
    sign: int = 1
    unit: str | None = None
    scale: float = 1.0
    offset: float = 0.0
    nominal: float | None = None
    wrap: float | None = None
    lag: int = 0
    beat: bool = False

    @property
    def label(self) -> str:
        return f"{self.source}.{self.name}"

    def seconds_in(self, declared_unit: str | None) -> float | None:
        """In a reading of 1, if the readings are times."""
        unit = self.unit or declared_unit or "s"
        return (
            None if unit in FREQUENCY_UNITS or unit in NEEDING_NOMINAL else UNITS.get(unit, 1.0) * self.scale
        )

    def scaled(self, readings: Floats, declared_unit: str | None) -> Floats:
        """In seconds, or as fractional frequency."""
        unit = self.unit or declared_unit or "s"
        values = readings * self.scale * UNITS.get(unit, 1.0)
        if unit not in NEEDING_NOMINAL:
            return values
        assert self.nominal is not None
        return (values - self.nominal if unit in HERTZ_UNITS and not self.beat else values) / self.nominal

    def without_whole_periods(self, readings: Readings) -> Readings:
        """Time stamps get their last digits back, once the whole periods are off."""
        seconds = self.seconds_in(readings.unit)
        if readings.remainders is None or not self.wrap or not seconds:
            return readings
        period = float(f"{abs(self.wrap / seconds):.15g}")
        return replace(readings, values=np.fmod(readings.values, period) + readings.remainders)


class Conditioner:
    def __init__(self, channel: Channel, tau0: float, turns: Turns, past: Callable[[int], Samples]) -> None:
        """It carries on from `past`, which gives up to so many of the channel's last phases."""
        self._channel, self._tau0 = channel, tau0
        self._unwrapper = Unwrapper(channel.wrap, tau0, turns, past) if channel.wrap else None
        last = past(1)
        self._epoch = int(last.epochs[0]) if len(last) else None
        self._value = float(last.phase[0, 0]) if len(last) else channel.sign * channel.offset

    def phase(self, placed: Placed, declared_unit: str | None) -> Placed:
        """`placed` must hold readings, and none that is missing."""
        channel, unit = self._channel, self._channel.unit or declared_unit
        values = channel.scaled(placed.values, declared_unit)
        if unit in FREQUENCY_UNITS:
            return self._integrated(placed.with_values(channel.sign * values))
        placed = placed.with_values(channel.sign * (values + channel.offset))
        return self._unwrapper.unwrapped(placed) if self._unwrapper else placed

    def _integrated(self, placed: Placed) -> Placed:
        """A reading is the mean since the epoch before. The phase across a gap is unknown."""
        epochs = placed.epochs
        steps = steps_from(epochs[0] - 2 if self._epoch is None else self._epoch, epochs)
        phase = np.cumsum(np.concatenate(([self._value], placed.values * self._tau0)))
        starts = np.flatnonzero(steps > 1)
        anew = epochs[starts] - 1
        breaks = sorted({*placed.breaks, *anew[int(self._epoch is None) :].tolist()})
        self._epoch, self._value = int(epochs[-1]), float(phase[-1])
        epochs, phase = np.insert(epochs, starts, anew), np.insert(phase[1:], starts, phase[starts])
        return Placed(epochs, phase, breaks, placed.doubts)
