"""The interval of a ratio of two variances, from their own intervals.

This is the method of variance estimates recovery for a ratio (Donner and Zou 2012). Each side's distance to
its limit stands for its scatter on that side, so a lower limit of 0 leaves that end of the ratio open.
"""

import math
from typing import NamedTuple

from scipy import special


def widening(comparisons: int) -> float:
    """The factor on a 95 % half-width with which so many intervals together hold at 95 % (Bonferroni)."""
    return float(special.ndtri(1 - 0.025 / comparisons) / special.ndtri(0.975))


class Bounded(NamedTuple):
    """A variance and its 95 % limits."""

    low: float
    value: float
    high: float

    def widened(self, comparisons: int) -> "Bounded":
        """So that so many ratios together hold at 95 %."""
        factor = widening(comparisons)
        if not self.low:
            return Bounded(0.0, self.value, self.value + factor * (self.high - self.value))
        low, high = (self.value * (limit / self.value) ** factor for limit in (self.low, self.high))
        return Bounded(low, self.value, high)


def ratio_limits(above: Bounded, below: Bounded) -> tuple[float, float]:
    """Of `above` over `below`. They may be 0 and infinity."""
    inverse = _lowest(below, above)
    return _lowest(above, below), 1 / inverse if inverse else math.inf


def _lowest(above: Bounded, below: Bounded) -> float:
    """The r at which the lower limit of `above` less r times `below` is 0."""
    if not above.low:
        return 0.0
    value, spread = below.value / below.high, 1 - below.value / below.high
    rest = 1 - (1 - above.low / above.value) ** 2
    return above.value / below.high * rest / (value + math.sqrt(value**2 * (1 - rest) + spread**2 * rest))
