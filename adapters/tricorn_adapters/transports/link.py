"""What every transport provides."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

from tricorn_adapters.settings import Settings

# A read returns after this long without data, so that its thread can notice a stop.
READ_WAIT = 0.2
READ_SIZE = 1 << 18


@dataclass(frozen=True)
class NewFile:
    """The bytes that follow are those of another file. `backlog` is true for what it held at start-up."""

    name: str
    backlog: bool = False


class CaughtUp:
    """The backlog has been read, and what follows is new."""


class Finished(Exception):
    """The data have ended as planned."""


class Link(ABC):
    """An open connection. Any failure is an OSError, after which the link is closed and opened anew."""

    @abstractmethod
    def read(self, wait: float = READ_WAIT) -> bytes | NewFile | CaughtUp:
        """What has arrived, or b"" if nothing came in time."""

    def write(self, data: bytes) -> None:
        raise OSError("this transport cannot send")

    @abstractmethod
    def close(self) -> None: ...


class Transport(Settings):
    """A transport's keys in a source's table."""

    can_send: ClassVar[bool] = False
    # A serial port is joined in the middle of a line, whose tail may look like a whole reading.
    joins_mid_line: ClassVar[bool] = False
    # Whether one read gives all that has piled up, so that a fast stream can be read in batches.
    drains: ClassVar[bool] = True
    default_format: ClassVar[str] = "columns"

    def open(self, shared: dict[str, Any]) -> Link:
        """`shared` holds what a daemon's sources have in common, such as a GPIB bus."""
        raise NotImplementedError

    def describe(self) -> str:
        raise NotImplementedError
