"""A serial port, opened exclusively."""

import errno
import select
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, Literal

from pydantic import PositiveInt

from tricorn_adapters.settings import LocalPath
from tricorn_adapters.transports.link import READ_SIZE, READ_WAIT, Link, Transport

ADVICE = {
    errno.EAGAIN: "another program has the port open; stop it, since two readers steal each other's bytes",
    errno.EBUSY: "another program has the port open",
    errno.EACCES: "permission denied; add this user to the port's group, usually dialout",
    errno.EIO: "the port has vanished; check its cable",
    errno.ENOENT: "no such device; a name under /dev/serial/by-id survives a USB drop",
}


class Serial(Transport):
    can_send = True
    joins_mid_line = True
    device: LocalPath
    baud: PositiveInt = 115200
    data_bits: Literal[7, 8] = 8
    parity: Literal["none", "even", "odd"] = "none"
    stop_bits: Literal[1, 2] = 1

    def open(self, shared: dict[str, Any]) -> "SerialLink":
        return SerialLink(self)

    def describe(self) -> str:
        return str(self.device)


class SerialLink(Link):
    def __init__(self, settings: Serial) -> None:
        import serial  # it needs modules of its system, which reading a configuration must not

        framing = (settings.data_bits, settings.parity[0].upper(), settings.stop_bits)
        with _as_a_failure():
            self._port = serial.Serial(
                str(settings.device), settings.baud, *framing, timeout=0, write_timeout=5, exclusive=True
            )

    def read(self, wait: float = READ_WAIT) -> bytes:
        with _as_a_failure():
            return self._port.read(READ_SIZE) if select.select([self._port], [], [], wait)[0] else b""

    def write(self, data: bytes) -> None:
        with _as_a_failure():
            self._port.write(data)

    def close(self) -> None:
        with suppress(OSError), _as_a_failure():
            self._port.close()


@contextmanager
def _as_a_failure() -> Iterator[None]:
    """When a port vanishes, pyserial lets errors escape that are no OSError, such as that of termios."""
    try:
        yield
    except Exception as error:
        code = error.args[0] if error.args and isinstance(error.args[0], int) else 0
        raise OSError(ADVICE.get(code) or str(error)) from error
