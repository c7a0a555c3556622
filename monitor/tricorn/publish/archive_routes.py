"""The HTTP addresses that answer from the archive."""

import math
import re
from collections.abc import Callable
from http import HTTPStatus
from typing import Any, TypeVar

import numpy as np
from pydantic_core import to_json

from tricorn.model.lookback import QueryError, Unavailable
from tricorn.model.plan import variance_of
from tricorn.model.snapshot import STATISTICS, Statistic
from tricorn.model.time import TimeSpan
from tricorn.model.timescale import TimeScale
from tricorn.model.traces import Traces, pairs_of
from tricorn.publish.http import Response, Route
from tricorn.publish.status import Board
from tricorn.spans import span_between, span_in, time_in
from tricorn.stats.bins import FIELDS, HIGH, LOW, MEAN
from tricorn_adapters.readings import quoted
from tricorn_adapters.settings import seconds

Value = TypeVar("Value")
USUAL_POINTS, MOST_POINTS = 1000, 10_000
OF_A_SPAN = ("hat", "from", "to", "span")


class Query:
    """The parameters of an address. A bad one raises QueryError. One that is empty counts as left out."""

    def __init__(self, given: dict[str, str]) -> None:
        self.given = given
        self.hat = given.get("hat")

    def allow(self, *keys: str) -> None:
        if unknown := [key for key in self.given if key not in keys]:
            raise QueryError(f"{quoted(unknown[0])}: unknown parameter; those here are {', '.join(keys)}")

    def get(self, key: str, read: Callable[[str], Value]) -> Value | None:
        try:
            # The plus of a time zone arrives as a blank, unless the client has encoded it.
            return (
                read(re.sub(r"(?<=:\d\d) (?=\d\d:?\d\d\b)", "+", self.given[key]))
                if key in self.given
                else None
            )
        except ValueError as error:
            raise QueryError(f"{key}: {error}") from None

    def need(self, key: str, read: Callable[[str], Value]) -> Value:
        if (value := self.get(key, read)) is None:
            raise QueryError(f"{key}: is missing")
        return value

    @property
    def has_span(self) -> bool:
        return any(key in self.given for key in ("from", "to", "span", "series"))

    @property
    def span(self) -> TimeSpan:
        first, last, whole = self.get("from", time_in), self.get("to", time_in), self.get("span", span_in)
        if whole and (first, last) != (None, None):
            raise QueryError("span: give either that, or from and to")
        try:
            return whole or span_between(
                -math.inf if first is None else first, math.inf if last is None else last
            )
        except ValueError as error:
            raise QueryError(f"to: {error}") from None

    @property
    def series(self) -> int | None:
        return self.get("series", lambda text: _count(text, 2**31))

    @property
    def statistic(self) -> Statistic:
        return self.get("statistic", _statistic) or "avar"


def _count(text: str, most: int) -> int:
    if not (text.isascii() and text.isdecimal() and len(text) < 20 and 1 <= int(text) <= most):
        raise ValueError(f"{quoted(text)} is not a whole number from 1 to the limit of {most}")
    return int(text)


def duration_in(text: str) -> float:
    if not 0 < (value := seconds(text[:80])) < 1e11:
        raise ValueError("must be above 0, and below 1e11 s")
    return value


def _statistic(text: str) -> Statistic:
    for name in STATISTICS:
        if name == variance_of(text):
            return name
    raise ValueError(f"there is no {quoted(text)}; choose one of {', '.join(STATISTICS)}")


def answering(answer: Callable[[Query], object]) -> Route:
    """A route that gives the answer as JSON, or else the cause as text."""

    def route(given: dict[str, str]) -> Response:
        try:
            return Response(to_json(answer(Query(given)), inf_nan_mode="null"))
        except QueryError as error:
            return Response.text(str(error), HTTPStatus.BAD_REQUEST)
        except Unavailable as error:
            return Response.text(str(error), HTTPStatus.SERVICE_UNAVAILABLE)

    return route


def archive_routes(board: Board) -> dict[str, Route]:
    past = board.past

    def snapshot(query: Query) -> object:
        query.allow(*OF_A_SPAN, "series")
        return past.snapshot(query.hat, query.span, query.series)

    def spectrum(query: Query) -> object:
        query.allow(*OF_A_SPAN, "series")
        return past.spectra(query.hat, query.span, query.series)

    def traces(query: Query) -> object:
        query.allow(*OF_A_SPAN, "series", "points")
        points = query.get("points", lambda text: _count(text, MOST_POINTS)) or USUAL_POINTS
        return _as_columns(past.traces(query.hat, query.span, query.series, pairs_of, points))

    def events(query: Query) -> object:
        if query.has_span:
            query.allow(*OF_A_SPAN, "series")
            return past.events(query.hat, query.span, query.series)
        latest = {results.plan.name: results.events for results in board.results() if results.plan}
        if query.hat is not None and query.hat not in latest:
            raise QueryError(f"hat: no hat {quoted(query.hat)}; the hats are {', '.join(latest)}")
        found = (event for name, own in latest.items() if query.hat in (None, name) for event in own)
        return sorted(found, key=lambda event: event.time)

    def log(query: Query) -> object:
        query.allow(*OF_A_SPAN)
        return [
            {"time": time, "entry": entry, **body.model_dump()}
            for time, entry, body in past.log(query.hat, query.span)
        ]

    def compare(query: Query) -> object:
        query.allow("hat", "first", "second", "statistic")
        return past.comparison(
            query.hat, query.need("first", span_in), query.need("second", span_in), query.statistic
        )

    def stability(query: Query) -> object:
        query.allow(*OF_A_SPAN, "tau", "statistic", "every")
        tau, every = query.need("tau", duration_in), query.get("every", duration_in)
        return past.over_time(query.hat, query.span, tau, query.statistic, every)

    def timescale(query: Query) -> object:
        query.allow(*OF_A_SPAN)
        scale = _scale_of(board, query.hat)
        if not query.has_span:
            return scale
        found = board.offsets(scale.hat, query.span)
        clocks = dict(zip(found.clocks, found.table.tolist(), strict=True))
        return {"time": found.times.tolist(), "clocks": clocks, "steered": found.steered.tolist()}

    return {
        f"/api/v1/{one.__name__}": answering(one)
        for one in (snapshot, spectrum, traces, events, log, compare, stability, timescale)
    }


def _scale_of(board: Board, hat: str | None) -> TimeScale:
    """The only one need not be named."""
    if not (results := board.results()):
        raise Unavailable("an internal task of the daemon is stuck")
    scales = {one.timescale.hat: one.timescale for one in results if one.timescale}
    if not scales:
        raise QueryError("no hat has a time scale; add the table [hats.NAME.timescale]")
    if hat in scales or (hat is None and len(scales) == 1):
        return scales[hat or next(iter(scales))]
    fault = "is missing" if hat is None else f"{quoted(hat)} has no time scale"
    raise QueryError(f"hat: {fault}; those with one are {', '.join(scales)}")


def _as_columns(found: Traces) -> dict[str, Any]:
    """Each time is a bin's start."""
    starts = found.bins.starts
    every = np.arange(starts[0], starts[-1] + 1, found.step) if len(starts) else starts
    table = np.full((len(FIELDS), len(found.signals), len(every)), np.nan)
    table[:, :, every.searchsorted(starts)] = found.bins.table
    return {
        "time": found.grid.times(every.astype(float)).tolist(),
        "step": found.step * found.grid.tau0,
        "pairs": {
            name: {
                key: table[field, row].tolist()
                for key, field in (("min", LOW), ("mean", MEAN), ("max", HIGH))
            }
            for row, name in enumerate(found.signals)
        },
    }
