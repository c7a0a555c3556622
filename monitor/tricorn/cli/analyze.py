"""`tricorn analyze`: recorded files as one window."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer
from pydantic_core import to_json

from tricorn import blas, memory
from tricorn.cli.common import StatisticOption, clocks_of, duration_of, fail, say
from tricorn.model.plan import (
    MOST_TAUS,
    SHORTEST_TAU0,
    SPACINGS,
    USUAL_STATISTICS,
    Spacing,
    checked_statistics,
)
from tricorn.records.analysis import Progress, Request, analysed
from tricorn.records.record import InputError, Options
from tricorn_adapters.formats import FORMATS
from tricorn_adapters.formats.parser import Format
from tricorn_adapters.formats.tags import TimeFormat
from tricorn_adapters.patterns import matches
from tricorn_adapters.settings import SettingsError, chosen, validated
from tricorn_adapters.units import UNITS

LONG_FROM_BYTES = 2_000_000


def analyze(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...",
            help="One file with a column for each pair, as [time,] A-B, B-C, C-A; one file a pair; or RINEX. "
            "Daily files of the same columns are joined, as are those of a pattern in quotes.",
            readable=False,
        ),
    ],
    tau0: Annotated[
        str | None,
        typer.Option(help="The time between readings, such as 1 or 100ms. [default: from the file]"),
    ] = None,
    clocks: Annotated[
        str | None,
        typer.Option(help="The clocks to take, or their names. [default: from the header, or A,B,C]"),
    ] = None,
    pairs: Annotated[
        str | None,
        typer.Option(help="The pair of each column or file, such as A-B,B-C,A-C. [default: from the titles]"),
    ] = None,
    taus: Annotated[str, typer.Option(help="octave, decade, or a list such as 1,100,1h,1d.")] = "octave",
    json: Annotated[bool, typer.Option("--json", help="Print one Snapshot in place of the tables.")] = False,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Also write a self-contained report.")
    ] = None,
    statistic: StatisticOption = "adev",
    mask: Annotated[
        str | None,
        typer.Option(
            help="Judge TDEV and MTIE by G.811, PRTC-A, PRTC-B or ePRTC, "
            "or --statistic by tau:limit,tau:limit."
        ),
    ] = None,
    common_reference: Annotated[
        bool,
        typer.Option(
            "--common-reference", help="Each column or file is one clock against a common reference."
        ),
    ] = False,
    reference: Annotated[
        str | None,
        typer.Option(help="The clock that an ensemble's others are given against. [default: a quiet one]"),
    ] = None,
    frequency: Annotated[
        bool, typer.Option("--frequency", help="The readings are fractional frequency, or Hz with --nominal.")
    ] = False,
    unit: Annotated[str | None, typer.Option(help=f"The readings' unit: {', '.join(UNITS)}.")] = None,
    nominal: Annotated[
        float | None, typer.Option(min=1e-9, help="The frequency in Hz, for readings in Hz or cycles.")
    ] = None,
    wrap: Annotated[str | None, typer.Option(help="Unwrap the phase at this period, such as 1s.")] = None,
    columns: Annotated[
        str | None, typer.Option(help="The columns' names in order, such as time,A-B,_,B-C,A-C.")
    ] = None,
    decimal_comma: Annotated[
        bool, typer.Option("--decimal-comma", help="A comma is a decimal mark, never a separator.")
    ] = False,
    time: Annotated[
        TimeFormat, typer.Option(help="What the time tags are, or the order of day, month and year.")
    ] = "auto",
    file_format: Annotated[str, typer.Option("--format", help=f"One of {', '.join(FORMATS)}.")] = "auto",
    remove_drift: Annotated[
        bool, typer.Option("--remove-drift", help="Take linear frequency drift out of the variances.")
    ] = False,
    exclude_events: Annotated[
        bool, typer.Option("--exclude-events", help="Leave out terms that touch an outlier, jump or step.")
    ] = False,
    only_events: Annotated[
        bool,
        typer.Option("--events", help="List all events in place of the statistics; with --json as JSON."),
    ] = False,
) -> None:
    """Analyse recorded files as one window."""
    if unit is not None and unit not in UNITS:
        fail(f"--unit: no unit {unit!r}; choose one of {', '.join(UNITS)}")
    names, by_argument = clocks_of(clocks), [matches(file) or [file] for file in files]
    files = [file for own in by_argument for file in own]
    if report and report.exists() and any(file.exists() and report.samefile(file) for file in files):
        fail(f"--report: {report} is one of the inputs; choose another name")
    options = Options(
        duration_of("--tau0", tau0),
        unit,
        frequency,
        nominal,
        duration_of("--wrap", wrap),
        remove_drift,
        exclude_events,
        names,
        common_reference,
        None if pairs is None else tuple(pair.strip() for pair in pairs.split(",")),
    )
    if options.tau0 and not SHORTEST_TAU0 <= options.tau0 <= 1e8:
        fail(f"--tau0: must lie between {SHORTEST_TAU0:g} s and 1e8 s")
    form = _format(file_format, columns, decimal_comma, time)
    rules = []
    # What only a mask, a table or a report needs takes a tenth of a second to import.
    if mask is not None:
        from tricorn.cli.masks import rules_of

        rules = rules_of(mask, statistic)
    statistics = checked_statistics([*USUAL_STATISTICS, statistic, *(rule.measure for rule in rules)])
    listed, masks = _taus(taus), [rule.curve for rule in rules if rule.measure == "mtie"]
    finds_events = only_events or not json or report is not None
    blas.use_one_thread(with_scipy=finds_events or exclude_events)
    memory.reuse()
    notes: list[str] = []
    try:
        with _progress(files) as progress:
            found = analysed(
                Request(by_argument, form, options, statistics, finds_events, reference, listed, masks),
                notes,
                progress,
            )
    except InputError as error:
        fail(error)
    except MemoryError:
        fail("the record does not fit into this computer's memory; analyse a part of it")
    finally:
        notes = list(dict.fromkeys(notes))
        for note in notes:
            say(f"Note: {note}")
    if report or not json:
        from tricorn.cli import presenting

        if report:
            presenting.write_report(report, found, rules, files, options, notes)
        if not json:
            presenting.print_tables(found, rules, None if only_events else statistic)
    if json:
        sys.stdout.buffer.write(to_json(found.events if only_events else found.snapshot) + b"\n")


def _taus(text: str) -> list[float] | Spacing:
    if spacing := next((one for one in SPACINGS if one == text), None):
        return spacing
    if text.count(",") >= MOST_TAUS:
        fail(f"--taus: list at most {MOST_TAUS}")
    return [duration_of("--taus", tau) or 0.0 for tau in text.split(",")]


def _format(name: str, columns: str | None, decimal_comma: bool, time: str) -> Format:
    table: dict[str, Any] = {"decimal_comma": True} if decimal_comma else {}
    if time != "auto":
        table["time_format"] = time
    if columns is not None:
        table["columns"] = [column.strip() for column in columns.split(",")]
        name = "columns" if name == "auto" else name
    try:
        return validated(chosen({"format": name}, "format", FORMATS), table)
    except SettingsError as error:
        option = error.key.removesuffix("_format").replace("_", "-")
        cause = f"does not apply to the format {name}" if "unknown key" in error.message else error.message
        fail(f"--{option}: {cause}")


@contextmanager
def _progress(files: list[Path]) -> Iterator[Progress]:
    """A bar, if the work is long and somebody watches."""
    if (
        not sys.stderr.isatty()
        or sum(file.stat().st_size for file in files if file.is_file()) < LONG_FROM_BYTES
    ):
        yield lambda title, size: lambda count: None
        return
    import rich.console
    import rich.progress

    with rich.progress.Progress(console=rich.console.Console(stderr=True), transient=True) as bar:
        yield lambda title, size: partial(bar.advance, bar.add_task(title, total=size))
