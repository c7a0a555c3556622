"""The report on the time scale of a record."""

from collections.abc import Sequence

from tricorn.model.event import Event
from tricorn.model.logbook import Logbook
from tricorn.model.scale_plan import SCALE
from tricorn.model.timescale import RecordScale
from tricorn.publish import happenings, scale_tables
from tricorn.publish.figures.history import TimePlots
from tricorn.publish.figures.style import Looks
from tricorn.publish.report.markup import (
    LISTED_EVENTS,
    MOST_PANELS,
    POINTS,
    banner,
    document,
    section,
    time_plots,
)
from tricorn.publish.tables import Table
from tricorn.wording import date, duration

LIMITS = (
    "The scale is a weighted mean of these clocks, with weights from their own differences. A drift that is "
    "common to all of them cannot be seen, and the scale need not beat its best clock at every tau."
)


def report(
    scale: RecordScale,
    events: Sequence[Event],
    logbook: Logbook,
    notes: Sequence[str],
    about: Sequence[Table],
    made: float,
) -> str:
    heaviest = sorted(scale.clocks, key=lambda name: -scale.clocks[name].weight)[:MOST_PANELS]
    traces = scale.published.traces(scale.every, heaviest, POINTS)
    plots = TimePlots(traces, Looks([*scale.clocks]), events, logbook, SCALE)
    facts = [
        ["Clocks", ", ".join(scale.clocks)],
        ["References", ", ".join(scale.references) or "none"],
        [
            "Span",
            f"{date(scale.times[0])} to {date(scale.time)}, with an update every {duration(scale.every)}",
        ],
    ]
    prose = scale_tables.ranking, scale_tables.steering
    sections = [
        *(banner("caution", one) for one in (*scale.warnings, *notes)),
        section(Table("Summary", ["item", "finding"], facts, LIMITS), "facts"),
        *(section(table(scale), "facts" * (table in prose)) for table in scale_tables.TABLES),
        section(scale_tables.backtest(scale.backtest)),
        time_plots(plots),
        section(happenings.events(events, (), LISTED_EVENTS), "story"),
        *(section(table, "facts") for table in about),
    ]
    return document(f"Time scale of {len(scale.clocks)} clocks", made, sections, plots, {})
