"""What the commands share."""

import os
import stat
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Literal, NoReturn

import typer

from tricorn.model.topology import checked_clocks
from tricorn.wording import printable
from tricorn_adapters.settings import seconds

BAD_INPUT = 2

StatisticOption = Annotated[
    Literal["adev", "mdev", "tdev", "hdev", "pdev", "mtie"], typer.Option(help="The statistic to tabulate.")
]


def say(message: object) -> None:
    print(printable(str(message)), file=sys.stderr)


def fail(message: object) -> NoReturn:
    say(message)
    raise typer.Exit(BAD_INPUT)


def secret_cautions(paths: Iterable[Path | None]) -> list[str]:
    """For each secret key that others than its owner can read. One that is missing fails where it is used."""
    exposed = []
    # Windows keeps no such permissions.
    for path in filter(None, paths) if os.name == "posix" else ():
        with suppress(OSError):
            exposed += [path] * bool(path.stat().st_mode & (stat.S_IRGRP | stat.S_IROTH))
    return [f"other users can read the secret key {path}; protect it with chmod 600" for path in exposed]


def duration_of(option: str, text: str | None) -> float | None:
    try:
        value = None if text is None else seconds(text)
    except ValueError as error:
        fail(f"{option}: {error}")
    if value is not None and value <= 0:
        fail(f"{option}: must be above 0")
    return value


def clocks_of(text: str | None) -> tuple[str, ...] | None:
    try:
        return None if text is None else checked_clocks(tuple(name.strip() for name in text.split(",")))
    except ValueError as error:
        fail(f"--clocks: {error}, as in --clocks H1,H2,Cs")
