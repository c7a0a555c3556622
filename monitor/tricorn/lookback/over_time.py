"""Each clock's deviation at one tau, period by period."""

import math
from collections.abc import Iterator

from tricorn.lookback.results import results_of
from tricorn.lookback.view import ArchivedHat, View
from tricorn.model.lookback import Limits, Period, QueryError
from tricorn.model.snapshot import Statistic
from tricorn.model.time import TimeSpan
from tricorn.records.analysis import Wanted
from tricorn.spans import JUST_BEFORE
from tricorn.storage.reader import Reader
from tricorn.wording import in_seconds
from tricorn_adapters.units import DAY

# A period holds so many taus at least, and by default is the fewest whole days that hold the second number.
FEWEST_TAUS, USUAL_TAUS = 3, 8


def period_for(hat: ArchivedHat, tau: float, every: float | None) -> float:
    """In seconds."""
    if not math.isclose(tau, max(round(tau / hat.plan.tau0), 1) * hat.plan.tau0):
        raise QueryError(f"tau must be a multiple of tau0, which is {in_seconds(hat.plan.tau0)}")
    if every is not None and every < FEWEST_TAUS * tau:
        raise QueryError(f"a period must be at least {FEWEST_TAUS} times tau")
    return every or DAY * math.ceil(USUAL_TAUS * tau / DAY)


def periods(hat: ArchivedHat, archive: Reader, span: TimeSpan, every: float) -> Iterator[View]:
    """Those with epochs, the newest first. They begin at multiples of their length, and so days at
    midnight."""
    while span.first <= span.last and (last := hat.view(archive, span).last_time) is not None:
        start = (last + JUST_BEFORE / 2) // every * every
        yield hat.view(archive, TimeSpan(max(start, span.first), min(start + every - JUST_BEFORE, span.last)))
        span = TimeSpan(span.first, start - JUST_BEFORE)


def measured(hat: ArchivedHat, span: TimeSpan, tau: float, statistic: Statistic) -> Period | None:
    """None if the span gives no figure at that tau."""
    with hat.viewed(span) as view:
        if not math.isclose(tau, round(tau / view.plan.tau0) * view.plan.tau0):
            return None
        snapshot = results_of(view, Wanted((statistic,), taus=[tau])).snapshot
    if not snapshot.stability or snapshot.span.first is None or snapshot.span.last is None:
        return None
    entry = snapshot.stability[0]
    clocks = {
        name: Limits(
            value=found.median if one.resolved else None,
            lower_limit=found.lower_limit or None,
            upper_limit=found.upper_limit,
        )
        for name, one in entry.clocks.items()
        if (found := one.deviation)
    }
    pairs = {
        name: Limits(value=bounds.median, lower_limit=bounds.low95, upper_limit=bounds.high95)
        for name, pair in entry.pairs.items()
        if (bounds := pair.deviation)
    }
    return Period(
        first=snapshot.span.first,
        last=snapshot.span.last,
        epochs=snapshot.span.epochs,
        clocks=clocks,
        pairs=pairs,
    )
