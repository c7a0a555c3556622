"""Time tags of every kind, turned into Unix seconds."""

import math
import re
from collections import Counter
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
_SEPARATOR = r"(?:\s-\s|[\])\",;:|>\s])+"
# The comma in 0.276,8 groups digits.
_NUMERIC_PREFIX = re.compile(
    r"[\[(\"]?\s*(?!\d{1,4}(?:\.\d+)?,\d{1,3}(?:\.\d{1,3})?[, ])"
    rf"(\d{{1,19}}(?:\.\d{{1,18}})?){_SEPARATOR}",
    re.ASCII,
)
_AFTER_PREFIX = re.compile(_SEPARATOR)


class TimeScale:
    """For numeric tags, which it takes to be in `unit`. Left to itself, it goes by the first one's size."""

    def __init__(self, unit: str | None, *, recent: bool = False) -> None:
        """`recent` tags cannot be from the last century."""
        self._given, self._recent = unit, recent
        self._take(unit or "s", -math.inf if unit in SECONDS or unit in DAYS_FROM else math.inf, math.inf)

    def _take(self, unit: str, low: float, high: float) -> None:
        self.unit, self.low, self.high = unit, low, high
        self.factor, self.zero = SECONDS.get(unit, float(DAY)), DAYS_FROM.get(unit, 0)

    @property
    def is_guess(self) -> bool:
        return self.unit != self._given

    def seconds(self, tag: float) -> float:
        # A guess holds only within its range, so one wild first tag cannot spoil the rest.
        if not self.low <= tag <= self.high:
            self._guess(tag)
        return (tag - self.zero) * self.factor

    def _guess(self, tag: float) -> None:
        self._take("d" if self._given == "d" else "s", -math.inf, 1e11)
        if MJD_RANGE[0] <= tag <= MJD_RANGE[1]:
            self._take("serial" if self._recent and tag < LATEST_SERIAL else "mjd", -math.inf, 1e6)
        for least, unit in FINE_UNITS:
            if tag >= least:
                self._take(unit, least, least * 1e3)
                break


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
