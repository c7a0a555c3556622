"""What the detectors of a hat's parts tell one another, and which of their events make others void."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

from tricorn.engine.events.sudden.scale import GROUP, GROUPS
from tricorn.engine.events.sudden.shapes import CLEAR
from tricorn.model.event import CHANGES, Event

REMEMBERED = 1024
# Only so many of the latest events can be mistaken for one another.
RELATED = 64
# In standard deviations of the new noise, the largest event that this noise explains.
NOISE_EXPLAINS = 8.0


class Telling(NamedTuple):
    """An event or a revision, as it was told once the epochs before `end` had been examined.

    The detectors go by what they have `found`, which may be the room's doing.
    """

    end: int
    event: Event
    found: Event


class Journal:
    """Every event and revision in the order of its telling. `count` includes those that are forgotten."""

    def __init__(self, tau0: float, judge: Callable[[Event, int], Event]) -> None:
        self._tau0, self._judge = tau0, judge
        self._told: deque[Telling] = deque()
        self.count = 0

    def tell(self, event: Event, end: int, *, is_judged: bool = False) -> None:
        self._told.append(Telling(end, event if is_judged else self._judge(event, end), event))
        self.count += 1

    def is_the_rooms(self, event: Event, end: int) -> bool:
        return self._judge(event, end).environment is not None

    def postpone(self, count: int, end: int) -> None:
        """Those since that count could not have been told before that epoch."""
        late = [self._told.pop() for _ in range(self.count - count)]
        self._told += [one._replace(end=max(one.end, end)) for one in reversed(late)]

    def trim(self) -> None:
        while len(self._told) > REMEMBERED:
            self._told.popleft()

    def tellings_since(self, count: int) -> list[Telling]:
        return list(islice(reversed(self._told), self.count - count))[::-1]

    def since(self, count: int) -> list[Event]:
        return [one.event for one in self.tellings_since(count)]

    def found_since(self, count: int) -> list[Event]:
        return [one.found for one in self.tellings_since(count)]

    def _latest(self) -> Iterator[Event]:
        seen = set()
        for *_, event in islice(reversed(self._told), RELATED):
            if event.id and event.id not in seen and not event.withdrawn:
                yield event
            seen.add(event.id)

    def explains(self, event: Event) -> bool:
        return any(_is_part_of(event, change, self._tau0) for change in self._latest())

    def voided_by(self, change: Event) -> list[Event]:
        """The revisions that withdraw what has turned out to be part of this change."""
        void = [one for one in self._latest() if one.id != change.id and _is_part_of(one, change, self._tau0)]
        return [one.revised(one).model_copy(update={"withdrawn": True}) for one in void]


def _is_part_of(event: Event, change: Event, tau0: float) -> bool:
    if change.kind not in CHANGES or event.kind in ("noise_change", "line"):
        return False
    size, doubt, effect = abs(event.size or 0.0), event.time_half_width or 0.0, abs(change.size or 0.0)
    earliest = change.time - (change.time_half_width or 0.0)
    if change.kind == "noise_change":
        # A scale goes by the old noise until the new one has filled its groups.
        learnt = change.detected + (0 if event.kind in CHANGES else GROUP * GROUPS * max(2 * doubt, tau0))
        is_during = earliest <= event.detected and event.time - 8 * doubt <= learnt
        deviation = (event.half_width95 or 0.0) / 1.96
        is_anothers = (
            event.candidates and change.candidates and {*event.candidates}.isdisjoint(change.candidates)
        )
        most = min(NOISE_EXPLAINS * effect, CLEAR if is_anothers else math.inf)
        return is_during and effect > 1 and size < most * deviation
    # A scale sees four of its blocks at a time, and its doubt is half a block.
    reach = 8 * doubt
    if event.kind in CHANGES or not doubt or not earliest - reach <= event.time <= change.detected + reach:
        return False
    return size < 5 * effect * reach ** (1 + (change.kind == "drift_change"))
