"""Signs in one channel's phase that its readings are not what they are taken for."""

from typing import NamedTuple

import numpy as np

from tricorn.arrays import Floats, Integers, Mask
from tricorn.engine.align.placing.timeline import LONGEST_PLAIN_STEP
from tricorn.model.channel import LARGEST_OFFSET, LARGEST_RATE
from tricorn.model.health import Odd

FEWEST_READINGS, SAMPLED = 20, 8192
# In the scatter of the moves: a wrap stands out by the first, and is known to within the second.
CLEAR, SLACK = 30.0, 6.0
# A gate time is a round number of seconds, and dead time adds up to this share.
GATES, LONGEST_DEAD_TIME = (1.0, 2.0, 5.0), 0.15


class Implausibility(NamedTuple):
    """Something in a channel's readings that no clock does.

    What was `seen`, and what mends it: an `option` of `analyze`, or a `key` of the channel.
    """

    problem: Odd
    seen: str
    option: str
    key: str


def oddity_of(
    steps: Integers | Floats, phase: Floats, tau0: float, *, wraps: bool, summed: bool
) -> Implausibility | None:
    """`phase` has no gaps, and has been unwrapped if the channel `wraps`, or `summed` from frequency.

    Its readings lie so many `steps` of tau0 apart.
    """
    moves = np.diff(phase)
    plain = _where(steps == 1, moves)
    if len(plain) < FEWEST_READINGS:
        return None
    rate = _typical(plain)
    if not summed and (gap := _alternation(plain)):
        seen = f"alternates between two values {duration(gap)} apart, as both edges of a pulse would"
        advice = "have the counter trigger on one slope, or if it is the pulses' period"
        return Implausibility(
            "edges", seen, f"{advice} give --wrap {duration(gap)}", f'{advice} set wrap = "{duration(gap)}"'
        )
    if not (wraps or summed) and (
        period := _wrap(phase, _where(steps <= LONGEST_PLAIN_STEP, moves - rate * steps), rate, tau0)
    ):
        text = duration(period)
        return Implausibility(
            "wrap", f"wraps at {text}, and is not unwrapped", f"give --wrap {text}", f'set wrap = "{text}"'
        )
    if abs(rate) > LARGEST_RATE * tau0 and abs(rate) > 5 * _typical(np.abs(plain - rate)):
        return _large_rate(rate / tau0, summed)
    if not summed and abs(level := _typical(phase)) > LARGEST_OFFSET:
        seen = f"lies at {level:.3g} s, so large an offset that its scaling is in doubt"
        return Implausibility(
            "offset", seen, "see --unit, --frequency and --nominal", "see its unit, scale and nominal"
        )
    return None


def _where(wanted: Mask, values: Floats) -> Floats:
    return values if wanted.all() else values[wanted]


def _typical(values: Floats) -> float:
    """The median, of a sample if they are many. An odd stride takes both turns of an alternation."""
    return float(np.median(values[:: len(values) // SAMPLED | 1]))


def _large_rate(offset: float, summed: bool) -> Implausibility:
    seen = f"is off frequency by {offset:.3g}, so large an offset that its scaling is in doubt"
    if summed:
        return Implausibility(
            "offset", seen, "see --nominal and --unit", "see its nominal, or set beat = true for a beat note"
        )
    if abs(abs(offset) - 1) < 0.01:
        return Implausibility(
            "offset", seen, "for time stamps give --wrap 1s", "list time stamps under the hat's `stamps`"
        )
    return Implausibility("offset", seen, "see --unit and --nominal", "see its unit, scale and nominal")


def edges_in_doubt(width: float) -> Implausibility:
    seen = f"has both edges of a pulse {width:.3g} s wide, which leaves open which is the rising one"
    advice = "one of them is followed, so shorten the pulse or stamp only one slope"
    return Implausibility("edges", seen, advice, advice)


def dead_time(interval: float, gate: float | None = None) -> Implausibility | None:
    """For frequency readings that are `interval` apart. Without a `gate` time, the likeliest is taken."""
    if gate is None:
        decade = 10.0 ** np.floor(np.log10(interval))
        gate = float(max(one * decade for one in GATES if one * decade <= interval * (1 + 1e-9)))
        # Counters that divide their clock by a power of two have no round gate, and minutes have other ones.
        if _is_binary(interval) or interval % 60 == 0:
            return None
    if not 1.001 < interval / gate <= 1 + LONGEST_DEAD_TIME:
        return None
    seen = f"gives a frequency every {interval:.4g} s, which leaves dead time after a gate of {gate:g} s"
    advice = "their sum is then no phase, and no option mends that: use gap-free counting, or time intervals"
    return Implausibility("dead_time", seen, advice, advice)


def _is_binary(interval: float) -> bool:
    powers = np.log2(interval * 10.0 ** np.arange(3, 10))
    return bool((np.abs(powers - np.rint(powers)) < 3e-4).any())


def duration(seconds: float) -> str:
    """As options and keys take it."""
    unit, size = next(
        (one for one in (("s", 1.0), ("ms", 1e-3), ("us", 1e-6), ("ns", 1e-9)) if seconds >= 0.999 * one[1]),
        ("ps", 1e-12),
    )
    return f"{seconds / size:.9g}{unit}"


def _alternation(moves: Floats) -> float | None:
    if np.count_nonzero(moves[1:] * moves[:-1] < 0) <= 0.9 * (len(moves) - 1):
        return None
    size, twice = _typical(np.abs(moves)), _typical(np.abs(moves[1:] + moves[:-1]))
    return float(f"{size:.3g}") if size > CLEAR * twice and size > 1e-9 else None


def _wrap(phase: Floats, moves: Floats, rate: float, tau0: float) -> float | None:
    """`moves` are less the usual one. A true jump would leave the range to which a counter keeps."""
    sizes = np.abs(moves)
    if not sizes.max() > 0.9 * np.ptp(phase) - abs(rate):
        return None
    real = sizes[sizes > 1e-14 * np.abs(phase).max()]
    # Readings that hover at the edge wrap at every other move. A coarse counter's mostly do not move.
    scatter = max(3 * float(np.quantile(sizes, 0.25)), float(real.min()) / 4 if len(real) > 2 else 0.0)
    leaps = moves[sizes > max(0.9 * np.ptp(phase) - abs(rate), CLEAR * scatter)]
    if not len(leaps) or (len(real) <= 2 and not rate):
        return None
    size, slack = _typical(np.abs(leaps)), SLACK * scatter
    period, digits = _roundest(size, slack + 1e-6 * size)
    low, high = float(phase.min()), float(phase.max())
    ranges = ((0.0, period), (-period, 0.0), (-period / 2, period / 2))
    confined = any(first <= low and high <= end for first, end in ranges) and high - low < period
    # A single jump may end near some period by chance.
    confined &= len(leaps) > 1 or (digits == 1 and slack < 0.01 * size)
    # A logger may write 0 for a reading that failed.
    confined &= int(np.count_nonzero(phase == 0)) < (len(leaps) + 1) / 2
    sawtooth = len(leaps) > 1 and (leaps * rate < 0).all() and np.ptp(leaps) <= 2 * slack + 1e-6 * size
    whole_pulses = len(leaps) > 2 and period in (1.0, tau0)
    return period if confined or sawtooth or whole_pulses else None


def _roundest(period: float, slack: float) -> tuple[float, int]:
    """A period, or that of a frequency, with as few digits as `slack` allows."""
    for digits in range(1, 10):
        for rounded in (float(f"{period:.{digits}g}"), 1 / float(f"{1 / period:.{digits}g}")):
            if abs(rounded - period) <= slack:
                return rounded, digits
    return period, 16
