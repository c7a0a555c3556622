"""What happens to a hat's record. The archive and the windows each follow these, in order."""

from dataclasses import dataclass
from typing import Any

from tricorn.arrays import Floats
from tricorn.model.environment import SensorReadings
from tricorn.model.epochs import Epochs
from tricorn.model.event import Event
from tricorn.model.logbook import Correction

# The bytes of a change's Python objects.
OVERHEAD = 400
# How far the record has been examined is noted at least after so many epochs. An older note is only slower.
UNNOTED_EPOCHS = 4096


@dataclass(frozen=True)
class Amended:
    """Closed epochs as they are now that readings came late, or were withdrawn. `gained` became complete."""

    epochs: Epochs
    gained: int


@dataclass(frozen=True)
class Rewound:
    """The epochs from `end` on had wrong times. They are withdrawn, and the record goes on from there."""

    end: int


@dataclass(frozen=True)
class Reinstated:
    """The epochs that were withdrawn last have just been added again, from `first` on."""

    first: int


@dataclass(frozen=True)
class SetApart:
    """Readings of one channel that are in no epoch. Those that may yet be admitted carry a `ticket`."""

    channel: str
    reason: str
    times: Floats
    values: Floats
    ticket: str = ""


@dataclass(frozen=True)
class Admitted:
    """The readings that were set apart under this ticket have turned out to be right."""

    ticket: str


@dataclass(frozen=True)
class Memory:
    """What each channel must know after a restart to carry its phase on, by its label."""

    channels: dict[str, dict[str, Any]]


@dataclass(frozen=True)
class Examined:
    """The events are known for the epochs before `end`, as they are with these `corrections`.

    That holds for the record as it was after so many `revisions` of its past since the start.
    """

    end: int
    corrections: frozenset[Correction] = frozenset()
    revisions: int = 0


@dataclass(frozen=True)
class Remark:
    """For the log alone: too uncertain for an event."""

    text: str


# Bare `Epochs` have just closed.
RecordEdit = (
    Epochs
    | Amended
    | Rewound
    | Reinstated
    | SetApart
    | Admitted
    | Memory
    | Examined
    | Remark
    | Event
    | SensorReadings
)


def size_of(change: RecordEdit) -> int:
    """In epochs, or readings."""
    if isinstance(change, SetApart):
        return len(change.times)
    epochs = change.epochs if isinstance(change, Amended) else change
    return len(epochs) if isinstance(epochs, Epochs) else 0


def bytes_of(change: RecordEdit) -> int:
    """The memory that it takes."""
    if isinstance(change, SetApart):
        return OVERHEAD + change.times.nbytes + change.values.nbytes
    epochs = change.epochs if isinstance(change, Amended) else change
    return OVERHEAD + (epochs.phase.nbytes if isinstance(epochs, Epochs) else 0)
