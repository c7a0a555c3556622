"""The simulated lab as a source. It writes the same text as a logger would."""

import math
import time
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from tricorn_adapters.settings import Duration
from tricorn_adapters.simulator.lab import Lab, LabSettings
from tricorn_adapters.transports.link import READ_WAIT, Finished, Link, Transport

READINGS_AT_ONCE = 24576
SHORTEST_SLEEP = 0.01


class Simulator(LabSettings, Transport):
    """`speed` 0 runs as fast as possible. The history ends at the Unix time `start`, by default now."""

    speed: Annotated[float, Field(ge=0)] = 1.0
    start: float | None = None
    duration: Duration | None = None

    def open(self, shared: dict[str, Any]) -> "SimulatorLink":
        return SimulatorLink(self, Lab(self))

    def describe(self) -> str:
        return "a simulated lab"


class SimulatorLink(Link):
    """It goes on from the epoch that the lab has reached."""

    def __init__(self, settings: Simulator, lab: Lab) -> None:
        self._settings, self._lab, tau0 = settings, lab, settings.interval
        self._history = round(settings.history / tau0)
        start = math.floor(time.time() / tau0) * tau0 if settings.start is None else settings.start
        self._first = start - self._history * tau0
        self._end = self._history + round(settings.duration / tau0) if settings.duration else math.inf
        self._at_once = READINGS_AT_ONCE // len(settings.wires)
        self._opened = time.monotonic()

    def read(self, wait: float = READ_WAIT) -> bytes:
        speed, tau0, done = self._settings.speed, self._settings.interval, self._lab.epoch
        if done >= self._end:
            raise Finished
        due = self._history + 1 + (time.monotonic() - self._opened) * speed / tau0 if speed else math.inf
        count = int(min(due, self._end, done + self._at_once)) - done
        if count <= 0:
            time.sleep(min(wait, max((done + 1 - due) * tau0 / speed, SHORTEST_SLEEP)))
            return b""
        table = np.vstack((self._first + tau0 * np.arange(done, done + count), self._lab.take(count)))
        return ((f"%.6f{' %r' * (len(table) - 1)}\n" * count) % tuple(table.T.ravel().tolist())).encode()

    def close(self) -> None:
        """Nothing is held open."""
