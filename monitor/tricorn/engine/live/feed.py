"""What the analysis has yet to take in: first the stored record, and then the intake's queue."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator

from tricorn.engine.live.intake import Intake, Queued
from tricorn.model.edits import Amended, Rewound, size_of
from tricorn.model.epochs import Epochs, joined

# With so many epochs in the queue, the analysis is behind.
BEHIND_FROM = 4096
# Any change is as much work as so many epochs.
LEAST_SIZE = 16


class Feed:
    """What the analysis has yet to take in.

    `revisions` counts the changes to the past that have been taken in.
    """

    def __init__(self, intake: Intake, stored: Iterable[Epochs] | None) -> None:
        self._intake = intake
        self._stored: Iterator[Epochs] | None = None if stored is None else iter(stored)
        self._waiting: deque[Queued] = deque()
        self._failed: Queued | None = None
        self.revisions = 0

    @property
    def is_restoring(self) -> bool:
        return self._stored is not None

    @property
    def is_behind(self) -> bool:
        return self.is_restoring or bool(self._waiting) or self._intake.queued >= BEHIND_FROM

    def give(self, room: int, take: Callable[[Queued], None]) -> None:
        """So many epochs' worth. If `take` fails on a change, the next call tries it once more."""
        while room > 0 and (self._waiting or self._refill(room)):
            whole = self._waiting[0]
            change, *rest = _split(whole, room)
            try:
                take(change)
            except Exception:
                if self._failed is whole:
                    self._done(whole, [])
                self._failed = whole
                raise
            self._done(whole, rest)
            room -= max(size_of(change), LEAST_SIZE)

    def _done(self, change: Queued, rest: list[Queued]) -> None:
        self._waiting.popleft()
        self._waiting.extendleft(rest)
        self.revisions += isinstance(change, Amended | Rewound) and not rest

    def _refill(self, room: int) -> bool:
        if self._stored is None:
            taken = self._intake.take(room)
            runs = [change for change in taken if isinstance(change, Epochs)]
            self._waiting += joined(runs) if runs else taken
        elif run := next(self._stored, None):
            self._waiting.append(run)
        else:
            self._stored = None
        return bool(self._waiting)


def _split(change: Queued, size: int) -> list[Queued]:
    """Its first so many epochs, and the rest if there is any."""
    run = change.epochs if isinstance(change, Amended) else change
    if not isinstance(run, Epochs) or len(run) <= size:
        return [change]
    parts = run.between(run.first, run.first + size), run.between(run.first + size, run.end)
    return [Amended(part, 0) if isinstance(change, Amended) else part for part in parts]
