"""Do the clocks' bounds hold the truth? The whole chain runs on phase samples whose variances are known.

Run: python -m benchmarks.coverage [trials] > docs/coverage-table.md
"""

import sys
from itertools import product
from typing import NamedTuple

import numpy as np

from benchmarks.common import hardware, in_parallel, table
from tests.support.batch import terms
from tests.support.noise import impulse_response, pairs_of, power_law
from tests.support.shapes import triangle
from tricorn.engine.epochs import Epochs
from tricorn.engine.estimates.stability import StabilityEstimator
from tricorn.engine.plan import HatPlan
from tricorn.engine.windows.rolling import RollingSums
from tricorn.stats.separation.intervals import clock_intervals

TARGET = 0.05
# Among thousands of shares, some pass the target by chance. Those cells are run afresh with more trials.
RERUN_FACTOR = 5
KERNELS = ("avar", "mvar", "hvar")
# Each clock's noise types, in equal parts of its Allan variance at the tau studied.
NOISES = {
    "white PM": [(2,)] * 3,
    "flicker PM": [(1,)] * 3,
    "white FM": [(0,)] * 3,
    "flicker FM": [(-1,)] * 3,
    "random-walk FM": [(-2,)] * 3,
    "mixed in each": [(2, 0, -2)] * 3,
    "unlike clocks": [(-2,), (0, -1), (2, 1)],
}
RATIOS = [(1, 1, 1), (1, 10, 10), (1, 100, 10000)]
# White PM, as Allan variances in the units of the ratios.
COUNTERS = [(0, 0, 0), (1, 1, 1), (25, 25, 25), (10, 1, 1), (2.5, 25, 25)]
# Epochs, and tau over tau0.
SIZES = [(4, 1), (12, 1), (50, 16), (256, 64), (256, 16), (64, 1), (256, 4), (2048, 8), (16384, 1)]
LONGEST = (200_000, 1)


class Cell(NamedTuple):
    noise: str
    ratio: tuple
    counters: tuple
    size: tuple
    gaps: float = 0.0
    correlation: float = 0.0


class Outcome(NamedTuple):
    """The shares are those of the worst clock in the worst statistic."""

    trials: int
    edf: float
    above_limit: float
    below_low95: float
    above_high95: float
    limit_over_high95: float

    @property
    def fails(self):
        return max(self.above_limit, self.below_low95) > TARGET


def cells():
    """Every ratio, counter noise and size together, twice. Noise types and gaps take turns."""
    names, found = list(NOISES), []
    for turn, (size, ratio, counters) in enumerate(product(SIZES, RATIOS, COUNTERS)):
        gaps = 0.05 * (size[0] > 12)
        found += [
            Cell(names[turn % 7], ratio, counters, size),
            Cell(names[(turn + 3) % 7], ratio, counters, size, gaps),
        ]
    return found + [
        Cell(name, RATIOS[turn % 3], COUNTERS[turn % 5], LONGEST) for turn, name in enumerate(names)
    ]


def true_variances(alpha, m):
    """From the filter that makes the noise, with none of the product's formulas."""
    response = np.concatenate((np.zeros(3 * m), impulse_response(alpha, 200 * m)))[None]
    return np.array([(terms(response, kernel, m, 1.0) ** 2).sum() for kernel in KERNELS])


def run(case):
    seed, cell, trials = case
    rng, (count, m) = np.random.default_rng(seed), cell.size
    units = {alpha: true_variances(alpha, m) for alpha in range(-2, 3)}
    kinds = NOISES[cell.noise]
    truth = np.sqrt(
        [
            size * np.mean([units[a] / units[a][0] for a in own], 0)
            for size, own in zip(cell.ratio, kinds, strict=True)
        ]
    )
    measured = (0, 1, 2) if any(cell.counters) else ()
    plan = HatPlan("study", triangle(measured), 1.0, (count,), (m,))
    edfs, bounds = [], np.full((trials, 3, 3, 3), np.nan)
    for trial in range(trials):
        # Flicker noise needs a past, or its first terms come out too quiet.
        length = count + 20 * m + 50
        clocks = np.array(
            [
                sum(power_law(a, length, rng)[-count:] / (len(own) * units[a][0]) ** 0.5 for a in own)
                for own in kinds
            ]
        )
        clocks[1] = cell.correlation * clocks[0] + (1 - cell.correlation**2) ** 0.5 * clocks[1]
        counters = np.sqrt(np.array(cell.counters) / units[2][0])[:, None] * rng.standard_normal((3, count))
        phase = pairs_of(np.sqrt(cell.ratio)[:, None] * clocks) + counters
        phase[:, rng.random(count) < cell.gaps] = np.nan
        sums = RollingSums(plan.windows, plan.factors | plan.octaves)
        sums.add(Epochs(0, phase))
        for entry in StabilityEstimator(plan, sums.windows[0]).entries(count):
            if entry.statistic in KERNELS and entry.edf:
                found = [clock.deviation for clock in entry.clocks.values()]
                bounds[trial, :, KERNELS.index(entry.statistic)] = [
                    (one.upper_limit, one.low95, one.high95) for one in found
                ]
                edfs += [entry.edf] * (entry.statistic == "avar")
    limit, low, high = np.moveaxis(bounds, 3, 0)
    # Gaps can leave a statistic with no term. One that is rarely there has too few trials to judge.
    given = (~np.isnan(limit)).sum(0)
    shares = [
        (missed.sum(0) / np.maximum(given, 1))[given > trials / 2].max()
        for missed in (truth > limit, truth < low, truth > high)
    ]
    return Outcome(trials, np.median(edfs), *shares, np.nanmedian(limit / high))


def with_exact_inputs(case):
    """The share below `low95` without the chain: independent terms, a known EDF and equal counters."""
    cell, edf, trials = case
    rng, missed, count = np.random.default_rng(0), np.zeros(3), round(edf)
    for _ in range(trials):
        z = pairs_of(np.sqrt(cell.ratio)[:, None] * rng.standard_normal((3, count)))
        z += np.mean(cell.counters) ** 0.5 * rng.standard_normal((3, count))
        gcov = [-np.mean(z[clock] * z[clock - 1]) for clock in range(3)]
        found = clock_intervals(gcov, np.mean(z.sum(0) ** 2) / 3, count)
        missed += np.sqrt(cell.ratio) < [one.low95 for one in found]
    return f"{100 * missed.max() / trials:.1f}"


def row(cell, outcome):
    shares = [f"{100 * share:.1f}" for share in outcome[2:5]]
    setting = [
        cell.noise,
        *(":".join(map(str, part)) for part in cell[1:3]),
        *cell.size,
        f"{100 * cell.gaps:g}",
    ]
    return [*setting, f"{outcome.edf:.3g}", outcome.trials, *shares, f"{outcome.limit_over_high95:.2f}"]


SHARES = ["above `upper_limit` %", "below `low95` %", "above `high95` %", "`upper_limit` / `high95`"]
HEADER = ["noise", "clocks", "counters", "epochs", "m", "gaps %", "EDF", "trials", *SHARES]


def summary(results):
    for low, high in ((1, 3), (3, 10), (10, 100), (100, 1000), (1000, 10**6)):
        inside = np.array([outcome[2:] for outcome in results.values() if low <= outcome.edf < high])
        shares = [f"{100 * np.median(column):.1f}, {100 * column.max():.1f}" for column in inside.T[:3]]
        yield (
            f"{low} to {high}",
            len(inside),
            *shares,
            f"{np.median(inside[:, 3]):.2f}, {inside[:, 3].max():.2f}",
        )


def main():
    trials, study = int(sys.argv[1]) if len(sys.argv) > 1 else 400, cells()
    results = dict(
        zip(study, in_parallel(run, [(seed, cell, trials) for seed, cell in enumerate(study)]), strict=True)
    )
    doubtful = [cell for cell in study if results[cell].fails]
    again = [(10_000 + seed, cell, RERUN_FACTOR * trials) for seed, cell in enumerate(doubtful)]
    results.update(zip(doubtful, in_parallel(run, again), strict=True))
    print(f"# Coverage, cell by cell\n\nMade by `python -m benchmarks.coverage` on {hardware()}.")
    print("[Calibration](calibration.md) explains it.\n\n## Median and worst cell")
    table(["EDF", "cells", *SHARES], summary(results))
    failing = {cell: outcome for cell, outcome in results.items() if outcome.fails}
    print(
        "\n## Cells that miss the target\n\n"
        f"Of {len(study)} cells, {len(doubtful)} were run again. Then {len(failing)} miss it."
    )
    if failing:
        exact = in_parallel(with_exact_inputs, [(cell, one.edf, one.trials) for cell, one in failing.items()])
        table(
            [*HEADER, "below `low95` with exact inputs %"],
            ([*row(*item), next(exact)] for item in failing.items()),
        )
    print("\n## Correlated clocks\n\nWhite FM, with clocks A and B correlated.")
    tied = [
        Cell("white FM", RATIOS[0], COUNTERS[0], size, 0.0, rho)
        for size in ((64, 1), (2048, 1))
        for rho in (0.1, 0.3)
    ]
    outcomes = in_parallel(run, [(seed, cell, trials) for seed, cell in enumerate(tied)])
    table(
        ["correlation", *HEADER[6:]],
        ([cell.correlation, *row(cell, outcome)[6:]] for cell, outcome in zip(tied, outcomes, strict=True)),
    )
    print("\n## All cells")
    table(HEADER, (row(cell, outcome) for cell, outcome in results.items()))


if __name__ == "__main__":
    main()
