"""`tricorn watch`: a live table, as a ZeroMQ subscriber."""

import signal
import time
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer
import zmq
from pydantic import ValidationError
from rich.console import Console, Group, RenderableType
from rich.live import Live

from tricorn.cli.common import StatisticOption, duration_of, fail, say, secret_cautions
from tricorn.config.loading import DEFAULT_ZEROMQ
from tricorn.engine.analysis import STALEST
from tricorn.model.alert import Alert
from tricorn.model.plan import variance_of
from tricorn.model.snapshot import Snapshot
from tricorn.publish import terminal
from tricorn.publish.zeromq import REPEAT_ALERTS_EVERY
from tricorn_adapters.transports.zeromq import use_curve

GONE_AFTER = 4.0
# Without a terminal to redraw, tables are printed one after another, this many seconds apart.
PRINT_EVERY = 5.0


class Screen:
    """Redraws a terminal. Anywhere else it prints from time to time."""

    def __init__(self) -> None:
        self.console = Console(width=None if Console().is_terminal else terminal.WIDE_FROM + 50)
        self.live = Live(console=self.console, auto_refresh=False)
        self._next_print = 0.0

    def show(self, content: RenderableType, *, news: bool = False) -> None:
        if self.console.is_terminal:
            self.live.update(content, refresh=True)
        elif news or time.monotonic() >= self._next_print:
            self._next_print = time.monotonic() + PRINT_EVERY
            self.console.print(content)


class _Watcher:
    def __init__(self, address: str, hat: str | None, window: float | None) -> None:
        self._address, self._hat, self._window = address, hat, window
        self.snapshot: Snapshot | None = None
        self._alerts: dict[tuple[str, str, str], tuple[Alert, float]] = {}
        self._offered: dict[str, None] = {}
        self._heard = self._changed = time.monotonic()

    def take(self, topic: bytes, body: bytes) -> None:
        self._heard = time.monotonic()
        if topic.startswith(b"alert/"):
            alert = Alert.model_validate_json(body)
            self._alerts[alert.hat, alert.rule, alert.subject] = (alert, self._heard)
        elif topic.startswith(b"snapshot/"):
            _, hat, window, _ = topic.decode().split("/")
            self._offered[f"{hat} {window}"] = None
            self._hat = self._hat or hat
            self._window = self._window or (float(window) if hat == self._hat else None)
            if (hat, float(window)) == (self._hat, self._window):
                snapshot = Snapshot.model_validate_json(body)
                if self.snapshot is None or snapshot.span != self.snapshot.span:
                    self._changed = self._heard
                self.snapshot = snapshot

    def content(self, statistic: str, width: int) -> RenderableType:
        now, warning = time.monotonic(), ""
        if now > self._heard + GONE_AFTER:
            warning = f"Nothing from {self._address} for {now - self._heard:.0f} s. Is the daemon running?"
        elif self.snapshot is None:
            offered = f" Hats and windows on offer: {', '.join(self._offered)}." * bool(self._offered)
            warning = f"Waiting for a snapshot from {self._address}.{offered}"
        elif now > self._changed + max(10.0 + STALEST, 3 * self.snapshot.tau0):
            warning = f"The data are stale: no new epoch for {now - self._changed:.0f} s."
        firing = [
            alert
            for alert, heard in self._alerts.values()
            if alert.firing and now < heard + 3 * REPEAT_ALERTS_EVERY
        ]
        table = [terminal.overview(self.snapshot, statistic, width, firing)] if self.snapshot else []
        return Group(*([terminal.plain(warning, "bold yellow")] if warning else []), *table)


def watch(
    address: Annotated[str, typer.Argument(help="The daemon's ZeroMQ address.")] = DEFAULT_ZEROMQ,
    hat: Annotated[str | None, typer.Option(help="The hat to show. [default: the first heard]")] = None,
    window: Annotated[
        str | None, typer.Option(help="The window to show, such as 1h. [default: the first heard]")
    ] = None,
    statistic: StatisticOption = "adev",
    server_key: Annotated[Path | None, typer.Option(help="The daemon's public key file, for CURVE.")] = None,
    client_key: Annotated[Path | None, typer.Option(help="Your secret key file, for CURVE.")] = None,
) -> None:
    """Show a running daemon's results as a live table."""
    address = address if "://" in address else f"tcp://{address}"
    watcher, screen = _Watcher(address, hat, duration_of("--window", window)), Screen()
    if (server_key is None) != (client_key is None):
        fail("give both --server-key and --client-key, or neither")
    for caution in secret_cautions([client_key]):
        say(f"Note: {caution}")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        socket.linger, socket.tcp_keepalive, socket.tcp_keepalive_idle, socket.ipv6 = 0, 1, 10, "[" in address
        try:
            if server_key and client_key:
                use_curve(socket, server_key, client_key)
            socket.connect(address)
        except (OSError, zmq.ZMQError) as error:
            fail(f"cannot connect to {address}: {error}")
        for topic in ("snapshot/", "alert/", "heartbeat/"):
            socket.subscribe(topic)
        with suppress(KeyboardInterrupt), screen.live:
            while True:
                was_empty, until = watcher.snapshot is None, time.monotonic() + 1
                while (left := until - time.monotonic()) > 0 and socket.poll(round(1000 * left)):
                    frames = socket.recv_multipart()
                    with suppress(ValidationError, ValueError):
                        watcher.take(frames[0], frames[-1])
                content = watcher.content(variance_of(statistic), screen.console.width)
                screen.show(content, news=was_empty and watcher.snapshot is not None)
