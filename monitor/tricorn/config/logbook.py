"""A hat's `logbook` and `exclude` lists."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import UTC, date, datetime
from itertools import permutations
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from tricorn.model.channel import LARGEST_RATE
from tricorn.model.logbook import Logbook
from tricorn.model.snapshot import Exclusion, LogbookEntry
from tricorn.model.topology import Topology, former_names
from tricorn_adapters.formats.dates import unix_time
from tricorn_adapters.settings import Seconds, Settings, SettingsError

# The year 9999, which serves as "until further notice".
LATEST = 2.6e11
# In seconds: no time scale is a century off.
LARGEST_STEP = 3.2e9
HELP = "write a date and time such as 2026-03-01T14:30:00Z, or Unix seconds"


def _time(value: object) -> float:
    if isinstance(value, datetime):
        return (value if value.tzinfo else value.replace(tzinfo=UTC)).timestamp()
    time = unix_time(str(value)) if isinstance(value, str | date) else value
    if isinstance(time, bool) or not isinstance(time, int | float) or not 0 <= time < LATEST:
        raise ValueError(f"{str(value)!r} is not a time; {HELP}")
    return time


Time = Annotated[float, BeforeValidator(_time)]


class Excluded(Settings):
    from_: Time = Field(alias="from")
    to: Time
    note: str = ""
    clocks: Annotated[tuple[str, ...], Field(min_length=1)] = ()
    pairs: Annotated[tuple[str, ...], Field(min_length=1)] = ()

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.to < self.from_:
            raise SettingsError("to", "lies before from; swap them")
        return self


class Entry(Settings):
    at: Time
    note: str = ""
    clock: str | None = None
    pair: str | None = None
    phase: Annotated[Seconds, Field(ge=-LARGEST_STEP, le=LARGEST_STEP)] | None = None
    frequency: float | None = None

    @model_validator(mode="after")
    def _of_one_subject(self) -> Self:
        if self.clock is not None and self.pair is not None:
            raise SettingsError("pair", "an entry is about a clock or about a pair; make two entries")
        if (self.phase or self.frequency) and self.clock is None and self.pair is None:
            raise SettingsError(
                "clock", "is missing; name the clock that made the step, or the pair that read it"
            )
        if abs(self.frequency or 0.0) > LARGEST_RATE:
            raise SettingsError("frequency", "is too large; give it as a fraction, as in -3.6e-11")
        return self


class ClockNames:
    """Every name that a hat's clocks have or had, and the `present` one for each."""

    def __init__(self, topology: Topology, retired: Sequence[str], renamed: Mapping[str, str]) -> None:
        self._topology, self.present = topology, {name: name for name in (*topology.clocks, *retired)}
        for name in list(self.present):
            for former in former_names(name, renamed):
                self.present.setdefault(former, name)

    def clock(self, name: str) -> str:
        if name not in self.present:
            known = ", ".join(self._topology.clocks)
            raise ValueError(
                f'no clock "{name}"; the clocks are {known}. List one that has left under retired'
            )
        return self.present[name]

    def pair(self, name: str) -> str:
        """It may be one that was measured only earlier."""
        for start, stop in permutations(self.present, 2):
            if name == f"{start}-{stop}":
                return f"{self.present[start]}-{self.present[stop]}"
        raise ValueError(f'no pair "{name}"; the pairs are {", ".join(self._topology.pair_names)}')


def logbook_of(entries: Sequence[Entry], excluded: Sequence[Excluded], names: ClockNames) -> Logbook:
    written, spans = [], []
    for place, entry in enumerate(entries):
        with _under(f"logbook[{place}].{'pair' if entry.clock is None else 'clock'}"):
            clock = None if entry.clock is None else names.clock(entry.clock)
            pair = None if entry.pair is None else names.pair(entry.pair)
        written.append(LogbookEntry.model_validate(entry.model_dump() | {"clock": clock, "pair": pair}))
    for place, span in enumerate(excluded):
        with _under(f"exclude[{place}].clocks"):
            clocks = tuple(map(names.clock, span.clocks))
        with _under(f"exclude[{place}].pairs"):
            pairs = tuple(map(names.pair, span.pairs))
        spans.append(Exclusion(from_=span.from_, to=span.to, note=span.note, clocks=clocks, pairs=pairs))
    return Logbook(tuple(sorted(written, key=lambda one: one.at)), tuple(spans))


def without_counters(logbook: Logbook, topology: Topology) -> list[str]:
    """The pairs with a step or an exclusion that no counter reads now."""
    named = [one.pair for one in logbook.entries if one.pair and (one.phase or one.frequency)]
    named += [pair for one in logbook.exclusions for pair in one.pairs]
    return [
        name
        for name in dict.fromkeys(named)
        if (topology.pair_named(name) or [None])[0] not in topology.measured
    ]


@contextmanager
def _under(key: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise SettingsError(key, str(error)) from None
