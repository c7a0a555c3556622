"""A hat's whole past in the rows of one set-up, from all the series that can give them."""

import heapq
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tricorn.model.edits import Examined
from tricorn.model.epochs import Break, Epochs
from tricorn.model.event import Event
from tricorn.model.time import Extent, Grid
from tricorn.model.wiring import Wiring
from tricorn.storage.format import Series, setup_of
from tricorn.storage.reader import Reader
from tricorn.storage.translation import Translation

OnDamage = Callable[[str], None] | None


@dataclass(frozen=True)
class Named:
    """A series, and its `wiring` with the names that its clocks have now."""

    series: Series
    wiring: Wiring

    def told_today(self, event: Event) -> Event:
        old, new = self.series.wiring.topology, self.wiring.topology
        names = dict(zip((*old.clocks, *old.pair_names), (*new.clocks, *new.pair_names), strict=True))
        others = [
            f" {name} is now {names[name]}." for name in event.candidates if names.get(name, name) != name
        ]
        fresh = {
            "culprit": names.get(event.culprit or "", event.culprit),
            "candidates": tuple(names.get(name, name) for name in event.candidates),
            "message": event.message + "".join(others),
        }
        return event.model_copy(update=fresh) if others else event


@dataclass(frozen=True)
class Share(Named):
    """What one series gives to a record. Its epochs are moved on by the `shift`."""

    translation: Translation
    shift: int

    @property
    def extent(self) -> Extent:
        return Extent(self.series.first + self.shift, self.series.end + self.shift)


def named_series(archive: Reader, hat: str, renamed: Mapping[str, str]) -> list[Named]:
    """All of the hat's, the oldest first. A new name holds for the series before the one that has noted
    it."""
    found = archive.series(hat, empty_too=True)
    former: dict[str, tuple[str, float]] = {}
    for names, since in (*((one.renamed, one.id) for one in found), (renamed, math.inf)):
        former |= {new: (old, since) for new, old in names.items() if former.get(new, [None])[0] != old}
    named = []
    for series in found:
        wiring = series.wiring
        clocks = list(wiring.topology.clocks)
        # One clock may have taken the name that another has given up, so each gets several turns.
        for new, (old, since) in [*former.items()] * len(former):
            if series.id < since and old in clocks and new not in clocks:
                clocks[clocks.index(old)] = new
        named.append(Named(series, replace(wiring, topology=replace(wiring.topology, clocks=tuple(clocks)))))
    return named


class HatRecord:
    """The epochs and events of some series, as they read under this `wiring` and tau0.

    The `shares` are those that fit, and have epochs. Where they overlap, the later in the list counts.
    `own` is the series of that very set-up.
    """

    def __init__(self, archive: Reader, series: Sequence[Named], tau0: float, wiring: Wiring) -> None:
        self.archive, self.wiring, self.topology = archive, wiring, wiring.topology
        setup = setup_of(tau0, wiring)
        fitting = [
            (one, translation)
            for one in series
            if one.series.grid.tau0 == tau0 and (translation := Translation.between(one.wiring, wiring))
        ]
        filled = [one.series for one, _ in fitting if one.series.first < one.series.end]
        self.own = next((one for one in reversed(filled) if one.setup == setup), None)
        filled.sort(key=lambda one: (one is self.own, one.grid.time(one.end), one.id))
        self.grid = filled[-1].grid if filled else Grid(tau0)
        # An event that is told before the first epoch lies in a series that stays empty.
        self._all = [
            Share(one.series, one.wiring, translation, round(self.grid.position(one.series.origin)))
            for one, translation in fitting
        ]
        self.shares = sorted(
            (one for one in self._all if one.series in filled), key=lambda one: filled.index(one.series)
        )
        self.first = min((one.extent.first for one in self.shares), default=0)
        self.end = max((one.extent.end for one in self.shares), default=0)

    @classmethod
    def of(cls, archive: Reader, hat: str, tau0: float, wiring: Wiring) -> "HatRecord":
        return cls(archive, named_series(archive, hat, wiring.renamed), tau0, wiring)

    @property
    def newest(self) -> Share:
        """The one that the record ends with."""
        return max(reversed(self.shares), key=lambda one: one.extent.end)

    def epochs(self, first: int, end: int, on_damage: OnDamage = None) -> Iterator[Epochs]:
        """As `Reader.epochs`."""
        if len(self.shares) == 1:
            return (run for _, run in self._runs(0, first, end, on_damage))
        ranked = (self._runs(rank, first, end, on_damage) for rank in range(len(self.shares)))
        return self._overlaid(_side_by_side(heapq.merge(*ranked, key=lambda one: one[1].first)))

    def _runs(self, rank: int, first: int, end: int, on_damage: OnDamage) -> Iterator[tuple[int, Epochs]]:
        share = self.shares[rank]
        if first < share.extent.end and share.extent.first < end:
            for run in self.archive.epochs(share.series, first - share.shift, end - share.shift, on_damage):
                yield rank, share.translation.of(run, share.shift)

    def _overlaid(self, groups: Iterable[list[tuple[int, Epochs]]]) -> Iterator[Epochs]:
        """Older releases began each series afresh, so a segment starts where one of theirs takes over."""
        linked_from = np.array([one.series.linked_from + one.shift for one in self.shares])
        last = np.empty(0, np.int64)
        for group in groups:
            run = group[0][1]
            phase, owners = np.full(run.phase.shape, np.nan), np.full(len(run), -1)
            for rank, own in sorted(group, key=lambda one: one[0]):
                held, rows = own.having(None), self.shares[rank].translation.rows
                phase[rows], owners[held] = np.where(held, own.phase[rows], phase[rows]), rank
            epochs, owners = run.first + np.flatnonzero(owners >= 0), owners[owners >= 0]
            is_taken_over = np.diff(owners, prepend=last if len(last) else owners[:1]) != 0
            starts = epochs[is_taken_over & (epochs < linked_from[owners])].tolist()
            breaks = {*map(Break, starts), *(one for _, own in group for one in own.breaks)}
            last = owners[-1:] if len(owners) else last
            yield Epochs(run.first, phase, tuple(sorted(breaks)))

    def extents(self, before: int) -> Iterator[Extent]:
        """The stretches that its chunks cover before that epoch, the newest first."""

        def of(share: Share) -> Iterator[Extent]:
            return (
                Extent(first + share.shift, end + share.shift)
                for first, end in self.archive.extents(share.series, before - share.shift)
            )

        for first, end in heapq.merge(*map(of, self.shares), key=lambda one: -one.end):
            if first < before:
                yield Extent(first, min(end, before))
                before = first

    def breaks(self, first: int, end: int) -> list[Break]:
        """Those that are stored, and where a series begins that an older release wrote."""
        found = [Break(one.extent.first) for one in self.shares if one.series.first < one.series.linked_from]
        for one in self.shares:
            found += one.translation.breaks(
                self.archive.breaks(one.series, first - one.shift, end - one.shift), one.shift
            )
        return found

    def tally(self, first: int, end: int) -> tuple[int, float]:
        """As `Reader.tally`."""
        found = [self.archive.tally(one.series, first - one.shift, end - one.shift) for one in self.shares]
        return sum(count for count, _ in found), sum(checksums for _, checksums in found)

    def events(self, first: float, last: float, most: int) -> list[Event]:
        """The latest so many between these times, oldest first, under the clocks' present names."""
        shares = {one.series.id: one for one in self._all}
        found = self.archive.events([one.series for one in self._all], first, last, most)
        return [shares[series].told_today(event) for series, event in found]

    def examined(self) -> Examined:
        found = self.archive.examined(self.newest.series)
        return replace(found, end=found.end + self.newest.shift)

    def joined(self) -> dict[str, float]:
        """The inputs that some series lacks, and the time at which the last of those ends."""
        return {
            self.topology.row_names[row]: self.grid.time(one.extent.end)
            for one in sorted(self.shares, key=lambda one: one.extent.end)
            for row in self.topology.inputs
            if row not in one.translation.rows
        }


def _side_by_side(ranked: Iterable[tuple[int, Epochs]]) -> Iterator[list[tuple[int, Epochs]]]:
    """Runs in the order of their starts, cut into groups that each cover the same epochs."""
    waiting: list[tuple[int, Epochs]] = []

    def until(stop: float) -> Iterator[list[tuple[int, Epochs]]]:
        while waiting and (first := waiting[0][1].first) < stop:
            end = int(min(stop, *(run.end for _, run in waiting)))
            yield [(rank, run.between(first, end)) for rank, run in waiting]
            waiting[:] = [(rank, run.between(end, run.end)) for rank, run in waiting if run.end > end]

    for rank, run in ranked:
        yield from until(run.first)
        waiting.append((rank, run))
    yield from until(math.inf)
