"""Many lines of plain numbers at once. Any doubt is left to the line-by-line parser."""

import io
from contextlib import suppress

import numpy as np
from pydantic_core import from_json

from tricorn_adapters.readings import Floats

NUMBER_BYTES = b"0123456789+-.eE"
TO_COMMAS = bytes.maketrans(b" \t\n", b",,,")


def table_in(lines: bytes, width: int, comma: bool) -> Floats | None:
    """`lines` as (rows, width), or None unless every line is a full row."""
    marks = lines.translate(None, NUMBER_BYTES)
    if marks.translate(None, b" \t\n," if comma else b" \t\n") or not lines.strip():
        return None
    # The JSON reader rounds just as exactly as numpy's and is faster, but takes only the tidiest lines.
    row = (b"," if comma else marks[:1]) * (width - 1) + b"\n"
    if marks == row * marks.count(b"\n"):
        with suppress(ValueError, OverflowError):
            numbers = from_json(b"[%b]" % lines[:-1].translate(TO_COMMAS))
            return np.fromiter(numbers, float, len(numbers)).reshape(-1, width)
    if b"\t" in marks and not _tabs_are_plain(lines):
        return None
    with suppress(ValueError):
        table = np.loadtxt(io.BytesIO(lines), delimiter="," if comma else None, ndmin=2, comments=None)
        return table if table.shape[1] == width else None
    return None


def _tabs_are_plain(lines: bytes) -> bool:
    """An empty cell between tabs is invisible to numpy's reader."""
    return not any(odd in lines for odd in (b"\t\t", b"\n\t", b" ", b",")) and not lines.startswith(b"\t")
