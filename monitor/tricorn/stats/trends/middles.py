"""The phase in the middle of a block of readings."""

import numpy as np

from tricorn.arrays import Floats


def middles(blocks: Floats) -> Floats:
    """Each mean along the last axis. With gaps, a line through the readings gives that.

    It is NaN where they lie to one side, since a slope would then pass for phase.
    """
    size = blocks.shape[-1]
    means: Floats = blocks.sum(-1) / size
    if size > 2 and (has_gaps := np.isnan(means)).any():
        held, places = ~np.isnan(values := blocks[has_gaps]), np.arange(size) - (size - 1) / 2
        counts, values = np.maximum(held.sum(1), 1), np.where(held, values, 0.0)
        mean, centres = values.sum(1) / counts, held @ places / counts
        spreads = held @ places**2 / counts - centres**2
        slopes = (values - mean[:, None]) * held @ places / counts / np.maximum(spreads, 1e-9)
        means[has_gaps] = np.where((counts > 1) & (centres**2 <= spreads), mean - centres * slopes, np.nan)
    return means
