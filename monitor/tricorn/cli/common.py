"""What the commands share."""

import math
import os
import stat
import sys
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Literal, NoReturn, TypeVar

import typer

from tricorn.model.plan import MOST_TAUS, SPACINGS, Spacing, variance_of
from tricorn.model.snapshot import STATISTICS, Statistic
from tricorn.model.time import TimeSpan
from tricorn.model.topology import checked_clocks
from tricorn.spans import SPAN_HELP, TIME_HELP, span_in, time_in
from tricorn.wording import printable
from tricorn_adapters.settings import seconds

BAD_INPUT = 2
Value = TypeVar("Value")

StatisticOption = Annotated[
    Literal["adev", "mdev", "tdev", "hdev", "pdev", "mtie"], typer.Option(help="The statistic to tabulate.")
]
DeviationOption = Annotated[
    Literal["adev", "mdev", "tdev", "hdev", "pdev"], typer.Option(help="The statistic to tabulate.")
]
HatOption = Annotated[str | None, typer.Option(help="The hat's name. [default: the only one]")]
SpanOption = Annotated[str | None, typer.Option(help=f"Of the archive: {SPAN_HELP}. [default: all]")]
SinceOption = Annotated[str | None, typer.Option(help=f"The first time to include: {TIME_HELP}.")]
UntilOption = Annotated[str | None, typer.Option(help="The last time to include.")]
SeriesOption = Annotated[
    int | None, typer.Option(help="Only this series of `export --list`. [default: all that fit together]")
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
    value = None if text is None else _read(option, seconds, text)
    if value is not None and value <= 0:
        fail(f"{option}: must be above 0")
    return value


def clocks_of(text: str | None) -> tuple[str, ...] | None:
    try:
        return None if text is None else checked_clocks(tuple(name.strip() for name in text.split(",")))
    except ValueError as error:
        fail(f"--clocks: {error}, as in --clocks H1,H2,Cs")


def taus_of(text: str) -> list[float] | Spacing:
    if spacing := next((one for one in SPACINGS if one == text), None):
        return spacing
    if text.count(",") >= MOST_TAUS:
        fail(f"--taus: list at most {MOST_TAUS}")
    return [duration_of("--taus", tau) or 0.0 for tau in text.split(",")]


def variance_for(deviation: str) -> Statistic:
    return next(name for name in STATISTICS if name == variance_of(deviation))


def span_of(
    span: str | None, since: str | None = None, until: str | None = None, option: str = "--span"
) -> TimeSpan:
    if span is None:
        ends = (("--since", since, -math.inf), ("--until", until, math.inf))
        return TimeSpan(
            *(open_end if text is None else _read(name, time_in, text) for name, text, open_end in ends)
        )
    if (since, until) != (None, None):
        fail("--span: give either that, or --since and --until")
    return _read(option, span_in, span)


def _read(option: str, read: Callable[[str], Value], text: str) -> Value:
    try:
        return read(text)
    except ValueError as error:
        fail(f"{option}: {error}")
