"""A whole record as one window, through the same engine as the daemon."""

import math

import numpy as np
from numpy.typing import ArrayLike

from tricorn.engine.epochs import Epochs, Grid
from tricorn.engine.estimates.snapshot import Snapshot
from tricorn.engine.monitor import HatMonitor
from tricorn.engine.plan import HatPlan
from tricorn.engine.shape import Shape

# Squares of sums of larger values would overflow.
LARGEST_PHASE = 1e60


def analyze(pairs: ArrayLike, tau0: float, *, remove_drift: bool = False) -> Snapshot:
    """The Snapshot of `pairs`: an array (3, n) of A-B, B-C and C-A in seconds, with NaN for a gap.

    `tau0` is the time between columns in seconds. Times in the result count from 0.
    """
    phase = np.asarray(pairs, float)
    if phase.ndim != 2 or len(phase) != 3:
        raise ValueError(f"pairs must have the shape (3, n), one row a pair, not {phase.shape}")
    if not 0 < tau0 < math.inf:
        raise ValueError(f"tau0 must be a number of seconds above 0, not {tau0!r}")
    if (np.abs(phase) > LARGEST_PHASE).any():
        raise ValueError("pairs holds an infinite or absurdly large value; mark a missing reading with NaN")
    length = max(phase.shape[1], 1)
    plan = HatPlan(
        "record",
        Shape.of_pairs("ABC", [(0, 1), (1, 2), (2, 0)]),
        float(tau0),
        (length,),
        remove_drift=remove_drift,
    )
    monitor = HatMonitor(plan, Grid(plan.tau0), detect=False)
    if phase.size:
        monitor.add(Epochs(0, phase))
    return monitor.snapshots()[0]
