"""What the commands that read a configuration share."""

import importlib.util
import signal
from pathlib import Path
from typing import Annotated

import typer

from tricorn.cli.common import fail, secret_cautions
from tricorn.config.loading import Config, ConfigError, load
from tricorn.config.logbook import without_counters
from tricorn.lookback.results import results_of
from tricorn.lookback.view import ArchivedHat
from tricorn.model.time import TimeSpan
from tricorn.records.analysis import RecordResults, Wanted
from tricorn.storage.mounts import network_file_system
from tricorn_adapters.settings import SettingsError
from tricorn_adapters.transports.zeromq import ZeroMq

ConfigPath = Annotated[
    Path, typer.Argument(metavar="CONFIG", help="The TOML configuration file.", readable=False)
]


def require_posix(command: str) -> None:
    if not (hasattr(signal, "SIGHUP") and importlib.util.find_spec("fcntl")):
        fail(f"tricorn {command} needs Linux or macOS, or WSL on Windows. analyze, check and watch work.")


def loaded(path: Path) -> Config:
    try:
        return load(path)
    except ConfigError as error:
        fail(error)


def archive_folder(path: Path, config: Config) -> Path:
    if config.storage is None:
        fail(f"{path}: storage.path: is missing, so there is no archive")
    return config.storage.path


def archived(path: Path, hat: str | None) -> ArchivedHat:
    try:
        return loaded(path).archived(hat)
    except SettingsError as error:
        fail(f"--{error}" if error.key == "hat" else f"{path}: {error}")


def span_results(
    hat: ArchivedHat, span: TimeSpan, series: int | None, wanted: Wanted, notes: list[str]
) -> RecordResults:
    with hat.viewed(span, series) as view:
        notes += view.notes
        found = results_of(view, wanted)
        if not (found.snapshot.span.epochs or found.snapshot.exclusions):
            fail(view.emptiness)
        return found


def cautions(config: Config) -> list[str]:
    found = [f"no hat uses the source {name}, so it is not read" for name in config.unused_sources]
    found += [
        f"hat {name} has no counter on {pair}, so its steps and exclusions count only where it had one"
        for name, hat in config.hats.items()
        for pair in without_counters(config.logbooks[name], hat.plan.topology)
    ]
    if config.storage is None:
        found.append(
            "without [storage], nothing is archived and a restart empties the windows"
            + ", and repeats the notices" * bool(config.notify)
        )
    elif kind := network_file_system(config.storage.path):
        found.append(f"storage.path is on a network ({kind}), which can damage the archive; use a local disk")
    subscribers = [source.transport for source in config.sources.values()]
    keys = [transport.client_key for transport in subscribers if isinstance(transport, ZeroMq)]
    return found + secret_cautions([config.publish.curve_key, *keys])
