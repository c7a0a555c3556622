"""The one list of a series' events, which alerts, cuts, the archive, the page and the API all follow."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from tricorn.model.event import CHANGES, OF_READINGS, Event

# The latest so many are listed, however old they are. Beyond those, it keeps up to the second number.
LISTED, MOST_KEPT = 200, 20_000


class Entry(NamedTuple):
    """One change to the log: the event as it is `told`, and the `old` one that it revises or withdraws."""

    told: Event
    old: Event | None = None

    @property
    def is_headline(self) -> bool:
        """Whether it is new, or revised to another kind or culprit."""
        return not self.old or any(
            getattr(self.old, key) != getattr(self.told, key) for key in ("kind", "culprit", "environment")
        )


class EventLog:
    """The events as they stand. The record has been examined for them before the epoch `examined`.

    When it is examined again, an event that is found again keeps its `id`, even if its figures differ.
    """

    def __init__(self, events: Iterable[Event] = ()) -> None:
        self.examined: int | None = None
        self._events: dict[str, Event] = {}
        self._added = 0
        for event in events:
            self._add(event)
        # By the detector's id of an event that it has found, the key of that event here.
        self._keys: dict[str | None, str] = {}
        self._unconfirmed = set(self._events)

    @property
    def events(self) -> list[Event]:
        """In the order in which they were first told."""
        return list(self._events.values())

    def note_examined(self, end: int) -> None:
        self.examined = end

    def _add(self, event: Event) -> str:
        self._added += 1
        self._events[key := event.id or str(self._added)] = event
        return key

    def tell(self, event: Event) -> list[Entry]:
        """An event, or a revision of one. Nothing changes if it stands here so already."""
        if (key := self._key_of(event)) is None:
            if event.withdrawn:
                return []
            told = event.model_copy(update={"revision": 0})
            self._keys[event.id] = self._add(told)
            return [Entry(told)]
        self._confirm(event, key)
        old = self._events[key]
        if not old.id or _content(old) == _content(event):
            return []
        told = event.model_copy(update={"id": old.id, "revision": old.revision + 1})
        if told.withdrawn:
            del self._events[key]
        else:
            self._events[key] = told
        return [Entry(told, old)]

    def reconcile(self, found: Iterable[Event], since: float, spared: Callable[[Event], bool]) -> list[Entry]:
        """All that stands is `found` after the record was examined again. What was detected from the time
        `since` on, and is not among it, is withdrawn unless it is `spared`."""
        followed, entries = self._keys, []
        self._keys, self._unconfirmed = {}, set(self._events)
        # Those with a known id come first, so that no like one takes their place.
        for event in sorted(found, key=lambda one: one.id not in self._events):
            if event.detected >= since or event.id in followed:
                entries += self.tell(event)
            elif key := self._key_of(event):
                self._confirm(event, key)
        for key, event in list(self._events.items()):
            is_doubted = (
                key in self._unconfirmed and event.detected >= since and event.kind not in OF_READINGS
            )
            if is_doubted and event.id and not spared(event):
                entries += self.tell(event.model_copy(update={"withdrawn": True}))
        return entries

    def drop_from(self, time: float) -> list[Event]:
        """The events of epochs that have been taken out of the record, without a word."""
        return self._drop([key for key, event in self._events.items() if event.time >= time])

    def forget_before(self, time: float) -> None:
        """The older events that are not listed."""
        spare = list(self._events)[:-LISTED]
        excess = len(self._events) - MOST_KEPT
        self._drop(
            [key for place, key in enumerate(spare) if place < excess or self._events[key].time < time]
        )

    def _drop(self, keys: list[str]) -> list[Event]:
        dropped = [self._events.pop(key) for key in keys]
        if dropped:
            self._keys = {found: key for found, key in self._keys.items() if key in self._events}
            self._unconfirmed.intersection_update(self._events)
        return dropped

    def _confirm(self, event: Event, key: str) -> None:
        self._keys[event.id] = key
        self._unconfirmed.discard(key)

    def _key_of(self, event: Event) -> str | None:
        if not event.id:
            return None
        if (key := self._keys.get(event.id, event.id)) in self._events:
            return key
        alike = [
            key for key in self._unconfirmed if key in self._events and _are_alike(self._events[key], event)
        ]
        return min(alike, key=lambda key: (abs(self._events[key].time - event.time), key), default=None)


def _content(event: Event) -> tuple[object, ...]:
    """Its message holds the figures, rounded."""
    return event.kind, event.time, event.time_half_width, event.detected, event.message, event.withdrawn


def _are_alike(one: Event, other: Event) -> bool:
    """Whether they may be two accounts of one thing."""
    families = {
        (event.kind in CHANGES, event.kind in ("noise_change", *OF_READINGS), event.kind == "line")
        for event in (one, other)
    }
    doubt = 2 * ((one.time_half_width or 0.0) + (other.time_half_width or 0.0))
    share_a_cause = not (
        one.candidates and other.candidates and {*one.candidates}.isdisjoint(other.candidates)
    )
    return len(families) == 1 and abs(one.time - other.time) <= doubt and share_a_cause
