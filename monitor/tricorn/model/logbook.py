"""What the operator says about a hat's past: what was done, and which spans are to be left out."""

import json
from dataclasses import dataclass
from typing import NamedTuple

from tricorn.immutable import Immutable
from tricorn.model.event import OF_READINGS, Event
from tricorn.model.snapshot import Exclusion, LogbookEntry
from tricorn.model.topology import Topology


class Correction(NamedTuple):
    """An exclusion or a stated step from the `first` time to the `last`, without its note."""

    first: float
    last: float
    what: str

    @property
    def is_step(self) -> bool:
        """A step has its clock, its pair and two sizes, and an exclusion its clocks and its pairs."""
        return len(json.loads(self.what)) == 4


@dataclass(frozen=True)
class Logbook(Immutable):
    """The operator's entries and exclusions. They may name clocks and pairs that the hat no longer has."""

    entries: tuple[LogbookEntry, ...] = ()
    exclusions: tuple[Exclusion, ...] = ()

    @property
    def steps(self) -> frozenset[Correction]:
        return frozenset(
            Correction(one.at, one.at, json.dumps([one.clock, one.pair, one.phase, one.frequency]))
            for one in self.entries
            if one.phase or one.frequency
        )

    @property
    def corrections(self) -> frozenset[Correction]:
        spans = (
            Correction(one.from_, one.to, json.dumps([one.clocks, one.pairs])) for one in self.exclusions
        )
        return self.steps.union(spans)

    def between(self, first: float, last: float) -> "Logbook":
        return Logbook(
            tuple(one for one in self.entries if first <= one.at <= last),
            tuple(one for one in self.exclusions if one.to >= first and one.from_ <= last),
        )

    def hides(self, event: Event, topology: Topology, tau0: float) -> bool:
        """Whether it lies in an exclusion of whatever may have caused it."""
        doubt = (event.time_half_width or 0.0) + tau0
        return event.kind not in OF_READINGS and any(
            one.from_ - doubt <= event.time <= one.to + doubt
            and (
                one.is_whole or not event.candidates or names_in(one, topology).intersection(event.candidates)
            )
            for one in self.exclusions
        )


BLANK = Logbook()


def rows_in(exclusion: Exclusion, topology: Topology) -> set[int]:
    """The rows of the record that it takes out."""
    if exclusion.is_whole:
        return {*range(len(topology.row_names))}
    clocks = {clock for clock, name in enumerate(topology.clocks) if name in exclusion.clocks}
    rows = {row for row in range(len(topology.row_names)) if clocks & topology.clocks_of([row])}
    named = {found[0] for found in map(topology.pair_named, exclusion.pairs) if found}
    # A computed pair is nothing without those that it is made of.
    computed = {*range(len(topology.pairs))}.difference(topology.inputs)
    return rows | (counters | computed if (counters := named.intersection(topology.measured)) else set())


def names_in(exclusion: Exclusion, topology: Topology) -> set[str]:
    """The clocks and pairs that it takes out."""
    clocks = {*(topology.clocks if exclusion.is_whole else exclusion.clocks)}
    rows = () if topology.keeps_clocks else rows_in(exclusion, topology)
    return clocks.union(
        name
        for row, (name, pair) in enumerate(zip(topology.pair_names, topology.pairs, strict=True))
        if row in rows or any(topology.clocks[clock] in clocks for clock in pair)
    )
