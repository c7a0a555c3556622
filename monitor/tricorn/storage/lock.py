"""Keeps a second writer out of an archive's folder."""

import os
from pathlib import Path

from tricorn.storage.format import ArchiveError


class FolderLock:
    """The kernel lets go of it when the process dies."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._descriptor: int | None = None

    def acquire(self, remedy: str = "stop it, or set another storage.path") -> None:
        import fcntl  # Windows has none, and must get as far as being told so

        self._folder.mkdir(parents=True, exist_ok=True)
        if self._descriptor is not None and os.path.samestat(os.fstat(self._descriptor), self._folder.stat()):
            return
        self.release()
        self._descriptor = os.open(self._folder, os.O_RDONLY)
        try:
            fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self.release()
            raise ArchiveError(
                f"the archive in {self._folder} is in use by another daemon or an import; {remedy}"
            ) from None

    def release(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
        self._descriptor = None
