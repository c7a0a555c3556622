"""Instruments behind a Prologix or AR488 GPIB adapter, on Ethernet or USB.

Replies carry no address, and a read that finds nothing stays silent. So two questions to the adapter itself
follow each read, and their answers mark its end however long the way is. Each read is short and is repeated
until the reply is there. All counters are thus armed for the same pulse, and a dead one holds up no other.
"""

import re
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from tricorn_adapters.settings import Address, LocalPath
from tricorn_adapters.transports.link import READ_SIZE, READ_WAIT, Link, Transport
from tricorn_adapters.transports.serial_port import Serial, SerialLink
from tricorn_adapters.transports.tcp import TcpLink

SET_UP = b"++mode 1\n++auto 0\n++read_tmo_ms 20\n++eos 2\n++eoi 1\n++eot_enable 0\n"
# It keeps a Prologix from saving each change of address. An AR488 would save its settings at once.
SPARE_THE_MEMORY = b"++savecfg 0\n"
# An AR488 keeps address 0 for itself, and its older firmware allows no more than this.
LAST_MARK = 29
# It restarts when its port is opened, so a serial adapter is asked for its version so often, and so long.
VERSION_TRIES, VERSION_WAIT = 10, 0.3
# In seconds: its serial buffer overflows unless it gets this long for each line.
LINE_PAUSE = 0.002
# In seconds. An adapter that is silent for longer is given up.
LONGEST_SILENCE = 5.0
# Python's locks are not fair, so a reader steps aside between its looks.
LOOK, PAUSE = 0.002, 0.003
LONGEST_REPLY = 32 << 20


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


class Turn:
    """One request to the adapter. It ends with two addresses, since a reply may itself look like one."""

    def __init__(self, *addresses: int) -> None:
        self.mark = b"".join(b"++addr %d\n++addr\n" % address for address in addresses)
        self.end = re.compile(b"".join(rb"%d\r?\n" % address for address in addresses))
        self.reply: bytes | None = None


class Bus:
    """The one connection to an adapter. Hold `lock` to use it."""

    def __init__(self, settings: Prologix) -> None:
        self._settings = settings
        self.lock = threading.Lock()
        self.adapter: TcpLink | SerialLink | None = None
        self.users: set[PrologixLink] = set()
        self._turns: deque[Turn] = deque()
        self._received, self._heard, self._is_ar488 = bytearray(), 0.0, False

    def connected(self) -> TcpLink | SerialLink:
        if self.adapter is None:
            address, device = self._settings.address, self._settings.device
            self.adapter = SerialLink(Serial(device=device)) if device else TcpLink(address or "")
            self._is_ar488 = b"AR488" in _version_of(self.adapter, VERSION_TRIES if device else 1)
            # Whatever an earlier user has left in the adapter ends here.
            self.ask(SPARE_THE_MEMORY * (not self._is_ar488) + SET_UP, Turn(3, 2, 1))
        return self.adapter

    def write(self, lines: bytes) -> None:
        assert self.adapter is not None
        for piece in lines.splitlines(keepends=True) if self._is_ar488 else [lines]:
            self.adapter.write(piece)
            time.sleep(LINE_PAUSE * self._is_ar488)

    def ask(self, command: bytes, turn: Turn) -> None:
        """Turns do not wait for one another, or a long way would be paid for once for each counter."""
        self._heard = self._heard if self._turns else time.monotonic()
        self._turns.append(turn)
        self.write(command + turn.mark)

    def listen(self) -> None:
        assert self.adapter is not None
        if data := self.adapter.read(LOOK):
            self._received += data
            self._heard = time.monotonic()
        while data and self._turns and (end := self._turns[0].end.search(self._received)):
            self._turns.popleft().reply = bytes(self._received[: end.start()])
            del self._received[: end.end()]
        if time.monotonic() > self._heard + LONGEST_SILENCE or len(self._received) > LONGEST_REPLY:
            raise OSError("the adapter does not answer ++addr; check that it is a Prologix, and its cable")

    def drop(self) -> None:
        if self.adapter:
            self.adapter.close()
        self.adapter = None
        self._turns.clear()
        self._received.clear()


def _version_of(adapter: TcpLink | SerialLink, tries: int) -> bytes:
    for _ in range(tries):
        adapter.write(b"++ver\n")
        answer = adapter.read(VERSION_WAIT)
        while (
            answer
            and not answer.endswith(b"\n")
            and len(answer) < READ_SIZE
            and (more := adapter.read(VERSION_WAIT))
        ):
            answer += more
        if answer:
            return answer
    return b""


class PrologixLink(Link):
    def __init__(self, bus: Bus, gpib: int) -> None:
        self._bus, self._gpib, self._select = bus, gpib, b"++addr %d\n" % gpib
        self._turn: Turn | None = None
        with bus.lock:
            try:
                self._adapter = bus.connected()
                bus.write(self._select + b"++clr\n")
            except OSError:
                bus.drop()
                raise
            bus.users.add(self)

    def write(self, data: bytes) -> None:
        escaped = re.sub(rb"([\r\n\x1b+])", b"\x1b\\1", data.removesuffix(b"\n"))
        with self._using_the_bus():
            self._bus.write(self._select + escaped + b"\n")

    def read(self, wait: float = READ_WAIT) -> bytes:
        deadline = time.monotonic() + wait
        while True:
            with self._using_the_bus():
                if self._turn is None:
                    self._turn = Turn((self._gpib - 1) % LAST_MARK + 1, self._gpib % LAST_MARK + 1)
                    self._bus.ask(self._select + b"++read eoi\n", self._turn)
                if self._turn.reply is None:
                    self._bus.listen()
            if (reply := self._turn.reply) is not None:
                self._turn = None
                return reply
            if time.monotonic() > deadline:
                return b""
            time.sleep(PAUSE)

    @contextmanager
    def _using_the_bus(self) -> Iterator[None]:
        with self._bus.lock:
            if self._bus.adapter is not self._adapter:
                raise ConnectionError("the connection to the adapter was lost")
            try:
                yield
            except OSError:
                self._bus.drop()
                raise

    def close(self) -> None:
        with self._bus.lock:
            self._bus.users.discard(self)
            if not self._bus.users:
                self._bus.drop()
