"""The coverage study on real noise. Disjoint slices of one record are the clocks, and its variance the truth.

Run: python -m benchmarks.real_coverage [trials]
"""

import sys
from functools import cache
from itertools import product

import numpy as np

from benchmarks.common import in_parallel, table
from benchmarks.coverage import KERNELS, SHARES, figures, judged
from tests.support.batch import terms
from tests.support.data import RECORDS
from tests.support.noise import pairs_of
from tests.support.shapes import triangle
from tricorn.model.plan import HatPlan

REAL = {
    "caesium": "cs5071a_vs_maser/5071A_phase.txt.gz",
    "GPS": "gps_vs_maser/gps_1pps_phase_data.txt.gz",
    "counter floor": "53230a_noise_floor/tic_phase.txt.gz",
}
# Epochs, and tau over tau0.
SIZES = [(64, 1), (256, 16), (1024, 1), (1024, 16), (4096, 1), (4096, 64), (4096, 512)]


@cache
def phase_of(name):
    return np.loadtxt(RECORDS / "single_pair" / REAL[name])


def steadied(phase, rng):
    """Gaussian noise of the same spectrum, whose level does not vary. The first reading may be wild."""
    spectrum = np.abs(np.fft.rfft(np.diff(phase[1:])))[1:]
    return np.fft.irfft(np.r_[0, spectrum * np.exp(2j * np.pi * rng.random(len(spectrum)))]).cumsum()


def outcome(phase, count, m, trials):
    rng = np.random.default_rng(0)
    truth = np.sqrt([[np.mean(terms(phase[None], kernel, m, 1.0) ** 2) for kernel in KERNELS]] * 3)

    def record():
        while np.diff(np.sort(starts := rng.integers(len(phase) - count + 1, size=3))).min() < count:
            pass
        return pairs_of(phase[starts[:, None] + np.arange(count)] * rng.choice([-1, 1], (3, 1)))

    plan = HatPlan("study", triangle(()), 1.0, (count,), (m,))
    return judged(plan, (record() for _ in range(trials)), truth, np.ones((3, 3)))


def run(case):
    name, size, trials = case
    phase = phase_of(name)
    real, control = (
        figures(outcome(one, *size, trials)) for one in (phase, steadied(phase, np.random.default_rng(1)))
    )
    return [name, *size, real[0], *real[2:6], *control[2:4]]


def main():
    trials = int(sys.argv[1]) if len(sys.argv) > 1 else 300
    header = ["record", "epochs", "m", "EDF", *SHARES[:4], "control: above %", "below %"]
    table(header, in_parallel(run, list(product(REAL, SIZES, [trials]))))


if __name__ == "__main__":
    main()
