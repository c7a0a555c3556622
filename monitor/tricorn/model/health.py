"""How a hat's channels and wiring are doing."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from tricorn.model.alert import About
from tricorn.model.event import Event

Odd = Literal["wrap", "edges", "offset", "dead_time"]
Problem = (
    Literal["sign", "lag", "unit", "zero_closure", "not_simultaneous", "rate", "channel", "instrument"] | Odd
)


@dataclass(frozen=True)
class WiringFault:
    """A fault of the wiring or the configuration. `pair` is empty if the data do not single one out."""

    problem: Problem
    pair: str
    message: str

    @property
    def subject(self) -> str:
        return self.pair or self.problem

    def event(self, hat: str, time: float) -> Event:
        return Event(
            hat=hat,
            kind="wiring",
            time=time,
            detected=time,
            culprit=self.pair or None,
            culprit_kind="counter" if self.pair else None,
            message=self.message,
        )


class ChannelFault(NamedTuple):
    """A stuck counter, or wrong time tags.

    `message` is None while it is too early to tell, as just after a start.
    """

    kind: Literal["stuck_counter", "time_tags"]
    about: About
    subject: str
    message: str | None


class SourceHealth(NamedTuple):
    """When a source's quietest channel last gave a usable reading, in monotonic time, and why not since."""

    used: float | None
    cause: str | None


@dataclass(frozen=True)
class Health:
    """How a hat's channels are doing. `unchecked` are the pairs or clocks whose rate is not known yet."""

    sources: dict[str, SourceHealth] = field(default_factory=dict)
    faults: list[ChannelFault] = field(default_factory=list)
    wiring: list[WiringFault] = field(default_factory=list)
    unchecked: list[str] = field(default_factory=list)
