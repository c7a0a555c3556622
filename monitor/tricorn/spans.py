"""Times and spans as a user writes them, on the command line or in an address."""

import math
import re
from datetime import UTC, datetime, timedelta

from tricorn.model.time import TimeSpan
from tricorn.wording import date, is_date
from tricorn_adapters.formats import cells, dates
from tricorn_adapters.formats.tags import MJD_RANGE, time_of_mjd
from tricorn_adapters.readings import quoted

TIME_HELP = "Unix seconds, an MJD, or ISO 8601 (UTC unless it has a zone)"
SPAN_HELP = "a month such as 2026-11, a day such as 2026-11-03, or FROM..TO with both included, in UTC"
MONTH_OR_DAY = re.compile(r"(\d{4})-(\d\d)(?:-(\d\d))?", re.ASCII)
# Seconds: a day ends so much before the next, which is less than any tau0 and more than any rounding.
JUST_BEFORE = 5e-6
FURTHEST = 2.6e11


def time_in(text: str) -> float:
    number = cells.number(text)
    time = dates.unix_time(text) if number is None else number
    if number is not None and MJD_RANGE[0] <= number <= MJD_RANGE[1]:
        return time_of_mjd(number)
    if time is None or not abs(time) < FURTHEST:
        raise ValueError(f"{quoted(text)} is not a time; give {TIME_HELP}")
    return time


def span_in(text: str) -> TimeSpan:
    """Either end of FROM..TO may be a month, a day or a time, or be left open."""
    first, dots, last = (part.strip() for part in text.partition(".."))
    if not dots:
        if (whole := _month_or_day(first)) is None:
            raise ValueError(f"{quoted(text)} is not a span; give {SPAN_HELP}")
        return whole
    return span_between(
        (_month_or_day(first) or [time_in(first)])[0] if first else -math.inf,
        (_month_or_day(last) or [time_in(last)])[-1] if last else math.inf,
    )


def span_between(first: float, last: float) -> TimeSpan:
    if last < first:
        raise ValueError("the span ends before it begins; swap its ends")
    return TimeSpan(first, last)


def span_text(span: TimeSpan) -> str:
    """As `span_in` reads it."""
    first, last = (
        date(time).removesuffix(" UTC").replace(" ", "T") if math.isfinite(time) else "" for time in span
    )
    spellings = (first[:7], first[:10], f"{first[:10]}..{last[:10]}") if all(map(is_date, span)) else ()
    return next((text for text in spellings if span_in(text) == span), f"{first}..{last}")


def span_before(span: TimeSpan) -> TimeSpan:
    """The month before a month, and otherwise as long a time."""
    if len(span_text(span)) == len("2026-11"):
        return span_in(date(span.first - 1)[:7])
    return TimeSpan(span.first - round(span.last - span.first, 4), span.first - JUST_BEFORE)


def _month_or_day(text: str) -> TimeSpan | None:
    if not (match := MONTH_OR_DAY.fullmatch(text)):
        return None
    try:
        first = datetime(int(match[1]), int(match[2]), int(match[3] or 1), tzinfo=UTC)
        end = first + timedelta(days=1) if match[3] else (first + timedelta(days=31)).replace(day=1)
    except (ValueError, OverflowError):
        raise ValueError(f"there is no {'day' if match[3] else 'month'} {text}") from None
    return TimeSpan(first.timestamp(), end.timestamp() - JUST_BEFORE)
