"""One line of a table, cut into cells, whatever program or country saved it."""

import csv
import math
import re
from decimal import Decimal
from typing import NamedTuple

from tricorn_adapters.formats import dates

MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "gap", "*"}
NUMBER = re.compile(r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?", re.ASCII)
COMMA_NUMBER = re.compile(r"[-+]?\d+,\d+(?:[eE][-+]?\d+)?")
GROUPED = re.compile(r"[-+]?\d{1,3}([ ,.'\u00a0\u202f])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
TAB_BESIDE_COMMA = re.compile(r", *\t|\t *,")
LONGEST_CELL, MOST_DATES = 400, 3
# From here on, a double rounds a reading in seconds by more than 0.01 ps.
EXACT_FROM = 128.0
# It stands in a row's cell for a date, and is followed by that date's number.
DATED = "\ue000"
# The marks in a remark separate nothing.
BEFORE_A_REMARK = re.compile(
    rf" *(?:[-+{DATED}\d][-+\d.eE]{{0,40}}[ \t]+){{2,20}}(?![eE][-+]?\d)[^\W\d_]+[ ,;][^\t]*$"
)


class Row(NamedTuple):
    cells: list[str]
    delimiter: str | None
    moments: list[dates.Moment]

    @property
    def numbers(self) -> int:
        """How many cells at its start hold numbers, or the date before them."""
        for index, cell in enumerate(self.cells):
            if number(cell) is None and not (cell.startswith(DATED) and index < 2):
                return index
        return len(self.cells)

    @property
    def has_remark(self) -> bool:
        """Whether words follow a tag and a reading, or a reading alone."""
        count = self.numbers
        if not 0 < count < len(self.cells) or not re.search(
            rf"[^\W\d_]|{DATED}", " ".join(self.cells[count:])
        ):
            return False
        return any(
            re.fullmatch(r"[-+]?\d*(?:[.,]\d{3,}|[.,]?\d*[eE][-+]?\d+).*", cell)
            for cell in self.cells[:count]
        )

    def tag(self, cell: str) -> dates.Moment | float | None:
        index = cell.removeprefix(DATED)
        if index != cell and index.isdecimal() and len(index) < 3 and int(index) < len(self.moments):
            return self.moments[int(index)]
        return number(cell)


def row_of(text: str, decimal_comma: bool, most_dates: int = MOST_DATES, *, bare_times: bool = False) -> Row:
    """A date and its time become one cell, whatever blanks, commas or separators they hold.

    With `bare_times`, so does a time of day in a row without a date.
    """
    moments: list[dates.Moment] = []
    start = 0
    while len(moments) < most_dates and len(text) < 100 * LONGEST_CELL:
        found = dates.find(text, start) or (dates.time_alone(text) if bare_times and not moments else None)
        if not found:
            break
        head = f"{text[: found.start]}{DATED}{len(moments)}"
        text, start = head + text[found.end :], len(head)
        moments.append(found.moment)
    delimiter = delimiter_of(text, decimal_comma)
    row = split(text, delimiter)
    if delimiter == "\t" and " " in text:
        row = [part for cell in row for part in _parted(cell)]
    return Row(row, delimiter, moments)


def _parted(cell: str) -> list[str]:
    """Between tabs, blanks may part cells too."""
    parts = cell.split()
    are_cells = all(number(one) is not None or one[0] == DATED or dates.CLOCK.fullmatch(one) for one in parts)
    return parts if len(parts) > 1 and are_cells and number(cell) is None else [cell]


def delimiter_of(text: str, decimal_comma: bool) -> str | None:
    """None stands for blanks."""
    bare = re.sub(r'"[^"]*"', "", text) if '"' in text else text
    if BEFORE_A_REMARK.match(bare):
        return None
    for mark in ";|":
        if mark in bare:
            return mark
    if "\t" in bare and not TAB_BESIDE_COMMA.search(bare):
        return "\t"
    if "," not in bare or decimal_comma:
        return None
    words = bare.split()
    with_commas = [word for word in words if "," in word]
    if len(words) > 1 and all(map(COMMA_NUMBER.fullmatch, with_commas)):
        return None
    return ","


def split(text: str, delimiter: str | None) -> list[str]:
    if '"' in text and len(text) < csv.field_size_limit():
        cells = next(csv.reader([text.strip(" ")], delimiter=delimiter or " ", skipinitialspace=True))
    else:
        cells = text.split(delimiter)
    return [cell.strip() for cell in cells]


def number(cell: str) -> float | None:
    """NaN for a cell that says "missing", and None for one that is no number."""
    if (text := _plain(cell)) is None:
        return math.nan if cell.casefold() in MISSING else None
    return float(text)


def remainder(cell: str, value: float) -> float:
    """What the cell holds beyond its `value`, where that can matter."""
    if not EXACT_FROM <= abs(value) < 1e30:
        return 0.0
    return float(Decimal(_plain(cell) or 0) - Decimal(value))


def _plain(cell: str) -> str | None:
    """The number as Python writes it."""
    if len(cell) > LONGEST_CELL:
        return None
    if not NUMBER.fullmatch(cell):
        cell = cell.replace("\u2212", "-").lstrip("'")
        if (
            (grouped := GROUPED.fullmatch(cell))
            and not COMMA_NUMBER.fullmatch(cell)
            and not NUMBER.fullmatch(cell)
        ):
            cell = cell.replace(grouped[1], "")
        cell = cell.replace(",", ".")
        if not NUMBER.fullmatch(cell):
            return None
    # Fortran's exponent
    return cell.replace("d", "e").replace("D", "e")
