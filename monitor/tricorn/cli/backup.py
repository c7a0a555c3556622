"""`tricorn backup`: a copy of the archive, also while the daemon writes to it."""

import os
import tempfile
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from tricorn.cli.common import fail, say
from tricorn.cli.configured import ConfigPath, archive_folder, loaded
from tricorn.storage.format import FILE_NAME, ArchiveError
from tricorn.storage.reader import Reader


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
        with closing(Reader(folder)) as archive:
            target.parent.mkdir(parents=True, exist_ok=True)
            # Under another name until it is whole, so that a failure leaves nothing that looks like a backup.
            with tempfile.TemporaryDirectory(prefix=".unfinished-", dir=target.parent) as scratch:
                archive.copy_to(copy := Path(scratch, FILE_NAME))
                with copy.open("rb+") as file:
                    os.fsync(file.fileno())
                copy.rename(target)
    except ArchiveError as error:
        fail(error)
    except OSError as error:
        fail(f"{target}: {error.strerror}")
    say(f"Wrote {target}")
