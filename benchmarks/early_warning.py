"""How soon a change is told, beside an ideal filter, and how often a healthy lab is disturbed.

Run: python -m benchmarks.early_warning [trials]
"""

import math
import sys
from copy import deepcopy
from itertools import product
from typing import NamedTuple

import numpy as np

from benchmarks.common import hardware, in_parallel, table
from tests.support.changes import Watched, in_a_room
from tests.support.lab import BEGINNING, HOUR, Lab
from tricorn_adapters.simulator.oscillator import Noise
from tricorn_adapters.simulator.room import DAILY
from tricorn_adapters.units import DAY, YEAR

COUNTER, HEALTHY, LONGEST, SIGMAS = 2e-12, 3 * DAY, 2 * DAY, 5.5
# A maser's steps and drifts would stay hidden in the other clocks for weeks, or for good.
SCALES = {"maser": 1, "caesium": 100, "rubidium": 200, "ocxo": 1000}
# The maser preset without its white phase noise and its random walk.
MASER = {"white_fm": 6e-14, "flicker_fm": 8e-16}
KINDS = {"drift": "drift_change", "frequency": "frequency_step", "noise_scale": "noise_change"}
COUNTERS = {"white_pm": COUNTER, "flicker_pm": 3e-13}
ROOMS = [[kind] * 3 for kind in SCALES] * 2 + [["maser", "caesium", "gnss"], ["rubidium", "ocxo", "gnss"]]


class Change(NamedTuple):
    name: str
    part: str
    attribute: str
    size: float


def changes(scale):
    return [
        *(Change(f"drift of {d * scale:.0e} a day", "B", "drift", d * scale / DAY) for d in (5e-13, 1e-13)),
        *(Change(f"frequency step of {s * scale:.0e}", "B", "frequency", s * scale) for s in (1e-13, 2e-14)),
        Change("a clock 4 times as noisy", "B", "noise_scale", 4),
        Change("a counter 10 times as noisy", "B-C", "noise_scale", 10),
        Change("a cable drifts by 200 ps a day", "B-C", "frequency", 200e-12 / DAY),
    ]


def noise_of(kind):
    return MASER if kind == "maser" else {"preset": kind}


def ideal_delay(kind, change):
    """In seconds, for a filter that knows the noise, the onset and an endless past."""
    noise, count = Noise(**noise_of(kind)), 1 << 20
    frequencies = np.abs(np.fft.fftfreq(count)).clip(1 / count)
    # Two-sided densities of the phase's second differences.
    gain = (2 * np.sin(np.pi * frequencies)) ** 2
    clock = noise.white_pm**2 * gain**2 + noise.white_fm**2 * gain + 3 * noise.random_walk_fm**2
    clock += noise.flicker_fm**2 / (4 * math.log(2)) / frequencies * gain
    # A clock shows against the mean of the other two. A counter shows in the closure, which is white.
    own, density, sums = clock, 1.5 * clock + COUNTER**2 * gain**2 / 2, int(change.attribute == "drift")
    if "-" in change.part:
        own, density, sums = COUNTER**2, np.full(count, 3 * COUNTER**2), sums + 2
    if change.attribute == "noise_scale":
        ratios = 1 + (change.size**2 - 1) * own / density
        return SIGMAS**2 / np.mean(ratios - 1 - np.log(ratios))
    # The causal whitening filter follows from the cepstrum.
    cepstrum = np.fft.ifft(np.log(density)).real * np.r_[0.5, np.ones(count // 2 - 1), np.zeros(count // 2)]
    response = change.size * np.fft.ifft(np.exp(-np.fft.fft(cepstrum))).real[: count // 4]
    for _ in range(sums):
        response = response.cumsum()
    energy = np.cumsum(response**2)
    return float(energy.searchsorted(SIGMAS**2)) if energy[-1] > SIGMAS**2 else math.inf


def trial(case):
    """For each change the delay of the event that stands, whom the first event named, and whom that one."""
    kind, seed = case
    healthy, outcomes = Watched([noise_of(kind)] * 3, seed=seed).run(HEALTHY + 997 * seed % 7200), []
    for change in changes(SCALES[kind]):
        watched = deepcopy(healthy)
        watched.change(change.part, change.attribute, change.size)
        if first := watched.first_change(LONGEST):
            age = first.detected - healthy.time
            watched.run(max(healthy.time + max(3 * age, 2 * HOUR) - watched.time, 0))
            later = next(iter(watched.changes), first)
            are_of_its_kind = [one.kind == KINDS[change.attribute] for one in (first, later)]
            outcomes.append(
                (
                    later.detected - healthy.time,
                    verdict(first, change),
                    verdict(later, change),
                    *are_of_its_kind,
                )
            )
        else:
            outcomes.append((math.inf, "none", "none", False, False))
    return outcomes


def verdict(event, change):
    """One loop cannot tell whose cable it is, so "a counter or cable" is right."""
    if event.culprit:
        return "right" if event.culprit == change.part else "wrong"
    return "none" if not event.culprit_kind else "right" if "-" in change.part else "wrong"


def minutes(seconds):
    return f"{seconds / 60:.{2 if seconds < 600 else 3}g}" if seconds < 6e4 else f"{seconds / 60:.0f}"


def delay_rows(kind, trials):
    outcomes = list(in_parallel(trial, [(kind, seed) for seed in range(trials)]))
    for change, own in zip(changes(SCALES[kind]), zip(*outcomes, strict=True), strict=True):
        delays, first, later, *kinds = zip(*own, strict=True)
        times = [ideal_delay(kind, change), *np.quantile(delays, (0.5, 0.9), method="higher")]
        shares = [
            first.count("right"),
            later.count("right"),
            max(first.count("wrong"), later.count("wrong")),
            *map(sum, kinds),
        ]
        yield [kind, change.name, *map(minutes, times), *(f"{100 * one / trials:.0f} %" for one in shares)]


def healthy_year(case):
    """A whole hat with gaps, a thermometer and the default rules, which are judged at all times of day."""
    seed, kinds = case
    clocks, room = dict(zip("ABC", in_a_room(kinds), strict=True)), {"frequency": {}, "phase": {"A-B": 5e-12}}
    for (name, clock), (kind, sizes) in product(clocks.items(), room.items()):
        sizes[name] = clock.pop(f"daily_{kind}", 0.0) / DAILY
    lab = Lab(tau0=60, seed=seed, clocks=clocks, counters=COUNTERS, room=room, alerts={})
    lab.loggers[seed % 3].lost = 0.05
    lab.run(YEAR, step=13 * HOUR)
    false = [one for one in lab.raised if one.rule != "gaps"]
    days = [f"{one.rule} of {one.subject} on day {(one.since - BEGINNING) / DAY:.0f}" for one in false]
    blamed = sum(event.culprit_kind == "clock" for event in lab.events)
    return [", ".join(kinds), len(lab.events), blamed, len(days), ", ".join(days)]


def main():
    trials = int(sys.argv[1]) if len(sys.argv) > 1 else 300
    print(f"{hardware()}. Minutes until told, in {trials} trials for masers and {trials // 10} for the rest.")
    table(
        [
            "clocks",
            "change",
            "ideal",
            "median",
            "90 %",
            "named at once",
            "later",
            "wrongly",
            "right kind at once",
            "later",
        ],
        (row for kind in SCALES for row in delay_rows(kind, trials if kind == "maser" else trials // 10)),
    )
    table(
        ["a healthy year in a room", "events", "of a clock", "other alerts than gaps", "which"],
        in_parallel(healthy_year, list(enumerate(ROOMS))),
    )


if __name__ == "__main__":
    main()
