"""The daemon: builds its parts, runs their threads, and watches over them."""

import errno
import logging
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from typing import Any

from tricorn import memory
from tricorn.config.loading import Config, WiredHat
from tricorn.daemon.clock import now
from tricorn.daemon.logs import log_alert
from tricorn.daemon.notices import senders_for
from tricorn.daemon.queries import Queries
from tricorn.daemon.reader import SourceReader
from tricorn.daemon.recall import KEPT_NOTICES, latest_notices
from tricorn.daemon.runner import LONGEST_WAIT, HatRunner
from tricorn.engine.alerts.book import Alerting
from tricorn.engine.alerts.rule import Evidence
from tricorn.lookback.traces import MOST_READ
from tricorn.model.alert import Alert
from tricorn.model.time import TimeSpan
from tricorn.model.timescale import Offsets
from tricorn.model.traces import SignalChoice, Traces
from tricorn.publish.http import HttpServer
from tricorn.publish.routes import routes
from tricorn.publish.status import ArchiveStatus, Results, Status
from tricorn.publish.zeromq import HEARTBEAT_EVERY, REPEAT_ALERTS_EVERY, Publisher
from tricorn.storage.reader import Reader
from tricorn.storage.record import HatRecord
from tricorn.storage.succession import consequences
from tricorn.storage.writer import Writer
from tricorn_adapters.settings import SettingsError

log = logging.getLogger(__name__)

VERSION = version("tricorn")
# No single step of the analysis takes more than a second or so.
STUCK_AFTER = 60.0
# Time-outs are noticed within so many seconds. Both divide the time between heartbeats.
QUICK_TICK, USUAL_TICK = 0.2, 0.5


class Daemon:
    def __init__(self, config: Config) -> None:
        """Raises ArchiveError or SettingsError if it must not start, before anything is written."""
        self._config, self._started = config, time.time()
        self._stopping, self._wake = threading.Event(), threading.Event()
        self._called: set[str] = set()
        self._vital: list[threading.Thread] = []
        self._source_threads: list[threading.Thread] = []
        self._stepped = time.monotonic()
        self._next_heartbeat = self._next_repeat = 0.0
        with ExitStack() as undo:
            self._writer = self._claim_archive(undo)
            self._archive = Reader(config.storage.path) if config.storage else None
            if self._archive:
                undo.callback(self._archive.close)
                self._archive.check_structure()
            self.past = undo.enter_context(closing(Queries(lambda: self._config)))
            self._bind(undo)
            self._build()
            self._undo = undo.pop_all()

    def _claim_archive(self, undo: ExitStack) -> Writer | None:
        if self._config.storage is None:
            return None
        writer = Writer(self._config.storage.path, self._config.kept_epochs)
        writer.claim()
        undo.callback(writer.release)
        return writer

    def _bind(self, undo: ExitStack) -> None:
        publish, key, address = self._config.publish, "zeromq", self._config.publish.zeromq
        try:
            self.publisher = Publisher(publish.zeromq or None, publish.curve_key, publish.curve_clients)
            undo.callback(self.publisher.close)
            key, address = "http", publish.http
            self.http = HttpServer(publish.http, routes(self, publish.metrics)) if publish.http else None
        except OSError as error:
            fix = "; stop the program that has it, or choose another port" * (error.errno == errno.EADDRINUSE)
            raise SettingsError(
                f"publish.{key}", f"cannot listen on {address}: {error.strerror}{fix}"
            ) from None
        if self.http:
            undo.callback(self.http.server_close)

    def _build(self) -> None:
        config, archive, writer = self._config, self._archive, self._writer
        self._senders = senders_for(config.notify, archive, writer) if config.notify else []
        self._hats = {
            name: HatRunner(
                name,
                config,
                _record(archive, hat) if archive else None,
                self.publisher,
                writer,
                partial(self._call, name),
                self._announce,
            )
            for name, hat in config.hats.items()
        }
        self._alerts = Alerting(None, config.rules, archive.alerts("") if archive else ())
        self._own = Results(
            None,
            self._alerts.states,
            alerts=tuple(self._alerts.firing),
            notices=latest_notices(archive, "") if archive else (),
        )
        shared: dict[str, Any] = {}
        self._sources = {
            name: SourceReader(
                name,
                config,
                [self._hats[hat].inlet for hat in config.hats_of(name)],
                shared,
                self._stopping,
                self._archive_is_busy,
            )
            for name in config.sources
        }

    def start(self) -> None:
        self._vital = [_started("analysis", self._analyse)]
        if self._writer and self._config.storage:
            self._vital.append(
                _started("archive", partial(self._writer.run, self._config.storage.commit_every))
            )
        self._vital += [_started(f"notices {one.receiver.name}", one.run) for one in self._senders]
        if self.http:
            self._vital.append(_started("http", partial(self.http.serve_forever, 3.0)))
        self._source_threads = [
            _started(f"source {name}", source.run) for name, source in self._sources.items()
        ]

    @property
    def tick_every(self) -> float:
        return QUICK_TICK if self._config.publish.every < 2 * USUAL_TICK else USUAL_TICK

    def tick(self) -> None:
        moment = time.monotonic()
        for hat in self._hats.values():
            hat.tick()
        if moment >= self._next_heartbeat:
            self._watch_the_archive()
            self._next_heartbeat = moment + HEARTBEAT_EVERY
            firing = [alert for results in self.results() for alert in results.alerts]
            self.publisher.heartbeat(time.time(), self._started, len(firing))
            if moment >= self._next_repeat:
                self._next_repeat = moment + REPEAT_ALERTS_EVERY
                for alert in firing:
                    self.publisher.alert(alert)

    def _watch_the_archive(self) -> None:
        writer = self._writer
        evidence = (
            Evidence(None, archive_error=writer.fault(), archive_untried=writer.untried)
            if writer
            else Evidence(None)
        )
        if (notices := self._alerts.update(evidence, now())) and writer:
            writer.set_alerts("", self._alerts.firing, notices)
        self._announce(notices)
        kept = (*self._own.notices, *notices)[-KEPT_NOTICES:]
        self._own = Results(None, self._alerts.states, alerts=tuple(self._alerts.firing), notices=kept)

    def _announce(self, notices: list[Alert]) -> None:
        for alert in notices:
            self.publisher.alert(alert)
            log_alert(alert)
        for sender in self._senders:
            sender.add(notices)

    def stop(self) -> None:
        self._stopping.set()
        self._wake.set()
        deadline = time.monotonic() + 3
        for thread in self._source_threads:
            thread.join(max(deadline - time.monotonic(), 0))
        for hat in self._hats.values():
            hat.inlet.stop()
        threads = {thread.name: thread for thread in self._vital}
        threads["analysis"].join(10)
        for sender in self._senders:
            sender.stop()
        deadline = time.monotonic() + 3
        for sender in self._senders:
            threads[f"notices {sender.receiver.name}"].join(max(deadline - time.monotonic(), 0))
        if self._writer:
            self._writer.stop()
            threads["archive"].join(20)
        if self.http and threads["http"].is_alive():
            self.http.shutdown()
        self._undo.close()

    def reload(self, fresh: Config) -> None:
        """Takes its rules and logbooks. From the thread that calls `tick`."""
        self._alerts.set_rules(fresh.rules)
        self._config = replace(
            self._config, rules=fresh.rules, logbooks=self._config.logbooks | fresh.logbooks
        )
        for name, hat in self._hats.items():
            hat.give(self._config.settings_for(name))

    def healthy(self) -> bool:
        return (
            all(thread.is_alive() for thread in self._vital)
            and time.monotonic() < self._stepped + STUCK_AFTER
        )

    def ready(self) -> bool:
        return not any(hat.restoring for hat in self._hats.values())

    def results(self) -> list[Results]:
        return [*(hat.results for hat in self._hats.values()), self._own] if self.healthy() else []

    def fresh_results(self) -> list[Results]:
        deadline, is_running = time.monotonic() + LONGEST_WAIT, self.healthy() and not self._stopping.is_set()
        for is_fresh in [hat.watch() for hat in self._hats.values() if is_running]:
            is_fresh.wait(max(deadline - time.monotonic(), 0.0))
        return self.results()

    @property
    def has_archive(self) -> bool:
        return self._writer is not None

    def traces(
        self, hat: str, span: TimeSpan, choice: SignalChoice, points: int, *, is_window: bool
    ) -> Traces:
        """The memory is up to date, and the archive is quick however long the span is."""
        first, end = (runner := self._hats[hat]).within(span)
        is_short = (end - first) * len(self._config.hats[hat].plan.topology.row_names) <= MOST_READ
        if self._writer is None or (is_window and (is_short or self._writer.fault())):
            return runner.traces(span, choice, points)
        return self.past.traces(hat, span, None, choice, points)

    def room_traces(self, hat: str, span: TimeSpan, points: int, *, is_window: bool) -> Traces | None:
        if self._writer is None or is_window:
            return self._hats[hat].ask(lambda running: running.room.traces(span, points))
        return self.past.room_traces(hat, span, points)

    def offsets(self, hat: str, span: TimeSpan) -> Offsets:
        return self.past.offsets(hat, span) if self._writer else self._hats[hat].offsets(span)

    def status(self) -> Status:
        writer = self._writer
        return Status(
            version=VERSION,
            time=time.time(),
            started=self._started,
            sources={name: source.status() for name, source in self._sources.items()},
            hats={name: hat.status() for name, hat in self._hats.items()},
            archive=ArchiveStatus(
                error=writer.fault(),
                written=writer.written,
                waiting=writer.waiting,
                dropped=writer.dropped,
                cpu_seconds=writer.seconds,
            )
            if writer
            else None,
            notify={one.receiver.name: one.status() for one in self._senders},
        )

    def _archive_is_busy(self) -> bool:
        return self._writer is not None and self._writer.busy

    def _outages(self) -> dict[str, str]:
        return {name: cause for name, source in self._sources.items() if (cause := source.outage)}

    def _call(self, hat: str) -> None:
        self._called.add(hat)
        self._wake.set()

    def _analyse(self) -> None:
        """A hat has its turn when it calls, or when it is due."""
        was_busy = False
        while not self._stopping.is_set():
            self._wake.clear()
            busy, outages = False, self._outages()
            for name, hat in self._hats.items():
                if (name in self._called or hat.due <= time.monotonic()) and not self._stopping.is_set():
                    self._called.discard(name)
                    busy |= hat.step(outages)
                self._stepped = time.monotonic()
            if self._archive and self.ready():
                self._archive.close()
                self._archive = None
            # A restore or a backlog goes through large pieces.
            if was_busy and not busy:
                memory.trim()
            was_busy = busy
            self._wake.wait(max(min(hat.due for hat in self._hats.values()) - time.monotonic(), 0.0))


def _record(archive: Reader, hat: WiredHat) -> HatRecord:
    name, tau0 = hat.plan.name, hat.plan.tau0
    for sentence in consequences(archive, name, tau0, hat.wiring):
        log.warning("hat %s has a new set-up: %s", name, sentence)
    return HatRecord.of(archive, name, tau0, hat.wiring)


def _started(name: str, work: Callable[[], None]) -> threading.Thread:
    def logged() -> None:
        try:
            work()
        except Exception:
            log.critical("the %s task has died", name, exc_info=True)

    thread = threading.Thread(target=logged, name=name, daemon=True)
    thread.start()
    return thread
