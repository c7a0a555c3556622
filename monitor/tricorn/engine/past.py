"""What a hat needs from the archive in order to carry on."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from tricorn.engine.alerts.alert import Alert
from tricorn.engine.changes import Examined
from tricorn.engine.epochs import Epochs, Grid
from tricorn.engine.events.event import Event


@dataclass(frozen=True)
class Record:
    """`recent` are the last epochs, and `older` the first and end of each stretch of data before them.

    `withdrawn` are the epochs that were last taken out for their times, and may yet prove right.
    """

    grid: Grid
    end: int
    recent: Iterable[Epochs]
    older: Sequence[tuple[int, int]] = ()
    withdrawn: Sequence[Epochs] = ()
    memory: dict[str, dict[str, Any]] = field(default_factory=dict)


@dataclass(frozen=True)
class Past:
    """`epochs` are read as the windows are rebuilt, while new readings come in."""

    record: Record | None = None
    epochs: Iterable[Epochs] = ()
    events: Sequence[Event] = ()
    alerts: Sequence[Alert] = ()
    examined: Examined | None = None
