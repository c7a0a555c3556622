"""What a hat needs from the archive in order to carry on."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from tricorn.model.alert import Alert
from tricorn.model.edits import Examined
from tricorn.model.environment import SensorReadings
from tricorn.model.epochs import Epochs
from tricorn.model.event import Event
from tricorn.model.time import Grid
from tricorn.model.timescale import StoredScale


@dataclass(frozen=True)
class StoredRecord:
    """The end of the record that the archive holds.

    `recent` are the last epochs, and `older` the first and end of each stretch of data before them.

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
    """All that a hat carries on from after a restart.

    The `epochs` from `first` on are read as the windows are rebuilt, while new readings come in. Inputs that
    were added to the hat have `joined` it at these times. The `alerts` are firing, and the `notices` are the
    latest that fired or cleared.
    """

    record: StoredRecord | None = None
    epochs: Iterable[Epochs] = ()
    events: Sequence[Event] = ()
    alerts: Sequence[Alert] = ()
    notices: Sequence[Alert] = ()
    examined: Examined = field(default_factory=lambda: Examined(0))
    first: int = 0
    joined: Mapping[str, float] = field(default_factory=dict)
    scale: StoredScale | None = None
    room: Iterable[SensorReadings] = ()
