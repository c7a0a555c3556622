"""`tricorn demo`: the daemon on a simulated lab."""

import logging
import tomllib
from importlib.resources import files
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from tricorn.cli.common import fail
from tricorn.cli.configured import require_posix
from tricorn.cli.watch import Screen
from tricorn.config.loading import DEFAULT_HTTP, DEFAULT_ZEROMQ, Config, from_table
from tricorn.daemon.logs import set_up_logging
from tricorn.daemon.process import serve
from tricorn.daemon.service import Daemon
from tricorn.model.topology import FEWEST_CLOCKS, MOST_CLOCKS, TRIANGLE, default_names
from tricorn.publish import terminal
from tricorn_adapters.settings import SettingsError

ANY_PORT = {"http": "127.0.0.1:0", "zeromq": "tcp://127.0.0.1:0"}
FURTHER_WHITE_FM, FLICKER_FM, PAIR_LIMIT = (3e-14, 2e-12), 3e-15, 1.3e-13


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
    config, daemon = _daemon(
        _lab(clocks), {key: address for key, address in (("http", http), ("zeromq", zeromq)) if address}
    )
    url = daemon.http.url if daemon.http else ""
    print(f"Status page:  {url}/\nMetrics:      {url}/metrics\nSnapshots:    {url}/api/v1/snapshots")
    print(f"ZeroMQ:       {daemon.publisher.address}")
    print("Clock A has begun to drift, and in 40 s B grows noisy. Stop with Ctrl-C.\n", flush=True)
    screen = Screen()

    def show() -> None:
        for results in daemon.fresh_results():
            if results.snapshots and results.snapshots[0].stability:
                screen.show(
                    terminal.overview(results.snapshots[0], "avar", screen.console.width, results.alerts)
                )

    with screen.live:
        raise typer.Exit(serve(daemon, config, None, show))


def _lab(count: int) -> dict[str, Any]:
    """Up to three clocks are measured in pairs, and more by a multichannel comparator."""
    table = tomllib.loads((files("tricorn.cli") / "demo.toml").read_text())
    source, hat, names = table["sources"]["lab"], table["hats"]["demo"], default_names(count)
    levels = np.geomspace(*FURTHER_WHITE_FM, count)[:-TRIANGLE].tolist()
    further = [
        {"white_fm": level, "flicker_fm": FLICKER_FM / (1 + place % 4)} for place, level in enumerate(levels)
    ]
    source["clocks"] = dict(zip(names, [*source["clocks"].values(), *further], strict=False))
    hat["clocks"] = names
    if count > TRIANGLE:
        source["measure"], hat["pairs"], hat["phases"] = "phases", (), {name: f"lab.{name}" for name in names}
    elif count < TRIANGLE:
        # The limit is then the pair's, which holds the noise of A too.
        hat["pairs"], table["alerts"]["noisy_B"]["limit"] = hat["pairs"][:1], PAIR_LIMIT
    return table


def _daemon(table: dict[str, Any], publish: dict[str, str]) -> tuple[Config, Daemon]:
    while True:
        try:
            config = from_table(table | {"publish": publish}, Path())
            return config, Daemon(config)
        except SettingsError as error:
            key = error.key.removeprefix("publish.")
            if key in publish or key not in ANY_PORT:
                fail(f"--{key}: {error.message}")
            publish[key] = ANY_PORT[key]
