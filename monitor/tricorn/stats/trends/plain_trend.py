"""The trend that a plot takes off, so that what is left can be seen. A jump or an outlier does not tilt
it."""

import numpy as np

from tricorn.arrays import Floats

# Points are compared with those so large a share of them later.
LAG = 1 / 8


def median_trend(times: Floats, phase: Floats, order: int) -> Floats:
    """The offset, slope and drift at the time 0, of which those beyond the `order` are 0."""
    lag, found = max(int(LAG * len(times)), 1), np.zeros(3)
    rates, middles = (
        (phase[lag:] - phase[:-lag]) / (times[lag:] - times[:-lag]),
        (times[lag:] + times[:-lag]) / 2,
    )
    if order >= 2 and len(rates) > 2 * lag:
        found[2] = np.median(
            (rates[2 * lag :] - rates[: -2 * lag]) / (middles[2 * lag :] - middles[: -2 * lag])
        )
    if order >= 1 and len(rates):
        found[1] = np.median(rates - found[2] * middles)
    if order >= 0 and len(times):
        found[0] = np.median(phase - times * (found[1] + found[2] * times / 2))
    return found
