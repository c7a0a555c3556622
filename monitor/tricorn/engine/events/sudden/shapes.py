"""What kind of event a suspect is, when it happened and how large it is, by matching shapes to its terms."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product
from typing import Literal, NamedTuple

import numpy as np
import scipy

from tricorn.arrays import Floats, Mask
from tricorn.engine.events.sudden.scale import Suspect

EventShape = Literal["outlier", "phase_jump", "frequency_step", "drift", "disturbance"]
SHAPES: tuple[EventShape, ...] = ("outlier", "phase_jump", "frequency_step", "drift")

# The terms' correlation at lag 2 follows from that at lag 1, from white PM to random-walk FM.
LAG_1, LAG_2 = (-2 / 3, -0.5, -0.33, 0.0, 0.4), (1 / 6, 0.0, -0.1, -0.1, 0.0)
# Added white noise, which keeps the match from leaning on a noise model that is only roughly known.
NUGGET = 0.05
# A shape fits if what it leaves is like noise, in variances a term, or a tiny share of a huge event.
NOISE_LEFT, SHARE_LEFT = 4.0, 0.003
# From so many standard deviations on, an event can be told from another that follows at once.
CLEAR = 20.0
# The shapes of single epochs, in the order in which they are preferred where two events overlap.
SUDDEN = [SHAPES.index(shape) for shape in ("phase_jump", "outlier", "frequency_step")]


@dataclass(frozen=True)
class Match:
    """The shape of event that fits some terms.

    `epoch` is the first one affected. `sizes` are in seconds, or seconds per epoch for a step.

    `outage` counts the missing epochs that it hid behind.
    """

    shape: EventShape
    epoch: int
    sizes: Floats
    deviations: Floats
    outage: int = 0

    @property
    def is_clear(self) -> bool:
        """Whether it stands out even from the unrest that follows a disturbance."""
        return self.shape != "drift" and bool((np.abs(self.sizes) > CLEAR * self.deviations).any())


def matches(suspect: Suspect, count_causes: Callable[[Match], float]) -> list[Match]:
    """One event, or two that are found at once. `count_causes` says how many things a match calls for.

    At single epochs, a further event may follow within the suspect's terms.
    """
    fit = _Fit(suspect)
    scores = np.abs(suspect.terms[:, suspect.index]) / suspect.scatter
    clear = [row for row in np.argsort(-scores).tolist() if scores[row] > CLEAR and suspect.m == 1]
    found = fit.single(suspect.row)
    if not clear or (found and found.fits.all()):
        return [found.matches[0] if found else fit.disturbance()]
    if pairs := [one.matches for one in fit.pairs() if one.fits.all()]:
        first, second = min(pairs, key=lambda both: sum(map(count_causes, both)))
        # A later one shows better in its own turn.
        return [first] + [second] * (second.epoch == first.epoch)
    found = next(filter(None, map(fit.single, clear)), None)
    return [found.matches[0] if found else fit.disturbance()]


def effects(middles: Floats, weights: Floats, epochs: Floats, m: int) -> Floats:
    """On terms with these `middles` and `weights`, of each shape at size 1 from each of the `epochs`."""
    found: Floats = (_block_means(middles - epochs[:, None, None], m) * weights).sum(2)
    return found


class _Fitted(NamedTuple):
    """The `matches` of some shapes fitted together, and the rows that this `fits`."""

    matches: list[Match]
    fits: Mask


class _Fit:
    """Fits shapes to a suspect's terms, by least squares under the noise of its clearest row."""

    def __init__(self, suspect: Suspect) -> None:
        self._suspect, count = suspect, suspect.terms.shape[1]
        self._correlations = np.array([_correlation(float(lag_1), count) for lag_1 in suspect.correlation])
        self._whiten = np.linalg.inv(np.linalg.cholesky(self._correlations[suspect.row]))
        self._seen = suspect.terms @ self._whiten.T / suspect.scatter[:, None]
        self._most_left = np.maximum(NOISE_LEFT * count, SHARE_LEFT * np.vecdot(self._seen, self._seen))

    def _effects(self, epochs: Floats) -> Floats:
        suspect = self._suspect
        return effects(suspect.middles, suspect.weights, epochs, suspect.m) @ self._whiten.T

    def single(self, row: int) -> _Fitted | None:
        """The shape and epoch that fit this row best, if they fit it."""
        m, (first, _, last) = self._suspect.m, self._suspect.middles[:, self._suspect.index]
        epochs: Floats = np.unique(np.linspace(first - m / 2, last + 1.5 * m, 129).round()).astype(float)
        shapes, seen = self._effects(epochs), self._seen[row]
        left = seen @ seen - (shapes @ seen) ** 2 / np.maximum(np.vecdot(shapes, shapes), 1e-12)
        if m > 1:
            left[SHAPES.index("outlier")] = np.inf
        # An event within a gap is dated at the first reading after it.
        kind, place = np.unravel_index(np.argmin(left[:, ::-1].round(6)), left.shape)
        if left.min() > self._most_left[row]:
            return None
        return self._fitted([(int(kind), int(epochs[::-1][place]))], shapes[kind, ::-1][[place]])

    def pairs(self) -> Iterator[_Fitted]:
        """Each sudden shape at the suspect's own epoch, with another there or at a later one."""
        epochs = self._suspect.middles[2, self._suspect.index :]
        shapes = self._effects(epochs)
        for kind, place, other in product(SUDDEN, range(len(epochs)), SUDDEN):
            if place or kind < other:
                events = [(kind, int(epochs[0])), (other, int(epochs[place]))]
                yield self._fitted(events, shapes[[kind, other], [0, place]])

    def _fitted(self, events: list[tuple[int, int]], shapes: Floats) -> _Fitted:
        """In a row that holds something else as well, a size is as much less sure as that is large."""
        suspect, filters = self._suspect, np.linalg.pinv(shapes).T
        left = ((self._seen - self._seen @ filters.T @ shapes) ** 2).sum(1)
        fits, found = left <= self._most_left, []
        misfits = np.where(fits | (suspect.m > 1), 1.0, np.sqrt(left / shapes.shape[1]))
        for (kind, epoch), weights in zip(events, filters @ self._whiten, strict=True):
            deviations = suspect.scatter * misfits * np.sqrt(weights @ self._correlations @ weights)
            found.append(Match(SHAPES[kind], epoch, suspect.terms @ weights, deviations))
        return _Fitted(found, fits)

    def disturbance(self) -> Match:
        suspect = self._suspect
        epoch = round(suspect.middles[2, suspect.index] - (suspect.m - 1) / 2)
        largest = suspect.terms[:, np.abs(suspect.terms[suspect.row]).argmax()]
        return Match("disturbance", epoch, largest, suspect.scatter * np.sqrt(1 + NUGGET))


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
