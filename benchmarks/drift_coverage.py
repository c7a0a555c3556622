"""Do the 95 % intervals of frequency drift and of the closure's mean delay hold the truth?

Run: python -m benchmarks.drift_coverage [records]
"""

import sys
from itertools import product

import numpy as np
from scipy.signal import lfilter

from benchmarks.common import in_parallel, table
from tests.support.monitors import empty_history
from tests.support.noise import power_law
from tests.support.shapes import triangle
from tricorn.engine.estimates.drift import DriftEstimator
from tricorn.engine.steps import finished
from tricorn.engine.windows.choice import Choice
from tricorn.engine.windows.window import Window
from tricorn.model.epochs import Epochs
from tricorn.model.plan import HatPlan
from tricorn.model.time import Grid
from tricorn.stats.variances.power_law import ALPHAS, NAMES
from tricorn_adapters.simulator.oscillator import Noise, Oscillator

RECORDS = int(sys.argv[1]) if len(sys.argv) > 1 else 1200
LENGTH = 2160
# The sampling interval puts each preset's change of noise type inside the record.
MIXTURES = {"maser, 6 h": ("maser", 10), "maser, 10 d": ("maser", 400), "caesium, 1 d": ("caesium", 40)}
MIXTURES |= {"caesium, 100 d": ("caesium", 4000), "OCXO, 36 min": ("ocxo", 1), "OCXO, 6 h": ("ocxo", 10)}
COUNTER_NOISE = 1e-11


def estimates(phase, tau0, gaps, rng):
    phase[:, 1:-1][:, rng.random(LENGTH - 2) < gaps] = np.nan
    plan, history = (
        HatPlan("study", triangle(), tau0, (LENGTH,), statistics=("avar",)),
        empty_history(triangle(), LENGTH),
    )
    history.put(Epochs(0, phase))
    window = Window(plan, history, LENGTH)
    window.choice = Choice.of(plan.topology, list(plan.topology.inputs), None)
    drifts = finished(DriftEstimator(plan, Grid(tau0), history, window).estimates([]))
    return drifts.pairs, *drifts.loops.values()


def summary(found, truths):
    """Coverage, and the median half-width over the one that the real scatter calls for."""
    given = [(one.value - truth, one.half_width95) for one, truth in zip(found, truths, strict=True) if one]
    errors, widths = np.array(given).T
    ideal = 1.96 * np.sqrt(np.mean(errors**2))
    cell = f"{100 * np.mean(np.abs(errors) <= widths):.1f} %, {np.median(widths) / ideal:.2f}"
    return cell + (
        f" ({100 - 100 * len(given) / len(found):.0f} % absent)" if len(given) < 0.995 * len(found) else ""
    )


def drift_cell(case):
    seed, (name, drifting, gaps) = case
    rng, found = np.random.default_rng(seed), []
    preset, tau0 = MIXTURES.get(name, (None, 1))
    drift = drifting * 1e-6 / (LENGTH * tau0) ** 2
    for _ in range(RECORDS // 3):
        if preset:
            noise = Noise(preset=preset, white_pm=COUNTER_NOISE)
            phase = np.array([Oscillator(noise, tau0, rng).take(4 * LENGTH)[-LENGTH:] for _ in range(3)])
        else:
            phase = 1e-12 * power_law(ALPHAS[NAMES.index(name)], (3, 4 * LENGTH), rng)[:, -LENGTH:]
        pairs, _ = estimates(phase + drift / 2 * (tau0 * np.arange(LENGTH)) ** 2, tau0, gaps, rng)
        found += [pair.frequency_drift for pair in pairs.values()]
    return summary(found, [drift] * len(found))


def present_cell(case):
    """The truth is the mean frequency over two blocks around the end, without the white noises."""
    seed, name = case
    rng, found, truths, alpha, block = np.random.default_rng(seed), [], [], ALPHAS[NAMES.index(name)], 32
    for _ in range(RECORDS // 3):
        phase = 1e-12 * power_law(alpha, (3, 4 * LENGTH), rng)[:, -LENGTH - block :]
        around = phase[:, -2 * block :].reshape(3, 2, block).mean(2)
        truths += list(np.diff(around)[:, 0] / block * (alpha < 0))
        found += [pair.present_frequency for pair in estimates(phase[:, :LENGTH], 1.0, 0, rng)[0].values()]
    return summary(found, truths)


def delay_cell(case):
    seed, (name, gaps) = case
    rng, found, truths = np.random.default_rng(seed), [], []
    for _ in range(RECORDS):
        if name == "flicker":
            # Flicker noise has no true mean. The interval is for the mean of four such records in a row.
            record = power_law(1, 8 * LENGTH, rng)[-4 * LENGTH :]
            start = rng.integers(4) * LENGTH
            noise, truth = record[start : start + LENGTH], record.mean()
        else:
            pole = float(name.split()[-1]) if name != "white" else 0.0
            noise, truth = lfilter([1], [1, -pole], rng.standard_normal(2 * LENGTH))[LENGTH:], 0.0
        found.append(estimates(np.outer([1, 0, 0], 1e-8 + 1e-12 * noise), 20.0, gaps, rng)[1].mean_delay)
        truths.append(1e-8 + 1e-12 * truth)
    return summary(found, truths)


def main():
    print(f"{RECORDS} records of {LENGTH} epochs a cell. Cells: coverage, and half-width over the ideal.")
    names = [*NAMES, *MIXTURES]
    cells = in_parallel(drift_cell, enumerate(product(names, (0, 1), (0, 0.05))))
    header = ["noise", "no drift", "no drift, 5 % gaps", "drift", "drift, 5 % gaps"]
    table(header, ([name, *(next(cells) for _ in range(4))] for name in names))
    table(
        ["noise", "present frequency"], zip(NAMES, in_parallel(present_cell, enumerate(NAMES)), strict=True)
    )
    names = ["white", "AR(1), 0.66", "AR(1), 0.9", "AR(1), 0.98", "flicker"]
    cells = in_parallel(delay_cell, enumerate(product(names, (0, 0.05))))
    table(["closure noise", "no gaps", "5 % gaps"], ([name, next(cells), next(cells)] for name in names))


if __name__ == "__main__":
    main()
