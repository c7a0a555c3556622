"""A hat's intake, made safe for its sources' threads."""

import threading
from collections import Counter
from collections.abc import Callable, Sequence

from tricorn.daemon.clock import now
from tricorn.engine.live.intake import Intake
from tricorn.model.edits import RecordEdit
from tricorn.model.time import Instant
from tricorn_adapters.readings import Readings


class Inlet:
    def __init__(self, intake: Intake, on_changes: Callable[[list[RecordEdit]], None]) -> None:
        """`on_changes` is called under the lock, so that it gets them in order."""
        self.intake, self._on_changes = intake, on_changes
        self._lock = threading.Lock()

    def add(self, source: str, runs: Sequence[Readings], moment: Instant) -> None:
        with self._lock:
            self._on_changes(self.intake.add(source, runs, moment))

    def tick(self) -> None:
        with self._lock:
            self._on_changes(self.intake.tick(now()))

    def stop(self) -> None:
        with self._lock:
            self._on_changes(self.intake.stop(now()))

    def is_full(self, source: str) -> bool:
        with self._lock:
            return self.intake.is_full(source, now())

    def rejects(self, source: str) -> Counter[str]:
        with self._lock:
            return self.intake.rejects(source)
