"""Files, replayed or followed through rotation, truncation and a new one each day."""

import os
import time
from bisect import bisect_left
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from tricorn_adapters.decoding import TextFile
from tricorn_adapters.patterns import matches, natural
from tricorn_adapters.settings import Duration, LocalPath
from tricorn_adapters.transports.link import READ_WAIT, CaughtUp, Finished, Link, NewFile, Transport

# Untagged lines are timed by their arrival, so a followed file is looked at often.
POLL = 0.02
LOOK_FOR_NEWER = 0.25
HEAD_BYTES = 256


class File(Transport):
    """`speed` 1 replays in real time, and 0 as fast as possible. `interval` times untagged rows."""

    default_format = "auto"
    path: LocalPath
    follow: bool = False
    speed: Annotated[float, Field(ge=0)] = 0.0
    interval: Duration | None = None

    @model_validator(mode="after")
    def _one_mode(self) -> Self:
        if self.follow and self.speed:
            raise ValueError("speed is for a replay; remove it, or follow")
        return self

    def open(self, shared: dict[str, Any]) -> "FileLink":
        return FileLink(self)

    def describe(self) -> str:
        return str(self.path)


class FileLink(Link):
    def __init__(self, settings: File, is_known: Callable[[Path], bool] | None = None) -> None:
        """All before a file that `is_known` is passed over."""
        self._settings = settings
        paths = matches(settings.path)
        if not paths:
            raise FileNotFoundError("no such file")
        self._backlog = settings.follow
        self._looked, self._later = 0.0, deque[Path]()
        later = bisect_left(paths, True, 1, key=lambda path: not is_known(path)) if is_known else 1
        self._switch(paths[later - 1])

    def _switch(self, path: Path) -> None:
        self._path, self._file, self._head = path, TextFile(path), b""
        self._announced = False

    def read(self, wait: float = READ_WAIT) -> bytes | NewFile | CaughtUp:
        if not self._announced:
            self._announced = True
            return NewFile(str(self._path), self._backlog)
        following = self._path if self._rewritten() else None
        if not following and (data := self._file.read()):
            return data
        following = following or self._successor()
        if following:
            # The writer may have added a last line just before it moved on.
            if not self._rewritten() and (data := self._file.read()):
                return data
            old = self._file
            self._switch(following)
            old.close()
            return self.read()
        if not self._settings.follow:
            raise Finished
        if self._backlog:
            self._backlog = False
            return CaughtUp()
        time.sleep(min(wait, POLL))
        return b""

    def _rewritten(self) -> bool:
        if not self._settings.follow:
            return False
        head = self._file.head(HEAD_BYTES)
        if not head.startswith(self._head):
            return True
        self._head = head
        try:
            status = self._path.stat()
        except OSError:
            return False
        return os.path.samestat(status, self._file.status) and status.st_size < self._file.position

    def _successor(self) -> Path | None:
        if self._settings.follow and not self._backlog and time.monotonic() < self._looked + LOOK_FOR_NEWER:
            return None
        self._looked = time.monotonic()
        if not self._later:
            own = natural(self._path)
            self._later = deque(path for path in matches(self._settings.path) if natural(path) > own)
        while self._later:
            if (path := self._later.popleft()).exists():
                return path
        try:
            rotated = self._settings.follow and not os.path.samestat(self._path.stat(), self._file.status)
        except OSError:
            return None
        return self._path if rotated else None

    def close(self) -> None:
        self._file.close()
