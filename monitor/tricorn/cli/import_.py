"""`tricorn import`: old logs into the archive."""

from pathlib import Path
from typing import Annotated

import typer

from tricorn import blas, memory
from tricorn.cli import reading as read
from tricorn.cli.common import HatOption
from tricorn.cli.configured import ConfigPath, archived, loaded, require_posix
from tricorn.lookback.importing.storing import Imported, imported
from tricorn.publish import happenings, terminal
from tricorn.wording import date, duration

LISTED_EVENTS = 20


@read.with_reading_options
def import_(
    path: ConfigPath,
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...", help="Whatever `tricorn analyze` reads, if it has dates.", readable=False
        ),
    ],
    hat: HatOption = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Say what it would add, and change nothing.")
    ] = False,
    force: Annotated[
        bool,
        typer.Option("--force", help="Import them even if they fail the checks of sense, sign and unit."),
    ] = False,
    *,
    how: read.ReadingOptions,
) -> None:
    """Bring old logs into a hat's archive, and find their events. Stored epochs win. Stop the daemon
    first."""
    require_posix("import")
    reading = how.for_files(files)
    of_hat = archived(path, hat)
    blas.use_one_thread()
    memory.reuse()
    with read.noting() as notes:
        if (storage := loaded(path).storage) and storage.retention:
            notes.append(
                f"by storage.retention, the daemon deletes all but the last {duration(storage.retention)}"
            )
        with read.progress_bars(reading.size >= read.LONG_FROM_BYTES, in_logs=True) as progress:
            found, sensed = imported(of_hat, reading, progress, notes, dry_run=dry_run, forced=force)
    if found:
        terminal.show(*found.assumptions, *_summary(found, dry_run))
    if sensed or not found:
        terminal.show(f"Environment: {sensed} readings {'found' if dry_run else 'added'}")
    if found and found.events:
        terminal.show("", happenings.events(found.events, [], LISTED_EVENTS))


def _summary(found: Imported, dry_run: bool) -> list[str]:
    counts, grid = found.counts, found.grid
    first = counts.last if counts.first is None else counts.first
    would = "would be " * dry_run
    lines = [
        f"Span: {date(grid.time(first))} to {date(grid.time(counts.last))}",
        f"Rows: {counts.rows}, of which {counts.add} {would}added",
        f"Gaps: {counts.gaps}, of {counts.last + 1 - first - counts.rows} epochs in all",
        f"Conflicts: {counts.conflict}"
        + " rows differ from the stored ones, which stay" * bool(counts.conflict),
        f"Phase segments: {counts.segments} {would}started",
    ]
    lines += [f"Left out: {counts.left_out} rows in gaps whose stored sides they do not fit"] * bool(
        counts.left_out
    )
    return [
        *lines,
        "Nothing was changed: this was a dry run." if dry_run else f"Events: {len(found.events)} found",
    ]
