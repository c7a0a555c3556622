"""The ZeroMQ publisher. A message is two frames, a topic and JSON, and stands on its own."""

import os
import threading
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import zmq
from pydantic_core import to_json
from zmq.auth.thread import ThreadAuthenticator

from tricorn.model.alert import Alert
from tricorn.model.epochs import EVERY_ROW, Break, Epochs
from tricorn.model.event import Event
from tricorn.model.plan import HatPlan
from tricorn.model.snapshot import Snapshot
from tricorn.model.time import Grid
from tricorn.model.timescale import TimeScale
from tricorn.model.topology import Topology
from tricorn.wording import seconds_label
from tricorn_adapters.transports.zeromq import read_key_pair

# A slow subscriber loses the messages beyond this, and so cannot block us or grow our memory.
QUEUED_MESSAGES = 300
HEARTBEAT_EVERY, REPEAT_ALERTS_EVERY = 1.0, 5.0
EPOCHS_IN_MESSAGE = 4096
LONGEST_SUBSCRIPTION = 4096


def snapshot_topic(hat: str, window: float) -> str:
    return f"snapshot/{hat}/{seconds_label(window)}/"


def _refuse_to_replace_a_file(address: str) -> None:
    """ZeroMQ deletes whatever lies at an ipc path."""
    path = Path(address.removeprefix("ipc://"))
    if address.startswith("ipc://") and os.path.lexists(path) and not path.is_socket():
        raise ValueError("a file that is no socket lies there, and is left as it is; choose another path")


def _times_of(breaks: Iterable[Break], grid: Grid) -> list[float]:
    return sorted({grid.time(one.epoch) for one in breaks})


def _rows_by_name(topology: Topology) -> dict[str, tuple[int, ...]]:
    """The rows of the record that each pair or clock of a message is made of."""
    pairs = dict(zip(topology.pair_names, topology.pairs, strict=True))
    return pairs | {name: (row,) for row, name in enumerate(topology.row_names)}


class Publisher:
    """Safe to call from any thread. Without an address it sends nothing."""

    def __init__(
        self, address: str | None, curve_key: Path | None = None, curve_clients: Path | None = None
    ) -> None:
        self._lock = threading.Lock()
        self._sequences: Counter[str] = Counter()
        self._subscribed: set[bytes] = set()
        self._context = zmq.Context()
        self._socket: zmq.Socket[bytes] | None = None
        self._authenticator: ThreadAuthenticator | None = None
        try:
            self.address = address and self._bind(address, curve_key, curve_clients)
        except (OSError, ValueError, zmq.ZMQError) as error:
            self.close()
            cause = zmq.strerror(error.errno or 0) if isinstance(error, zmq.ZMQError) else str(error)
            raise OSError(getattr(error, "errno", None), cause) from error

    def _bind(self, address: str, curve_key: Path | None, curve_clients: Path | None) -> str:
        # XPUB is PUB that also tells what is subscribed, so that unwanted messages cost nothing.
        self._socket = socket = self._context.socket(zmq.XPUB)
        socket.sndhwm, socket.maxmsgsize, socket.ipv6 = QUEUED_MESSAGES, LONGEST_SUBSCRIPTION, "[" in address
        socket.tcp_keepalive, socket.tcp_keepalive_idle = 1, 60
        if curve_key and curve_clients:
            socket.curve_publickey, socket.curve_secretkey = read_key_pair(curve_key, True)
            socket.curve_server = True
            for key in curve_clients.iterdir():
                if key.suffix == ".key":
                    read_key_pair(key, False)
            self._authenticator = ThreadAuthenticator(self._context)
            self._authenticator.start()
            self._authenticator.configure_curve(location=curve_clients)
        _refuse_to_replace_a_file(address)
        socket.bind(address.replace("//localhost:", "//127.0.0.1:"))
        return socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def close(self) -> None:
        with self._lock:
            if self._authenticator:
                self._authenticator.stop()
            self._context.destroy(linger=300)
            self._socket = self._authenticator = None

    def is_subscribed(self, topic: str) -> bool:
        with self._lock:
            return self._wanted(topic)

    def snapshot(self, snapshot: Snapshot) -> None:
        topic = snapshot_topic(snapshot.hat, snapshot.window)
        with self._lock:
            if self._wanted(topic):
                self._send(topic, to_json(snapshot))

    def epochs(self, plan: HatPlan, grid: Grid, run: Epochs, *, amended: bool = False) -> None:
        topic, topology = f"{'amended' if amended else 'epochs'}/{plan.name}/", plan.topology
        with self._lock:
            if not self._wanted(topic):
                self._sequences[topic] += -(-len(run) // EPOCHS_IN_MESSAGE)
                return
        for piece in run.pieces(EPOCHS_IN_MESSAGE):
            body = {
                "hat": plan.name,
                "first": grid.time(piece.first),
                "tau0": plan.tau0,
                "pairs": dict(
                    zip(topology.pair_names, topology.pairs_from(piece.phase).tolist(), strict=True)
                ),
                "segment_starts": _times_of(piece.breaks, grid),
            }
            if topology.keeps_clocks:
                body["phases"] = dict(zip(topology.clocks, piece.phase.tolist(), strict=True))
            if topology.is_ensemble and piece.breaks:
                body["segment_starts_of"] = {
                    name: _times_of((one for one in piece.breaks if one.row in (EVERY_ROW, *rows)), grid)
                    for name, rows in _rows_by_name(topology).items()
                }
            self._numbered(topic, body)

    def event(self, event: Event, is_headline: bool) -> None:
        for root in ["event"] * is_headline + ["refined"] * bool(event.revision):
            self._numbered(f"{root}/{event.hat}/{event.kind}/", event.model_dump())

    def timescale(self, scale: TimeScale) -> None:
        self._numbered(f"timescale/{scale.hat}/", scale.model_dump())

    def alert(self, alert: Alert) -> None:
        self._numbered(f"alert/{alert.hat}/{alert.rule}/", alert.model_dump())

    def heartbeat(self, time: float, started: float, firing: int) -> None:
        self._numbered("heartbeat/", {"time": time, "started": started, "alerts_firing": firing})

    def _numbered(self, topic: str, body: dict[str, Any]) -> None:
        with self._lock:
            self._sequences[topic] += 1
            numbered = {"schema": 1, "sequence": self._sequences[topic]} | body
            if self._wanted(topic):
                self._send(topic, to_json(numbered, inf_nan_mode="null"))

    def _wanted(self, topic: str) -> bool:
        while self._socket and self._socket.getsockopt(zmq.EVENTS) == zmq.POLLIN | zmq.POLLOUT:
            change = self._socket.recv()
            (self._subscribed.add if change[:1] == b"\1" else self._subscribed.discard)(change[1:])
        return topic.encode().startswith(tuple(self._subscribed))

    def _send(self, topic: str, message: bytes) -> None:
        if self._socket:
            self._socket.send_multipart((topic.encode(), message))
