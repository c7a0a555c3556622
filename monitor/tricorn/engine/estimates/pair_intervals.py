"""Chi-square intervals for the pairs and the counters at one tau, kept until their variances move."""

import math

import numpy as np

from tricorn.model.snapshot import Estimate, Interval
from tricorn.stats.separation.freedom import Freedom
from tricorn.stats.variances.edf import deviation_factors

# An interval is redone when its estimate has moved this many standard deviations.
MOVED_SIGMAS = 0.15
Published = tuple[list[Interval | None], list[Estimate | None]]


class PairIntervals:
    """The intervals of the pairs and counters at one tau."""

    def __init__(self, freedom: Freedom, loops: int) -> None:
        self.freedom, rows = freedom, freedom.rows.copy()
        rows[-1] *= max(loops, 1)
        self.edf: list[float] = rows.tolist()
        self._factors = (deviation_factors(rows) / np.sqrt(freedom.kept)[:, None]).tolist()
        self._allowed = [MOVED_SIGMAS * math.sqrt(2 / edf) for edf in self.edf]
        self._known: dict[str, tuple[list[float], Published]] = {}

    def around(self, statistic: str, row: list[float]) -> Published:
        """The deviations of the pairs and of one counter, and each counter's own noise.

        `row` holds their variances in that order, and then those of each pair's closures.
        """
        known = self._known.get(statistic)
        if known:
            for new, old, allowed in zip(row, known[0], self._allowed, strict=False):
                if abs(new - old) > allowed * old:
                    break
            else:
                return known[1]
        count = len(self.edf)
        variances, own, closures = row[:count], row[count : 2 * count - 1], row[2 * count - 1 :]
        published = (
            list(map(_chi_square, variances, self._factors)),
            list(map(self._own_noise, range(len(own)), own, variances, closures)),
        )
        self._known[statistic] = variances, published
        return published

    def _own_noise(self, row: int, own: float, pair: float, closure: float) -> Estimate | None:
        """Resolved only if the interval lies above 0 and says more than the closure alone does."""
        if not own > 0:
            return None
        scatter = math.sqrt(pair) * math.sqrt(closure / self.freedom.crossed[row])
        half_width = 1.96 * math.hypot(scatter, own / math.sqrt(self.freedom.rows[-1]))
        if half_width >= min(own, closure / 2):
            return None
        return Estimate(value=own, half_width95=half_width, model="covariance with the closure")


def _chi_square(variance: float, factors: list[float]) -> Interval | None:
    if not variance > 0:
        return None
    median, low68, high68, low95, high95 = (math.sqrt(variance) * factor for factor in factors)
    return Interval(median=median, low68=low68, high68=high68, low95=low95, high95=high95)
