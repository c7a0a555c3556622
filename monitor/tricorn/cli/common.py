"""What the commands share."""

import sys
from pathlib import Path
from typing import Annotated, Literal, NoReturn

import typer

from tricorn.config.loading import Config, ConfigError, load
from tricorn.publish.terminal import plain
from tricorn_adapters.settings import seconds

BAD_INPUT = 2

ConfigPath = Annotated[
    Path, typer.Argument(metavar="CONFIG", help="The TOML configuration file.", readable=False)
]
StatisticOption = Annotated[
    Literal["adev", "mdev", "tdev", "hdev"], typer.Option(help="The deviation to tabulate.")
]


def say(message: object) -> None:
    print(plain(str(message)).plain, file=sys.stderr)


def fail(message: object) -> NoReturn:
    say(message)
    raise typer.Exit(BAD_INPUT)


def loaded(path: Path) -> Config:
    try:
        return load(path)
    except ConfigError as error:
        fail(error)


def duration_of(option: str, text: str | None) -> float | None:
    try:
        value = None if text is None else seconds(text)
    except ValueError as error:
        fail(f"{option}: {error}")
    if value is not None and value <= 0:
        fail(f"{option}: must be above 0")
    return value


def variance_of(deviation: str) -> str:
    return f"{deviation[0]}var"
