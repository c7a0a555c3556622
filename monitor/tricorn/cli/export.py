"""`tricorn export`: epochs out of the archive."""

import re
import sys
import tempfile
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Annotated, Literal

import typer

from tricorn.cli.common import (
    HatOption,
    SeriesOption,
    SinceOption,
    SpanOption,
    UntilOption,
    fail,
    say,
    span_of,
)
from tricorn.cli.configured import ConfigPath, archive_folder, archived, loaded
from tricorn.cli.reading import noting
from tricorn.config.loading import Config
from tricorn.lookback.view import ArchivedHat
from tricorn.model.edits import SetApart
from tricorn.model.logbook import BLANK
from tricorn.model.plan import HatPlan
from tricorn.model.topology import Topology
from tricorn.storage.export import as_csv, as_doubtful_csv, as_environment_csv, as_readings, as_stable32
from tricorn.storage.format import FILE_NAME, DamagedArchive, Series
from tricorn.storage.reader import Reader
from tricorn.storage.salvage import salvage
from tricorn.wording import date


def export(
    path: ConfigPath,
    hat: HatOption = None,
    span: SpanOption = None,
    since: SinceOption = None,
    until: UntilOption = None,
    file_format: Annotated[
        Literal["csv", "stable32"], typer.Option("--format", help="A Stable32 file holds one pair.")
    ] = "csv",
    pair: Annotated[
        str | None, typer.Option(help="The pair for Stable32 on standard output. [default: the first]")
    ] = None,
    output: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Write files there, one a pair for Stable32.")
    ] = None,
    series: SeriesOption = None,
    list_series: Annotated[
        bool, typer.Option("--list", help="List the hat's series: one for each tau0 and wiring.")
    ] = False,
    doubtful: Annotated[
        bool, typer.Option("--doubtful", help="Write instead the readings that were kept apart, as CSV.")
    ] = False,
    environment: Annotated[
        bool, typer.Option("--environment", help="Write instead each reading of the hat's sensors, as CSV.")
    ] = False,
) -> None:
    """Write archived epochs to standard output, as they were read. The daemon may be running."""
    config, damage, within = loaded(path), list[str](), span_of(span, since, until)
    folder, name = archive_folder(path, config), hat or archived(path, hat).plan.name

    def write_from(archive: Reader) -> None:
        """It reads all once before it writes any, so that damage cannot break off a file."""
        found = archive.series(name, empty_too=doubtful)
        if not found:
            fail(f"--hat: the archive holds no epochs of {name!r}; the hats are {', '.join(config.hats)}")
        if doubtful:
            deque(_doubtful(archive, found, damage), 0)
            _write(as_doubtful_csv(_doubtful(archive, found, damage)), output, f"{name}_doubtful.csv")
        elif environment:
            sensed = _hat(config, folder, found).view(archive, within, series).sensed(within)
            _write(as_environment_csv(sensed), output, f"{name}_environment.csv")
        elif list_series:
            for one in found:
                print(f"{one.id}: {_extent(one)}, {one.setup}")
        else:
            view = _hat(config, folder, found).view(archive, within, series)
            topology, grid = view.record.topology, view.record.grid
            for note in view.notes + [view.emptiness] * (view.last_time is None):
                say(f"Note: {note}.")
            epochs = partial(view.record.epochs, *view.extent, damage.append)
            deque(epochs(), 0)
            if file_format == "csv":
                _write(
                    as_csv(topology, grid, epochs(), view.plan.sensors, view.sensed), output, f"{name}.csv"
                )
            for row in _rows(topology, pair, output) if file_format == "stable32" else ():
                file = f"{name}_{row + 1}_{topology.pair_names[row]}.dat"
                _write(as_stable32(name, topology, grid, row, view.extent, epochs()), output, file)

    with noting():
        _with_archive(folder, write_from, damage)
    for cause in dict.fromkeys(damage):
        say(f"Left out: {cause}")
    raise typer.Exit(1 if damage else 0)


def _with_archive(folder: Path, use: Callable[[Reader], None], damage: list[str]) -> None:
    """If it is damaged, then with what is left of it."""
    try:
        with closing(Reader(folder)) as archive:
            use(archive)
    except DamagedArchive as error:
        with tempfile.TemporaryDirectory() as scratch:
            damage += [
                f"what could not be read, since {error.finding}",
                *salvage(folder, Path(scratch, FILE_NAME)),
            ]
            with closing(Reader(Path(scratch))) as archive:
                use(archive)


def _doubtful(archive: Reader, found: list[Series], damage: list[str]) -> Iterator[SetApart]:
    yield from archive.doubtful(found[0].hat, damage.append)
    for series in found:
        yield from as_readings(series, archive.withdrawn(series, damage.append))


def _hat(config: Config, folder: Path, found: list[Series]) -> ArchivedHat:
    """One that has left the configuration is taken as it last ran."""
    last = found[-1]
    if last.hat in config.hats:
        return config.archived(last.hat)
    return ArchivedHat(folder, HatPlan(last.hat, last.topology, last.grid.tau0, ()), last.wiring, BLANK)


def _extent(series: Series) -> str:
    return " to ".join(date(series.grid.time(epoch)) for epoch in (series.first, series.end - 1))


def _rows(topology: Topology, pair: str | None, output: Path | None) -> list[int]:
    pairs = topology.pair_names
    if pair is not None:
        return [pairs.index(pair)] if pair in pairs else fail(f"--pair: choose one of {', '.join(pairs)}")
    if output is None:
        say(f"Note: this is {pairs[0]}. Choose another with --pair, or write all with --output FOLDER.")
    return list(range(len(pairs))) if output else [0]


def _write(pieces: Iterator[str], folder: Path | None, name: str) -> None:
    target = folder and folder / re.sub(r"[^\w.-]|^\.", "_", name)
    try:
        if target is None:
            sys.stdout.buffer.writelines(piece.encode() for piece in pieces)
            sys.stdout.buffer.flush()
            return
        target.parent.mkdir(parents=True, exist_ok=True)
        with target.open("xb") as file:
            file.writelines(piece.encode() for piece in pieces)
    except BrokenPipeError:
        raise
    except OSError as error:
        fail(f"{target or 'standard output'}: {error.strerror}")
    say(f"Wrote {target}")
