"""Clocks with known truth and exact flicker noise, for the time scale. They owe nothing to the simulator."""

from typing import NamedTuple

import numpy as np

from tests.support.noise import power_law

HOUR, DAY = 3600, 86400


class Clock(NamedTuple):
    """White PM in seconds; the Allan deviation of white FM at 1 s, of flicker FM, and of random-walk FM at a
    day; the drift in a day; and the root of f S_x of flicker PM."""

    white_pm: float
    white_fm: float = 0.0
    flicker_fm: float = 0.0
    random_walk: float = 0.0
    drift: float = 0.0
    flicker_pm: float = 0.0

    def innovations(self, tau0):
        """Their deviations, by the exponent of S_y."""
        return {
            2: self.white_pm,
            1: self.flicker_pm * np.pi**0.5,
            0: self.white_fm * tau0**0.5,
            -1: self.flicker_fm * (np.pi / np.log(4)) ** 0.5 * tau0,
            -2: self.random_walk * (3 * tau0 / DAY) ** 0.5 * tau0,
        }

    def phase(self, count, tau0, rng):
        noise = sum(
            size * power_law(alpha, count, rng) for alpha, size in self.innovations(tau0).items() if size
        )
        return noise + self.drift / DAY * (tau0 * np.arange(count)) ** 2 / 2


MASERS = [Clock(1e-12, 6e-14, 8e-16, 2e-16, drift) for drift in (3e-16, -1e-16, 7e-16)]
CAESIUM, GPS = Clock(1e-12, 8.5e-12, 5e-15, 2e-16), Clock(5e-9, flicker_pm=2e-9)
OCXO, RUBIDIUM = Clock(5e-11, 1e-12, 5e-13, 1e-11, 5e-11), Clock(5e-11, 2e-11, 3e-13, 3e-13, 1e-12)
ENSEMBLES = {
    "3 equal masers": MASERS,
    "8 caesiums": [CAESIUM] * 8,
    "3 unequal masers, 2 Cs": [
        Clock(1e-12, 4e-14, 4e-16, 1e-15, 1e-15),
        Clock(1e-12, 1.2e-13, 8e-16, 1e-16, 2e-16),
        Clock(1e-12, 2e-13, 1.5e-15, 6e-16, -5e-16),
        CAESIUM,
        CAESIUM,
    ],
    "2 masers, 1 Cs": [
        Clock(1e-12, 6e-14, 5e-16, 1e-15, 1e-15),
        Clock(1e-12, 1.5e-13, 1.5e-15, 3e-16, 4e-16),
        CAESIUM,
    ],
    "1 maser, 2 Cs": [Clock(1e-12, 6e-14, 8e-16, 1e-15, 1e-15), CAESIUM, CAESIUM],
    "OCXO, Rb, GPS": [OCXO, RUBIDIUM, GPS],
    "3 masers, GPS": [*MASERS, GPS],
}


def phases_of(clocks, days, tau0=300, seed=0):
    rng = np.random.default_rng(seed)
    return np.array([clock.phase(round(days * DAY / tau0), tau0, rng) for clock in clocks])


def references_of(clocks):
    return ["ABCDEFGH"[place] for place, clock in enumerate(clocks) if clock is GPS]


def scale_of(found, truth, tau0=300, clock=0):
    """The scale against true time at each epoch, by way of that clock. It must make an update of each."""
    scale, epochs = np.full(truth.shape[1], np.nan), np.rint(found.times / tau0).astype(int)
    scale[epochs] = truth[clock, epochs] - found.offsets[clock]
    return scale


def allan_variance(phase, tau, tau0=300):
    m = round(tau / tau0)
    return np.nanmean((phase[2 * m :] - 2 * phase[m:-m] + phase[: -2 * m]) ** 2) / (2 * tau**2)


def without_drift(phase):
    places = np.linspace(-1, 1, len(phase))
    return phase - np.polyval(np.polyfit(places, phase, 2), places)


def best_variance(clocks, tau, tau0=300):
    """The Allan variance of the spectrum 1 / sum(1 / S), which no linear scale can beat."""
    f = (np.arange(1 << 17) + 0.5) / (1 << 18)
    spectra = [
        sum(
            2 * size**2 * (2 * np.sin(np.pi * f)) ** (alpha - 2.0)
            for alpha, size in one.innovations(tau0).items()
        )
        for one in clocks
    ]
    return np.mean(8 * np.sin(np.pi * f * tau / tau0) ** 4 / (1 / np.array(spectra)).sum(0)) / (2 * tau**2)


def with_fault(truth, kind, size, at, clock=0, tau0=300):
    """From the epoch `at` on. A drift is by the day, and noise a factor."""
    faulty, since = truth.copy(), tau0 * np.arange(truth.shape[1] - at)
    own = faulty[clock, at:]
    if kind == "noise":
        own[:] = own[0] + size * (own - own[0])
    elif kind == "absent":
        own[: round(size / tau0)] = np.nan
    elif kind == "joins":
        faulty[clock, :at] = np.nan
    else:
        own += size * {"jump": 1.0, "step": since, "drift": since**2 / (2 * DAY)}[kind]
    return faulty
