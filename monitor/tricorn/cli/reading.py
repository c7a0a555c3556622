"""The options that say how files are to be read, which `analyze`, `timescale` and `import` share."""

import inspect
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

from tricorn.cli.common import clocks_of, duration_of, fail, say
from tricorn.model.environment import MOST_SENSORS
from tricorn.model.lookback import QueryError
from tricorn.model.plan import SHORTEST_TAU0
from tricorn.records.record import InputError, Options, Progress, Reading
from tricorn.storage.format import ArchiveError
from tricorn_adapters.formats import FORMATS
from tricorn_adapters.formats.parser import Format
from tricorn_adapters.formats.tags import TimeFormat
from tricorn_adapters.patterns import matches
from tricorn_adapters.settings import SettingsError, chosen, validated
from tricorn_adapters.units import UNITS

LONG_FROM_BYTES = 2_000_000

Files = Annotated[
    list[Path],
    typer.Argument(
        metavar="FILE...",
        help="One file with a column for each pair, as [time,] A-B, B-C, C-A; one file a pair; or RINEX. "
        "Daily files of the same columns are joined, as are those of a pattern in quotes. "
        "Or a configuration, for a span of its archive.",
        readable=False,
    ),
]
Report = Annotated[Path | None, typer.Option(metavar="FILE.html", help="Also write a self-contained report.")]


class ReadingOptions(NamedTuple):
    form: Format
    options: Options

    def for_files(self, files: list[Path]) -> Reading:
        return Reading([matches(file) or [file] for file in files], self.form, self.options)


def _reading_options(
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
    environment: Annotated[
        str | None,
        typer.Option(metavar="TITLE,...", help="The columns of temperature, humidity and the like."),
    ] = None,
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
) -> ReadingOptions:
    if unit is not None and unit not in UNITS:
        fail(f"--unit: no unit {unit!r}; choose one of {', '.join(UNITS)}")
    options = Options(
        duration_of("--tau0", tau0),
        unit,
        frequency,
        nominal,
        duration_of("--wrap", wrap),
        clocks_of(clocks),
        common_reference,
        None if pairs is None else tuple(pair.strip() for pair in pairs.split(",")),
        None if environment is None else tuple(title.strip() for title in environment.split(",")),
    )
    if len(options.environment or ()) > MOST_SENSORS:
        fail(f"--environment: name at most {MOST_SENSORS}")
    if options.tau0 and not SHORTEST_TAU0 <= options.tau0 <= 1e8:
        fail(f"--tau0: must lie between {SHORTEST_TAU0:g} s and 1e8 s")
    return ReadingOptions(_format_of(file_format, columns, decimal_comma, time), options)


def with_reading_options(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command the options for reading, which it gets together as its last parameter, `how`."""
    *own, _ = inspect.signature(command).parameters.values()
    shared = inspect.signature(_reading_options).parameters

    def called(**given: Any) -> None:
        how = _reading_options(**{name: given.pop(name) for name in shared})
        command(**given, how=how)

    # Typer takes a command's options from its signature, and its help from its docstring.
    called.__signature__ = inspect.Signature([*own, *shared.values()])  # type: ignore[attr-defined]
    called.__doc__ = command.__doc__
    return called


def _format_of(name: str, columns: str | None, decimal_comma: bool, time: str) -> Format:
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


def names_an_archive(files: list[Path], how: ReadingOptions, *of_archive: object) -> bool:
    """`of_archive` are the options that choose a hat and a span."""
    if all(one is None for one in of_archive) and files[0].suffix.lower() != ".toml":
        return False
    if len(files) > 1 or how != _reading_options():
        fail("a span of the archive takes one configuration, and no options for reading files")
    return True


def require_no_input(option: str, output: Path | None, reading: Reading) -> None:
    if output and output.exists() and any(file.exists() and output.samefile(file) for file in reading.paths):
        fail(f"{option}: {output} is one of the inputs; choose another name")


@contextmanager
def noting() -> Iterator[list[str]]:
    """Notes, which are said once each at the end. Bad input ends the command before them."""
    notes: list[str] = []
    try:
        yield notes
    except (InputError, QueryError, ArchiveError) as error:
        fail(error)
    except MemoryError:
        fail("the record does not fit into this computer's memory; analyse a part of it")
    finally:
        notes[:] = dict.fromkeys(notes)
        for note in notes:
            say(f"Note: {note}")


@contextmanager
def progress_bars(is_long: bool, *, in_logs: bool = False) -> Iterator[Progress]:
    """If somebody watches. Otherwise, `in_logs`, a line says when each stage begins."""

    def quietly(title: str, size: int) -> Callable[[int], None]:
        if is_long and in_logs:
            say(f"{title} ...")
        return lambda count: None

    if not (is_long and sys.stderr.isatty()):
        yield quietly
        return
    import rich.console
    import rich.progress

    with rich.progress.Progress(console=rich.console.Console(stderr=True), transient=True) as bar:
        yield lambda title, size: partial(bar.advance, bar.add_task(title, total=size))
