"""Do the clocks' bounds hold the truth? The whole chain runs on phase samples whose variances are known.

Run: python -m benchmarks.coverage [trials] > docs/coverage-table.md
"""

import sys
from itertools import cycle, islice, product
from typing import NamedTuple

import numpy as np

from benchmarks.common import hardware, in_parallel, table
from tests.support.batch import terms
from tests.support.monitors import Summed
from tests.support.noise import impulse_response, power_law
from tests.support.shapes import triangle, wired
from tricorn.model.plan import HatPlan

# The shares of trials in which the truth may lie above `upper_limit`, and below `lower_limit`.
ABOVE, BELOW = 0.05, 0.035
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
    """The share `gaps` is missing: in all inputs at once, or in runs of each one's `own`, of that length."""

    noise: str
    ratio: tuple
    counters: tuple
    size: tuple
    gaps: float = 0.0
    layout: str = "ring"
    own: int = 0


class Outcome(NamedTuple):
    """The shares are those of the worst clock in the worst statistic."""

    trials: int
    edf: float
    above_limit: float
    below_limit: float
    above_high95: float
    below_low95: float
    upper_over_high95: float
    lower_over_low95: float

    @property
    def fails(self):
        scatter = (BELOW * (1 - BELOW) / self.trials) ** 0.5
        return self.above_limit > ABOVE or self.below_limit > BELOW + 2 * scatter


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
    kinds, topology = (
        list(islice(cycle(NOISES[cell.noise]), len(cell.ratio))),
        wired(cell.layout, len(cell.ratio)),
    )
    topology = triangle(()) if topology.is_triangle and not any(cell.counters) else topology
    counters = np.resize(cell.counters, len(topology.row_names))
    truth = np.array(
        [
            size * np.mean([units[a] / units[a][0] for a in own], 0)
            for size, own in zip(cell.ratio, kinds, strict=True)
        ]
    )
    if not topology.has_closure:
        # Each counter's noise then counts as its own clock's.
        truth[: len(counters)] += np.outer(counters, units[2] / units[2][0])
    # So it may where gaps leave a clock on no loop.
    beside = np.abs(topology.graph.incidence.T) @ counters if topology.has_closure else np.zeros(len(truth))
    most = np.sqrt(truth + np.outer(beside, units[2] / units[2][0]))
    plan, truth = HatPlan("study", topology, 1.0, (count,), (m,)), np.sqrt(truth)

    def record():
        # Flicker noise needs a past, or its first terms come out too quiet.
        length = count + 20 * m + 50
        clocks = np.array(
            [
                sum(power_law(a, length, rng)[-count:] / (len(own) * units[a][0]) ** 0.5 for a in own)
                for own in kinds
            ]
        )
        phase = np.sqrt(cell.ratio)[:, None] * clocks
        phase = phase if topology.keeps_clocks else topology.differences(phase)
        phase += np.sqrt(counters / units[2][0])[:, None] * rng.standard_normal(phase.shape)
        if cell.own:
            lost = rng.random((len(phase), count // cell.own + 2)) < cell.gaps
            for row, own in zip(phase, lost.repeat(cell.own, 1), strict=True):
                row[own[rng.integers(cell.own) :][:count]] = np.nan
        else:
            phase[:, rng.random(count) < cell.gaps] = np.nan
        return phase

    # The clocks of an ensemble that are alike count as further trials of one.
    alike = np.eye(len(kinds))
    if topology.is_ensemble:
        alike = np.isclose(truth[:, None], truth).all(2) & [
            [one == other for one in kinds] for other in kinds
        ]
    return judged(plan, (record() for _ in range(trials)), truth, alike, most)


def judged(plan, records, truth, alike, most=None):
    """`truth` is (clocks, kernels). Each row of `alike` marks the clocks whose trials are pooled.

    The lower limit of a figure that says it holds counter noise is judged by the `most` that this can add.
    """
    edfs, trials = [], []
    for record in records:
        trials.append(bounds := np.full((*truth.shape, 5), np.nan))
        for entry in Summed(plan, record).entries():
            for name, clock in entry.clocks.items() if entry.statistic in KERNELS else ():
                if one := clock.deviation:
                    found = one.upper_limit, one.lower_limit, one.high95, one.low95, clock.holds_counter_noise
                    bounds[plan.topology.clocks.index(name), KERNELS.index(entry.statistic)] = found
            edfs += [entry.edf] * bool(entry.statistic == "avar" and entry.edf)
    upper, lower, high, low, is_flagged = np.moveaxis(np.array(trials), 3, 0)
    most = np.where(is_flagged == 1, truth if most is None else most, truth)
    # Gaps can leave a statistic with no term. One that is rarely there has too few trials to judge.
    given = (~np.isnan(upper)).sum(0)
    shares = [
        (alike @ missed.sum(0) / np.maximum(alike @ given, 1))[given > len(trials) / 2].max()
        for missed in (truth > upper, most < lower, truth > high, most < low)
    ]
    lowered = np.median(lower[low > 0] / low[low > 0]) if (low > 0).any() else 1.0
    return Outcome(len(trials), np.median(edfs), *shares, np.nanmedian(upper / high), lowered)


def figures(outcome):
    shares = [f"{100 * share:.1f}" for share in outcome[2:6]]
    return [f"{outcome.edf:.3g}", outcome.trials, *shares, *(f"{ratio:.2f}" for ratio in outcome[6:])]


def row(cell, outcome):
    setting = [
        cell.noise,
        *(":".join(map(str, part)) for part in cell[1:3]),
        *cell.size,
        f"{100 * cell.gaps:g}",
    ]
    return [*setting, *figures(outcome)]


SHARES = ["above `upper_limit` %", "below `lower_limit` %", "above `high95` %", "below `low95` %"]
SHARES += ["`upper_limit` / `high95`", "`lower_limit` / `low95`"]
HEADER = ["noise", "clocks", "counters", "epochs", "m", "gaps %", "EDF", "trials", *SHARES]


def summary(results):
    for low, high in ((1, 3), (3, 10), (10, 100), (100, 1000), (1000, 10**6)):
        inside = np.array([outcome[2:] for outcome in results.values() if low <= outcome.edf < high])
        if not len(inside):
            continue
        shares = [f"{100 * np.median(column):.1f}, {100 * column.max():.1f}" for column in inside.T[:4]]
        yield (
            f"{low} to {high}",
            len(inside),
            *shares,
            f"{np.median(inside[:, 4]):.2f}, {inside[:, 4].max():.2f}",
            f"{np.median(inside[:, 5]):.2f}, {inside[:, 5].min():.2f}",
        )


def outcomes(study, trials, is_doubtful=lambda outcome: outcome.fails):
    """Each cell's, and how many were run again."""
    cases = [(seed, cell, trials) for seed, cell in enumerate(study)]
    results = dict(zip(study, in_parallel(run, cases), strict=True))
    doubtful = [cell for cell in study if is_doubtful(results[cell])]
    again = [(10_000 + seed, cell, RERUN_FACTOR * trials) for seed, cell in enumerate(doubtful)]
    results.update(zip(doubtful, in_parallel(run, again), strict=True))
    return results, len(doubtful)


def main():
    trials, study = int(sys.argv[1]) if len(sys.argv) > 1 else 200, cells()
    results, doubtful = outcomes(study, trials)
    print(f"# Coverage, cell by cell\n\nMade by `python -m benchmarks.coverage` on {hardware()}.")
    print("[Calibration](calibration.md) explains it.\n\n## Median and worst cell")
    table(["EDF", "cells", *SHARES], summary(results))
    failing = {cell: outcome for cell, outcome in results.items() if outcome.fails}
    print(
        "\n## Cells that miss the target\n\n"
        f"Of {len(study)} cells, {doubtful} were run again. Then {len(failing)} miss it."
    )
    if failing:
        table(HEADER, (row(*item) for item in failing.items()))
    print("\n## All cells")
    table(HEADER, (row(cell, outcome) for cell, outcome in results.items()))


if __name__ == "__main__":
    main()
