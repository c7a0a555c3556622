"""`tricorn backup`: a copy of the archive, also while the daemon writes to it."""

import os
import tempfile
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from tricorn.cli.common import fail, say
from tricorn.cli.configured import ConfigPath, archive_folder, loaded
from tricorn.storage.format import FILE_NAME, ArchiveError, DamagedArchive
from tricorn.storage.reader import Reader
from tricorn.storage.salvage import salvage


def backup(
    path: ConfigPath,
    target: Annotated[
        Path,
        typer.Argument(
            metavar="TARGET",
            help=f"A new file, such as march.sqlite, or a folder for {FILE_NAME}.",
            readable=False,
        ),
    ],
) -> None:
    """Copy the archive as it is at this moment. The daemon may be running."""
    folder = archive_folder(path, loaded(path))
    try:
        if target.is_dir() or not (target.suffix or target.exists()):
            target /= FILE_NAME
        if target.exists():
            fail(f"{target} exists, and is left as it is; choose another name")
        target.parent.mkdir(parents=True, exist_ok=True)
        # Under another name until it is whole, so that a failure leaves nothing that looks like a backup.
        with tempfile.TemporaryDirectory(prefix=".unfinished-", dir=target.parent) as scratch:
            damage = _copy(folder, copy := Path(scratch, FILE_NAME))
            _sync(copy)
            copy.rename(target)
        # Else a power cut could undo the new name. Windows cannot open a folder.
        if os.name == "posix":
            _sync(target.parent)
    except ArchiveError as error:
        fail(error)
    except OSError as error:
        fail(f"{target}: {error.strerror}")
    for line in (*damage, f"Wrote {target}"):
        say(line)
    raise typer.Exit(1 if damage else 0)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _copy(folder: Path, copy: Path) -> list[str]:
    """It says what is damaged."""
    try:
        with closing(Reader(folder)) as archive:
            archive.verify_all()
            archive.copy_to(copy)
    except DamagedArchive as error:
        copy.unlink(missing_ok=True)
        lost = [f"Left out: {one}" for one in salvage(folder, copy)]
        return [f"{error.finding}. The copy holds only what could still be read.", *lost]
    return []
