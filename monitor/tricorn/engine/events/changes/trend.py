"""A close look at one window: whether its trend has changed, when, how, and through whom."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tricorn.arrays import Floats
from tricorn.engine.events.changes.block_windows import BlockWindow
from tricorn.engine.events.changes.knots import Knot
from tricorn.engine.events.changes.pyramid import rows_of_pairs
from tricorn.engine.events.culprit import Explanation, explanations, minority
from tricorn.model.topology import Topology
from tricorn.stats.changes.envelope import WINDOW
from tricorn.stats.changes.onsets import DRIFT, JUMP, STEP

# In blocks. Older onsets leave too little of the old trend.
YOUNGEST, OLDEST = 0.5, WINDOW - 10.0
ONSETS, ZOOMS = 33, 3
# In chi-square: onsets that fit this much worse than the best still count as possible.
POSSIBLE = 9.0


class Rival(NamedTuple):
    """A jump or a stray block that would explain a window as well as this `score` says."""

    score: float
    knot: Knot


@dataclass(frozen=True)
class Fit:
    """The fit of a step or a drift to one signal.

    `score` is in the model's standard deviations, and the rest of the window is `misfit` times as noisy as
    the model. The onset lies between the epochs `earliest` and `latest`. `weights` turn a window into the
    size, in seconds for each block to the `power`. The doubt about the onset adds the share `blur` of the
    size to its standard deviation. The signal has `seen` that size and deviation.
    """

    power: int
    row: int
    score: float
    misfit: float
    earliest: float
    latest: float
    onset: float
    weights: Floats
    blur: float
    seen: tuple[float, float]


def strongest_row(window: BlockWindow, earliest: float = -np.inf, latest: float = np.inf) -> int:
    onsets = _onsets(window, earliest, latest)
    scores = [window.residual.scores(window.filters(power, onsets)[0]) for power in (STEP, DRIFT)]
    return int(np.abs(scores).max((0, 2)).argmax())


def fit(
    window: BlockWindow, row: int, power: int, earliest: float = -np.inf, latest: float = np.inf
) -> Fit | None:
    """With an onset between these epochs. None if the knots leave nothing of the shape."""
    window, onsets = window.only(row), _onsets(window, earliest, latest)
    left = window.residual
    for zoom in range(ZOOMS):
        (filters,), (gains,) = window.filters(power, onsets)
        scores = left.scores(filters)[0]
        best = int(np.abs(scores).argmax())
        rest = left.phase[0] - scores[:, None] * filters
        squares = np.vecdot(rest, rest)
        misfit = max(squares[best] / max(left.freedom[0] - 2, 1.0), 1.0)
        worse = np.where(gains > 0, (squares - squares[best]) / misfit, np.inf)
        possible = np.flatnonzero(worse < POSSIBLE)
        if not len(possible):
            return None
        low, high = onsets[max(possible[0] - 1, 0)], onsets[min(possible[-1] + 1, ONSETS - 1)]
        if len(possible) > ONSETS // 4 or zoom == ZOOMS - 1:
            break
        onsets = np.linspace(low, high, ONSETS)
    chances = np.exp(-worse[possible] / 2) * np.maximum(np.gradient(onsets)[possible], 1e-12)
    chances /= chances.sum()
    sizes, m = scores[possible] / gains[possible], window.baseline.m
    size = float(chances @ sizes)
    return Fit(
        power,
        row,
        float(abs(scores[best])),
        float(np.sqrt(misfit)),
        window.end + m * float(low),
        window.end + m * float(high),
        window.end + m * float(chances @ onsets[possible]),
        chances / gains[possible] @ filters[possible] @ window.whiteners[0],
        float(np.sqrt(chances @ (sizes - size) ** 2) / max(abs(size), 1e-300)),
        (size, float(np.sqrt(misfit) * chances @ (1 / gains[possible]))),
    )


def rival(window: BlockWindow, row: int) -> Rival:
    window, m, onsets = window.only(row), window.baseline.m, np.arange(-WINDOW + 0.5, 0, 0.5)
    left = window.residual
    filters = (window.filters(JUMP, onsets)[0], left.filters(window.whiteners.swapaxes(1, 2))[0])
    jumps, strays = (np.abs(left.scores(one)[0]) for one in filters)
    if jumps.max() > strays.max():
        epoch = window.end + round(m * onsets[jumps.argmax()])
        return Rival(float(jumps.max()), Knot(epoch - m // 2, epoch + m // 2 - 1, 1))
    epoch = window.end + m * (int(strays.argmax()) - WINDOW)
    return Rival(float(strays.max()), Knot(epoch, epoch + m - 1, 0))


def causes(topology: Topology, window: BlockWindow, found: Fit) -> list[list[Explanation]]:
    """For each change, all that could have caused it. Several clocks of an ensemble may change at once."""
    baseline, count = window.baseline, len(topology.clocks)
    sizes, variances = (
        window.phase @ found.weights,
        baseline.envelope.variances(found.weights) * found.misfit**2,
    )
    variances = np.maximum(variances, 1e-200)
    # A clock with a knot of its own has no size in this filter.
    idle = (baseline.weights == 0) & (np.arange(count) != found.row)
    sizes[:count][idle] = baseline.weights @ sizes[:count] / baseline.weights.sum()
    pairs, noise = np.linalg.pinv(rows_of_pairs(topology)) @ sizes, baseline.pair_noise(topology, variances)
    if single := explanations(topology, pairs, noise, is_lasting=True, about=found.seen[0]):
        return [single]
    return [[one] for one in minority(topology, sizes[:count], variances[:count] * baseline.own_shares)] or [
        []
    ]


def _onsets(window: BlockWindow, earliest: float, latest: float) -> Floats:
    oldest, youngest = (
        min(max((window.end - epoch) / window.baseline.m, YOUNGEST), OLDEST) for epoch in (earliest, latest)
    )
    return -np.geomspace(oldest, youngest, ONSETS)
