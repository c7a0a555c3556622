"""Work that is done a bounded piece at a time."""

from collections.abc import Generator
from typing import TypeVar

Result = TypeVar("Result")
# It pauses after each piece, so that the daemon can turn to something else. Pauses change no result.
Steps = Generator[None, None, Result]


def finished(steps: Steps[Result]) -> Result:
    """The result, with no pause."""
    try:
        while True:
            next(steps)
    except StopIteration as end:
        result: Result = end.value
        return result


def ignore(_: object) -> None:
    """A callback for those who need not be told."""
