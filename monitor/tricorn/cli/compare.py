"""`tricorn compare`: one span of the archive against another."""

import sys
from dataclasses import replace
from typing import Annotated

import typer
from pydantic_core import to_json

from tricorn import blas
from tricorn.cli.common import DeviationOption, HatOption, span_of, taus_of, variance_for
from tricorn.cli.configured import ConfigPath, archived, span_results
from tricorn.cli.reading import noting
from tricorn.lookback.compare import compared
from tricorn.model.plan import USUAL_STATISTICS, checked_statistics
from tricorn.publish import past_tables, tables, terminal
from tricorn.records.analysis import Wanted
from tricorn.spans import SPAN_HELP


def compare(
    path: ConfigPath,
    first: Annotated[str, typer.Argument(metavar="SPAN", help=f"The one to compare with: {SPAN_HELP}.")],
    second: Annotated[str, typer.Argument(metavar="SPAN", help="The one in question.")],
    hat: HatOption = None,
    statistic: DeviationOption = "adev",
    taus: Annotated[
        str | None, typer.Option(help="octave, decade, or a list such as 1,100,1h. [default: the hat's]")
    ] = None,
    json: Annotated[bool, typer.Option("--json", help="Print the ratios of all statistics as JSON.")] = False,
) -> None:
    """Give each clock's deviation in the second span over that in the first, and say what has changed."""
    spans, of_hat, variance = (
        [span_of(one, option="SPAN") for one in (first, second)],
        archived(path, hat),
        variance_for(statistic),
    )
    wanted = Wanted(
        checked_statistics([*USUAL_STATISTICS, variance]), taus=None if taus is None else taus_of(taus)
    )
    blas.use_one_thread()
    with noting() as notes:
        old = span_results(of_hat, spans[0], None, wanted, notes).snapshot
        new = span_results(of_hat, spans[1], None, replace(wanted, suggested=old.reference), notes).snapshot
    comparison = compared(old, new, variance)
    if json:
        sys.stdout.buffer.write(to_json(comparison.stability) + b"\n")
        return
    lines = [f"{title} span: {tables.span_of(one)}" for title, one in (("First", old), ("Second", new))]
    terminal.show(
        *lines,
        "",
        past_tables.ratios(comparison, variance),
        past_tables.drift_changes(comparison),
        *comparison.summary,
    )
