"""Many lines of plain numbers at once. Any doubt is left to the line-by-line parser."""

import io
import re
import struct
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import orjson
from numpy.typing import NDArray

from tricorn_adapters.formats import dates
from tricorn_adapters.readings import Floats

NUMBER_BYTES = b"0123456789+-.eE"
SECONDS_OF_HOUR = re.compile(r"(?<=\d:)\d\d:\d\d(?:\.\d{1,9})?(?![\d:]|\.\d)", re.ASCII)
# It stands for an empty cell, and counts as no reading.
GAP = b"9e99"
FROM_SEMICOLONS = bytes.maketrans(b",;", b".,")
# Without these, JSON has no words, strings or inner lists, and no white space but blanks.
NOT_IN_JSON_NUMBERS = b'us"[\t\r'
# No number can take its place, nor it a number's, so a row of another width fails to be packed.
LINE_END = b",null,"


class Dated(NamedTuple):
    """The `lines` with a zero in place of each date. Those from each of the `firsts` on share one of the
    `hours`, and lie so many `seconds` into it."""

    lines: bytes
    firsts: list[int]
    hours: list[dates.Moment]
    seconds: Floats


def without_dates(lines: bytes) -> Dated | None:
    """For lines that begin with a date and time of one width, in any spelling."""
    text = lines[: lines.find(b"\n")][:80].decode("latin-1")
    found, clock = dates.find(text), SECONDS_OF_HOUR.search(text)
    if not found or not clock or text[: found.start] not in ("", '"') or clock.end() > found.end:
        return None
    width, letters = found.end + found.start, np.frombuffer(bytearray(lines), np.uint8)
    starts = _line_starts(letters)
    if np.diff(starts).min() <= width + 1:
        return None
    own = _stretches(letters, width + 1)[starts[:-1]].view(np.uint8).reshape(-1, width + 1)
    places = [place for place in range(*clock.span()) if text[place].isdigit()]
    digits = own[:, places] - ord("0")
    if digits.max() > 9 or digits[:, [0, 2]].max() > 5:
        return None
    own[:, places] = ord("0")
    firsts = sorted({0, *(np.flatnonzero(own[1:] != own[:-1]) // (width + 1) + 1).tolist()})
    hours = [_hour(own[first].tobytes().decode("latin-1"), text, found, clock) for first in firsts]
    if None in hours:
        return None
    fraction = digits[:, 4:] @ 10.0 ** np.arange(len(places) - 4)[::-1] / 10.0 ** (len(places) - 4)
    _stretches(letters, width)[starts[:-1]] = np.void(b"0.".ljust(width, b"0"))
    return Dated(
        letters.tobytes(), firsts, list(filter(None, hours)), digits[:, :4] @ [600.0, 60, 10, 1] + fraction
    )


def _hour(cell: str, sample: str, found: dates.FoundDate, clock: re.Match[str]) -> dates.Moment | None:
    """If it is laid out like the `sample`, and ends in the same separator."""
    own, own_clock = dates.find(cell), SECONDS_OF_HOUR.search(cell)
    is_alike = own and own_clock and (own[:2], own_clock.span()) == (found[:2], clock.span())
    rest = slice(found.end, len(cell))
    is_parted = cell[-1] in ",; \t" and (cell[: found.start], cell[rest]) == (
        sample[: found.start],
        sample[rest],
    )
    return own.moment if own and is_alike and is_parted and own.moment.seconds == own.moment.seconds else None


def table_in(lines: bytes, width: int, delimiter: str | None) -> Floats | None:
    """`lines` as (rows, width), or None unless every line is a full row."""
    comma = delimiter in (",", ";")
    lines = lines.translate(FROM_SEMICOLONS) if delimiter == ";" else lines
    table = _of_full_rows(lines, width, comma)
    if table is None and comma and (b",," in lines or b",\n" in lines):
        for empty in (b",,", b",,", b",\n"):
            lines = lines.replace(empty, empty[:1] + GAP + empty[1:])
        return _of_full_rows(lines, width, comma)
    return table


def _of_full_rows(lines: bytes, width: int, comma: bool) -> Floats | None:
    table = _of_tidy_rows(lines, width, comma)
    return _of_any_rows(lines, width, comma) if table is None else table


def _of_any_rows(lines: bytes, width: int, comma: bool) -> Floats | None:
    marks = lines.translate(None, NUMBER_BYTES)
    if marks.translate(None, b" \t\n," if comma else b" \t\n") or len(marks) == len(lines):
        return None
    if b"\t" in marks and not _tabs_are_plain(lines):
        return None
    with suppress(ValueError):
        table = np.loadtxt(io.BytesIO(lines), delimiter="," if comma else None, ndmin=2, comments=None)
        return table if table.shape[1] == width else None
    return None


def _of_tidy_rows(lines: bytes, width: int, comma: bool) -> Floats | None:
    """The JSON reader rounds just as exactly as numpy's, in a fifth of the time."""
    if not comma:
        if b"," in lines or (b" " in lines and b"\t" in lines):
            return None
        lines = lines.replace(b"\t" if b"\t" in lines else b" ", b",")
    if not any(letter in lines for letter in NOT_IN_JSON_NUMBERS):
        with suppress(ValueError, struct.error):
            marked = lines.replace(b"\n", LINE_END)
            rows = (len(marked) - len(lines)) // (len(LINE_END) - 1)
            numbers = orjson.loads(b"".join((b"[", memoryview(marked)[:-1], b"]")))
            packed = struct.Struct(f"{width}d?" * rows).pack(*numbers)
            return np.ndarray((rows, width), float, packed, strides=(8 * width + 8, 8))
    return None


def _tabs_are_plain(lines: bytes) -> bool:
    """An empty cell between tabs is invisible to numpy's reader."""
    return not any(odd in lines for odd in (b"\t\t", b"\n\t", b" ", b",")) and not lines.startswith(b"\t")


def _line_starts(letters: NDArray[np.uint8]) -> NDArray[np.intp]:
    """The last is that of the line to come."""
    return np.append(0, np.flatnonzero(letters == ord("\n")) + 1)


def _stretches(letters: NDArray[np.uint8], width: int) -> NDArray[np.void]:
    """All runs of so many letters, each as one item, which numpy picks much faster than a row."""
    return np.ndarray(len(letters) - width + 1, f"V{width}", letters, strides=(1,))
