"""One window's Snapshot, put together from the parts of the hat that have data in it."""

from collections.abc import Sequence
from itertools import pairwise
from typing import TypeVar

import numpy as np

from tricorn.engine.epochs import Grid
from tricorn.engine.estimates.drift import DriftEstimator, Drifts
from tricorn.engine.estimates.snapshot import (
    STATISTICS,
    Exclusion,
    Mtie,
    PairDrift,
    Snapshot,
    Span,
    Stability,
)
from tricorn.engine.estimates.stability import StabilityEstimator
from tricorn.engine.plan import USUAL_STATISTICS, HatPlan
from tricorn.engine.shape import Shape
from tricorn.engine.windows.history import History
from tricorn.engine.windows.rolling import RollingSums
from tricorn.engine.windows.selection import Selection
from tricorn.engine.windows.sums import Sums
from tricorn.engine.windows.window import Window

Figures = TypeVar("Figures")


class _PartEstimator:
    def __init__(self, plan: HatPlan, length: int, sums: Sums, history: History) -> None:
        self._sums, self._selection = sums, Selection(history, sums.part)
        self.stability = StabilityEstimator(plan, length, sums, self._selection)
        self.drift = DriftEstimator(self._selection, plan.tau0)

    @property
    def epochs(self) -> int:
        return int(self._sums.epochs_in_block.sum())

    def mtie(self, span: tuple[int, int] | None, rolling: RollingSums) -> dict[int, dict[str, float]]:
        """By factor, for those that fit into a stretch of unbroken phase."""
        sums, names = self._sums, self._selection.shape.pair_names
        if not span or not sums.stretches:
            return {}
        longest = max(
            end - first
            for first, end in pairwise([span[0], *rolling.history.cuts(span[0] + 1, span[1] - 1), span[1]])
        )
        found, excursions = {}, rolling.excursions(sums.part)
        for m, peaks in zip(sums.stretches, sums.peaks.max(1), strict=True):
            if m < longest:
                largest = np.maximum(peaks, excursions.from_the_start(m, span[0])).tolist()
                found[m] = {name: value for name, value in zip(names, largest, strict=True) if value}
        return found

    def span(self) -> tuple[int, int] | None:
        """The first complete epoch, and the end of the last."""
        filled, frame = self._sums.epochs_in_block > 0, self._sums.frame
        if not filled.any() or (end := self._selection.end) is None:
            return None
        start = frame.start_of(int(filled.argmax()))
        return int(self._selection.complete_epochs(start, start + frame.block)[0]), end


class SnapshotEstimator:
    def __init__(self, plan: HatPlan, grid: Grid, window: Window, rolling: RollingSums) -> None:
        self._plan, self._grid, self._window = plan, grid, window
        self._rolling, self._history = rolling, rolling.history
        self._estimators: dict[Sums, _PartEstimator] = {}

    def forget(self) -> None:
        for estimator in self._estimators.values():
            estimator.stability.forget()
            estimator.drift.forget()

    def forget_from(self, epoch: int) -> None:
        """The record has changed from there on."""
        for estimator in self._estimators.values():
            estimator.drift.forget(epoch)

    def snapshot(self, exclusions: Sequence[Exclusion] = ()) -> Snapshot:
        roll = self._rolling.roll(self._window)
        plan, window, shape = self._plan, self._window, self._plan.shape
        self._estimators = {
            sums: self._estimators.get(sums) or _PartEstimator(plan, window.length, sums, self._history)
            for sums in window.sums.values()
        }
        parts = [self._estimators[window.sums[part]] for part in roll.parts]
        spans, entries = [part.span() for part in parts], [part.stability.entries() for part in parts]
        drifts: list[Drifts] = [
            part.drift.estimates(span, own, self._grid)
            for part, span, own in zip(parts, spans, entries, strict=True)
        ]
        pairs, loops = _first_of([one.pairs for one in drifts]), _first_of([one.loops for one in drifts])
        seconds = plan.seconds(window.length)
        if not {*USUAL_STATISTICS} <= {*plan.statistics}:
            entries = [[entry for entry in own if entry.statistic in plan.statistics] for own in entries]
        mties = [part.mtie(span, self._rolling) for part, span in zip(parts, spans, strict=True)]
        mtie = {
            m: _first_of([one.get(m, {}) for one in mties]) for m in sorted({m for one in mties for m in one})
        }
        began, ended = map(self._grid.time, (window.frame.first, self._history.end))
        return Snapshot(
            hat=plan.name,
            clocks=list(shape.clocks),
            window=int(seconds) if seconds.is_integer() else seconds,
            tau0=plan.tau0,
            sequence=0,
            drift_removed=plan.remove_drift,
            span=self._described(spans[0], parts[0].epochs),
            stability=entries[0] if roll.parts[0].is_whole else _merged(shape, entries),
            drift={name: pairs.get(name) or PairDrift() for name in shape.pair_names},
            closure=next(iter(loops.values()), None),
            absent=roll.absent,
            lacking=roll.lacking,
            clock_drift=_in_order(_first_of([one.clocks for one in drifts]), shape.clocks),
            loops=loops if shape.is_ensemble else {},
            mtie=[
                Mtie(tau=plan.seconds(m), pairs=_in_order(found, shape.pair_names))
                for m, found in mtie.items()
                if found
            ],
            exclusions=[one for one in exclusions if one.to >= began and one.from_ <= ended],
            excluded_epochs=self._excluded(*spans[0]) if spans[0] else 0,
        )

    def _described(self, span: tuple[int, int] | None, epochs: int) -> Span:
        if span is None:
            return Span(first=None, last=None, epochs=0, missing=0)
        first, end = span
        time = self._grid.time
        return Span(first=time(first), last=time(end - 1), epochs=epochs, missing=end - first - epochs)

    def _excluded(self, first: int, end: int) -> int:
        return sum(max(min(one.end, end) - max(one.first, first), 0) for one in self._history.excluded)


def _merged(shape: Shape, entries: list[list[Stability]]) -> list[Stability]:
    alike: dict[tuple[int, float], list[Stability]] = {}
    for entry in (entry for own in entries for entry in own):
        alike.setdefault((STATISTICS.index(entry.statistic), entry.tau), []).append(entry)
    return [_as_one(shape, alike[key]) for key in sorted(alike)]


def _as_one(shape: Shape, entries: list[Stability]) -> Stability:
    """A later part's warning counts if it concerns a clock that takes its figures from there."""
    clocks, warnings = _first_of([entry.clocks for entry in entries]), []
    for entry in entries:
        own = {name for name, clock in entry.clocks.items() if clocks[name] is clock}
        warnings += [one for one in entry.warnings if own.intersection(one.clocks) and one not in warnings]
    for name in {name for warning in warnings for name in warning.clocks}:
        clocks[name] = clocks[name].model_copy(update={"resolved": False, "deviation": None})
    counted = next((entry for entry in entries if entry.counter_variance is not None), entries[0])
    return next((entry for entry in entries if entry.clocks), entries[0]).model_copy(
        update={
            "pairs": _in_order(_first_of([entry.pairs for entry in entries]), shape.pair_names),
            "clocks": _in_order(clocks, shape.clocks),
            "warnings": warnings,
            "counter_variance": counted.counter_variance,
            "counter_deviation": counted.counter_deviation,
        }
    )


def _first_of(tables: Sequence[dict[str, Figures]]) -> dict[str, Figures]:
    found: dict[str, Figures] = {}
    for table in tables:
        found |= {name: figures for name, figures in table.items() if name not in found}
    return found


def _in_order(table: dict[str, Figures], names: Sequence[str]) -> dict[str, Figures]:
    return {name: table[name] for name in names if name in table}
