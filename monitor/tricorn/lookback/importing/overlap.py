"""How a log's readings compare with the stored ones, where both have some."""

import math

import numpy as np

from tricorn.arrays import Floats

FEWEST_MOVES = 6
# Two counters on one pair differ in their noise, but not by this factor.
MOST_UNLIKE = 300.0


def tolerance(read: Floats) -> Floats:
    """Within this, a reading is the stored one as a text file has rounded it."""
    bends = np.abs(np.diff(read[~np.isnan(read)][:4096], 2))
    within: Floats = 1e-12 * np.abs(read) + 0.05 * (float(np.median(bends)) if len(bends) else 0.0)
    return within


def mismatch(stored: Floats, read: Floats) -> str | None:
    """What is wrong with the log's readings of one row, if their moves show it."""
    both = ~np.isnan(stored + read)
    stored, read = stored[both], read[both]
    for lag in (16**power for power in range(4) if 16**power + FEWEST_MOVES <= len(read)):
        theirs, ours = stored[lag:] - stored[:-lag], read[lag:] - read[:-lag]
        if (moving := (theirs != 0) & (ours != 0)).sum() < FEWEST_MOVES:
            continue
        low, factor, high = np.quantile(ours[moving] / theirs[moving], [0.25, 0.5, 0.75]).tolist()
        if high - low < 0.2 * abs(factor):
            return None if abs(factor - 1) < 0.2 else _named(factor)
        if abs(math.log(factor := float(np.median(np.abs(ours[moving] / theirs[moving]))))) > math.log(
            MOST_UNLIKE
        ):
            return _named(factor)
    return None


def _named(factor: float) -> str:
    if abs(factor + 1) < 0.2:
        return "has the opposite sign; say which way round each pair is with --pairs"
    thousands = round(math.log10(abs(factor)) / 3)
    if thousands:
        return f"moves {factor:.3g} times as far, so it seems to be in another unit; see --unit"
    return f"moves {factor:.3g} times as far, so it seems to be another pair; see --pairs"
