"""The coverage study for 4, 8 and 16 clocks.

Run: python -m benchmarks.ensemble_coverage [trials] > docs/ensemble-coverage-table.md
"""

import sys
from itertools import product

from benchmarks.common import hardware, table
from benchmarks.coverage import HEADER, NOISES, SHARES, Cell, outcomes, row, summary

RATIOS = {
    "equal": lambda count: (1,) * count,
    "one at 0.15": lambda count: (0.15,) + (1,) * (count - 1),
    "1 to 1000": lambda count: tuple(10 ** (4 * clock // count) for clock in range(count)),
}
# They repeat over the pairs.
COUNTERS = [(0.1,), (1,), (25,), (10, 1, 1, 1, 1)]
SIZES = [(12, 1), (256, 4), (50, 16), (2048, 2), (256, 16)]


def cells():
    """Every number of clocks, layout and noise type together, twice. The rest take turns."""
    settings = [*product((4, 8, 16), ("star", "all"), NOISES)] * 2 + [
        *product((4, 8), ("ring", "phases"), NOISES)
    ]
    found = {}
    for turn, (count, layout, noise) in enumerate(settings):
        ratio, size = list(RATIOS)[(turn + turn // 42) % 3], SIZES[turn % 5]
        gaps = 0.05 * (size[0] > 50 and turn // 5 % 2)
        found[Cell(noise, RATIOS[ratio](count), COUNTERS[turn % 4], size, gaps, layout)] = ratio
    return found


def main():
    study = cells()
    trials = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    results, doubtful = outcomes(list(study), trials)
    print("# Coverage in ensembles, cell by cell\n")
    print(f"Made by `python -m benchmarks.ensemble_coverage` on {hardware()}.")
    print("[Calibration](calibration.md#ensembles) explains it.\n\n## Median and worst cell")
    table(["EDF", "cells", *SHARES], summary(results))
    failing = sum(outcome.fails for outcome in results.values())
    print(
        f"\nOf {len(study)} cells, {doubtful} were run again. Then {failing} miss the target.\n\n## All cells"
    )
    table(
        ["clocks", "layout", "noise", "variances", *HEADER[2:]],
        (
            [len(cell.ratio), cell.layout, cell.noise, study[cell], *row(cell, outcome)[2:]]
            for cell, outcome in sorted(
                results.items(), key=lambda item: (len(item[0].ratio), item[0].layout)
            )
        ),
    )


if __name__ == "__main__":
    main()
