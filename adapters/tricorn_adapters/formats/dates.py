"""Dates and times of day as people and programs write them."""

import re
from datetime import date, timedelta
from functools import lru_cache
from itertools import accumulate
from typing import Literal, NamedTuple

from tricorn_adapters.units import DAY

Order = Literal["dmy", "mdy", "ymd"]

# By their first letters, in English, German, French, Spanish, Italian and Dutch.
_MONTH_NAMES = (
    "jan ene gen|feb f\u00e9v fev|mar m\u00e4r mrz mrt|apr avr abr|may mai mag mei|jun juin giu|jul juil lug"
    "|aug ao\u00fb aou ago|sep set|oct okt ott|nov|dec dez d\u00e9c dic"
)
MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES.split("|"), 1) for name in names.split()}
ZONES = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "mez": 1, "cest": 2, "mesz": 2, "jst": 9}
ZONES |= {"est": -5, "edt": -4, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}

_MONTH = rf"({'|'.join(MONTHS)})[^\W\d_]{{0,7}}\.?"
_YEAR = r"((?:19|20)\d\d|\d\d)"
_TIME = r"\d\d?:\d\d:\d\d(?:\.\d+)?"
_HHMMSS = r"[0-2]\d[0-5]\d[0-6]\d"
# Each names its fields in the order in which it captures them. K+K writes yymmdd, and then hhmmss.sss.
_SPELLINGS = {
    "ymd": r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)",
    "a-bc": rf"(\d\d?)([-/.]) ?(\d\d?)[-/.] ?{_YEAR}",
    "dMy": rf"(\d\d?)\.?[- /]?{_MONTH}[- /]?,? ?{_YEAR}",
    "Mdy": rf"{_MONTH}[- /]{{1,2}}(\d\d?)(?:st|nd|rd|th)?(?:, ?|[- /])(\d{{4}})",
    "Mdty": rf"{_MONTH} {{1,2}}(\d\d?) ({_TIME}(?: [a-z]{{3,4}})?) (\d{{4}})",
    "yMd": rf"(\d{{4}})[- /]{_MONTH}[- /](\d\d?)",
    "ymd#": rf"((?:19|20)\d\d)([01]\d)([0-3]\d)(?=[T _,;\t-]{{1,2}}(?:{_HHMMSS}(?!\d)|\d\d?:\d\d))",
    "ymd##": rf"^(20\d\d)([01]\d)([0-3]\d)(?={_HHMMSS}(?!\d))",
    "ymdk": rf"(\d\d)([01]\d)([0-3]\d)(?=[* \t]{{1,3}}{_HHMMSS}(?:[.,]\d{{3}}(?!\d)|\s[^.]{{1,30}}\.))",
}
_DATE = re.compile(
    r"(?<![\w.:/+-])(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6}\.?,? )?"
    rf"(?:{'|'.join(f'({pattern})' for pattern in _SPELLINGS.values())})(?!\d(?!\d{{5}}\b)|[.:/]\d)",
    re.IGNORECASE,
)
# The group that holds each spelling as a whole.
_GROUPS = dict(
    zip(accumulate((1 + len(one.rstrip("#k")) for one in _SPELLINGS), initial=1), _SPELLINGS, strict=False)
)
# A comma starts a fraction only where it cannot start the next cell. A bare offset is no value.
_REST = (
    r"(?:(?:\.|,(?=\d+(?:[;|\]\"Z+]|\s+\S)))(\d{1,18}))?(?:\s?([ap])\.?m\b\.?)?"
    rf"(?: ?({'|'.join(ZONES)})(?![a-z]))?"
    r"(?:(?: (?=[-+]\d\d:|"
    r"(?:[-+]0|\+1)\d(?:00|30|45)(?![.,]?\d| [-+]\d{4}\b)))?([-+])(\d\d):?(\d\d)?(?![.\d]))?"
)
_JOINT = r"(?:[T_*-]|\s?[\s,;|\"]{1,4}(?:T |at |- )?)"
CLOCK = re.compile(rf"(\d\d?):(\d\d)(?::(\d\d))?{_REST}", re.IGNORECASE)
_CLOCK_AFTER = re.compile(_JOINT + CLOCK.pattern, re.IGNORECASE)
_CLOCK_BEFORE = re.compile(rf"(?<![\w.:]){CLOCK.pattern}{_JOINT}$", re.IGNORECASE)
_COMPACT_CLOCK = re.compile(rf"{_JOINT}?(\d\d)(?:[-.]?(\d\d)[-.]?(\d\d))?{_REST}", re.IGNORECASE)
_BEFORE_A_COMPACT_CLOCK = re.compile(r"[T_]|\s\d\d\.\d\d\.\d\d")
# A year and its day: 2026.073.23:55:00, 2026 073 23:55, or 2026-073 alone.
_ORDINAL = re.compile(
    r"(?<![\w.:/+-])((?:19|20)\d\d)(?:[-./:]|[ ,;\t]+)"
    r"(?=\d{1,3}[T.:/_ ,;\t-]+\d\d?:\d\d|(?<=-)\d{3}(?![\w.:/-]))"
    r"((?<![-./:])\d\d?|\d{3})(?!\d)(?:[T.:/_ ,;\t-]+(?=\d\d?:\d\d))?"
)
_TIME_ALONE = re.compile(rf"(?<![^\s,;|\"])(?=\d\d?:\d\d:\d\d){CLOCK.pattern}(?![^\s,;|\"])", re.IGNORECASE)
_STATUS_WORD = re.compile(r"\s+[0-9A-F]{8}(?=\s)")


class Moment(NamedTuple):
    """The date's `fields` as they were written, and the `seconds` since its midnight in UTC.

    `orders` are the ways in which the fields may be meant. The first `customary` of them are usual.
    A time of day alone has none.
    """

    fields: tuple[int, int, int]
    seconds: float
    orders: tuple[Order, ...] = ("ymd",)
    customary: int = 1

    def time(self, order: Order) -> float | None:
        """In Unix seconds, or None if there is no such date. A leap second shares the tag of the next."""
        day = midnight(self.fields, order)
        return None if day is None else day + self.seconds


class FoundDate(NamedTuple):
    start: int
    end: int
    moment: Moment


@lru_cache(maxsize=256)
def midnight(fields: tuple[int, int, int], order: Order) -> float | None:
    year, month, day = (fields[order.index(letter)] for letter in "ymd")
    year += 0 if year >= 100 else 2000 if year < 69 else 1900
    try:
        return float((date(year, month, day) - date(1970, 1, 1)).days * DAY)
    except ValueError:
        return None


def find(text: str, start: int = 0) -> FoundDate | None:
    """The first date, with the time of day beside it, also if that is in a cell of its own."""
    match = _DATE.search(text, start)
    if (ordinal := _ORDINAL.search(text, start)) and (match is None or ordinal.start() <= match.start()):
        return _of_ordinal(ordinal)
    if match is None or match.lastindex is None:
        return None
    spelling, (first, end) = _GROUPS[match.lastindex], match.span()
    parts = dict(zip(spelling.rstrip("#k"), match.groups()[match.lastindex :], strict=False))
    clock = CLOCK.match(parts["t"]) if "t" in parts else _CLOCK_AFTER.match(text, end)
    if clock is None and (spelling[-1] in "#k" or _BEFORE_A_COMPACT_CLOCK.match(text, end)):
        clock = _COMPACT_CLOCK.match(text, end)
    if clock and "t" not in parts:
        status = _STATUS_WORD.match(text, clock.end()) if spelling[-1] == "k" else None
        end = (status or clock).end()
    elif clock is None and (clock := _CLOCK_BEFORE.search(text, max(start, first - 48), first)):
        first = clock.start()
    return FoundDate(first, end, _moment(parts, seconds_of_day(clock) if clock else 0.0))


def _of_ordinal(match: re.Match[str]) -> FoundDate:
    year, number = int(match[1]), int(match[2])
    day = date(year, 1, 1) + timedelta(number - 1)
    clock = CLOCK.match(match.string, match.end())
    # A day that the year lacks is no date.
    fields = (year, day.month, day.day) if day.year == year else (year, 0, 0)
    return FoundDate(
        match.start(), (clock or match).end(), Moment(fields, seconds_of_day(clock) if clock else 0.0)
    )


def time_alone(text: str) -> FoundDate | None:
    """A time of day with its seconds, in a cell of its own."""
    match = _TIME_ALONE.search(text)
    return FoundDate(*match.span(), Moment((0, 0, 0), seconds_of_day(match), ())) if match else None


def _moment(parts: dict[str, str], seconds: float) -> Moment:
    if "a" not in parts:
        month = MONTHS.get(parts["M"].lower(), 0) if "M" in parts else int(parts["m"])
        return Moment((int(parts["y"]), month, int(parts["d"])), seconds)
    fields, short_year = (int(parts["a"]), int(parts["b"]), int(parts["c"])), len(parts["c"]) == 2
    orders: tuple[Order, ...] = ("dmy", "mdy", "ymd") if short_year else ("dmy", "mdy")
    return Moment(fields, seconds, orders, {".": 1, "/": 2, "-": len(orders)}[parts["-"]])


def seconds_of_day(clock: re.Match[str]) -> float:
    """NaN for a time that no clock shows."""
    hour, minute, second, fraction, half, zone, sign, hours, minutes = clock.groups()
    if int(hour) > (12 if half else 24) or int(minute or 0) > 59 or int(second or 0) > 60:
        return float("nan")
    hour = int(hour) % 12 + 12 * (half.lower() == "p") if half else int(hour)
    offset = 3600 * ZONES.get((zone or "z").lower(), 0)
    if sign:
        offset = int(f"{sign}1") * (3600 * int(hours) + 60 * int(minutes or 0))
    return 3600.0 * hour + 60 * int(minute or 0) + int(second or 0) - offset + float(f"0.{fraction or 0}")


def unix_time(text: str) -> float | None:
    """Of text that is one date, and can be read in only one way."""
    found = find(text := text.strip())
    if found is None or (found.start, found.end) != (0, len(text)) or len(found.moment.orders) > 1:
        return None
    time = found.moment.time("ymd")
    return time if time == time else None
