"""The events of a span, as they are with the present logbook.

The archive has them as they were found. Where the logbook has changed since, and the daemon has not followed
because it was down or the change lies before its history, those epochs are examined again.
"""

import math
from collections.abc import Callable, Iterable

from tricorn.engine.batch import examined_again
from tricorn.engine.events.examiner import run_up
from tricorn.engine.events.log import MOST_KEPT, Entry
from tricorn.engine.steps import ignore
from tricorn.lookback.view import View
from tricorn.model.edits import UNNOTED_EPOCHS
from tricorn.model.event import Event, take_in
from tricorn.model.time import Extent, TimeSpan, merged
from tricorn_adapters.units import DAY

# A change in the record may show for a day, or within these numbers of epochs.
SHORTEST_AFTERMATH, LONGEST_AFTERMATH = 256, 1 << 17


def events_in(view: View, most: int = -1, most_examined: float = math.inf) -> list[Event]:
    """The latest so many, oldest first. Longer stretches than `most_examined` keep their stored events."""
    events = view.record.events(*view.span, most)
    for stretch in outdated(view):
        for told, _ in reviewed(view, stretch) if stretch.end - stretch.first <= most_examined else ():
            if take_in(events, told) is None and told.revision and not told.withdrawn:
                events.append(told)
    shown = (one for one in events if not view.hat.logbook.hides(one, view.record.topology, view.plan.tau0))
    return sorted(
        (one for one in shown if view.span.first <= one.time <= view.span.last), key=lambda one: one.time
    )


def outdated(view: View) -> list[Extent]:
    """The stretches in which the stored events may not hold, if they reach into the span."""
    record, (first, end) = view.record, view.extent
    if not record.shares:
        return []
    examined = record.examined()
    changed = [
        record.grid.extent(one.first, one.last) for one in examined.corrections ^ view.hat.logbook.corrections
    ]
    changed += [Extent(examined.end, record.end)] * (record.end - examined.end > 2 * UNNOTED_EPOCHS)
    return [one for one in with_aftermath(view, changed) if one.first < end and first < one.end]


def with_aftermath(view: View, changed: Iterable[Extent]) -> list[Extent]:
    record = view.record
    after = min(max(round(DAY / record.grid.tau0), SHORTEST_AFTERMATH), LONGEST_AFTERMATH)
    inside = (one for one in changed if one.end >= record.first and one.first < record.end)
    return merged(Extent(max(one.first, record.first), min(one.end + after, record.end)) for one in inside)


def reviewed(view: View, stretch: Extent, advance: Callable[[int], object] = ignore) -> list[Entry]:
    """What is new, revised or withdrawn when those epochs are examined again."""
    record, grid = view.record, view.record.grid
    first, last = stretch.first - run_up(grid.tau0), grid.time(stretch.end - 1)
    known = [one for one in record.events(grid.time(first), last, MOST_KEPT) if one.detected <= last]
    runs = record.epochs(first, stretch.end, ignore)
    sensed = view.sensed(TimeSpan(grid.time(first), last))
    return examined_again(view.plan, grid, view.hat.logbook, runs, stretch, known, advance, sensed)
