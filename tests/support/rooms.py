"""Three masers in an uneven room, with known truth. It owes nothing to the simulator."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from tests.support.clocks import DAY, HOUR, Clock
from tests.support.noise import pairs_of
from tests.support.shapes import triangle
from tricorn.engine.batch import whole_record
from tricorn.model.environment import Sensor, SensorReadings
from tricorn.model.epochs import Epochs
from tricorn.model.plan import HatPlan
from tricorn.model.time import Grid

MASER = Clock(0.0, 6e-14, 8e-16, 2e-16)


def behind(values, lag, tau0):
    share = -np.expm1(-tau0 / lag)
    return lfilter([share], [1, share - 1], values - values[0]) + values[0]


def temperature(count, tau0, rng):
    """A daily cycle whose size varies, weather, air conditioning that switches, and a door now and then."""
    times, days = tau0 * np.arange(count), np.arange(count * tau0 // DAY + 2)
    daily = (
        0.4
        * np.interp(times / DAY, days, 1 + 0.4 * rng.standard_normal(len(days)))
        * np.sin(2 * np.pi * times / DAY)
    )
    weather = (
        0.3 * np.sqrt(4 * DAY / tau0) * behind(np.append(0.0, rng.standard_normal(count - 1)), 2 * DAY, tau0)
    )
    cycle = 0.25 * 2 / np.pi * np.arcsin(np.sin(2 * np.pi * times / 1800 + rng.uniform(0, 7)))
    opened = np.zeros(count)
    for start in rng.integers(count, size=rng.poisson(len(days) / 2)):
        opened[start : start + round(1200 / tau0)] = -1.0
    return 22 + daily + weather + cycle + behind(opened, 400, tau0)


@dataclass
class Lab:
    """Its clocks move by `frequency` for each kelvin behind a `lag`, and the pairs' `cables` at once.

    The air conditioning `fails` at that time, and clock B makes a `step`, given as its time and size.
    Beside single `gaps`, there are so many `outages` of six hours.
    """

    days: float
    tau0: float = 300
    seed: int = 0
    frequency: tuple = (5e-15, 0.0, 0.0)
    cables: tuple = (0.0, 0.0, 0.0)
    lag: float = 2 * HOUR
    gaps: float = 0.0
    outages: int = 0
    fails: float = np.inf
    step: tuple = (np.inf, 0.0)
    clocks: tuple = (MASER,) * 3

    def __post_init__(self):
        rng, count, tau0 = np.random.default_rng(self.seed), round(self.days * DAY / self.tau0), self.tau0
        self.times = times = tau0 * np.arange(count, dtype=float)
        room = temperature(count, tau0, rng) - 4 * np.expm1(-(times - self.fails).clip(0.0) / HOUR)
        self.steady = np.array([clock.phase(count, tau0, rng) for clock in self.clocks])
        phases = self.steady + np.outer(self.frequency, tau0 * (behind(room, self.lag, tau0) - 22).cumsum())
        phases[1] += self.step[1] * (times - self.step[0]).clip(0.0)
        self.pairs = pairs_of(phases) + np.outer(self.cables, room) + 2e-12 * rng.standard_normal((3, count))
        self.pairs[:, rng.random(count) < self.gaps] = np.nan
        self.room = np.where(rng.random(count) < self.gaps, np.nan, room + 0.02 * rng.standard_normal(count))
        for start in rng.integers(count, size=self.outages):
            lost = slice(start, start + round(6 * HOUR / tau0))
            self.pairs[:, lost] = self.room[lost] = np.nan

    def analysis(self, *, examined=False, statistics=("avar",), **sensors):
        sensors = sensors or {"room": self.room}
        named = tuple(Sensor(name, "K") for name in sensors)
        plan = HatPlan(
            "lab",
            triangle(),
            self.tau0,
            (len(self.times),),
            rolling=False,
            statistics=statistics,
            sensors=named,
        )
        sensed = [SensorReadings(name, self.times, values) for name, values in sensors.items()]
        return whole_record(
            plan, Grid(self.tau0), [Epochs(0, self.pairs)], known=None if examined else (), room=sensed
        )

    def sensitivity(self, **sensors):
        return self.analysis(**sensors).snapshots()[0].sensitivity

    def events(self):
        return self.analysis(examined=True).log.events


def spectra(topology, record, tau0=1.0):
    plan = HatPlan("lab", topology, tau0, (record.shape[1],), rolling=False)
    return whole_record(plan, Grid(tau0), [Epochs(0, record)], known=()).spectra()


def true_density(alpha, frequency):
    """S_y of `power_law` at a tau0 of 1."""
    return 2 * (2 * np.sin(np.pi * frequency)) ** alpha
