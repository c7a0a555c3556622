"""The commands that set up and run a lab: check, probe and run."""

import logging
from typing import Annotated

import typer
from rich.console import Console

import tricorn.daemon.probe
from tricorn.cli.common import ConfigPath, duration_of, fail, loaded, say, secret_cautions
from tricorn.config.cost import archive_bytes_per_day, memory_bytes
from tricorn.config.loading import Config
from tricorn.daemon.logs import set_up_logging
from tricorn.daemon.process import serve
from tricorn.daemon.service import Daemon
from tricorn.publish import tables, terminal
from tricorn.storage.format import ArchiveError
from tricorn.wording import duration
from tricorn_adapters.settings import SettingsError
from tricorn_adapters.transports.zeromq import ZeroMq

log = logging.getLogger(__name__)


def run(path: ConfigPath) -> None:
    """Run the daemon until SIGINT or SIGTERM. SIGHUP reloads the alert rules."""
    config = loaded(path)
    set_up_logging()
    try:
        daemon = Daemon(config)
    except (SettingsError, ArchiveError) as error:
        fail(f"{path}: {error}")
    for caution in _cautions(config):
        log.warning("%s", caution)
    raise typer.Exit(serve(daemon, config, path))


def check(path: ConfigPath) -> None:
    """Validate a configuration without touching an instrument, and print what it will need."""
    config = loaded(path)
    plans = [hat.plan for hat in config.hats.values()]
    print(f"{path} is valid.")
    for plan in plans:
        windows = ", ".join(duration(plan.seconds(length)) for length in plan.windows)
        clocks, tau0 = ", ".join(plan.shape.clocks), duration(plan.tau0)
        print(f"Hat {plan.name}: clocks {clocks}; tau0 {tau0}; windows {windows}")
    print(f"Alert rules: {', '.join(name for name, rule in config.rules.items() if rule.enabled) or 'none'}")
    print(f"Expected memory: about {_size(memory_bytes(plans))}")
    daily = archive_bytes_per_day(plans) if config.storage else 0
    growth = f"at most {_size(daily)} a day, {_size(365 * daily)} a year" if daily else "none"
    print(f"Expected disk use: {growth}")
    for caution in _cautions(config):
        print(f"Note: {caution}")


def probe(
    path: ConfigPath,
    seconds: Annotated[
        str | None, typer.Option(help="The longest time to listen. [default: 30 epochs, from 10 s]")
    ] = None,
) -> None:
    """Read each source briefly and diagnose the wiring. Exits with 1 on a fault. Stop the daemon first."""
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


def _cautions(config: Config) -> list[str]:
    cautions = [f"no hat uses the source {name}, so it is not read" for name in config.unused_sources]
    if config.storage is None:
        cautions.append("without [storage], nothing is archived and a restart empties the windows")
    subscribers = [source.transport for source in config.sources.values()]
    keys = [transport.client_key for transport in subscribers if isinstance(transport, ZeroMq)]
    return cautions + secret_cautions([config.publish.curve_key, *keys])


def _size(size: float) -> str:
    return f"{size / 1e9:.3g} GB" if size >= 999.5e6 else f"{size / 1e6:.3g} MB"
