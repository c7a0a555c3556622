"""The daemon as a process: signals, reloading, systemd, and the exit status."""

import gc
import logging
import signal
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue

import scipy.linalg
import scipy.special  # noqa: F401 - otherwise their first use would load them, perhaps amid an upgrade

from tricorn import blas
from tricorn.config.loading import Config, ConfigError, check_rule, load
from tricorn.daemon.service import Daemon
from tricorn.daemon.systemd import Notifier
from tricorn.wording import date
from tricorn_adapters.settings import SettingsError

log = logging.getLogger(__name__)

# With Python's default of 5 ms, one busy source would slow every other thread's numpy calls a hundredfold.
SWITCH_INTERVAL = 0.001
# New objects. A Snapshot has thousands and no cycles, so the default of 700 collects in vain all the time.
COLLECT_AFTER = 30_000


def serve(
    daemon: Daemon, config: Config, path: Path | None, each_second: Callable[[], None] | None = None
) -> int:
    """Runs until SIGINT or SIGTERM, and returns the exit status. SIGHUP rereads `path`."""
    # Unlike an Event, it is safe to use in a signal handler.
    received = SimpleQueue[int]()
    for number in (signal.SIGINT, signal.SIGTERM, *([signal.SIGHUP] if path else [])):
        signal.signal(number, lambda number, _: received.put(number))
    blas.use_one_thread()
    sys.setswitchinterval(SWITCH_INTERVAL)
    # What is loaded by now lives for good, so the collector need not walk it again and again.
    gc.freeze()
    gc.set_threshold(COLLECT_AFTER)
    notifier = Notifier()
    daemon.start()
    addresses = [daemon.http.url if daemon.http else None, daemon.publisher.address]
    log.info("publishing on %s", " and ".join(filter(None, addresses)) or "nothing")
    notifier.send("READY=1")
    next_second = 0.0
    try:
        while daemon.healthy():
            daemon.tick()
            if time.monotonic() >= next_second:
                next_second = time.monotonic() + 1
                notifier.send("WATCHDOG=1")
                if each_second:
                    each_second()
            with suppress(Empty):
                if received.get(timeout=daemon.tick_every) != signal.SIGHUP or path is None:
                    return 0
                _reload(daemon, config, path)
        log.critical("an internal task has died or is stuck; ending, so that no stale result stays on show")
        return 1
    finally:
        notifier.send("STOPPING=1")
        daemon.stop()
        log.info("stopped")


def _reload(daemon: Daemon, running: Config, path: Path) -> None:
    try:
        fresh = load(path)
        for name in filter(fresh.hats.__contains__, running.hats):
            if fresh.hats[name].wiring.renamed != running.hats[name].wiring.renamed:
                raise ConfigError(f"{path}: hats.{name}.renamed: has changed, which takes a restart")
        for name, rule in fresh.rules.items():
            try:
                check_rule(rule, [hat.plan for hat in running.hats.values()])
            except SettingsError as error:
                raise ConfigError(f"{path}: {error.under(f'alerts.{name}')} (in the running hats)") from None
    except ConfigError as error:
        log.error("the old alert rules stay in force, and the old logbook and exclusions: %s", error)
        return
    daemon.reload(fresh)
    log.info("reloaded the alert rules: %s", ", ".join(fresh.rules))
    for name in filter(fresh.hats.__contains__, running.hats):
        for one in fresh.logbooks[name].exclusions:
            log.info("hat %s excludes %s to %s: %s", name, date(one.from_), date(one.to), one.note)
        for entry in fresh.logbooks[name].entries[-1:]:
            log.info("the logbook of hat %s ends at %s: %s", name, date(entry.at), entry.note)
    if any(
        getattr(fresh, part) != getattr(running, part)
        for part in ("publish", "storage", "sources", "hats", "notify")
    ):
        log.warning("changes outside [alerts], logbook and exclude take effect at the next start")
