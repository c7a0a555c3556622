"""A TCP client."""

import socket
from typing import Any

from tricorn_adapters.settings import Address, host_and_port
from tricorn_adapters.transports.link import READ_SIZE, READ_WAIT, Link, Transport

CONNECT_WAIT = 5.0
# A peer that lost power sends no goodbye. These probes find that out within half a minute.
KEEPALIVE = {"TCP_KEEPIDLE": 10, "TCP_KEEPINTVL": 5, "TCP_KEEPCNT": 3}


class Tcp(Transport):
    can_send = True
    address: Address

    def open(self, shared: dict[str, Any]) -> "TcpLink":
        return TcpLink(self.address)

    def describe(self) -> str:
        return self.address


class TcpLink(Link):
    def __init__(self, address: str) -> None:
        try:
            self._socket = socket.create_connection(host_and_port(address), CONNECT_WAIT)
        except UnicodeError as error:
            raise OSError(f"not a host name: {error}") from error
        if self._socket.getsockname() == self._socket.getpeername():
            self._socket.close()
            raise ConnectionRefusedError("nothing listens there")  # Linux connected the socket to itself
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for option, value in KEEPALIVE.items():
            if hasattr(socket, option):
                self._socket.setsockopt(socket.IPPROTO_TCP, getattr(socket, option), value)

    def read(self, wait: float = READ_WAIT) -> bytes:
        self._socket.settimeout(wait)
        try:
            data = self._socket.recv(READ_SIZE)
        except TimeoutError as error:
            if error.errno:  # the kernel gave up on the peer
                raise
            return b""
        if not data:
            raise ConnectionError("the other end closed the connection")
        return data

    def write(self, data: bytes) -> None:
        self._socket.settimeout(CONNECT_WAIT)
        self._socket.sendall(data)

    def close(self) -> None:
        self._socket.close()
