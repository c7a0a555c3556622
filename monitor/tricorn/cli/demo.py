"""`tricorn demo`: the daemon on a simulated lab."""

import logging
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from tricorn.cli.common import fail
from tricorn.cli.configured import require_posix
from tricorn.cli.demo_lab import lab_with_a_past
from tricorn.cli.watch import Screen
from tricorn.config.loading import DEFAULT_HTTP, DEFAULT_ZEROMQ, Config, Publish
from tricorn.daemon.logs import set_up_logging
from tricorn.daemon.process import serve
from tricorn.daemon.service import Daemon
from tricorn.model.topology import FEWEST_CLOCKS, MOST_CLOCKS, TRIANGLE
from tricorn.publish import terminal
from tricorn_adapters.settings import SettingsError, validated

ANY_PORT = {"http": "127.0.0.1:0", "zeromq": "tcp://127.0.0.1:0"}


def demo(
    http: Annotated[str | None, typer.Option(help=f"[default: {DEFAULT_HTTP}, or a free port]")] = None,
    zeromq: Annotated[str | None, typer.Option(help=f"[default: {DEFAULT_ZEROMQ}, or a free port]")] = None,
    clocks: Annotated[
        int, typer.Option(min=FEWEST_CLOCKS, max=MOST_CLOCKS, help="How many clocks the lab has.")
    ] = TRIANGLE,
) -> None:
    """Run the daemon on a simulated lab in which one clock has begun to drift, and another grows noisy."""
    require_posix("demo")
    set_up_logging(logging.WARNING)
    publish = {key: address for key, address in (("http", http), ("zeromq", zeromq)) if address}
    with tempfile.TemporaryDirectory(prefix="tricorn-demo-") as folder:
        raise typer.Exit(_run(*_daemon(lab_with_a_past(clocks, Path(folder)), publish)))


def _run(config: Config, daemon: Daemon) -> int:
    url = daemon.http.url if daemon.http else ""
    print(f"Status page:  {url}/\nMetrics:      {url}/metrics\nSnapshots:    {url}/api/v1/snapshots")
    print(f"ZeroMQ:       {daemon.publisher.address}")
    print("Clock A has begun to drift, and soon B grows noisy. Stop with Ctrl-C.\n", flush=True)
    screen = Screen()

    def show() -> None:
        for results in daemon.fresh_results():
            if results.snapshots and results.snapshots[0].stability:
                screen.show(
                    terminal.overview(results.snapshots[0], "avar", screen.console.width, results.alerts)
                )

    with screen.live:
        return serve(daemon, config, None, show)


def _daemon(lab: Config, publish: dict[str, str]) -> tuple[Config, Daemon]:
    while True:
        try:
            config = replace(lab, publish=validated(Publish, publish))
            return config, Daemon(config)
        except SettingsError as error:
            key = error.key.removeprefix("publish.")
            if key in publish or key not in ANY_PORT:
                fail(f"--{key}: {error.message}")
            publish[key] = ANY_PORT[key]
