"""Instruments behind a Prologix GPIB adapter, on Ethernet or USB.

Replies carry no address, so the bus is read for one instrument at a time. Each read is short and is repeated
until the reply is there. All counters are thus armed for the same pulse, and a dead one holds up no other.
"""

import re
import threading
import time
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from tricorn_adapters.settings import Address, LocalPath
from tricorn_adapters.transports.link import READ_WAIT, Link, Transport
from tricorn_adapters.transports.serial_port import Serial, SerialLink
from tricorn_adapters.transports.tcp import TcpLink

SET_UP = b"++savecfg 0\n++mode 1\n++auto 0\n++read_tmo_ms 20\n++eos 2\n++eoi 1\n++eot_enable 0\n"
# The adapter's own time limit, and the way there and back.
SILENCE = 0.06
# Python's locks are not fair, so a reader steps aside between its turns.
PAUSE = 0.005


class Prologix(Transport):
    can_send, drains = True, False
    address: Address | None = None
    device: LocalPath | None = None
    gpib: Annotated[int, Field(ge=0, le=30)]

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if (self.address is None) == (self.device is None):
            raise ValueError("give either address (Ethernet) or device (USB)")
        return self

    def open(self, shared: dict[str, Any]) -> "PrologixLink":
        return PrologixLink(
            shared.setdefault(f"prologix {self.address or self.device}", Bus(self)), self.gpib
        )

    def describe(self) -> str:
        return f"{self.address or self.device}, GPIB {self.gpib}"


class Bus:
    """The one connection to an adapter. Hold `lock` to use it."""

    def __init__(self, settings: Prologix) -> None:
        self._settings = settings
        self.lock = threading.Lock()
        self.adapter: TcpLink | SerialLink | None = None
        self.users: set[PrologixLink] = set()
        self.talker: PrologixLink | None = None

    def connected(self) -> TcpLink | SerialLink:
        if self.adapter is None:
            address, device = self._settings.address, self._settings.device
            self.adapter = SerialLink(Serial(device=device)) if device else TcpLink(address or "")
            self.adapter.write(SET_UP)
        return self.adapter

    def drop(self) -> None:
        if self.adapter:
            self.adapter.close()
        self.adapter = self.talker = None


class PrologixLink(Link):
    def __init__(self, bus: Bus, gpib: int) -> None:
        self._bus, self._select = bus, b"++addr %d\n" % gpib
        self._inbox = b""
        with bus.lock:
            try:
                self._adapter = bus.connected()
            except OSError:
                bus.drop()
                raise
            bus.users.add(self)
        self._exchange(b"++clr\n", listen=False)

    def write(self, data: bytes) -> None:
        self._exchange(re.sub(rb"([\r\n\x1b+])", b"\x1b\\1", data.removesuffix(b"\n")) + b"\n", listen=False)

    def read(self, wait: float = READ_WAIT) -> bytes:
        return self._exchange(b"++read eoi\n", listen=True)

    def _exchange(self, command: bytes, listen: bool) -> bytes:
        bus, reply = self._bus, b""
        with bus.lock:
            if bus.adapter is not self._adapter:
                raise ConnectionError("the connection to the adapter was lost")
            try:
                # A straggler belongs to whoever was read last.
                if (late := self._adapter.read(1e-4)) and bus.talker:
                    bus.talker._inbox += late
                if not (listen and self._inbox):
                    self._adapter.write(self._select + command)
                    if listen:
                        bus.talker, self._inbox = self, self._reply()
                if listen:
                    reply, self._inbox = self._inbox, b""
            except OSError:
                bus.drop()
                raise
        time.sleep(PAUSE)
        return reply

    def _reply(self) -> bytes:
        reply, deadline = b"", time.monotonic() + 1
        while not reply.endswith(b"\n") and time.monotonic() < deadline and len(reply) < 1 << 20:
            if not (data := self._adapter.read(SILENCE)):
                break
            reply += data
        return reply

    def close(self) -> None:
        with self._bus.lock:
            self._bus.users.discard(self)
            if not self._bus.users:
                self._bus.drop()
