"""A process of its own for long work on the archive, so that it holds up neither readings nor results.

It is started at the first call, and ends when it has long had none, which gives its memory back.
"""

import os
import pickle
import select
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import Any, ParamSpec, TypeVar

from tricorn import blas, memory
from tricorn.model.lookback import QueryError, Unavailable

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
# In seconds.
LONGEST_CALL, LONGEST_IDLE = 300.0, 600.0
NICENESS = 5


class Worker:
    """Calls functions in the other process, one at a time."""

    def __init__(self) -> None:
        self._turn = threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None

    def call(
        self, function: Callable[Arguments, Result], *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> Result:
        """It raises what the function raises."""
        with self._turn:
            if self._process is None or self._process.poll() is not None:
                self.close()
                command, pipe = [sys.executable, "-P", "-m", __name__], subprocess.PIPE
                self._process = subprocess.Popen(command, stdin=pipe, stdout=pipe, start_new_session=True)
            try:
                result, error = _answer(self._process, pickle.dumps((function, args, kwargs)))
            except (OSError, EOFError, ValueError, pickle.UnpicklingError):
                self.close()
                raise Unavailable(
                    "the process that reads the archive has ended, perhaps for lack of memory"
                ) from None
            except QueryError:
                self.close()
                raise
        if error:
            raise error
        answer: Result = result
        return answer

    def close(self) -> None:
        process, self._process = self._process, None
        if process:
            process.kill()
            with suppress(OSError), process:
                process.wait()


def _answer(process: "subprocess.Popen[bytes]", call: bytes) -> tuple[Any, Exception | None]:
    assert process.stdin and process.stdout
    process.stdin.write(call)
    process.stdin.flush()
    if not select.select([process.stdout], [], [], LONGEST_CALL)[0]:
        raise QueryError(f"it takes over {LONGEST_CALL:g} s; shorten the span, or use `tricorn analyze`")
    answer: tuple[Any, Exception | None] = pickle.load(process.stdout)
    return answer


def _serve() -> None:
    # Under the systemd unit it may not.
    with suppress(OSError):
        os.nice(NICENESS)
    blas.use_one_thread()
    while select.select([sys.stdin], [], [], LONGEST_IDLE)[0]:
        function, args, kwargs = pickle.load(sys.stdin.buffer)
        answer: tuple[Any, Exception | None]
        try:
            answer = function(*args, **kwargs), None
        except Exception as error:
            error.add_note("".join(traceback.format_tb(error.__traceback__)))
            answer = None, error
        pickle.dump(answer, sys.stdout.buffer)
        sys.stdout.buffer.flush()
        memory.trim()


if __name__ == "__main__":
    # The daemon has ended.
    with suppress(EOFError, BrokenPipeError):
        _serve()
