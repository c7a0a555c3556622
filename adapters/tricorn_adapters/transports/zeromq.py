"""A ZeroMQ subscriber. The last frame of each message is one or more lines."""

from pathlib import Path
from typing import Any, Self

import zmq
import zmq.auth
from pydantic import model_validator
from zmq.utils.monitor import recv_monitor_message

from tricorn_adapters.settings import Endpoint, LocalPath
from tricorn_adapters.transports.link import READ_SIZE, READ_WAIT, Link, Transport

LONGEST_MESSAGE = 1 << 22
QUEUED_MESSAGES = 256
HANDSHAKE_WAIT_MS = 2000


class ZeroMq(Transport):
    """For CURVE, `server_key` is the publisher's public key file and `client_key` our secret one."""

    address: Endpoint
    topic: str = ""
    server_key: LocalPath | None = None
    client_key: LocalPath | None = None

    @model_validator(mode="after")
    def _both_keys(self) -> Self:
        if (self.server_key is None) != (self.client_key is None):
            raise ValueError("give both server_key and client_key, or neither")
        return self

    def open(self, shared: dict[str, Any]) -> "ZeroMqLink":
        return ZeroMqLink(self)

    def describe(self) -> str:
        return self.address


def read_key_pair(path: Path, secret_needed: bool) -> tuple[bytes, bytes]:
    try:
        public, secret = zmq.auth.load_certificate(path)
    except ValueError as error:
        raise OSError(f"{path} is not a ZeroMQ key file") from error
    if len(public) != 40 or (secret_needed and len(secret or b"") != 40):
        raise OSError(f"{path} holds no {'secret' if secret_needed else 'public'} key")
    return public, secret or b""


def use_curve(subscriber: zmq.Socket[bytes], server_key: Path, client_key: Path) -> None:
    subscriber.curve_serverkey = read_key_pair(server_key, False)[0]
    subscriber.curve_publickey, subscriber.curve_secretkey = read_key_pair(client_key, True)


class ZeroMqLink(Link):
    def __init__(self, settings: ZeroMq) -> None:
        self._context = zmq.Context()
        try:
            self._connect(settings)
        except (OSError, zmq.ZMQError) as error:
            self.close()
            raise OSError(str(error)) from error

    def _connect(self, settings: ZeroMq) -> None:
        self._socket = socket = self._context.socket(zmq.SUB)
        socket.maxmsgsize, socket.rcvhwm, socket.ipv6 = (
            LONGEST_MESSAGE,
            QUEUED_MESSAGES,
            "[" in settings.address,
        )
        socket.tcp_keepalive, socket.tcp_keepalive_idle, socket.tcp_keepalive_intvl = 1, 10, 5
        if settings.server_key and settings.client_key:
            use_curve(socket, settings.server_key, settings.client_key)
        socket.subscribe(settings.topic)
        self._events = socket.get_monitor_socket(zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED)
        socket.connect(settings.address)
        if not self._events.poll(HANDSHAKE_WAIT_MS):
            raise OSError("no publisher answers")
        if recv_monitor_message(self._events)["event"] != zmq.EVENT_HANDSHAKE_SUCCEEDED:
            raise OSError("the publisher refused the connection; check the CURVE keys")

    def read(self, wait: float = READ_WAIT) -> bytes:
        data = bytearray()
        while len(data) < READ_SIZE and self._socket.poll(0 if data else round(wait * 1000)):
            data += self._socket.recv_multipart()[-1] + b"\n"
        if data:
            return bytes(data)
        if self._events.poll(0):
            raise ConnectionError(
                f"the publisher went away, or sent more than {LONGEST_MESSAGE} bytes at once"
            )
        return b""

    def close(self) -> None:
        self._context.destroy(linger=0)
