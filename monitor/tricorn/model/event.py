"""What is published about an event."""

from collections.abc import MutableSequence
from typing import Literal, get_args

from tricorn.immutable import Immutable
from tricorn.model.snapshot import Frozen
from tricorn.wording import date, roughly

ChangeKind = Literal["frequency_step", "drift_change", "noise_change"]
EventKind = Literal["outlier", "phase_jump", ChangeKind, "disturbance", "line", "wiring", "time_tags"]
CHANGES: tuple[ChangeKind, ...] = get_args(ChangeKind)
CulpritKind = Literal["clock", "counter"]
NOT_EXAMINED = "Not examined"
# These kinds are not found in the record, but by the checks on the readings.
OF_READINGS = ("wiring", "time_tags")


class Event(Immutable, Frozen):
    """Something that has happened to a clock, a counter or the time tags.

    `size` is in seconds, fractional frequency, that for each second, or a factor on a deviation.

    `culprit` is None if the data cannot tell, and `candidates` then lists who is left. `time` is when it
    happened, give or take `time_half_width`, and `detected` when it showed. A later `revision` replaces the
    event with the same `id`, or has `withdrawn` it. One that the `environment` explains has no culprit.
    """

    hat: str
    kind: EventKind
    time: float
    detected: float
    size: float | None = None
    half_width95: float | None = None
    culprit: str | None = None
    culprit_kind: CulpritKind | None = None
    candidates: tuple[str, ...] = ()
    message: str
    time_half_width: float | None = None
    id: str | None = None
    revision: int = 0
    withdrawn: bool = False
    environment: str | None = None

    @property
    def begun_by(self) -> float:
        return min(self.time + (self.time_half_width or 0.0), self.detected)

    @property
    def story(self) -> str:
        """Its message, and when it began."""
        doubt = f" (give or take {roughly(self.time_half_width)})" if self.time_half_width else ""
        delay = roughly(max(self.detected - self.time, 0.0))
        return f"{self.message} It began at {date(self.time)}{doubt}, and showed {delay} later."

    def revised(self, fresh: "Event") -> "Event":
        return fresh.model_copy(
            update={"id": self.id, "detected": self.detected, "revision": self.revision + 1}
        )


def take_in(events: MutableSequence[Event], event: Event) -> Event | None:
    """A revision replaces or removes its event. Returns that one, if it is among them."""
    if not event.revision:
        events.append(event)
        return None
    place = next((place for place in reversed(range(len(events))) if events[place].id == event.id), None)
    if place is None:
        return None
    old = events[place]
    if event.withdrawn:
        del events[place]
    else:
        events[place] = event
    return old
