"""`tricorn analyze`: recorded files as one window."""

import hashlib
import sys
from dataclasses import asdict, replace
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any

import typer
from pydantic_core import to_json
from rich.console import Console
from rich.progress import Progress
from threadpoolctl import threadpool_limits

from tricorn.cli.common import StatisticOption, duration_of, fail, say
from tricorn.cli.masks import rules_of
from tricorn.config.hat import SHORTEST_TAU0
from tricorn.engine.alerts.by_tau import Verdict
from tricorn.engine.events.event import Event, take_in
from tricorn.engine.monitor import LARGEST_PIECE, HatMonitor
from tricorn.engine.plan import USUAL_STATISTICS, checked_statistics, variance_of
from tricorn.engine.shape import checked_clocks
from tricorn.publish import tables, terminal
from tricorn.publish.report import report as report_html
from tricorn.publish.stability_tables import verdict_of
from tricorn.records.assembling import Record, assemble
from tricorn.records.describing import assumptions
from tricorn.records.matching import match
from tricorn.records.reading import read_file
from tricorn.records.record import InputError, Options
from tricorn_adapters.formats import FORMATS
from tricorn_adapters.formats.parser import Format
from tricorn_adapters.formats.tags import TimeFormat
from tricorn_adapters.settings import SettingsError, chosen, validated
from tricorn_adapters.units import UNITS

LONG_FROM_BYTES = 2_000_000


def analyze(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...",
            help="One file with a column for each pair, as [time,] A-B, B-C, C-A; one file a pair; or RINEX.",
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
    json: Annotated[bool, typer.Option("--json", help="Print one Snapshot in place of the tables.")] = False,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Also write a self-contained report.")
    ] = None,
    statistic: StatisticOption = "adev",
    mask: Annotated[
        str | None,
        typer.Option(
            help="Judge TDEV and MTIE by G.811, PRTC-A or PRTC-B, or --statistic by tau:limit,tau:limit."
        ),
    ] = None,
    common_reference: Annotated[
        bool,
        typer.Option(
            "--common-reference", help="Each column or file is one clock against a common reference."
        ),
    ] = False,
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
    try:
        names = None if clocks is None else checked_clocks(tuple(name.strip() for name in clocks.split(",")))
    except ValueError as error:
        fail(f"--clocks: {error}, as in --clocks H1,H2,Cs")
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
    )
    if options.tau0 and not SHORTEST_TAU0 <= options.tau0 <= 1e8:
        fail(f"--tau0: must lie between {SHORTEST_TAU0:g} s and 1e8 s")
    form = _format(file_format, columns, decimal_comma, time)
    rules = rules_of(mask, statistic)
    statistics = checked_statistics([*USUAL_STATISTICS, statistic, *(rule.measure for rule in rules)])
    threadpool_limits(1)
    notes: list[str] = []
    size, messages = sum(file.stat().st_size for file in files if file.is_file()), Console(stderr=True)
    try:
        with Progress(
            console=messages, transient=True, disable=size < LONG_FROM_BYTES or not messages.is_terminal
        ) as bar:
            task = bar.add_task("Reading", total=size)
            recordings = [
                read_file(file, form, options, lambda count: bar.advance(task, count)) for file in files
            ]
            notes += [note for recording in recordings for note in recording.notes]
            matched = match(recordings, names, common_reference, options, notes)
            record = assemble(matched, options, notes)
            record = replace(record, plan=replace(record.plan, statistics=statistics))
            notes += record.doubts
            monitor, events = _analysed(record, bar, detect=only_events or not json or report is not None)
            snapshot = monitor.snapshots()[0]
    except InputError as error:
        fail(error)
    except MemoryError:
        fail("the record does not fit into this computer's memory; analyse a part of it")
    finally:
        notes = list(dict.fromkeys(notes))
        for note in notes:
            say(f"Note: {note}")
    assumed = assumptions(matched, record, options)
    judged: dict[str, list[Verdict]] = {name: [] for name in statistics}
    for rule in rules:
        title = rule.mask if isinstance(rule.mask, str) else "the mask"
        judged[variance_of(rule.measure)].append(rule.verdict(title, record.plan, snapshot))
    if report:
        try:
            about = _about(files, assumed, options)
            report.write_text(
                report_html(snapshot, monitor.traces(0), events, about, notes, judged), "utf-8", "replace"
            )
        except OSError as error:
            fail(f"--report: {report}: {error.strerror}")
    if json:
        sys.stdout.buffer.write(to_json(events if only_events else snapshot) + b"\n")
    else:
        console = Console(width=None if Console().is_terminal else terminal.WIDE_FROM + 50)
        for line in assumed:
            console.print(terminal.plain(line), soft_wrap=True)
        if record.doubts:
            console.print(
                terminal.plain("These figures are in doubt: see the notes on standard error.", "bold red")
            )
        if not only_events:
            console.print(terminal.overview(snapshot, variance_of(statistic), console.width))
        for name, own in judged.items():
            for verdict in own:
                console.print(terminal.plain(verdict_of(name, verdict), "bold"))
        console.print(terminal.rendered(tables.events(events, None if only_events else tables.LISTED_EVENTS)))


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


def _analysed(record: Record, bar: Progress, detect: bool) -> tuple[HatMonitor, list[Event]]:
    monitor, events = HatMonitor(record.plan, record.grid, detect=detect), list[Event]()
    task = bar.add_task("Analysing", total=sum(map(len, record.runs)))
    for piece in (piece for run in record.runs for piece in run.pieces(LARGEST_PIECE)):
        for event in monitor.add(piece):
            take_in(events, event)
        bar.advance(task, len(piece))
    return monitor, sorted(events, key=lambda event: event.time)


def _about(files: list[Path], assumed: list[str], options: Options) -> list[tables.Table]:
    settings = [["Tricorn", version("tricorn")], *(["read as", line] for line in assumed)]
    settings += [
        [key.replace("_", " "), str(value)] for key, value in asdict(options).items() if value is not None
    ]
    return [
        tables.Table("Settings", ["setting", "value"], settings),
        tables.Table("Inputs", ["file", "SHA-256"], [[path.name, _sha256(path)] for path in files]),
    ]


def _sha256(path: Path) -> str:
    if not path.is_file():
        return "not a regular file"
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
