"""PDEV and MTIE beside AllanTools, and how their time grows.

Run: python -m benchmarks.telecom
"""

from functools import partial

import allantools
import numpy as np

import tricorn
from benchmarks.common import best_time, hardware, table
from tests.support.noise import power_law

EPOCHS = 100_000
# AllanTools' PDEV would take hours on all octaves, so it is timed on the first few alone.
TAUS = {"pdev": [2**power for power in range(8)], "mtie": [2**power for power in range(17)]}


def ours(phase, statistic):
    """A whole Snapshot of one pair, at all octaves."""
    return tricorn.analyze_clocks([phase, np.zeros(len(phase))], 1.0, statistics=[statistic])


def row(statistic):
    phase, taus = 1e-12 * power_law(0, 10 * EPOCHS, np.random.default_rng(0)), TAUS[statistic]
    short, found = phase[:EPOCHS], []
    theirs = best_time(lambda: found.extend(getattr(allantools, statistic)(short, taus=taus)[1]), 1)
    snapshot = ours(short, statistic)
    values = [one.pairs["A-B"] for one in snapshot.mtie] or [
        one.pairs["A-B"].variance ** 0.5 for one in snapshot.stability
    ]
    small, large = (best_time(partial(ours, one, statistic)) for one in (short, phase))
    error = np.abs(np.divide(values[: len(found)], found) - 1).max()
    return (
        statistic,
        len(taus),
        f"{theirs:.3g} s",
        f"{1e3 * small:.0f} ms",
        f"{theirs / small:.0f}",
        f"{large / small:.1f}",
        f"{error:.0e}",
    )


if __name__ == "__main__":
    print(hardware())
    header = [
        "statistic",
        "AllanTools' taus",
        "AllanTools",
        "Tricorn",
        "times as fast",
        "growth to 1e6",
        "difference",
    ]
    table(header, map(row, TAUS))
