"""Faults of clocks, counters and cables, played on the lab and the rules of config/simulated.toml."""

import tomllib
from copy import deepcopy
from functools import lru_cache

from tests.support.data import ROOT
from tests.support.lab import DAY, HOUR, Lab


def example_lab(seed=0):
    table = tomllib.loads((ROOT / "config" / "simulated.toml").read_text())
    source, windows = table["sources"]["lab"], table["hats"]["lab"]["windows"]
    noise = {key: source[key] for key in ("clocks", "counters")}
    return Lab(tau0=1, seed=seed, hat={"windows": windows}, alerts=table["alerts"], **noise)


def _change(part, attribute, by):
    def apply(lab, sign):
        value = getattr(lab.parts[part], attribute)
        setattr(
            lab.parts[part], attribute, value * by**sign if attribute == "noise_scale" else value + sign * by
        )

    return apply


def _once(fault):
    return lambda lab, sign: fault(lab, 1) if sign > 0 else None


# Each is a fault, the alert that it must raise, and how often the rules are evaluated meanwhile.
SCENARIOS = {
    "clock B drifts by 5e-13 a day": (_change("B", "drift", 5e-13 / DAY), ("drift", "B"), HOUR),
    "clock C grows 4 times as noisy": (_change("C", "noise_scale", 4), ("stability", "C"), 60),
    "clock A steps by 1e-11": (_change("A", "frequency", 1e-11), ("jumps", "A"), 4),
    "clock B jumps by 1 ns": (_once(_change("B", "phase", 1e-9)), ("jumps", "B"), 1),
    "the counter of B-C grows 10 times as noisy": (
        _change("B-C", "noise_scale", 10),
        ("counters", "B-C"),
        60,
    ),
    "the cable of C-A drifts by 200 ps a day": (
        _change("C-A", "frequency", 2e-10 / DAY),
        ("cables", "closure"),
        HOUR,
    ),
}


@lru_cache(maxsize=1)
def _after_two_days(seed):
    lab = example_lab(seed)
    lab.run(2 * DAY, step=DAY)
    return lab


def play(name, seed=0, clearing_step=600):
    """The lab afterwards, the delay of the alert, and the time from the repair until nothing fires."""
    fault, alert, step = SCENARIOS[name]
    lab = deepcopy(_after_two_days(seed))
    fault(lab, 1)
    delay = lab.run(min(200 * step, 3 * DAY), step, until=lambda: alert in lab.firing())
    fault(lab, -1)
    return lab, delay, lab.run(4 * DAY, max(step, clearing_step), until=lambda: not lab.firing())
