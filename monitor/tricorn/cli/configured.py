"""What the commands that read a configuration share."""

import importlib.util
import signal
from pathlib import Path
from typing import Annotated

import typer

from tricorn.cli.common import fail, secret_cautions
from tricorn.config.loading import Config, ConfigError, load
from tricorn.storage.mounts import network_file_system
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


def cautions(config: Config) -> list[str]:
    found = [f"no hat uses the source {name}, so it is not read" for name in config.unused_sources]
    if config.storage is None:
        found.append("without [storage], nothing is archived and a restart empties the windows")
    elif kind := network_file_system(config.storage.path):
        found.append(f"storage.path is on a network ({kind}), which can damage the archive; use a local disk")
    subscribers = [source.transport for source in config.sources.values()]
    keys = [transport.client_key for transport in subscribers if isinstance(transport, ZeroMq)]
    return found + secret_cautions([config.publish.curve_key, *keys])
