"""`tricorn export`: epochs out of the archive."""

import math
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

from tricorn.cli.common import fail, say
from tricorn.cli.configured import ConfigPath, archive_folder, loaded
from tricorn.config.loading import Config
from tricorn.model.edits import SetApart
from tricorn.storage.export import as_csv, as_doubtful_csv, as_readings, as_stable32
from tricorn.storage.format import FILE_NAME, ArchiveError, DamagedArchive, Series, setup_of
from tricorn.storage.reader import Reader
from tricorn.storage.salvage import salvage
from tricorn.wording import date
from tricorn_adapters.formats import cells, dates
from tricorn_adapters.formats.tags import MJD_RANGE, time_of_mjd

TIME_HELP = "Unix seconds, an MJD, or ISO 8601 (UTC unless it has a zone)."


def export(
    path: ConfigPath,
    hat: Annotated[str, typer.Option(help="The hat's name.")],
    since: Annotated[str | None, typer.Option(help=f"The first time to include: {TIME_HELP}")] = None,
    until: Annotated[str | None, typer.Option(help="The last time to include.")] = None,
    file_format: Annotated[
        Literal["csv", "stable32"], typer.Option("--format", help="A Stable32 file holds one pair.")
    ] = "csv",
    pair: Annotated[
        str | None, typer.Option(help="The pair for Stable32 on standard output. [default: the first]")
    ] = None,
    output: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Write files there, one a pair for Stable32.")
    ] = None,
    series: Annotated[
        int | None, typer.Option(help="A series from --list. [default: that of the present set-up]")
    ] = None,
    list_series: Annotated[
        bool, typer.Option("--list", help="List the hat's series: one for each tau0 and wiring.")
    ] = False,
    doubtful: Annotated[
        bool, typer.Option("--doubtful", help="Write instead the readings that were kept apart, as CSV.")
    ] = False,
) -> None:
    """Write archived epochs to standard output. The daemon may be running."""
    config, damage = loaded(path), list[str]()

    def write_from(archive: Reader) -> None:
        """It reads all once before it writes any, so that damage cannot break off a file."""
        found = archive.series(hat, empty_too=doubtful)
        if not found:
            fail(f"--hat: the archive holds no epochs of {hat!r}; the hats are {', '.join(config.hats)}")
        if doubtful:
            deque(_doubtful(archive, found, damage), 0)
            _write(as_doubtful_csv(_doubtful(archive, found, damage)), output, f"{hat}_doubtful.csv")
        elif list_series:
            for one in found:
                print(f"{one.id}: {_extent(one)}, {one.setup}")
        else:
            chosen = _chosen(found, series, config)
            first, end = _bounds(chosen, since, until)
            epochs = partial(archive.epochs, chosen, first, end, damage.append)
            deque(epochs(), 0)
            if file_format == "csv":
                _write(as_csv(chosen, epochs()), output, f"{hat}.csv")
            for row in _rows(chosen, pair, output) if file_format == "stable32" else ():
                name = f"{hat}_{row + 1}_{chosen.topology.pair_names[row]}.dat"
                _write(as_stable32(chosen, row, first, end, epochs()), output, name)

    try:
        _with_archive(archive_folder(path, config), write_from, damage)
    except ArchiveError as error:
        fail(error)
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


def _chosen(found: list[Series], wanted: int | None, config: Config) -> Series:
    if wanted is not None:
        return next((one for one in found if one.id == wanted), None) or fail(
            "--series: no such series; see --list"
        )
    hat = config.hats.get(found[0].hat)
    current = [one for one in found if hat and one.setup == setup_of(hat.plan, hat.wiring)]
    chosen = (current or found)[-1]
    if len(found) > 1 or not current:
        say(f"Note: the hat's set-up has changed, and this is series {chosen.id}; see --list and --series.")
    return chosen


def _bounds(series: Series, since: str | None, until: str | None) -> tuple[int, int]:
    grid = series.grid
    # A time that was printed for an epoch must select it, despite rounding.
    slack = min(2e-6 / grid.tau0, 0.4)
    first = (
        series.first
        if since is None
        else max(math.ceil(grid.position(_time("--since", since)) - slack), series.first)
    )
    end = (
        series.end
        if until is None
        else min(math.floor(grid.position(_time("--until", until)) + slack) + 1, series.end)
    )
    if end <= first:
        say(f"Note: no epochs in that span; the series runs from {_extent(series)}.")
        return series.first, series.first
    return first, end


def _extent(series: Series) -> str:
    return " to ".join(date(series.grid.time(epoch)) for epoch in (series.first, series.end - 1))


def _time(option: str, text: str) -> float:
    time = dates.unix_time(text) if cells.number(text) is None else cells.number(text)
    if time is not None and MJD_RANGE[0] <= time <= MJD_RANGE[1] and cells.number(text):
        return time_of_mjd(time)
    if time is None or not math.isfinite(time):
        fail(f"{option}: {text!r} is not a time; give {TIME_HELP}")
    return time


def _rows(series: Series, pair: str | None, output: Path | None) -> list[int]:
    pairs = series.topology.pair_names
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
