"""One line of a table, cut into cells, whatever program or country saved it."""

import csv
import math
import re
from datetime import UTC, datetime
from typing import Literal

TimeFormat = Literal["auto", "unix", "mjd", "iso", "ms"]

UNIX_EPOCH_MJD = 40587
MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "gap", "*"}
NUMBER = re.compile(r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?", re.ASCII)
COMMA_NUMBER = re.compile(r"[-+]?\d+,\d+(?:[eE][-+]?\d+)?")
GROUPED = re.compile(r"[-+]?\d{1,3}([ ,.'\u00a0\u202f])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
DATE = re.compile(r"\d{4}[-/]\d\d[-/]\d\d")
CLOCK = re.compile(r"\d\d:\d\d[\d:.,+Z-]*")
LOCAL_DATE = re.compile(r"\d\d?[./-]\d\d?[./-]\d{2,4}\b.*")
TAB_BESIDE_COMMA = re.compile(r", *\t|\t *,")
LONGEST_CELL = 400
# Unix time in these units, by the smallest tag that can mean it.
FINE_UNITS = ((1e17, 1e-9), (1e14, 1e-6), (1e11, 1e-3))
MJD_RANGE = (40000, 80000)


def delimiter_of(text: str, decimal_comma: bool) -> str | None:
    """None stands for blanks."""
    bare = re.sub(r'"[^"]*"', "", text) if '"' in text else text
    for mark in ";|":
        if mark in bare:
            return mark
    if "\t" in bare and not TAB_BESIDE_COMMA.search(bare):
        return "\t"
    if "," not in bare or decimal_comma:
        return None
    words = bare.split()
    with_commas = [word for word in words if "," in word]
    if len(words) > 1 and ":" not in with_commas[0] and all(map(COMMA_NUMBER.fullmatch, with_commas)):
        return None
    return ","


def split(text: str, delimiter: str | None) -> list[str]:
    if '"' in text and len(text) < csv.field_size_limit():
        cells = next(csv.reader([text.strip(" ")], delimiter=delimiter or " ", skipinitialspace=True))
    else:
        cells = text.split(delimiter)
    cells = [cell.strip() for cell in cells]
    if len(cells) > 1 and DATE.fullmatch(cells[0]) and CLOCK.fullmatch(cells[1]):
        cells[:2] = [f"{cells[0]} {cells[1]}"]
    return cells


def number(cell: str) -> float | None:
    """NaN for a cell that says "missing", and None for one that is no number."""
    if len(cell) > LONGEST_CELL:
        return None
    if not NUMBER.fullmatch(cell):
        if cell.casefold() in MISSING:
            return math.nan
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
    try:
        return float(cell)
    except ValueError:  # Fortran's exponent
        return float(re.sub("[dD]", "e", cell))


def iso_time(cell: str) -> float | None:
    """Unix seconds. A time without a zone is UTC, and a leap second shares the tag of the next."""
    if not DATE.match(cell):
        return None
    text, leaps = re.subn(r"(?<=:59:)60", "59", cell.upper().replace("/", "-").removesuffix(" UTC"), count=1)
    try:
        moment = datetime.fromisoformat(text)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() + leaps
    except (ValueError, OverflowError):
        return None


class TimeScale:
    """Turns numeric tags into Unix seconds. Left to itself, it goes by the size of the first one."""

    def __init__(self, unit: str | None) -> None:
        stated = {"unix": 1.0, "s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0}
        self.factor, self.zero = stated.get(unit or "", 1.0), 0.0
        self.low, self.high = -math.inf, math.inf
        self._days = unit == "d"
        if unit == "mjd":
            self.factor, self.zero = 86400.0, UNIX_EPOCH_MJD
        elif unit not in stated:
            self.low = math.inf

    def seconds(self, tag: float) -> float:
        # A guess holds only within its range, so one wild first tag cannot spoil the rest.
        if not self.low <= tag <= self.high:
            self._guess(tag)
        return (tag - self.zero) * self.factor

    def _guess(self, tag: float) -> None:
        self.factor, self.zero, self.low, self.high = 86400.0 if self._days else 1.0, 0.0, -math.inf, 1e11
        if MJD_RANGE[0] <= tag <= MJD_RANGE[1]:
            self.factor, self.zero, self.high = 86400.0, UNIX_EPOCH_MJD, 1e6
        for least, factor in FINE_UNITS:
            if tag >= least:
                self.factor, self.low, self.high = factor, least, least * 1e3
                break
