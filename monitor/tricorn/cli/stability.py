"""`tricorn stability`: each clock's deviation at one tau, day by day."""

import sys
from contextlib import closing
from typing import Annotated

import typer
from pydantic_core import to_json

from tricorn import blas
from tricorn.cli.common import (
    DeviationOption,
    HatOption,
    SinceOption,
    SpanOption,
    UntilOption,
    duration_of,
    fail,
    span_of,
    variance_for,
)
from tricorn.cli.configured import ConfigPath, archived
from tricorn.cli.reading import noting, progress_bars
from tricorn.lookback.over_time import measured, period_for, periods
from tricorn.model.lookback import OverTime
from tricorn.publish import past_tables, terminal
from tricorn.storage.reader import Reader


def stability(
    path: ConfigPath,
    tau: Annotated[str, typer.Option(help="Such as 1000 or 1h.")],
    hat: HatOption = None,
    statistic: DeviationOption = "adev",
    every: Annotated[
        str | None, typer.Option(help="The length of a period. [default: a day, or as many as hold 8 taus]")
    ] = None,
    span: SpanOption = None,
    since: SinceOption = None,
    until: UntilOption = None,
    json: Annotated[bool, typer.Option("--json", help="Print JSON in place of the table.")] = False,
) -> None:
    """Give each clock's deviation at one tau for each day of the archive, with its limits."""
    of_hat, within, variance = archived(path, hat), span_of(span, since, until), variance_for(statistic)
    seconds, found = duration_of("--tau", tau) or 0.0, []
    blas.use_one_thread()
    with noting(), closing(Reader(of_hat.folder)) as archive, progress_bars(True) as progress:
        length = period_for(of_hat, seconds, duration_of("--every", every))
        if not (spans := [view.span for view in periods(of_hat, archive, within, length)]):
            fail(of_hat.view(archive, within).emptiness)
        advance = progress("Analysing", len(spans))
        for one in reversed(spans):
            found.append(measured(of_hat, one, seconds, variance))
            advance(1)
    over_time = OverTime(statistic=variance, tau=seconds, every=length, periods=[*filter(None, found)])
    if json:
        sys.stdout.buffer.write(to_json(over_time) + b"\n")
    else:
        terminal.show(past_tables.over_time(over_time))
