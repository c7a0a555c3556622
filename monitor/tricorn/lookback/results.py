"""A span of the archive as one window."""

import math
from collections.abc import Callable
from itertools import takewhile

import numpy as np

from tricorn.engine.analysis import Analysis
from tricorn.engine.batch import whole_record
from tricorn.engine.steps import ignore
from tricorn.lookback.events import events_in
from tricorn.lookback.view import ArchivedHat, View
from tricorn.model.epochs import joined
from tricorn.model.lookback import QueryError
from tricorn.model.snapshot import Snapshot, Spectra
from tricorn.model.time import Extent, TimeSpan
from tricorn.records.analysis import RecordResults, Wanted
from tricorn.records.record import InputError

JOINED = 1 << 16


def results_of(
    view: View, wanted: Wanted, most_examined: float = math.inf, advance: Callable[[int], object] = ignore
) -> RecordResults:
    """With the hat's logbook and exclusions. An empty span gives a Snapshot without epochs."""
    return RecordResults.of(_analysis(view, wanted, most_examined, advance), wanted, [view.description])


def _analysis(view: View, wanted: Wanted, most_examined: float, advance: Callable[[int], object]) -> Analysis:
    record, stretches = view.record, _stretches(view)
    try:
        plan = wanted.applied_to(view.plan.sized_for(stretches))
    except InputError as error:
        raise QueryError(str(error)) from None
    needs_events = wanted.finds_events or plan.exclude_events
    events = events_in(view, most_examined=most_examined if needs_events else 0)
    runs = joined(record.epochs(stretches[0].first, stretches[-1].end), JOINED) if stretches else ()
    logbook, sensed = view.hat.logbook, view.sensed(view.span)
    return whole_record(plan, record.grid, runs, logbook=logbook, known=events, room=sensed, advance=advance)


def snapshot_of(
    hat: ArchivedHat, span: TimeSpan, series: int | None, wanted: Wanted, most_examined: float
) -> Snapshot:
    with hat.viewed(span, series) as view:
        return results_of(view, wanted, most_examined).snapshot


def spectra_of(hat: ArchivedHat, span: TimeSpan, series: int | None, most_examined: float) -> Spectra:
    with hat.viewed(span, series) as view:
        return _analysis(view, Wanted(view.plan.statistics), most_examined, ignore).spectra()


def _stretches(view: View) -> list[Extent]:
    """Those that its chunks cover, from the first epoch with a pair to the last."""
    record, (first, end) = view.record, view.extent
    chunks = takewhile(lambda one: one.end > first, record.extents(end))
    found = [Extent(max(one.first, first), min(one.end, end)) for one in chunks][::-1] if first < end else []

    def held(stretch: Extent) -> list[int]:
        runs = record.epochs(*stretch)
        return [
            epoch
            for run in runs
            for epoch in (run.first + np.flatnonzero(record.topology.holds_a_pair(run.phase))).tolist()
        ]

    while found and not (epochs := held(found[-1])):
        found.pop()
    if found:
        found[-1] = found[-1]._replace(end=epochs[-1] + 1)
        while not (epochs := held(found[0])):
            del found[0]
        found[0] = found[0]._replace(first=epochs[0])
    return found
