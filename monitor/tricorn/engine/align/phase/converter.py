"""From a channel's numbers to continuous phase in seconds."""

from collections.abc import Callable

import numpy as np

from tricorn.arrays import steps_from
from tricorn.engine.align.phase.unwrap import Turns, Unwrapper
from tricorn.engine.align.placing.timeline import Placed
from tricorn.model.channel import Channel
from tricorn.stats.changes.bridge import Samples
from tricorn_adapters.units import FREQUENCY_UNITS


class PhaseConverter:
    """Scales, unwraps or sums one channel's readings."""

    def __init__(self, channel: Channel, tau0: float, turns: Turns, past: Callable[[int], Samples]) -> None:
        """It carries on from `past`, which gives up to so many of the channel's last phases."""
        self._channel, self._tau0, self._turns = channel, tau0, turns
        self._unwrapper = Unwrapper(channel.wrap, tau0, turns, past) if channel.wrap else None
        last = past(1)
        self._epoch = int(last.epochs[0]) if len(last) else None
        self._value = float(last.phase[0, 0]) if len(last) else channel.sign * channel.offset

    @property
    def turns(self) -> Turns:
        return self._unwrapper.turns if self._unwrapper else self._turns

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
