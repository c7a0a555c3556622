"""`tricorn demo`: the daemon on a simulated lab."""

import logging
import tomllib
from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from tricorn.cli.common import fail
from tricorn.cli.watch import Screen
from tricorn.config.loading import DEFAULT_HTTP, DEFAULT_ZEROMQ, Config, from_table
from tricorn.daemon.logs import set_up_logging
from tricorn.daemon.process import serve
from tricorn.daemon.service import Daemon
from tricorn.publish import terminal
from tricorn_adapters.settings import SettingsError

ANY_PORT = {"http": "127.0.0.1:0", "zeromq": "tcp://127.0.0.1:0"}


def demo(
    http: Annotated[str | None, typer.Option(help=f"[default: {DEFAULT_HTTP}, or a free port]")] = None,
    zeromq: Annotated[str | None, typer.Option(help=f"[default: {DEFAULT_ZEROMQ}, or a free port]")] = None,
) -> None:
    """Run the daemon on a simulated lab with a day of history. After 40 s, one clock starts to misbehave."""
    set_up_logging(logging.WARNING)
    config, daemon = _daemon(
        {key: address for key, address in (("http", http), ("zeromq", zeromq)) if address}
    )
    url = daemon.http.url if daemon.http else ""
    print(f"Status page:  {url}/\nMetrics:      {url}/metrics\nSnapshots:    {url}/api/v1/snapshots")
    print(f"ZeroMQ:       {daemon.publisher.address}\nWatch clock B. Stop with Ctrl-C.\n", flush=True)
    screen = Screen()

    def show() -> None:
        for results in daemon.results():
            if results.snapshots and results.snapshots[0].stability:
                screen.show(
                    terminal.overview(results.snapshots[0], "avar", screen.console.width, results.alerts)
                )

    with screen.live:
        raise typer.Exit(serve(daemon, config, None, show))


def _daemon(publish: dict[str, str]) -> tuple[Config, Daemon]:
    table = tomllib.loads((files("tricorn.cli") / "demo.toml").read_text())
    while True:
        try:
            config = from_table(table | {"publish": publish}, Path())
            return config, Daemon(config)
        except SettingsError as error:
            key = error.key.removeprefix("publish.")
            if key in publish or key not in ANY_PORT:
                fail(f"--{key}: {error.message}")
            publish[key] = ANY_PORT[key]
