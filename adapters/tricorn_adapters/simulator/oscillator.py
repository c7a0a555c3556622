"""One simulated clock or counter: power-law noise, offsets and drift, made in pieces of any size."""

import math
from typing import Annotated, Any

import numpy as np
from pydantic import Field, model_validator

from tricorn_adapters.readings import Floats
from tricorn_adapters.settings import Seconds, Settings, SettingsError
from tricorn_adapters.simulator.flicker import Flicker
from tricorn_adapters.units import DAY

Level = Annotated[float, Field(ge=0, lt=1e3)]
# Round figures that are typical of each kind, and of no particular model.
PRESETS = {
    "maser": {"white_pm": 1e-13, "white_fm": 6e-14, "flicker_fm": 8e-16, "random_walk_fm": 1e-18},
    "caesium": {"white_fm": 8e-12, "flicker_fm": 1e-14},
    "rubidium": {"white_fm": 1e-11, "flicker_fm": 2e-13, "random_walk_fm": 1e-15},
    "ocxo": {"white_pm": 3e-13, "flicker_fm": 1e-12, "random_walk_fm": 2e-14},
    "gnss": {"white_pm": 4e-9, "flicker_pm": 1e-9},
}


class Noise(Settings):
    """`white_pm` is the rms in seconds, and `flicker_pm` about the time deviation. The frequency noises are
    Allan deviations at 1 s. `drift_per_day` is the change of fractional frequency in a day.

    The room's temperature moves the phase and the fractional frequency by about `daily_phase` and
    `daily_frequency` to either side.
    """

    preset: str | None = None
    white_pm: Level = 0.0
    flicker_pm: Level = 0.0
    white_fm: Level = 0.0
    flicker_fm: Level = 0.0
    random_walk_fm: Level = 0.0
    phase_offset: Seconds = 0.0
    frequency_offset: float = 0.0
    drift_per_day: float = 0.0
    daily_phase: Seconds = 0.0
    daily_frequency: float = 0.0

    @model_validator(mode="before")
    @classmethod
    def _from_preset(cls, table: Any) -> Any:
        table = {"preset": table} if isinstance(table, str) else table
        if not isinstance(table, dict) or table.get("preset") is None:
            return table
        if str(table["preset"]) not in PRESETS:
            raise SettingsError("", f"no preset {table['preset']!r}; choose one of {', '.join(PRESETS)}")
        return PRESETS[table["preset"]] | table


def _room_temperature(days: Floats) -> Floats:
    """The same for all parts of a lab. It rises faster than it falls, and no two days are alike."""
    turn = 2 * math.pi * days
    weather = 1 + 0.2 * np.sin(turn / 5.3) + 0.1 * np.sin(turn / 2.9 + 1)
    swing: Floats = weather * (np.sin(turn) + 0.3 * np.sin(2 * turn) + 0.1 * np.sin(3 * turn))
    return swing


class Oscillator:
    """Change `phase`, `frequency`, `drift` (per second) or `noise_scale` between pieces to make a fault."""

    def __init__(self, noise: Noise, tau0: float, rng: np.random.Generator) -> None:
        self._noise, self._tau0 = noise, tau0
        # A stream for each noise type, so that the result does not depend on the size of the pieces.
        self._white_pm, self._white_fm, self._walk, *flickers = rng.spawn(5)
        self._flicker_pm, self._flicker_fm = map(Flicker, flickers)
        self.phase, self.frequency = noise.phase_offset, noise.frequency_offset
        self.drift = noise.drift_per_day / DAY
        self.noise_scale, self._epoch = 1.0, 0

    def take(self, count: int) -> Floats:
        noise, tau0, scale = self._noise, self._tau0, self.noise_scale
        steps = np.full(count, self.drift * tau0)
        if noise.random_walk_fm:
            steps += scale * noise.random_walk_fm * math.sqrt(3 * tau0) * self._walk.standard_normal(count)
        ends = self.frequency + np.cumsum(steps)
        frequency = ends - steps / 2
        if noise.white_fm:
            frequency += scale * noise.white_fm / math.sqrt(tau0) * self._white_fm.standard_normal(count)
        if noise.flicker_fm:
            frequency += scale * noise.flicker_fm / math.sqrt(2 * math.log(2)) * self._flicker_fm.take(count)
        room: Floats | float = 0.0
        if noise.daily_frequency or noise.daily_phase:
            room = _room_temperature((self._epoch + np.arange(count)) * tau0 / DAY)
            frequency += noise.daily_frequency * room
        self._epoch += count
        phase: Floats = self.phase + np.cumsum(frequency) * tau0
        self.phase, self.frequency = float(phase[-1]), float(ends[-1])
        phase += noise.daily_phase * room
        if noise.white_pm:
            phase += scale * noise.white_pm * self._white_pm.standard_normal(count)
        if noise.flicker_pm:
            phase += scale * noise.flicker_pm * self._flicker_pm.take(count)
        return phase
