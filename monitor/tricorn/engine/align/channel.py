"""From a channel's numbers to continuous phase in seconds."""

from dataclasses import dataclass

import numpy as np

from tricorn.arrays import Floats, Integers
from tricorn.engine.align.placing import Placed
from tricorn_adapters.names import PHASE_UNITS

FREQUENCY_UNITS = ("Hz", "fractional")
UNITS = (*PHASE_UNITS, "cycles", *FREQUENCY_UNITS)


@dataclass(frozen=True)
class Channel:
    """Where a pair's readings, or a clock's stamps, come from.

    `row` is the pair or the clock. `sign` is -1 for a pair wired against the cyclic order. `unit` overrules
    the one that a file declares. `wrap` is a period in seconds, and `lag` counts epochs.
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

    @property
    def label(self) -> str:
        return f"{self.source}.{self.name}"


class NeedsNominal(ValueError):
    pass


class Conditioner:
    def __init__(self, channel: Channel, tau0: float) -> None:
        self._channel, self._tau0 = channel, tau0
        self._epoch: int | None = None
        self._value, self._turns, self._pace = 0.0, 0.0, 0.0

    def has_memory(self, declared_unit: str | None) -> bool:
        """Whether its phase depends on earlier readings, and so cannot carry on after a restart."""
        return self._channel.wrap is not None or (self._channel.unit or declared_unit) in FREQUENCY_UNITS

    def phase(self, placed: Placed, declared_unit: str | None) -> Placed:
        channel, unit = self._channel, self._channel.unit or declared_unit
        present = ~np.isnan(placed.values)
        epochs, values = placed.epochs[present], placed.values[present] * channel.scale
        breaks = placed.breaks
        if unit in ("Hz", "cycles"):
            if channel.nominal is None:
                raise NeedsNominal(f"{channel.label} is in {unit}; give its nominal frequency")
            values = (values - channel.nominal if unit == "Hz" else values) / channel.nominal
        else:
            values *= PHASE_UNITS.get(unit or "s", 1.0)
        if len(epochs) and unit in FREQUENCY_UNITS:
            epochs, values, breaks = self._integrated(epochs, values, breaks)
        elif len(epochs) and channel.wrap:
            values, breaks = self._unwrapped(epochs, values, breaks, channel.wrap)
        return Placed(epochs, channel.sign * (values + channel.offset), breaks)

    def _integrated(
        self, epochs: Integers, frequencies: Floats, breaks: list[int]
    ) -> tuple[Integers, Floats, list[int]]:
        """A reading is the mean since the epoch before. The phase across a gap is unknown."""
        steps = np.diff(epochs, prepend=epochs[0] - 2 if self._epoch is None else self._epoch)
        phase = np.cumsum(np.concatenate(([self._value], frequencies * self._tau0)))
        starts = np.flatnonzero(steps > 1)
        anew = epochs[starts] - 1
        breaks = sorted({*breaks, *anew[int(self._epoch is None) :].tolist()})
        self._epoch, self._value = int(epochs[-1]), float(phase[-1])
        return np.insert(epochs, starts, anew), np.insert(phase[1:], starts, phase[starts]), breaks

    def _unwrapped(
        self, epochs: Integers, values: Floats, breaks: list[int], period: float
    ) -> tuple[Floats, list[int]]:
        moves = np.diff(values, prepend=self._value)
        steps = np.diff(epochs, prepend=epochs[0] if self._epoch is None else self._epoch)
        turns = np.rint(moves / period)
        if (near := (steps > 0) & (steps <= 2)).any():
            self._pace = float(np.median(np.abs(moves - turns * period)[near] / steps[near]))
        # Across a long gap, the phase may have gone round unseen.
        doubtful = epochs[(steps > 1) & (steps * self._pace > period / 4)]
        turns = self._turns + np.cumsum(turns)
        self._epoch, self._value, self._turns = int(epochs[-1]), float(values[-1]), float(turns[-1])
        return values - turns * period, sorted({*breaks, *doubtful.tolist()})
