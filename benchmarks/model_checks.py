"""What more clocks gain, how well shared noise is found, and how often healthy clocks are accused of it.

Run: python -m benchmarks.model_checks
"""

from unittest.mock import patch

import numpy as np

from benchmarks.common import in_parallel, table
from tests.support.monitors import Summed
from tests.support.noise import power_law
from tests.support.shapes import wired
from tricorn.engine.estimates.model_checks import YEAR
from tricorn.model.epochs import Epochs
from tricorn.model.plan import HatPlan
from tricorn_adapters.simulator.oscillator import Noise, Oscillator

TRIALS, YEARS = 200, 15
# White FM has two thirds of an EDF for each term.
EPOCHS = 15_000
# The less a clock's own noise, the nearer its GCov lies to the negative values that refute the model.
HEALTHY = [
    ("ring", ("maser", "caesium", "gnss")),
    ("ring", ("maser", "ocxo", "rubidium")),
    ("phases", ("maser", "maser", "caesium", "caesium", "rubidium", "ocxo")),
    ("all", ("maser", "maser", "maser", "caesium", "gnss")),
]


def first_entry(phases):
    topology = wired("phases", len(phases))
    plan = HatPlan("study", topology, 1.0, (phases.shape[1],), (1,), rolling=False)
    return Summed(plan, phases if topology.keeps_clocks else topology.differences(phases)).entries()[0]


def width(count):
    rng, sizes = np.random.default_rng(count), np.sqrt([0.15] + [1] * (count - 1))[:, None]
    found = [first_entry(sizes * power_law(0, (count, 1000), rng)).clocks["A"] for _ in range(TRIALS)]
    widths = [(one.deviation.high95 - one.deviation.low95) / 0.15**0.5 for one in found]
    return (
        count,
        f"{100 * np.median(widths):.0f} %",
        f"{100 * np.mean([one.resolved for one in found]):.0f} %",
    )


def power(case):
    (sizes, correlation), rng, outcomes = case, np.random.default_rng(0), []
    for _ in range(TRIALS):
        noise = power_law(0, (len(sizes) + 1, EPOCHS), rng)
        noise[:2] = (1 - correlation) ** 0.5 * noise[:2] + correlation**0.5 * noise[-1]
        entry = first_entry(np.array(sizes)[:, None] * noise[:-1])
        named = {name for warning in entry.warnings for name in warning.clocks}
        outcomes.append((named >= {"A", "B"}, bool(named - {"A", "B"})))
    return ":".join(map(str, sizes)), correlation, *(f"{100 * one:.0f} %" for one in np.mean(outcomes, 0))


def false_warnings(case):
    """A week's window, judged 20 times a week. The posteriors take no part in the checks."""
    (layout, presets), tau0, length = case, 600.0, 1000
    rng, topology = np.random.default_rng(1), wired(layout, len(presets))
    plan, count = HatPlan("study", topology, tau0, (length,)), round(YEARS * YEAR / tau0)
    phases = np.array([Oscillator(Noise(preset=name), tau0, rng).take(count) for name in presets])
    record = phases if topology.keeps_clocks else topology.differences(phases)
    record += 2e-11 * rng.standard_normal(record.shape)
    summed, warned = Summed(plan), []
    with patch("tricorn.engine.estimates.bounds.clock_intervals", lambda *_: None):
        for piece in Epochs(0, record).pieces(length // 20):
            summed.add(piece)
            warned.append(any(one.warnings for one in summed.entries() if one.statistic == "hvar"))
    return ", ".join(presets), layout, YEARS, np.sum(np.diff(warned, prepend=0) > 0)


def main():
    table(["clocks", "width of the 95 % interval", "resolved"], in_parallel(width, (3, 4, 10, 16)))
    cases = [((1,) * 6, 0.1), ((1,) * 6, 0.26), ((1, 4, 1), 0.2), ((1, 4, 1), 0.35), ((1, 1, 1), 0.9)]
    table(["deviations", "correlation", "both named", "a third named"], in_parallel(power, cases))
    table(["healthy clocks", "layout", "years", "`model` alerts"], in_parallel(false_warnings, HEALTHY))


if __name__ == "__main__":
    main()
