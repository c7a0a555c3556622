"""`tricorn timescale`: the time scale of recorded files, or of a span of the archive."""

import sys
import time as clock
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer
from pydantic_core import to_json

from tricorn import blas
from tricorn.cli import reading as read
from tricorn.cli.common import (
    HatOption,
    SeriesOption,
    SinceOption,
    SpanOption,
    UntilOption,
    duration_of,
    fail,
    span_of,
)
from tricorn.cli.configured import archived
from tricorn.cli.presenting import provenance
from tricorn.engine.batch import TooShort, record_scale
from tricorn.engine.steps import ignore
from tricorn.lookback.view import ArchivedHat
from tricorn.model.environment import SensorReadings
from tricorn.model.epochs import Epochs
from tricorn.model.event import Event
from tricorn.model.logbook import BLANK, Logbook
from tricorn.model.plan import HatPlan
from tricorn.model.scale_plan import ScaleOptions
from tricorn.model.time import Grid, TimeSpan
from tricorn.model.timescale import RecordScale
from tricorn.publish import happenings, scale_tables, terminal
from tricorn.publish.report.timescale import report as report_of
from tricorn.records.analysis import checked_record
from tricorn.storage.export import offsets_as_csv
from tricorn_adapters.settings import SettingsError


class Found(NamedTuple):
    scale: RecordScale
    events: list[Event]
    logbook: Logbook
    assumptions: list[str]


@read.with_reading_options
def timescale(
    files: read.Files,
    references: Annotated[
        str | None, typer.Option(help="The clocks that keep true time, such as GNSS. [default: none]")
    ] = None,
    horizons: Annotated[str | None, typer.Option(help="How far to predict. [default: 1h,1d,7d]")] = None,
    limit: Annotated[
        str | None, typer.Option(help="Say how soon each clock may be off by this, such as 100ns.")
    ] = None,
    every: Annotated[
        str | None, typer.Option(help="The time between updates. [default: 5min, or tau0]")
    ] = None,
    json: Annotated[
        bool, typer.Option("--json", help="Print the last update in place of the tables.")
    ] = False,
    output: Annotated[
        Path | None,
        typer.Option(metavar="FILE.csv", help="Also write each clock less the scale, for each update."),
    ] = None,
    steered: Annotated[
        bool, typer.Option("--steered", help="In that file, take the scale that is steered to the reference.")
    ] = False,
    report: read.Report = None,
    hat: HatOption = None,
    span: SpanOption = None,
    since: SinceOption = None,
    until: UntilOption = None,
    series: SeriesOption = None,
    *,
    how: read.ReadingOptions,
) -> None:
    """Make the time scale of recorded files, or of a span of a configuration's archive, as the daemon would.

    It gives each clock against the scale, predictions with a back-test, and steering advice. A hat's own
    table `timescale` gives the defaults.
    """
    reading = how.for_files(files)
    read.require_no_input("--report", report, reading)
    read.require_no_input("--output", output, reading)
    asked = {
        "references": references and [name.strip() for name in references.split(",")],
        "horizons": None
        if horizons is None
        else [duration_of("--horizons", one) for one in horizons.split(",")],
        "limit": duration_of("--limit", limit),
        "every": duration_of("--every", every),
    }
    given: dict[str, Any] = {key: value for key, value in asked.items() if value is not None}
    blas.use_one_thread()
    with read.noting() as notes, read.progress_bars(is_long=True) as progress:
        if read.names_an_archive(files, how, hat, span, since, until, series):
            found = _of_archive(archived(files[0], hat), span_of(span, since, until), series, given, notes)
        else:
            record = checked_record(reading, notes, progress)
            advance = progress("Making the scale", record.plan.windows[0])
            made = _made(
                record.plan, ScaleOptions(**given), record.grid, record.runs, BLANK, record.sensed, advance
            )
            found = Found(*made, BLANK, record.assumptions)
    if steered and not (output and found.scale.references):
        fail("--steered: needs --output, and a clock in --references")
    if output:
        offsets = found.scale.published
        offsets = replace(offsets, table=offsets.table - offsets.steered) if steered else offsets
        _write("--output", output, lambda: offsets_as_csv(offsets))
    if report:
        about = provenance(reading, found.assumptions, given)
        _write("--report", report, lambda: [report_of(*found[:3], notes, about, clock.time())])
    if json:
        sys.stdout.buffer.write(to_json(found.scale) + b"\n")
    else:
        _print(found)


def _of_archive(
    hat: ArchivedHat, span: TimeSpan, series: int | None, given: dict[str, Any], notes: list[str]
) -> Found:
    own = hat.plan.timescale.as_options(hat.plan.topology.clocks) if hat.plan.timescale else ScaleOptions()
    with hat.viewed(span, series) as view:
        notes += view.notes
        if view.last_time is None:
            fail(view.emptiness)
        sheets = {
            name: one for name, one in (own.ceilings or {}).items() if name in view.plan.topology.clocks
        }
        options, runs = replace(own, ceilings=sheets, **given), view.record.epochs(*view.extent)
        return Found(
            *_made(view.plan, options, view.record.grid, runs, hat.logbook, view.sensed(span)),
            hat.logbook,
            [view.description],
        )


def _made(
    plan: HatPlan,
    options: ScaleOptions,
    grid: Grid,
    runs: Iterable[Epochs],
    logbook: Logbook,
    sensed: Iterable[SensorReadings],
    advance: Callable[[int], object] = ignore,
) -> tuple[RecordScale, list[Event]]:
    try:
        plan = replace(plan, timescale=options.planned(plan.topology.clocks, plan.tau0))
        return record_scale(plan, grid, runs, logbook, advance, sensed)
    except SettingsError as error:
        fail(f"--{error}")
    except TooShort as error:
        fail(error)


def _write(option: str, path: Path, pieces: Callable[[], Iterable[str]]) -> None:
    try:
        with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
            file.writelines(pieces())
    except OSError as error:
        fail(f"{option}: {path}: {error.strerror}")


def _print(found: Found) -> None:
    scale = found.scale
    tables = [table(scale) for table in scale_tables.TABLES]
    terminal.show(
        *found.assumptions,
        *(f"Warning: {one}" for one in scale.warnings),
        "",
        *(table for table in tables if table.rows),
        scale_tables.backtest(scale.backtest),
        happenings.events(found.events, (), happenings.LISTED_EVENTS),
    )
