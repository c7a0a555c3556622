"""Simulated clocks seen through simulated counters, with faults on a schedule."""

import math
from itertools import combinations
from typing import Literal, Self

import numpy as np
from pydantic import Field, NonNegativeInt, model_validator

from tricorn_adapters.readings import Floats
from tricorn_adapters.settings import Delay, Duration, Seconds, Settings, SettingsError
from tricorn_adapters.simulator.oscillator import Noise, Oscillator
from tricorn_adapters.simulator.room import CHANNEL, Room, RoomSettings
from tricorn_adapters.units import DAY

Kind = Literal["phase_jump", "frequency_step", "drift", "noise", "outlier", "gap", "warming"]
MOST_CLOCKS = 32


class Fault(Settings):
    """`on` is a clock, or a pair for its counter and cable. `size` is in seconds, fractional frequency,
    fractional frequency per day, a factor on the noise, or kelvins for a warming of the "room". After
    `lasts`, the fault is undone."""

    at: Seconds
    kind: Kind
    on: str
    size: Seconds = 1.0
    lasts: Duration | None = None

    @model_validator(mode="after")
    def _can_be_undone(self) -> Self:
        if self.kind == "noise" and self.size <= 0:
            raise SettingsError("size", "must be above 0")
        return self


class Shared(Settings):
    """Noise that these `clocks` have in common, as from one room."""

    clocks: tuple[str, ...]
    noise: Noise


class LabSettings(Settings):
    """`history` is made at once, and faults count their time from its end.

    The counters `measure` each clock against the next, against the last, against all others, or against a
    perfect reference.
    """

    seed: NonNegativeInt = 0
    interval: Duration = 1.0
    clocks: dict[str, Noise] = Field(default={name: Noise(preset="caesium") for name in "ABC"})
    counters: Noise = Noise(white_pm=1e-11)
    measure: Literal["ring", "star", "all", "phases"] = "ring"
    shared: tuple[Shared, ...] = ()
    history: Delay = 0.0
    faults: tuple[Fault, ...] = ()
    room: RoomSettings | None = None

    @property
    def channels(self) -> list[str]:
        return [*self.wires, *[CHANNEL] * bool(self.room)]

    @property
    def wires(self) -> dict[str, tuple[str, str | None]]:
        """Each channel's start and stop clock."""
        names = list(self.clocks)
        if self.measure == "phases":
            return {name: (name, None) for name in names}
        pairs = {
            "ring": list(zip(names, names[1:] + names[: len(names) > 2], strict=False)),
            "star": [(name, names[-1]) for name in names[:-1]],
            "all": list(combinations(names, 2)),
        }
        return {f"{start}-{stop}": (start, stop) for start, stop in pairs[self.measure]}

    @property
    def counter_names(self) -> list[str]:
        return [f"{start}-{stop or 'reference'}" for start, stop in self.wires.values()]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not 2 <= len(self.clocks) <= MOST_CLOCKS:
            raise SettingsError(
                "clocks",
                f'name 2 to {MOST_CLOCKS} clocks, as in {{ A = "maser", B = "caesium", C = "gnss" }}',
            )
        for index, shared in enumerate(self.shared):
            if not {*shared.clocks} <= {*self.clocks}:
                raise SettingsError(f"shared[{index}].clocks", f"choose among {', '.join(self.clocks)}")
        targets = [*self.clocks, *self.counter_names]
        for index, fault in enumerate(self.faults):
            own = [CHANNEL] * bool(self.room) if fault.kind == "warming" else targets
            if fault.on not in own:
                remedy = f"choose one of {', '.join(own)}" if own else "a warming needs the table room"
                raise SettingsError(f"faults[{index}].on", remedy)
        if self.room and not {*self.room.frequency, *self.room.phase} <= {*targets}:
            raise SettingsError("room", f"choose its names among {', '.join(targets)}")
        return self


class Lab:
    """`parts` holds the clocks by name, and the counters by their pair's."""

    def __init__(self, settings: LabSettings) -> None:
        self._settings, tau0 = settings, settings.interval
        noises = settings.clocks | dict.fromkeys(settings.counter_names, settings.counters)
        seed = np.random.default_rng(settings.seed)
        streams = seed.spawn(len(noises))
        self.parts = {
            name: Oscillator(noise, tau0, rng)
            for (name, noise), rng in zip(noises.items(), streams, strict=True)
        }
        places = {name: place for place, name in enumerate(settings.clocks)}
        self._shared = [
            ([places[name] for name in one.clocks], Oscillator(one.noise, tau0, *seed.spawn(1)))
            for one in settings.shared
        ]
        self._starts = [places[start] for start, _ in settings.wires.values()]
        self._stops = [places[stop] for _, stop in settings.wires.values() if stop]
        self.epoch = 0
        self._silenced = dict.fromkeys(noises, 0)
        self._changes: list[tuple[int, Fault, int]] = []
        warmings = [
            (settings.history + one.at + later, sign * one.size)
            for one in settings.faults
            for later, sign in ((0.0, 1), (one.lasts or math.inf, -1))
            if one.kind == "warming"
        ]
        self.room = Room(settings.room, warmings, *seed.spawn(1)) if settings.room else None
        for fault in (one for one in settings.faults if one.kind != "warming"):
            start = round((settings.history + fault.at) / tau0)
            self._changes.append((start, fault, 1))
            if lasts := fault.lasts or (tau0 if fault.kind in ("outlier", "gap") else None):
                self._changes.append((start + max(round(lasts / tau0), 1), fault, -1))
        self._changes.sort(key=lambda change: -change[0])

    def take(self, count: int) -> Floats:
        """The next readings, as an array (channels, count). The room's sensor is the last."""
        pieces, end = [np.empty((len(self._starts) + bool(self.room), 0))], self.epoch + count
        while self.epoch < end:
            while self._changes and self._changes[-1][0] <= self.epoch:
                self._apply(*self._changes.pop()[1:])
            size = min(end, self._changes[-1][0] if self._changes else end) - self.epoch
            phase = np.array([part.take(size) for part in self.parts.values()])
            phase[[count > 0 for count in self._silenced.values()]] = math.nan
            for clocks, noise in self._shared:
                phase[clocks] += noise.take(size)
            sensed = self._add_room(phase)
            stops = phase[self._stops] if self._stops else 0.0
            pieces.append(np.vstack((phase[self._starts] - stops + phase[-len(self._starts) :], *sensed)))
            self.epoch += size
        return np.concatenate(pieces, axis=1)

    def _add_room(self, phase: Floats) -> list[Floats]:
        """To the parts' phase. It returns the sensor's readings."""
        if not (self.room and (settings := self._settings.room)):
            return []
        temperatures, integrals = self.room.at(
            self._settings.interval * (self.epoch + np.arange(phase.shape[1], dtype=float))
        )
        for sizes, course in ((settings.frequency, integrals), (settings.phase, temperatures)):
            for name, size in sizes.items():
                phase[list(self.parts).index(name)] += size * course
        return [self.room.read(temperatures)]

    def _apply(self, fault: Fault, sign: int) -> None:
        part = self.parts[fault.on]
        if fault.kind in ("phase_jump", "outlier"):
            part.phase += sign * fault.size
        elif fault.kind == "frequency_step":
            part.frequency += sign * fault.size
        elif fault.kind == "drift":
            part.drift += sign * fault.size / DAY
        elif fault.kind == "noise":
            part.noise_scale *= fault.size**sign
        else:
            self._silenced[fault.on] += sign
