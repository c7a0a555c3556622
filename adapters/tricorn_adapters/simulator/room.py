"""A simulated room: days of unequal warmth, weather, air conditioning and an open door."""

import math
from collections.abc import Sequence

import numpy as np
from pydantic import Field

from tricorn_adapters.readings import Floats
from tricorn_adapters.settings import Duration, Seconds, Settings
from tricorn_adapters.units import DAY

CHANNEL = "room"
# In seconds. Between its knots the temperature is a straight line.
KNOT, WEATHER_LASTS, DOOR_LASTS, WARMS_IN = 30.0, 3.0 * DAY, 900.0, 3600.0
USUAL, DAILY, DAILY_VARIES, WEATHER, CONDITIONING, CYCLE, DOOR, SENSOR = (
    22.0,
    0.4,
    0.4,
    0.3,
    0.25,
    1800.0,
    -1.0,
    0.02,
)


class RoomSettings(Settings):
    """For each kelvin, a clock's `frequency` moves behind the `lag`, and a clock's or a cable's `phase` at
    once. Both are by name."""

    frequency: dict[str, float] = Field(default={})
    phase: dict[str, Seconds] = Field(default={})
    lag: Duration = 7200.0


class Room:
    """Times count from the start, and must not go back. Each of the `warmings` has its time and kelvins."""

    def __init__(
        self, settings: RoomSettings, warmings: Sequence[tuple[float, float]], rng: np.random.Generator
    ) -> None:
        self._settings, self._warmings = settings, warmings
        self._rng, self._sensor = rng.spawn(2)
        # The knots' times, temperatures, and integrals of the temperature behind the lag.
        self._knots, self._day = np.zeros((3, 1)), 0
        self._weather = self._door = self._behind = 0.0

    def at(self, times: Floats) -> tuple[Floats, Floats]:
        """The temperature above the usual one, and its integral behind the lag."""
        if len(times):
            self._knots = self._knots[:, max(int(self._knots[0].searchsorted(times[0])) - 1, 0) :]
        while len(times) and self._knots[0, -1] < times[-1]:
            self._knots = np.hstack((self._knots, self._next_day()))
        return np.interp(times, *self._knots[:2]), np.interp(times, *self._knots[::2])

    def read(self, temperatures: Floats) -> Floats:
        """As its sensor does."""
        readings: Floats = np.round(
            USUAL + temperatures + SENSOR * self._sensor.standard_normal(len(temperatures)), 3
        )
        return readings

    def _next_day(self) -> Floats:
        rng, count = self._rng, round(DAY / KNOT)
        times = DAY * self._day + KNOT * np.arange(1, count + 1)
        self._day += 1
        known = DAILY * (1 + DAILY_VARIES * rng.uniform(-1, 1)) * np.sin(2 * math.pi * times / DAY)
        known += CONDITIONING * np.sin(2 * math.pi * times / CYCLE)
        for start, size in self._warmings:
            known -= size * np.expm1(-(times - start).clip(0.0) / WARMS_IN)
        gusts = WEATHER * math.sqrt(2 * KNOT / WEATHER_LASTS) * rng.standard_normal(count)
        opened, knots, integral = int(rng.integers(2 * count)), [], float(self._knots[2, -1])
        follows = -math.expm1(-KNOT / self._settings.lag)
        for place, (usual, gust) in enumerate(zip(known.tolist(), gusts.tolist(), strict=True)):
            self._weather += gust - self._weather * KNOT / WEATHER_LASTS
            self._door += (
                (DOOR * (0 <= place - opened < DOOR_LASTS / KNOT) - self._door) * 3 * KNOT / DOOR_LASTS
            )
            self._behind += follows * ((now := usual + self._weather + self._door) - self._behind)
            integral += KNOT * self._behind
            knots.append((now, integral))
        return np.vstack((times, np.array(knots).T))
