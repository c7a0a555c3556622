"""One input of a hat, and what its numbers mean."""

from dataclasses import dataclass, replace

import numpy as np

from tricorn.arrays import Floats
from tricorn_adapters.readings import Readings
from tricorn_adapters.units import FREQUENCY_UNITS, HERTZ_UNITS, NEEDING_NOMINAL, UNITS

# No oscillator that is worth a hat is further off frequency, and no time scale further from another.
LARGEST_RATE, LARGEST_OFFSET = 1e-3, 100.0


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

    def complaint(self, readings: Readings, wants_stamps: bool, had_tags: bool | None) -> str | None:
        """Why these readings do not suit it. `had_tags` is None for its first."""
        label, unit = self.label, self.unit or readings.unit
        if (readings.stamps is not None) != wants_stamps:
            gives, key = ("time stamps", "`stamps`") if readings.stamps else ("phase", "`pairs` or `phases`")
            return f"{label} gives {gives}, which belong under the hat's {key}"
        if not wants_stamps and had_tags == (readings.times is None):
            return f"{label} mixes lines with and without a time tag"
        if unit is not None and unit not in UNITS and self.scale == 1:
            return f"{label} is in {unit}; set its unit"
        if unit in NEEDING_NOMINAL and self.nominal is None:
            return f"{label} is in {unit}; give its nominal frequency"
        last = readings.values[-1] * self.scale if len(readings.values) else 0.0
        if unit is None and self.nominal and is_near(last, self.nominal):
            return f'{label} reads about its nominal frequency, which is no phase; set unit = "Hz"'
        return None

    def without_whole_periods(self, readings: Readings) -> Readings:
        """Time stamps get their last digits back, once the whole periods are off."""
        seconds = self.seconds_in(readings.unit)
        if readings.remainders is None or not self.wrap or not seconds:
            return readings
        period = float(f"{abs(self.wrap / seconds):.15g}")
        return replace(readings, values=np.fmod(readings.values, period) + readings.remainders)


def is_near(reading: float, nominal: float) -> bool:
    """Whether it is a frequency in Hz. Near 1 Hz it may as well be an interval."""
    return nominal > LARGEST_OFFSET and abs(reading / nominal - 1) < 0.01
