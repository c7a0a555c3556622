"""How the rows that were stored under one set-up give those of another."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from tricorn.arrays import Floats
from tricorn.model.channel import Channel
from tricorn.model.epochs import EVERY_ROW, Break, Epochs
from tricorn.model.topology import Topology
from tricorn.model.wiring import Wiring
from tricorn.stats.separation.graph import Pair, cheapest_ways, groups

# These say what a reading means. Old readings do not mix with those taken under other values.
MEANING = ("unit", "scale", "nominal", "beat", "lag")
# Stands for the common reference among the clocks.
REFERENCE = -1


def counterparts(old: Wiring, new: Wiring) -> dict[Channel, Channel]:
    """For each new channel, the old one that read the same pair or clock in the same way."""
    by_subject = {frozenset(old.ends_of(one)): one for one in old.channels if old.kind == new.kind}
    return {one: was for one in new.channels if (was := by_subject.get(frozenset(new.ends_of(one))))}


def changes_of_meaning(old: Wiring, new: Wiring) -> dict[Channel, list[str]]:
    """The old channels whose readings the new set-up would take for something else, and the keys that say
    so."""
    changes = {
        was: [key for key in MEANING if getattr(was, key) != getattr(one, key)]
        + ["direction"] * (old.ends_of(was) != new.ends_of(one))
        for one, was in counterparts(old, new).items()
        if was.source and one.source
    }
    return {was: keys for was, keys in changes.items() if keys}


@dataclass(frozen=True)
class Translation:
    """Each `new` row as a sum of the `old` ones. Its `weights` are NaN if they do not give it."""

    old: Topology
    new: Topology
    weights: Floats

    @classmethod
    def between(cls, old: Wiring, new: Wiring) -> "Translation | None":
        """None if no pair of the new clocks has a past there. Only an ensemble can do without single
        inputs."""
        unfit = {one.row for one in changes_of_meaning(old, new)}
        if unfit and not old.topology.is_ensemble:
            return None
        links = {
            row: (row, REFERENCE) if old.topology.keeps_clocks else old.topology.pairs[row]
            for row in old.topology.inputs
            if row not in unfit
        }
        ways = _Ways(old.topology, links)
        weights = (_of_clocks if new.topology.keeps_clocks else _of_pairs)(ways, new.topology)
        has_a_pair = np.isfinite(weights[:, 0]).sum() > new.topology.keeps_clocks
        return cls(old.topology, new.topology, weights) if has_a_pair else None

    @property
    def rows(self) -> list[int]:
        """The new ones that it gives."""
        return [row for row, weights in enumerate(self.weights) if np.isfinite(weights).all()]

    def of(self, run: Epochs, shift: int) -> Epochs:
        """It is moved on by so many epochs."""
        return Epochs(run.first + shift, self._phase(run), self.breaks(run.breaks, shift))

    def breaks(self, old: Iterable[Break], shift: int) -> tuple[Break, ...]:
        return tuple(
            sorted({Break(epoch + shift, new) for epoch, row in old for new in self._broken_by(row)})
        )

    def _phase(self, run: Epochs) -> Floats:
        if np.array_equal(self.weights, np.eye(len(run.phase))):
            return run.phase
        phase = np.full((len(self.weights), len(run)), np.nan)
        for row in self.rows:
            used = self.weights[row] != 0
            # The clock that stands in for the reference is made of no row.
            phase[row] = (
                self.weights[row, used] @ run.phase[used]
                if used.any()
                else np.where(run.having(None), 0.0, np.nan)
            )
        return phase

    def _broken_by(self, row: int) -> list[int]:
        moved = [new for new in self.rows if row == EVERY_ROW or self.weights[new, row]]
        return moved if self.new.is_ensemble and row != EVERY_ROW else [EVERY_ROW] * bool(moved)

    def in_old_pairs(self, sums: Floats) -> Floats:
        """Sums of the new rows that are each a closure or a difference of two clocks, as sums of the old
        pairs."""
        weights = np.where((sums != 0) @ np.isnan(self.weights), np.nan, sums @ np.nan_to_num(self.weights))
        if not self.old.keeps_clocks:
            return weights
        ways, clocks = _Ways(self.old, dict(enumerate(self.old.pairs)), len(self.old.pairs)), self.old.clocks
        return np.array(
            [
                ways.nothing
                if np.isnan(own[0]) or not own.any()
                else ways.between(clocks[own.argmax()], clocks[own.argmin()])
                for own in weights
            ]
        )


class _Ways:
    """The shortest ways between a topology's clocks over some `links`, as weights on so many rows."""

    def __init__(self, topology: Topology, links: Mapping[int, Pair], rows: int | None = None) -> None:
        self.topology, self.links = topology, links
        self.nothing = np.full(rows or len(topology.row_names), np.nan)
        self._places = {None: REFERENCE} | {name: clock for clock, name in enumerate(topology.clocks)}

    def between(self, start: str, stop: str | None) -> Floats:
        """The first clock less the second, or with None less the reference."""
        if start not in self._places or stop not in self._places:
            return self.nothing
        clock, weights = self._places[start], np.zeros(len(self.nothing))
        if (way := cheapest_ways(self.links, np.ones(len(weights)), clock).get(self._places[stop])) is None:
            return self.nothing
        for row in way:
            first, second = self.links[row]
            weights[row], clock = (1.0, second) if first == clock else (-1.0, first)
        return weights


def _of_clocks(ways: _Ways, new: Topology) -> Floats:
    """Pairs have lost their reference. The timebase takes its place, or else the best connected clock."""

    def against(reference: str | None) -> Floats:
        return np.array([ways.between(clock, reference) for clock in new.clocks])

    if ways.topology.keeps_clocks:
        return against(None)
    if new.timebase is not None and new.clocks[new.timebase] in ways.topology.clocks:
        return against(new.clocks[new.timebase])
    return min(map(against, new.clocks), key=lambda rows: (np.isnan(rows).sum(), np.count_nonzero(rows)))


def _of_pairs(ways: _Ways, new: Topology) -> Floats:
    """A measured pair is computed from others only where that closes no loop, which would show no noise."""
    weights = np.array([ways.between(new.clocks[start], new.clocks[stop]) for start, stop in new.pairs])
    if not new.measured:
        return weights
    known = [row for row in new.measured if np.isfinite(weights[row]).all()]
    taken = [row for row in known if ways.topology.measured and np.count_nonzero(weights[row]) == 1]
    for row in known:
        taken += [row] * (not _is_joined(new.pairs[row], (new.pairs[one] for one in taken)))
    weights[[row for row in new.measured if row not in taken]] = np.nan
    weights[[row for row in range(len(weights)) if row not in new.measured]] = -weights[
        list(new.measured)
    ].sum(0)
    return weights


def _is_joined(pair: Pair, pairs: Iterable[Pair]) -> bool:
    return any(group.issuperset(pair) for group in groups(pairs))
