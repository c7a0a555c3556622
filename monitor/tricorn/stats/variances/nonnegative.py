"""Least squares with no negative coefficient, for many small problems at once, by principal pivoting.

scipy.optimize solves one problem a call, and importing it takes a tenth of the time of a million rows.
"""

import numpy as np

from tricorn.arrays import Floats, Mask

# For columns and targets of length 1. The ridge lets columns repeat each other; a weaker pull is rounding.
RIDGE, LEAST_PULL = 1e-14, 1e-11
# Mending the worst column is quickest, but can go in circles. Mending the first cannot (Murty 1974).
GREEDY_STEPS, MOST_STEPS = 16, 256


def nonnegative_fits(designs: Floats, targets: Floats, likely: Mask) -> Floats:
    """The coefficients for `designs` (problems, rows, columns). It begins with the `likely` columns."""
    both = np.concatenate((designs, targets[..., None]), axis=2)
    products = both.swapaxes(1, 2) @ both
    lengths = np.maximum(np.sqrt(products.diagonal(axis1=1, axis2=2)), 1e-150)
    products = products / lengths[:, None] / lengths[..., None]
    normal, right, ridge = products[:, :-1, :-1], products[:, :-1, -1], RIDGE * np.eye(likely.shape[1])
    found, problems, used = np.zeros(likely.shape), np.arange(len(likely)), likely.copy()
    for step in range(MOST_STEPS):
        kept = normal * (used[:, None] & used[..., None]) + ridge
        found[problems] = point = np.linalg.solve(kept, (right * used)[..., None])[..., 0]
        pulls = right - np.vecdot(normal, point[:, None])
        # No pull exceeds 1, so a negative coefficient is mended first.
        faults = np.where(used, (point < 0) * (1 - point), pulls)
        is_wrong = faults > LEAST_PULL
        used[np.arange(len(used)), (faults if step < GREEDY_STEPS else is_wrong).argmax(1)] ^= True
        if not (is_open := is_wrong.any(1)).all():
            problems, normal, right, used = problems[is_open], normal[is_open], right[is_open], used[is_open]
        if not len(problems):
            break
    coefficients: Floats = np.maximum(found, 0.0) * lengths[:, -1:] / lengths[:, :-1]
    return coefficients
