"""Time tags of every kind, turned into Unix seconds."""

import math
import re
from collections import Counter, deque
from pathlib import PurePath
from typing import Literal

import numpy as np

from tricorn_adapters.formats import dates
from tricorn_adapters.formats.dates import Moment, Order
from tricorn_adapters.readings import NO_READING, Floats
from tricorn_adapters.units import DAY

TimeFormat = Literal["auto", "unix", "mjd", "iso", "ms", "serial", "dmy", "mdy", "ymd"]

UNIX_EPOCH_MJD, UNIX_EPOCH_SERIAL = 40587, 25569
# Unix time in these units, by the smallest tag that can mean it.
FINE_UNITS = ((1e17, "ns"), (1e14, "us"), (1e11, "ms"))
SECONDS = {"unix": 1.0, "s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0}
DAYS_FROM = {"mjd": UNIX_EPOCH_MJD, "serial": UNIX_EPOCH_SERIAL}
# In Unix seconds. Smaller tags count from some start of their own.
EARLIEST_DATE = 1e8
MJD_RANGE = (40000, 80000)
# As a spreadsheet's serial this day is in 2034, and as an MJD in 1993.
LATEST_SERIAL = 49000
ORDER_NAMES: dict[Order, str] = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
OPEN_ORDER = "day and month cannot be told apart"
# Until a file has ended, its n-th date stands at minus n times this.
SLOT = 1e6
DAY_IN_NAME = re.compile(r"(?<!\d)((?:19|20)\d\d)[-_.]?([01]\d)[-_.]?([0-3]\d)(?!\d)")
# In seconds: a time of day that is further behind the last ones is the next day's.
LATEST_ROW = 7200.0
_SEPARATOR = r"(?:\s-\s|[\])\",;:|>\s])+"
# The comma in 0.276,8 groups digits.
_NUMERIC_PREFIX = re.compile(
    r"[\[(\"]?\s*(?!\d{1,4}(?:\.\d+)?,\d{1,3}(?:\.\d{1,3})?[, ])"
    rf"(\d{{1,19}}(?:\.\d{{1,18}})?){_SEPARATOR}",
    re.ASCII,
)
_AFTER_PREFIX = re.compile(_SEPARATOR)


def time_of_mjd(day: float) -> float:
    return (day - UNIX_EPOCH_MJD) * DAY


class TimeScale:
    """For numeric tags, which it takes to be in `unit`. Left to itself, it goes by their size.

    That guess holds for the tags from `low` to `high`, once two in a row have led to it.
    """

    def __init__(self, unit: str | None, *, recent: bool = False) -> None:
        """`recent` tags cannot be from the last century."""
        self._given, self._recent, self._last_guess = unit, recent, ""
        self.unit, self.high = unit or "s", math.inf
        self.low = -math.inf if unit in SECONDS or unit in DAYS_FROM else math.inf

    @property
    def is_guess(self) -> bool:
        return self.unit != self._given

    @property
    def factor(self) -> float:
        return SECONDS.get(self.unit, float(DAY))

    @property
    def zero(self) -> float:
        return DAYS_FROM.get(self.unit, 0)

    def seconds(self, tag: float) -> float:
        unit = self.unit
        if self.low <= tag <= self.high:
            self._last_guess = ""
        else:
            unit, low, high = self._guess(tag)
            if unit == self._last_guess:
                self.unit, self.low, self.high = unit, low, high
            self._last_guess = unit
        return (tag - DAYS_FROM.get(unit, 0)) * SECONDS.get(unit, float(DAY))

    def _guess(self, tag: float) -> tuple[str, float, float]:
        if MJD_RANGE[0] <= tag <= MJD_RANGE[1]:
            return "serial" if self._recent and tag < LATEST_SERIAL else "mjd", -math.inf, 1e6
        fine = ((unit, least, least * 1e3) for least, unit in FINE_UNITS if tag >= least)
        return next(fine, ("d" if self._given == "d" else "s", -math.inf, 1e11))


class Days:
    """For times of day without a date. They count from the day in the file's name or header, or from 0."""

    def __init__(self, name: str = "") -> None:
        found = DAY_IN_NAME.search(PurePath(name).name)
        self._midnight = (
            dates.midnight((int(found[1]), int(found[2]), int(found[3])), "ymd") if found else None
        )
        self._latest: deque[float] = deque(maxlen=3)

    def time(self, second: float, start: float | None) -> float:
        """On the day that puts it nearest to the latest ones, of which one may be stray."""
        if math.isnan(second):
            return second
        if self._latest:
            # Rows may be a little out of order, or follow a long gap.
            near = sorted(self._latest)[(len(self._latest) - 1) // 2] + DAY / 2 - LATEST_ROW
        else:
            near = start or (self._midnight or 0.0) + DAY / 2
        self._latest.append(second + DAY * math.ceil((near - second) / DAY - 0.5))
        return self._latest[-1]


class Calendar:
    """For dates, whose order of day and month may take the whole file to tell. `order` is the one in use."""

    def __init__(self, stated: TimeFormat, *, whole_file: bool) -> None:
        self._stated = next((order for order in ORDER_NAMES if order == stated), None)
        self._whole_file = whole_file
        self.order: Order | None = None
        self._slots: dict[Moment, int] = {}
        self._rows: Counter[int] = Counter()

    def seconds(self, moment: Moment, rows: int = 1) -> float | None:
        """NaN if there is no such date, and None if its order is open. In a whole file, `resolve` them."""
        if len(moment.orders) == 1 or self._stated or not self._whole_file:
            return self.at_once(moment)
        slot = self._slots.setdefault(moment._replace(seconds=0.0), len(self._slots) + 1)
        self._rows[slot] += rows
        return moment.seconds - slot * SLOT

    def at_once(self, moment: Moment) -> float | None:
        """A date that can be read in only one way settles the order for those after it."""
        if len(moment.orders) == 1:
            time = moment.time("ymd")
        elif order := self._stated or self.order:
            self.order, time = order, moment.time(order)
        else:
            times = {order: time for order in moment.orders if (time := moment.time(order)) is not None}
            times = {
                order: times[order] for order in moment.orders[: moment.customary] if order in times
            } or times
            if len(set(times.values())) > 1:
                return None
            self.order = next(iter(times)) if len(times) == 1 else None
            time = next(iter(times.values()), None)
        return math.nan if time is None else time

    def resolve(self) -> bool:
        """False if the whole file leaves the order open. It then takes one that fits."""
        if not self._slots:
            return True
        sample = next(iter(self._slots))
        days = {order: self._days(order) for order in sample.orders}
        rows = np.array([self._rows[slot] for slot in self._slots.values()])
        lost = {order: int(rows[np.isnan(found)].sum()) for order, found in days.items()}
        # Read in the wrong order, each midnight is a leap of a month.
        leaps = {order: _usual_leap(days[order]) for order in days if lost[order] == min(lost.values())}
        fitting = [order for order, leap in leaps.items() if leap <= 5 * min(leaps.values())]
        fitting = [order for order in fitting if order in sample.orders[: sample.customary]] or fitting
        self.order = fitting[0]
        return all(np.array_equal(days[order], days[fitting[0]], equal_nan=True) for order in fitting)

    def _days(self, order: Order) -> Floats:
        return np.array([moment.time(order) for moment in self._slots], float)

    def resolved(self, times: Floats) -> Floats:
        """NaN where there is no such date."""
        if not self._slots or self.order is None:
            return times
        slots = np.clip(np.rint(-times / SLOT), 0, len(self._slots)).astype(int)
        result: Floats = times + slots * SLOT + np.append(0.0, self._days(self.order))[slots]
        return result


def _usual_leap(days: Floats) -> float:
    steps = np.abs(np.diff(days[~np.isnan(days)]))
    return float(np.median(steps)) if len(steps) else 0.0


def host_time(text: str) -> tuple[Moment | float | None, str] | None:
    """The time that a logger has put before an instrument's line, and that line. None if it has no date."""
    start = len(text) - len(text.lstrip('[("'))
    found, clock = dates.find(text[:80]), dates.CLOCK.match(text, start)
    if found and found.start == start:
        tag, end = found.moment, found.end
    elif clock:
        tag, end = None, clock.end()
    elif number := _NUMERIC_PREFIX.match(text):
        return min(float(number[1]), NO_READING), text[number.end() :]
    else:
        return None
    separator = _AFTER_PREFIX.match(text, end)
    return (tag, text[separator.end() :]) if separator else None
