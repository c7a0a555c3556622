"""How often the interval of `tricorn compare` holds the true ratio. Run: python -m
benchmarks.ratio_coverage"""

from itertools import product

import numpy as np

from benchmarks.common import in_parallel, table
from tests.support.monitors import Summed
from tests.support.noise import power_law
from tests.support.shapes import triangle, wired
from tricorn.lookback.compare import compared
from tricorn.model.plan import HatPlan
from tricorn.model.snapshot import PairDrift, Snapshot

LENGTH, FACTORS, RECORDS = 2048, (1, 16, 256), 400
# The clocks' deviations in the first span and in the second, and that of the counters.
LABS = {
    "equal clocks": ([1, 1, 1], [1, 1, 1], 0.0),
    "one twice as bad, on noisy counters": ([1, 1, 1], [1, 2, 1], 1.0),
    "a quiet clock": ([0.3, 1, 1], [0.3, 1, 1], 0.0),
    "a quiet clock gets worse": ([0.1, 1, 1], [0.5, 1, 1], 0.0),
    "a quiet clock's neighbour gets worse": ([0.3, 1, 1], [0.3, 3, 1], 0.0),
    "1:10:100": ([0.1, 1, 10], [0.2, 1, 10], 0.0),
    "six clocks, one quiet": ([0.2, 1, 1, 1, 2, 2], [0.4, 1, 1, 1, 2, 2], 0.0),
}
NOISES = {"white PM": 2, "white FM": 0, "flicker FM": -1, "random-walk FM": -2}


def snapshot(deviations, counters, alpha, rng):
    topology = triangle() if len(deviations) == 3 else wired("phases", len(deviations))
    clocks = np.array([size * power_law(alpha, LENGTH, rng) for size in deviations])
    record = topology.rows_from(clocks)
    record += counters * np.diff(clocks[0], 2).std() / 6**0.5 * rng.standard_normal(record.shape)
    plan = HatPlan("lab", topology, 1.0, (LENGTH,), FACTORS, statistics=("avar",))
    return Snapshot.model_construct(
        clocks=list(topology.clocks),
        stability=[one for one in Summed(plan, record).entries() if one.statistic == "avar"],
        drift=dict.fromkeys(topology.pair_names[:1], PairDrift()),
    )


def cell(case):
    """Each record of the first span is compared with several of the second."""
    lab, noise = case
    (first, second, counters), rng = LABS[lab], np.random.default_rng([*LABS].index(lab))
    old, new = (
        [snapshot(one, counters, NOISES[noise], rng) for _ in range(RECORDS)] for one in (first, second)
    )
    held, false = [], []
    for place, turn in product(range(RECORDS), range(16)):
        found, truths = compared(old[place], new[place - turn]).stability, np.divide(second, first)
        ratios = [[*zip(entry.clocks.values(), truths, strict=True)] for entry in found]
        held.append(
            [[(one.low95 or 0) <= truth <= (one.high95 or np.inf) for one, truth in own] for own in ratios]
        )
        false.append(any(one.significant and truth == 1 for own in ratios for one, truth in own))
    shares = np.mean(held, 0)
    return (
        lab,
        noise,
        *(f"{100 * own[0]:.1f} %, {100 * own.min():.1f} %" for own in shares),
        f"{100 * np.mean(false):.1f} %",
    )


if __name__ == "__main__":
    header = ["lab", "noise", *(f"m = {m}: first clock, worst" for m in FACTORS), "a false change"]
    table(header, in_parallel(cell, list(product(LABS, NOISES))))
