"""One window's Snapshot, put together from the parts of the hat that have data in it."""

from collections.abc import Sequence
from itertools import pairwise
from typing import TypeVar

import numpy as np

from tricorn.engine.estimates.drift import DriftEstimator
from tricorn.engine.estimates.mask_checks import mask_checks
from tricorn.engine.estimates.serving import served_clocks
from tricorn.engine.estimates.stability import StabilityEstimator
from tricorn.engine.history.history import History
from tricorn.engine.steps import Steps
from tricorn.engine.windows.filing import Accumulator
from tricorn.engine.windows.window import Window
from tricorn.model.logbook import Logbook
from tricorn.model.masks import LimitMask
from tricorn.model.part import Part
from tricorn.model.plan import HatPlan
from tricorn.model.snapshot import (
    STATISTICS,
    Mtie,
    PairDrift,
    PairStability,
    Snapshot,
    Span,
    Stability,
)
from tricorn.model.time import Extent, Grid
from tricorn.model.topology import Topology

Figures = TypeVar("Figures")


class SnapshotEstimator:
    """Makes one window's Snapshot from the figures of its parts."""

    def __init__(self, plan: HatPlan, grid: Grid, history: History, window: Window) -> None:
        self._plan, self._grid, self._history, self._window = plan, grid, history, window
        self._estimators: dict[Accumulator, StabilityEstimator] = {}
        self._drift = DriftEstimator(plan, grid, history, window)

    def forget(self) -> None:
        """Makes the next Snapshot depend on the data alone, not on when earlier ones were made."""
        self._estimators = {}
        self._drift.forget()

    def revise(self, epoch: int) -> None:
        """The record has changed from there on."""
        self._drift.revise(epoch)

    def snapshot(self, logbook: Logbook, masks: Sequence[LimitMask]) -> Steps[Snapshot]:
        """The window must be up to date, and the history must stay as it is meanwhile."""
        plan, window, topology = self._plan, self._window, self._plan.topology
        stability = yield from self.stability()
        drifts = yield from self._drift.estimates(stability)
        mtie = yield from self._mtie()
        checks = yield from mask_checks(plan, self._history, window, masks, mtie)
        seconds, fullest = plan.seconds(window.length), next(iter(window.accumulators.values()))
        spans = list(filter(None, map(_span, window.accumulators.values())))
        span = Extent(min(one.first for one in spans), max(one.end for one in spans)) if spans else None
        noted = logbook.between(*map(self._grid.time, (window.frame.first, self._history.end)))
        return Snapshot(
            hat=plan.name,
            clocks=list(topology.clocks),
            window=int(seconds) if seconds.is_integer() else seconds,
            tau0=plan.tau0,
            sequence=0,
            drift_removed=plan.remove_drift,
            span=self._described(span, int(fullest.sums.epochs_in_block.sum())),
            stability=[entry for entry in stability if entry.statistic in plan.statistics],
            drift={name: drifts.pairs.get(name) or PairDrift() for name in topology.pair_names},
            closure=next(iter(drifts.loops.values()), None),
            absent=window.presence.absent,
            lacking=window.presence.lacking,
            clock_drift=_in_order(drifts.clocks.clocks, topology.clocks),
            loops=drifts.loops if topology.is_ensemble else {},
            mtie=mtie,
            exclusions=list(noted.exclusions),
            excluded_epochs=_overlap(fullest.selection.excluded, span) if span else 0,
            reference=drifts.clocks.reference,
            clock_departure=_in_order(drifts.clocks.departures, topology.clocks),
            masks=checks,
            time_scale=plan.time_scale or "UTC",
            logbook=list(noted.entries),
        )

    def stability(self) -> Steps[list[Stability]]:
        """At the shortest tau, it has all the usual statistics."""
        window, measured = self._window, []
        self._estimators = {
            accumulator: self._estimators.get(accumulator)
            or StabilityEstimator(self._plan, window.length, accumulator.sums, accumulator.selection)
            for accumulator in window.accumulators.values()
        }
        for estimator in self._estimators.values():
            measured.append((estimator, estimator.measured()))
            yield
        parts, entries = list(window.accumulators), {}
        counts = [
            np.where(np.isin(range(len(one.terms)), [*one.wanted]), one.terms, 0.0) for _, one in measured
        ]
        served = served_clocks(parts, counts, [estimator.nearest(one) for estimator, one in measured])
        for part, (estimator, one), own in zip(parts, measured, served, strict=True):
            entries[part] = yield from estimator.entries(one, own)
            yield
        if len(parts) == 1 and parts[0].is_whole:
            return entries[parts[0]]
        return _merged(self._plan.topology, entries, window.presence.absent)

    def _mtie(self) -> Steps[list[Mtie]]:
        """Each pair's is the largest that any part has seen, at the taus that fit into unbroken phase."""
        largest: dict[int, dict[str, float]] = {}
        for accumulator in self._window.accumulators.values():
            if not accumulator.sums.stretches or not (span := _span(accumulator)):
                continue
            cuts = accumulator.selection.cuts(span.first + 1, span.end - 1)
            longest = max(end - first for first, end in pairwise([span.first, *cuts, span.end]))
            for m, peaks in zip(accumulator.sums.stretches, accumulator.sums.peaks.max(1), strict=True):
                if m < longest:
                    values = np.maximum(peaks, accumulator.excursions.from_the_start(m, span.first)).tolist()
                    known, own = largest.setdefault(m, {}), accumulator.sums.part.hat_pairs
                    for name, value in zip(accumulator.selection.topology.pair_names, values, strict=True):
                        known |= {name: value} if name in own and value > known.get(name, 0.0) else {}
                    yield
        names = self._plan.topology.pair_names
        return [
            Mtie(tau=self._plan.seconds(m), pairs=_in_order(own, names))
            for m, own in sorted(largest.items())
            if own
        ]

    def _described(self, span: Extent | None, epochs: int) -> Span:
        if span is None:
            return Span(first=None, last=None, epochs=0, missing=0)
        first, end = span
        time = self._grid.time
        return Span(first=time(first), last=time(end - 1), epochs=epochs, missing=end - first - epochs)


def _overlap(spans: Sequence[Extent], span: Extent) -> int:
    return sum(max(min(one.end, span.end) - max(one.first, span.first), 0) for one in spans)


def _span(accumulator: Accumulator) -> Extent | None:
    """From its first complete epoch to its last."""
    frame, filled = accumulator.sums.frame, np.flatnonzero(accumulator.sums.epochs_in_block).tolist()
    return (
        accumulator.selection.span(frame.start_of(filled[0]), frame.start_of(filled[-1] + 1))
        if filled
        else None
    )


def _merged(
    topology: Topology, entries: dict[Part, list[Stability]], absent: Sequence[str]
) -> list[Stability]:
    alike: dict[tuple[int, float], dict[Part, Stability]] = {}
    for part, own in entries.items():
        for entry in own:
            alike.setdefault((STATISTICS.index(entry.statistic), entry.tau), {})[part] = entry
    names = [name for name in topology.pair_names if not (topology.is_ensemble and name in absent)]
    return [_as_one(topology, alike[key], names) for key in sorted(alike)]


def _as_one(topology: Topology, by_part: dict[Part, Stability], pair_names: Sequence[str]) -> Stability:
    """A part's warning counts if it concerns a clock that takes its figures from there."""
    entries, warnings = list(by_part.values()), []
    clocks = {name: clock for entry in entries for name, clock in entry.clocks.items()}
    for entry in entries:
        warnings += [
            one for one in entry.warnings if entry.clocks.keys() & one.clocks and one not in warnings
        ]
    for name in {name for warning in warnings for name in warning.clocks}.intersection(clocks):
        clocks[name] = clocks[name].model_copy(update={"resolved": False, "deviation": None})
    looped = [part for part, entry in by_part.items() if entry.counter_variance is not None]
    counted = by_part[max(looped, key=lambda part: len(part.topology.loops))] if looped else entries[0]
    return max(entries, key=lambda entry: len(entry.clocks)).model_copy(
        update={
            "pairs": _in_order(_fullest_pairs(by_part), pair_names),
            "clocks": _in_order(clocks, topology.clocks),
            "warnings": warnings,
            "counter_variance": counted.counter_variance,
            "counter_deviation": counted.counter_deviation,
        }
    )


def _fullest_pairs(by_part: dict[Part, Stability]) -> dict[str, PairStability]:
    """Each from the part with the most terms. Its counter's own noise may be known only from another."""
    pairs: dict[str, PairStability] = {}
    for part, entry in sorted(by_part.items(), key=lambda item: -item[1].terms):
        for name in part.hat_pairs:
            pair, known = entry.pairs[name], pairs.setdefault(name, entry.pairs[name])
            if pair.own_counter_variance and not known.own_counter_variance:
                pairs[name] = known.model_copy(update={"own_counter_variance": pair.own_counter_variance})
    return pairs


def _in_order(table: dict[str, Figures], names: Sequence[str]) -> dict[str, Figures]:
    return {name: table[name] for name in names if name in table}
