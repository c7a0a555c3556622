"""Lines that one `printf` format wrote, so that each digit's place tells its worth.

No Python object is made for a number, so it takes half the time of the JSON reader.
"""

import math
import re
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tricorn_adapters.readings import Floats

Integers = NDArray[np.intp]
Letters = NDArray[np.uint8]

# In the shape of a line, every digit is 0 and every sign is +.
TO_SHAPE = bytes.maketrans(b"123456789-", b"000000000+")
CELL = re.compile(rb"\+?((0{1,99}(?:\.0{0,99})?)(?:[eE](\+0{1,3}))?(?:[ \t,]+\n?|\n))")
# A double holds the last 15 digits exactly, and another the 5 before them. Earlier ones must be zeros.
LOW_DIGITS, MOST_DIGITS = 15, 20
# Up to the first power of ten, each is a double. Up to the second, no step of the rounding overflows.
LAST_EXACT_POWER, FARTHEST_POWER = 22, 250
# The product of digits and power is known to better than this share of itself.
DOUBT = 2.0**-70


class _Cell(NamedTuple):
    """A number without its sign, and what follows it. Each letter lies up to `spans` above its `lowest`.

    `high` and `low` are the worth of each place. The places of the `exponent` begin with its sign.
    """

    lowest: bytes
    spans: bytes
    high: Floats
    low: Floats
    decimals: int
    exponent: range


def line_starts(letters: Letters) -> Integers:
    """The last is that of the line to come."""
    return np.append(0, np.flatnonzero(letters == ord("\n")) + 1)


def stretches(letters: Letters, width: int) -> NDArray[np.void]:
    """All runs of so many letters, each as one item, which numpy picks much faster than a row."""
    return np.ndarray(len(letters) - width + 1, f"V{width}", letters, strides=(1,))


def numbers_in(lines: bytes) -> Floats | None:
    """None unless every line is like the first, but for its digits and signs."""
    if not (cells := _cells(lines[: lines.find(b"\n") + 1].translate(TO_SHAPE))):
        return None
    letters = np.frombuffer(lines, np.uint8)
    starts = line_starts(letters)
    places, spare = starts[:-1], np.diff(starts) - sum(len(cell.lowest) for cell in cells)
    if spare.max() > len(cells):
        return None
    columns = np.empty((len(cells), len(places)))
    for cell, column in zip(cells, columns, strict=True):
        signs = letters.take(places)
        is_negative = signs == ord("-")
        is_signed = is_negative | (signs == ord("+"))
        places += is_signed
        spare -= is_signed
        if spare.min() < 0 or not _read(letters, places, cell, column):
            return None
        column *= 1 - 2 * is_negative.view(np.int8)
        places += len(cell.lowest)
    return columns.T


@lru_cache(maxsize=16)
def _cells(shape: bytes) -> list[_Cell] | None:
    found = list(CELL.finditer(shape))
    return list(map(_cell, found)) if b"".join(one[0] for one in found) == shape else None


def _cell(found: re.Match[bytes]) -> _Cell:
    text, mantissa, tail = found.groups(b"")
    digits = [place for place in reversed(range(len(mantissa))) if text[place] == ord("0")]
    spans, (high, low) = bytearray(len(text)), np.zeros((2, len(text)))
    for power, place in enumerate(digits[:MOST_DIGITS]):
        spans[place], (low if power < LOW_DIGITS else high)[place] = 9, 10**power
    for place in (exponent := range(len(mantissa) + 1, len(mantissa) + 1 + len(tail))):
        spans[place] = ord("-") - ord("+") if place == exponent.start else 9
    return _Cell(text, bytes(spans), high, low, len(mantissa.partition(b".")[2]), exponent)


def _read(letters: Letters, places: Integers, cell: _Cell, out: Floats) -> bool:
    count = len(places)
    digits = stretches(letters, len(cell.lowest))[places].view(np.uint8)
    digits -= np.frombuffer(cell.lowest * count, np.uint8)
    if (digits > np.frombuffer(cell.spans * count, np.uint8)).any():
        return False
    digits = digits.reshape(count, -1)
    as_floats, powers = digits.astype(float), np.zeros(count, np.int16)
    low, high = as_floats @ cell.low, as_floats @ cell.high if cell.high.any() else np.zeros(count)
    if cell.exponent:
        for place in cell.exponent[1:]:
            powers *= 10
            powers += digits[:, place]
        signs = 1 - digits[:, cell.exponent.start].view(np.int8)
        # A comma lies between + and -.
        if not signs.all():
            return False
        powers *= signs
    elif cell.decimals <= LAST_EXACT_POWER and not high.any():
        np.divide(low, float(10**cell.decimals), out=out)
        return True
    return _round(high, low, powers - cell.decimals, out)


def _round(high: Floats, low: Floats, powers: NDArray[np.int16], out: Floats) -> bool:
    """(high + low) 10^powers to the nearest double, as `float` gives it."""
    if np.abs(powers).max() > FARTHEST_POWER:
        return False
    places = (powers + FARTHEST_POWER).astype(np.intp)
    power_head, power_rest = (parts[places] for parts in _powers_of_ten())
    whole = high + low
    head = whole.astype(np.float32).astype(float)
    # Two heads of 24 bits have an exact product, and the rest is too small for its rounding to count.
    rest = (high - head + low) * power_head + whole * power_rest
    head *= power_head
    doubt = DOUBT * head
    np.add(head, rest + doubt, out=out)
    for tie in np.flatnonzero(out != head + (rest - doubt)):
        out[tie] = float(f"{int(high[tie]) + int(low[tie])}e{powers[tie]}")
    return True


@cache
def _powers_of_ten() -> Floats:
    """Each as its first 24 bits and the rest."""
    parts = []
    for power in range(-FARTHEST_POWER, FARTHEST_POWER + 1):
        above, below = 10 ** max(power, 0), 10 ** max(-power, 0)
        fraction, exponent = math.frexp(above / below)
        head = math.ldexp(int(fraction * 2**24), exponent - 24)
        head_above, head_below = head.as_integer_ratio()
        parts.append((head, (above * head_below - head_above * below) / (below * head_below)))
    return np.array(parts).T.copy()
