"""`tricorn run`: the daemon."""

import logging

import typer

from tricorn.cli.common import fail
from tricorn.cli.configured import ConfigPath, cautions, loaded, require_posix
from tricorn.daemon.logs import set_up_logging
from tricorn.daemon.process import serve
from tricorn.daemon.service import Daemon
from tricorn.storage.format import ArchiveError
from tricorn_adapters.settings import SettingsError

log = logging.getLogger(__name__)


def run(path: ConfigPath) -> None:
    """Run the daemon until SIGINT or SIGTERM. SIGHUP reloads the rules, the logbook and the exclusions."""
    require_posix("run")
    config = loaded(path)
    set_up_logging()
    try:
        daemon = Daemon(config)
    except (SettingsError, ArchiveError) as error:
        fail(f"{path}: {error}")
    for caution in cautions(config):
        log.warning("%s", caution)
    raise typer.Exit(serve(daemon, config, path))
