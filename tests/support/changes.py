"""Simulated labs that run healthy for a while and then change, seen by the event detectors alone."""

import numpy as np

from tests.support.monitors import empty_history
from tests.support.shapes import names, wired
from tricorn.engine.events.detector import EventDetector
from tricorn.model.epochs import Epochs
from tricorn.model.event import CHANGES, take_in
from tricorn.model.plan import HatPlan
from tricorn.model.time import Grid
from tricorn_adapters.simulator.lab import Lab, LabSettings
from tricorn_adapters.units import DAY


class Watched:
    """`told` are all events and revisions, and `events` what is left of them. `loss` is the share of gaps."""

    def __init__(self, clocks=("maser",) * 3, *, seed=0, tau0=1.0, measure="ring", counters=None, loss=0.0):
        noise = {"clocks": dict(zip(names(len(clocks)), clocks, strict=True))}
        noise["counters"] = counters or {"white_pm": 2e-12}
        self.lab = Lab(LabSettings(seed=seed, interval=tau0, measure=measure, **noise))
        self.topology = wired("chain" if len(clocks) == 2 else measure, len(clocks))
        self._order = [
            list(self.lab.parts)[len(clocks) :].index(name)
            for name in self.topology.pair_names
            if measure != "phases"
        ]
        self.plan = HatPlan("lab", self.topology, tau0, (round(DAY / tau0),))
        self.history = empty_history(self.topology, self.plan.windows[0])
        self.detector = EventDetector(self.plan, Grid(tau0), self.history, 0)
        self.told, self.events, self._loss, self._rng = [], [], loss, np.random.default_rng(seed)

    @property
    def time(self):
        return self.lab.epoch * self.plan.tau0

    @property
    def changes(self):
        return [event for event in self.events if event.kind in CHANGES]

    def take(self, count):
        first, phase = self.lab.epoch, self.lab.take(count)
        if self._loss:
            phase[0, self._rng.random(count) < self._loss] = np.nan
        return Epochs(first, phase[self._order] if self._order else phase)

    def add(self, epochs):
        self.history.put(epochs)
        for event in self.detector.look(epochs.end):
            self.told.append(event)
            take_in(self.events, event)

    def run(self, seconds, piece=16_384):
        for left in range(round(seconds / self.plan.tau0), 0, -piece):
            self.add(self.take(min(left, piece)))
        return self

    def change(self, part, attribute, size):
        """Of `frequency`, `drift` for each second, or `noise_scale` by a factor."""
        old = getattr(self.lab.parts[part], attribute)
        setattr(self.lab.parts[part], attribute, old * size if attribute == "noise_scale" else old + size)

    def first_change(self, within):
        """Runs until one is told, or for so many seconds."""
        began, known, step = self.time, len(self.told), 256 * self.plan.tau0
        while self.time < began + within:
            self.run(step)
            if found := [one for one in self.told[known:] if one.kind in CHANGES and not one.revision]:
                return found[0]
            step = max(step, (self.time - began) / 2)
        return None


# Daily swings of 5 to 30 times each clock's flicker floor, and drifts that are usual for its kind.
ROOMS = {
    "maser": {"daily_frequency": 5e-15, "drift_per_day": 1e-15},
    "caesium": {"daily_frequency": 5e-14},
    "rubidium": {"daily_frequency": 2e-12, "drift_per_day": 1e-12},
    "ocxo": {"daily_frequency": 3e-11, "drift_per_day": 1e-10},
    "gnss": {"daily_phase": 8e-9},
}
ROOM_COUNTERS = {"white_pm": 2e-12, "flicker_pm": 3e-13, "daily_phase": 5e-12}


def in_a_room(presets):
    """Each clock answers the same temperature by another amount."""
    return [
        {"preset": name} | {key: share * size for key, size in ROOMS[name].items()}
        for name, share in zip(presets, np.resize([1.0, 0.3, -0.6, 0.1], len(presets)).tolist(), strict=True)
    ]
