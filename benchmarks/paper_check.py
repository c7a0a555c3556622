"""The check in section IV-A of Lantz et al. 2019, at 2 EDF and without counter noise.

True variances are drawn from the prior and measured. Those whose estimates match are the exact posterior.

Run: python -m benchmarks.paper_check
"""

import numpy as np

from benchmarks.common import in_parallel, table
from tricorn import clock_quantiles

EDF, PRIOR, TOLERANCE = 2, (1e-5, 1e3), 0.1
ESTIMATES = [(1.0, 1.0, 1.0), (0.1, 1.0, 10.0)]
PROBABILITIES = [0.025, 0.16, 0.5, 0.84, 0.975]
BATCHES, DRAWS = 1000, 10**6


def matching(seed):
    rng = np.random.default_rng(seed)
    truth = np.exp(np.log(PRIOR[0]) + np.log(PRIOR[1] / PRIOR[0]) * rng.random((3, DRAWS)))
    a, b, c = np.sqrt(truth)[:, None] * rng.standard_normal((3, EDF, DRAWS))
    gcov = np.array([((a - b) * (a - c)).mean(0), ((b - c) * (b - a)).mean(0), ((c - a) * (c - b)).mean(0)])
    return [truth[:, (np.abs(gcov.T / wanted - 1) < TOLERANCE).all(1)] for wanted in ESTIMATES]


def rows():
    for wanted, batches in zip(
        ESTIMATES, zip(*in_parallel(matching, range(BATCHES)), strict=True), strict=True
    ):
        kept = np.hstack(batches)
        quantiles = clock_quantiles(wanted, 0.0, EDF, PROBABILITIES, prior=PRIOR)
        for name, truths, bounds in zip("ABC", kept, quantiles, strict=True):
            shares = [f"{100 * np.mean(truths < bound):.1f} %" for bound in bounds]
            yield ", ".join(f"{one:g}" for one in wanted), len(truths), name, *shares


if __name__ == "__main__":
    print(f"{BATCHES * DRAWS:.0e} draws. Cells: the share of kept truths below Tricorn's quantile.")
    table(["estimates", "kept", "clock", *(f"{100 * one:g} %" for one in PROBABILITIES)], rows())
