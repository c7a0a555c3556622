"""A child process's standard output. No shell is involved."""

import os
import selectors
import signal
import subprocess
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from tricorn_adapters.readings import quoted
from tricorn_adapters.settings import LocalPath
from tricorn_adapters.transports.link import READ_SIZE, READ_WAIT, Link, Transport

GRACE = 1.0


class Command(Transport):
    command: Annotated[tuple[str, ...], Field(min_length=1)]
    folder: LocalPath = Field(default=Path(), validate_default=True)

    def open(self, shared: dict[str, Any]) -> "CommandLink":
        return CommandLink(self)

    def describe(self) -> str:
        return self.command[0]


class CommandLink(Link):
    def __init__(self, settings: Command) -> None:
        self._child = subprocess.Popen(
            settings.command,
            cwd=settings.folder,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            start_new_session=True,
        )
        assert self._child.stdout and self._child.stderr
        self._output, self._errors = self._child.stdout, self._child.stderr
        self._selector = selectors.DefaultSelector()
        for pipe in (self._errors, self._output):
            self._selector.register(pipe, selectors.EVENT_READ)
        self._complaint = b""

    def read(self, wait: float = READ_WAIT) -> bytes:
        ready = [key.fileobj for key, _ in self._selector.select(wait)]
        if self._errors in ready:
            text = os.read(self._errors.fileno(), READ_SIZE)
            self._complaint = (self._complaint + text)[-400:]
            if not text:
                self._selector.unregister(self._errors)
        if self._output not in ready:
            return b""
        if data := os.read(self._output.fileno(), READ_SIZE):
            return data
        with suppress(subprocess.TimeoutExpired):
            self._child.wait(GRACE)
        last_words = self._complaint.decode(errors="replace").strip().rpartition("\n")[2]
        raise OSError(f"the command ended with status {self._child.returncode}: {quoted(last_words)}")

    def close(self) -> None:
        for sign in (signal.SIGTERM, signal.SIGKILL):
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._child.pid, sign)
            with suppress(subprocess.TimeoutExpired):
                self._child.wait(GRACE)
        self._selector.close()
        self._output.close()
        self._errors.close()
