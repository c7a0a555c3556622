"""What is published about a hat's past, beside Snapshots and events."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

from tricorn.model.alert import Alert
from tricorn.model.logbook import Logbook
from tricorn.model.snapshot import Estimate, Exclusion, Frozen, LogbookEntry, Statistic


class QueryError(Exception):
    """A question about the past cannot be answered as it is put. Its text says why."""


class Unavailable(Exception):
    """A question about the past cannot be answered now. Its text says why."""


class LogLine(NamedTuple):
    """An alert that fired or cleared, an entry of the logbook, or the start of an exclusion."""

    time: float
    entry: Literal["fired", "cleared", "logbook", "exclusion"]
    body: Alert | LogbookEntry | Exclusion

    @classmethod
    def all_of(cls, notices: Iterable[Alert], logbook: Logbook) -> list["LogLine"]:
        """The oldest first."""
        lines = [
            *(cls(one.since, "fired" if one.firing else "cleared", one) for one in notices),
            *(cls(one.at, "logbook", one) for one in logbook.entries),
            *(cls(one.from_, "exclusion", one) for one in logbook.exclusions),
        ]
        return sorted(lines, key=lambda one: one.time)


class Ratio(Frozen):
    """A deviation in the second span over that in the first, and its 95 % interval.

    There is no `ratio` unless it is resolved in both. An end of the interval that the data leave open is
    None. It is `significant` if it differs from 1 even when the number of ratios is allowed for.
    """

    ratio: float | None = None
    low95: float | None = None
    high95: float | None = None
    significant: bool = False


class Ratios(Frozen):
    """Those of one statistic at one tau."""

    statistic: Statistic
    tau: float
    clocks: dict[str, Ratio]
    pairs: dict[str, Ratio]


class DriftChange(Frozen):
    """The second span's figures less the first's, in the units of a pair's."""

    frequency_offset: Estimate | None
    frequency_drift: Estimate | None


class Comparison(Frozen):
    """One span against another. The `drift` is by pair, or in an ensemble by clock against the reference."""

    stability: list[Ratios]
    drift: dict[str, DriftChange]
    summary: list[str]


class Limits(Frozen):
    """A deviation and its 95 % limits. An unresolved clock has only the upper one."""

    value: float | None
    lower_limit: float | None
    upper_limit: float


class Period(Frozen):
    """The deviations in the `epochs` from the time `first` to `last`."""

    first: float
    last: float
    epochs: int
    clocks: dict[str, Limits]
    pairs: dict[str, Limits]


class OverTime(Frozen):
    """One statistic at one tau, in periods of `every` so many seconds. Older ones may be `pending` still."""

    statistic: Statistic
    tau: float
    every: float
    periods: list[Period]
    pending: bool = False
