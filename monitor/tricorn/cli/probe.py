"""`tricorn probe`: a short look at the sources."""

import logging
from typing import Annotated

import typer
from rich.console import Console

import tricorn.daemon.probe
from tricorn.cli.common import duration_of, say
from tricorn.cli.configured import ConfigPath, loaded, require_posix
from tricorn.daemon.logs import set_up_logging
from tricorn.publish import tables, terminal


def probe(
    path: ConfigPath,
    seconds: Annotated[
        str | None, typer.Option(help="The longest time to listen. [default: 30 epochs, from 10 s]")
    ] = None,
) -> None:
    """Read each source briefly and diagnose the wiring. Exits with 1 on a fault. Stop the daemon first."""
    require_posix("probe")
    config = loaded(path)
    longest = max(hat.plan.tau0 for hat in config.hats.values())
    patience = duration_of("--seconds", seconds) or max(10.0, 30 * longest)
    set_up_logging(logging.ERROR)
    say(f"Listening for up to {patience:g} s.")
    diagnosis = tricorn.daemon.probe.probe(config, patience)
    Console().print(terminal.rendered(tables.sources(diagnosis.sources)))
    for sentence in (*diagnosis.findings, *diagnosis.faults):
        print(terminal.plain(sentence).plain)
    raise typer.Exit(1 if diagnosis.faults else 0)
