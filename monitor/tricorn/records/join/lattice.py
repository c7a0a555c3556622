"""The even steps that a file's tags stand for, given their last digit and their jitter."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from tricorn.arrays import Floats
from tricorn.engine.align.placing.tags import OFF_GRID
from tricorn_adapters.units import DAY

UNITS = (DAY, 3600.0, 60.0, 1.0)
# Tags are written to some decimal place of the second or of the day.
DIGITS = sorted([*(10.0**power for power in range(-9, 3)), *(DAY * 10.0**power for power in range(-9, 0))])
ORIGINS = (DAY, DAY / 2, 3600.0, 600.0, 60.0, 10.0, *(10.0**-power for power in range(6)))
# A host's clock may be off by this share.
HOST_ERROR = 3e-4
SAMPLED, BLOCK = 10_000, 256
# In steps: tags that stray further than this from their mean place in the step follow a wandering clock.
WANDER = 0.15


def step_of(times: Floats) -> float | None:
    """The roundest that these tags allow. They must rise."""
    if not len(steps := np.diff(times)):
        return None
    near = steps[steps < 1.7 * np.quantile(steps, 0.3, method="lower")]
    middle = float(np.quantile(near, 0.5, method="lower"))
    digit, jitter = _last_digit(times[:SAMPLED], middle), 1.48 * float(np.median(np.abs(near - middle)))
    if digit > 0.02 * middle and (steps != middle).mean() > 0.01:
        fitting = (
            one
            for one in _round_between(max(middle - digit, digit), middle + digit)
            if _fits(times, one, digit)
        )
        if step := next(fitting, None):
            return step
    reach = max(5 * jitter, 1.01 * digit * (digit < 0.3 * middle), 4 * math.ulp(times[-1]), 1e-4 * middle)
    single = np.abs(steps - middle) <= min(reach, middle / 2)
    stretches = 1 + np.count_nonzero(np.diff(single))
    doubt = 4 * steps[single].std() * math.sqrt(stretches) / single.sum()
    measured = _roundest(float(steps[single].mean()), float(doubt), is_exact=jitter <= 1.5 * digit)
    # Lopsided jitter biases the mean step, but not the fit of all tags to a round one.
    nearest = _roundest(measured, 0.01 * measured, is_exact=False)
    fits_better = _scatter(times[:SAMPLED], nearest) < min(
        _scatter(times[:SAMPLED], measured) / 2, 0.1 * nearest
    )
    return nearest if fits_better else measured


def _roundest(step: float, doubt: float, *, is_exact: bool) -> float:
    for digits in range(1, 12):
        slack = doubt + step * (HOST_ERROR if digits <= 3 - is_exact else 1e-9)
        for unit in UNITS if digits <= 2 else UNITS[-1:]:
            rounded = unit * float(f"{step / unit:.{digits}g}")
            if abs(rounded - step) <= slack and (rounded >= unit or unit == 1):
                return float(f"{rounded:.12g}")
    return step


def _scatter(times: Floats, step: float) -> float:
    """How far all but the strays lie from such steps."""
    offsets = _off_by(times - times[0], step)
    return float(np.quantile(np.abs(offsets - np.median(offsets)), 0.8))


def _round_between(low: float, high: float) -> Iterator[float]:
    """Numbers of one digit in some unit, and then of two."""
    for most, unit in ((most, unit) for most in (10, 100) for unit in UNITS):
        for power in range(-6 if unit == 1 else 0, 3):
            sizes = (
                float(f"{unit * 10.0**power * count * 10 / most:.12g}") for count in range(most // 10, most)
            )
            yield from (size for size in sizes if 1.001 * low < size < high)


def _last_digit(times: Floats, step: float) -> float:
    """The largest, up to the step, of which all these are multiples."""
    # An MJD in a double is as coarse as this.
    error = 4 * max(math.ulp(times[-1]), 1e-6 * (times[-1] > 1e8))
    sizes = (size for size in reversed(DIGITS) if 10 * error < size < 1.001 * step)
    return next((size for size in sizes if np.abs(_off_by(times - times[0], size)).max() <= error), 0.0)


def _off_by(times: Floats, step: float) -> Floats:
    offsets: Floats = times - step * np.rint(times / step)
    return offsets


def _widest_gap(times: Floats, step: float) -> tuple[float, float]:
    """The part of a step in which next to no tag lies: its width, and a time half a step from its middle."""
    places = np.sort((times - times[0]) % step)
    widths = (np.roll(places, -(count := 1 + len(places) // 200)) - places) % step
    if not np.ptp(places) or len(places) <= count:
        return step, float(times[0])
    widest = int(widths.argmax())
    return float(widths[widest]), float(times[0] + places[widest] + (widths[widest] - step) / 2)


def _fits(times: Floats, step: float, digit: float) -> bool:
    """Whether they are even steps that were rounded to that digit."""
    width, centre = _widest_gap(times := times[:SAMPLED], step)
    moves = np.diff(np.rint((times - centre) / step))
    return bool(width > 0.7 * (step - digit) and np.mean(moves == 0) < 0.005 and np.mean(moves == 1) > 0.5)


def _wanders(turns: NDArray[np.complex128]) -> bool:
    """`turns` are the tags' places in the step, on the unit circle."""
    count = 1 + max(len(turns) // BLOCK, min(len(turns) // 16, 8))
    means = np.array([block.mean() for block in np.array_split(turns, count)])
    moves = np.abs(np.angle(means / means[0]))[np.abs(means) > 0.8]
    return bool(abs(turns.mean()) < 0.4 or (moves > 2 * np.pi * WANDER).any())


def on_lattice(times: Floats, step: float) -> Floats:
    """Each at its even step from a round origin, or NaN if it lies between two.

    Tags that wander against the steps are left as they are, for the aligner to follow.
    """
    digit = _last_digit(times[:SAMPLED], step * 0.99)
    if digit > 0.3 * step and _fits(times, step, digit):
        width, centre = _widest_gap(times[:SAMPLED], step)
        spread, furthest = max(width - (step - digit), 0.0) + digit / 2, 0.5
    else:
        turns = np.exp(
            2j * np.pi * _off_by(times - times[0], step)[:: 1 + len(times) // (100 * SAMPLED)] / step
        )
        if _wanders(turns):
            return times
        centre = float(times[0] + step * np.angle(turns.mean()) / (2 * np.pi))
        centre += float(np.median(_off_by(times[:SAMPLED] - centre, step)))
        spread, furthest = float(np.quantile(np.abs(_off_by(times[:SAMPLED] - centre, step)), 0.75)), OFF_GRID
    epochs = np.rint((times - centre) / step)
    origins = (unit * round(centre / unit) for unit in (step, *ORIGINS) if unit <= step)
    origin = next((one for one in origins if abs(one - centre) <= 2 * spread + 2e-6), centre)
    return np.where(np.abs(times - centre - step * epochs) <= furthest * step, origin + step * epochs, np.nan)
