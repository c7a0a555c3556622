"""Stability over the whole archive, and one span against another."""

import math

from tricorn.model.snapshot import STATISTICS, Statistic
from tricorn.model.time import TimeSpan
from tricorn.publish import past_tables
from tricorn.publish.archive_routes import Query
from tricorn.publish.figures.long_term import over_time, ratios
from tricorn.publish.page.choice import Choice, Content, as_seconds
from tricorn.publish.status import Board
from tricorn.spans import span_before, span_in, span_text
from tricorn.wording import date, duration, seconds_label
from tricorn_adapters.units import DAY

# Seconds: the tau that is followed unless one is chosen, and the time until the newest period is asked for
# again.
USUAL_TAU, EVERY = 1000.0, 600.0


def add_over_time(content: Content, board: Board, choice: Choice) -> None:
    taus = [choice.plan.seconds(m) for m in sorted(choice.plan.factors)]
    usual = sorted(taus, key=lambda tau: abs(math.log(tau / USUAL_TAU)))
    tau = choice.among("followed", [*map(seconds_label, usual)], as_seconds)
    content.offer("followed", {seconds_label(one): duration(one) for one in taus}, tau)
    found = board.past.over_time(choice.plan.name, TimeSpan(), float(tau), _statistic(choice), None)
    content.figures["over-time"] = over_time(found, choice.picked(choice.live_curves), choice.looks)
    said = f"Each point is a period of {duration(found.every)}, with its 95 % limits. Click one to open it."
    content.texts["periods"] = said + " Older ones are still being worked out." * found.pending
    content.again = 0.2 if found.pending else EVERY


def add_comparison(content: Content, board: Board, choice: Choice) -> None:
    """By default, the span or the last whole day against as long a time before it."""
    query, newest = (
        Query(choice.given),
        max((one.span.last or 0.0 for one in choice.results.snapshots), default=0.0),
    )
    shown = choice.span if choice.span and math.isfinite(sum(choice.span)) else None
    second = query.get("second", span_in) or shown or span_in(date(max(newest - DAY, 2e8))[:10])
    first = query.get("first", span_in) or span_before(second)
    statistic, comparison = (
        _statistic(choice),
        board.past.comparison(choice.plan.name, first, second, _statistic(choice)),
    )
    content.texts |= {"first": span_text(first), "second": span_text(second)}
    content.banners["verdict"] = [("wait", sentence) for sentence in comparison.summary]
    content.figures["ratios"] = ratios(comparison, statistic, choice.picked(choice.live_curves), choice.looks)
    content.tables["drift-changes"] = past_tables.drift_changes(comparison)


def _statistic(choice: Choice) -> Statistic:
    """MTIE has no interval."""
    return next((one for one in STATISTICS if one == choice.statistic), "avar")
