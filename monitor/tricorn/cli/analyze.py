"""`tricorn analyze`: recorded files, or a span of the archive, as one window."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from pydantic_core import to_json

from tricorn import blas, memory
from tricorn.cli import reading as read
from tricorn.cli.common import (
    HatOption,
    SeriesOption,
    SinceOption,
    SpanOption,
    StatisticOption,
    UntilOption,
    span_of,
    taus_of,
)
from tricorn.model.plan import USUAL_STATISTICS, checked_statistics
from tricorn.model.time import TimeSpan
from tricorn.records.analysis import RecordResults, Wanted, analysed

if TYPE_CHECKING:
    from tricorn.publish.report.summary import Archived


@read.with_reading_options
def analyze(
    files: read.Files,
    taus: Annotated[
        str | None,
        typer.Option(help="octave, decade, or a list such as 1,100,1h,1d. [default: octave, or the hat's]"),
    ] = None,
    json: Annotated[bool, typer.Option("--json", help="Print one Snapshot in place of the tables.")] = False,
    report: read.Report = None,
    statistic: StatisticOption = "adev",
    mask: Annotated[
        str | None,
        typer.Option(
            help="Judge TDEV and MTIE by G.811, PRTC-A, PRTC-B or ePRTC, "
            "or --statistic by tau:limit,tau:limit."
        ),
    ] = None,
    reference: Annotated[
        str | None,
        typer.Option(help="The clock that an ensemble's others are given against. [default: a quiet one]"),
    ] = None,
    remove_drift: Annotated[
        bool, typer.Option("--remove-drift", help="Take linear frequency drift out of the variances.")
    ] = False,
    exclude_events: Annotated[
        bool, typer.Option("--exclude-events", help="Leave out terms that touch an outlier, jump or step.")
    ] = False,
    remove_environment: Annotated[
        bool, typer.Option("--remove-environment", help="Give the figures as at a steady room.")
    ] = False,
    spectrum: Annotated[
        bool, typer.Option("--spectrum", help="Add each clock's spectrum, and the periodic lines.")
    ] = False,
    only_events: Annotated[
        bool,
        typer.Option("--events", help="List all events in place of the statistics; with --json as JSON."),
    ] = False,
    hat: HatOption = None,
    span: SpanOption = None,
    since: SinceOption = None,
    until: UntilOption = None,
    series: SeriesOption = None,
    *,
    how: read.ReadingOptions,
) -> None:
    """Analyse recorded files, or a span of a configuration's archive, as one window."""
    reading = how.for_files(files)
    read.require_no_input("--report", report, reading)
    rules = []
    # What only a mask, a table or a report needs takes a tenth of a second to import.
    if mask is not None:
        from tricorn.cli.masks import rules_of

        rules = rules_of(mask, statistic)
    wanted = Wanted(
        checked_statistics([*USUAL_STATISTICS, statistic, *(rule.measure for rule in rules)]),
        only_events or not json or report is not None,
        reference,
        None if taus is None else taus_of(taus),
        [rule.curve for rule in rules if rule.measure == "mtie"],
        remove_drift,
        exclude_events,
        remove_environment=remove_environment,
        spectra=spectrum or (report is not None and not json),
    )
    blas.use_one_thread(with_scipy=wanted.finds_events or exclude_events)
    memory.reuse()
    is_archive = read.names_an_archive(files, how, hat, span, since, until, series)
    around = None
    with read.noting() as notes:
        if not is_archive:
            with read.progress_bars(reading.size >= read.LONG_FROM_BYTES) as progress:
                found = analysed(reading, wanted, notes, progress)
        else:
            found, around = _of_archive(
                files[0], hat, span_of(span, since, until), series, wanted, notes, bool(report)
            )
    if report or not json:
        from tricorn.cli import presenting

        if report:
            presenting.write_report(report, found, rules, reading, notes, around)
        if not json:
            presenting.print_tables(found, rules, None if only_events else statistic)
    if json:
        sys.stdout.buffer.write(to_json(found.events if only_events else found.snapshot) + b"\n")


def _of_archive(
    path: Path,
    name: str | None,
    span: TimeSpan,
    series: int | None,
    wanted: Wanted,
    notes: list[str],
    for_report: bool,
) -> tuple[RecordResults, "Archived | None"]:
    from tricorn.cli.configured import archived, span_results

    found = span_results(hat := archived(path, name), span, series, wanted, notes)
    if not for_report:
        return found, None
    from tricorn.cli.presenting import around_span

    return found, around_span(hat, span, series, wanted, found)
