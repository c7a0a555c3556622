"""The coverage study for ensembles in which each input has gaps of its own.

Run: python -m benchmarks.gap_coverage [trials]
"""

import sys
from itertools import product

from benchmarks.common import table
from benchmarks.coverage import NOISES, Cell, outcomes
from benchmarks.ensemble_coverage import COUNTERS, RATIOS

MISSING = (1e-4, 1e-3, 0.01, 0.05, 0.15, 0.3)
HATS = [(4, "all"), (5, "ring"), (6, "star"), (8, "phases"), (5, "all")]
# Epochs, and tau over tau0.
SIZES = [(1024, 1), (2048, 4), (1024, 32)]


def cells():
    """Every share and hat together, with single readings lost and with outages. The rest take turns."""
    found = []
    for turn, (share, (count, layout), run) in enumerate(product(MISSING, HATS, (1, 50))):
        size = (16384, 2) if share < 1e-3 else SIZES[turn % 3]
        ratio = list(RATIOS.values())[turn // 4 % 3](count)
        found.append(Cell(list(NOISES)[turn % 7], ratio, COUNTERS[turn // 3 % 4], size, share, layout, run))
    return found


def is_beyond(outcome):
    return max(outcome.above_limit, outcome.below_limit) > 0.05


def main(trials=200):
    results, doubtful = outcomes(cells(), trials, is_beyond)
    rows = []
    for share in MISSING:
        own = [outcome for cell, outcome in results.items() if cell.gaps == share]
        worst = [max(one.above_limit for one in own), max(one.below_limit for one in own)]
        rows.append([f"{100 * share:g} %", *(f"{100 * one:.1f} %" for one in worst)])
    table(["missing of each input", "worst cell: above `upper_limit`", "below `lower_limit`"], rows)
    print(f"\nOf {len(results)} cells, {doubtful} were run again.")
    for cell, outcome in results.items():
        if is_beyond(outcome):
            print(f"Beyond 5 %: {cell}, {outcome}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
