"""What kind of event a suspect is, when it happened and how large it is, by matching shapes to its terms."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import scipy

from tricorn.arrays import Floats
from tricorn.engine.events.scale import Suspect

Shape = Literal["outlier", "phase_jump", "frequency_step", "drift", "disturbance"]
SHAPES: tuple[Shape, ...] = ("outlier", "phase_jump", "frequency_step", "drift")

# The terms' correlation at lag 2 follows from that at lag 1, from white PM to random-walk FM.
LAG_1, LAG_2 = (-2 / 3, -0.5, -0.33, 0.0, 0.4), (1 / 6, 0.0, -0.1, -0.1, 0.0)
# Added white noise, which keeps the match from leaning on a noise model that is only roughly known.
NUGGET = 0.05
# A shape fits if what it leaves is like noise, in variances a term, or a tiny share of a huge event.
NOISE_LEFT, SHARE_LEFT = 4.0, 0.003


@dataclass(frozen=True)
class Match:
    """`epoch` is the first one affected. `sizes` are in seconds, or seconds per epoch for a step.

    `outage` counts the missing epochs that it hid behind.
    """

    shape: Shape
    epoch: int
    sizes: Floats
    deviations: Floats
    outage: int = 0


def match(suspect: Suspect) -> Match:
    count, m, row = suspect.terms.shape[1], suspect.m, suspect.row
    correlations = [_correlation(float(lag_1), count) for lag_1 in suspect.correlation]
    whiten = np.linalg.inv(np.linalg.cholesky(correlations[row]))
    seen = whiten @ suspect.terms[row] / suspect.scatter[row]
    middles = suspect.middles[:, suspect.index]
    epochs = np.unique(np.round(np.linspace(middles[0] - m / 2, middles[2] + 1.5 * m, 129)))
    shapes = (_block_means(suspect.middles - epochs[:, None, None], m) * suspect.weights).sum(2) @ whiten.T
    energy = np.maximum(np.vecdot(shapes, shapes), 1e-12)
    left = seen @ seen - (shapes @ seen) ** 2 / energy
    if m > 1:
        left[SHAPES.index("outlier")] = np.inf
    # An event within a gap is dated at the first reading after it.
    kind, place = np.unravel_index(np.argmin(left[:, ::-1].round(6)), left.shape)
    best = (kind, len(epochs) - 1 - place)
    shape, epoch = SHAPES[int(kind)], int(epochs[best[1]])
    weights = shapes[best] @ whiten / energy[best]
    if left[best] > max(NOISE_LEFT * count, SHARE_LEFT * seen @ seen):
        largest = int(np.abs(suspect.terms[row]).argmax())
        shape, epoch, weights = "disturbance", round(middles[2] - (m - 1) / 2), np.eye(count)[largest]
    spreads = np.sqrt([weights @ correlation @ weights for correlation in correlations])
    return Match(shape, epoch, suspect.terms @ weights, suspect.scatter * spreads)


def _correlation(lag_1: float, count: int) -> Floats:
    lag_1 = min(max(lag_1, LAG_1[0]), LAG_1[-1])
    return scipy.linalg.toeplitz(
        np.pad([1 + NUGGET, lag_1, float(np.interp(lag_1, LAG_1, LAG_2))], (0, count - 3))
    )


def _block_means(after: Floats, m: int) -> Floats:
    """Of each shape at size 1, for blocks whose middles lie `after` epochs past the first one affected."""
    last = np.maximum(after + (m + 1) / 2, 0.0)
    first = np.maximum(last - m, 0.0)
    jump = (last - first) / m
    step = (last * (last + 1) - first * (first + 1)) / (2 * m)
    return np.array([jump * (first == 0) * (last <= 1), jump, step, (last**3 - first**3) / (6 * m * m)])
