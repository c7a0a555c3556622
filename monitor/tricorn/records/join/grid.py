"""Matched columns, put on one grid by the daemon's own aligner."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from tricorn.engine.align.aligner import Aligner
from tricorn.model.channel import Channel
from tricorn.model.epochs import Epochs
from tricorn.model.event import Event
from tricorn.model.plan import HatPlan
from tricorn.model.time import Extent, Grid, Instant
from tricorn.model.topology import Topology
from tricorn.model.wiring import Wiring
from tricorn.records.choose.matched import Matched
from tricorn.records.choose.units import Unit, unit_of
from tricorn.records.date.stamps import on_one_scale
from tricorn.records.join import order, step
from tricorn.records.record import MOST_EPOCHS, Column, InputError, Options
from tricorn.wording import in_seconds
from tricorn_adapters.readings import Readings

PIECE = 1 << 16


@dataclass(frozen=True)
class Record:
    """`columns`, `units` and `channels` are in the order of the matched rows."""

    plan: HatPlan
    grid: Grid
    runs: list[Epochs]
    columns: list[Column]
    units: list[Unit]
    channels: list[Channel]


def on_one_grid(matched: Matched, columns: list[Column], options: Options, notes: list[str]) -> Record:
    """`columns` are the matched ones, whole."""
    columns = on_one_scale(columns)
    units = [unit_of(column, options) for column in columns]
    columns, tau0 = step.timed(columns, options.tau0, notes)
    columns = [step.evened(order.in_order(column, tau0, notes), tau0, notes) for column in columns]
    if not matched.topology.is_ensemble:
        step.require_overlap(columns)
    aligner = ColumnAligner(matched, columns, units, tau0, options)
    runs = _trimmed(list(aligner.runs([[column] for column in columns], notes)), matched.topology)
    if not runs or aligner.grid is None:
        raise InputError(
            "no epoch has a reading of every pair; check that the time tags overlap, and see --time"
        )
    plan = aligner.plan.sized_for([Extent(run.first, run.end) for run in runs])
    if (span := plan.windows[0]) > MOST_EPOCHS:
        raise InputError(
            f"the tags span {span:.3g} epochs of {in_seconds(tau0)}; the limit is {MOST_EPOCHS:g}"
        )
    return Record(plan, aligner.grid, runs, columns, units, aligner.channels)


class ColumnAligner:
    """Makes epochs of matched columns, which are read like these first `columns` and in their `units`."""

    def __init__(
        self,
        matched: Matched,
        columns: Sequence[Column],
        units: Sequence[Unit],
        tau0: float,
        options: Options,
    ) -> None:
        self.channels = [
            Channel(
                str(row),
                column.name,
                row,
                sign,
                unit.name,
                nominal=options.nominal,
                wrap=None if column.stamping else options.wrap,
                beat=unit.beat,
            )
            for (row, (_, sign)), column, unit in zip(matched.rows.items(), columns, units, strict=True)
        ]
        self.plan = HatPlan(
            "record", matched.topology, tau0, (), rolling=False, time_scale=columns[0].time_scale
        )
        wiring = Wiring(matched.topology, self.channels, "phases" if matched.by_clock else "pairs")
        self._aligner, self._paths = (
            Aligner(self.plan, wiring, 0.0, vetted=True),
            [one.path for one in columns],
        )

    @property
    def grid(self) -> Grid | None:
        return self._aligner.grid

    def runs(self, streams: Sequence[Iterable[Column]], notes: list[str]) -> Iterator[Epochs]:
        """Each column comes in pieces. The one that is furthest behind goes next, so that little is held."""
        waiting = {
            channel.source: _readings(stream) for channel, stream in zip(self.channels, streams, strict=True)
        }
        reached, counts = dict.fromkeys(waiting, -math.inf), Counter[str]()
        while reached:
            source = min(reached, key=reached.__getitem__)
            if (readings := next(waiting[source], None)) is None or readings.times is None:
                del reached[source]
            else:
                self._aligner.add(source, readings, Instant(math.inf, 0.0))
                reached[source], counts[source] = float(readings.times[-1]), counts[source] + len(readings)
            changes = self._aligner.close_passed(reached) if reached else self._aligner.flush()
            notes += [change.message for change in changes if isinstance(change, Event)]
            yield from (change for change in changes if isinstance(change, Epochs))
        for pipeline, path in zip(self._aligner.pipelines, self._paths, strict=True):
            notes += [
                f"{path}: {count} readings dropped: {why.replace('_', ' ')}"
                for why, count in (+pipeline.rejects).items()
            ]
            if pipeline.rejects.total() - pipeline.rejects["stuck"] > counts[pipeline.channel.source] / 2:
                raise InputError(
                    f"{path}: most time tags repeat or miss a grid of {in_seconds(self.plan.tau0)}; "
                    "see --tau0, --time, --columns and --decimal-comma"
                )


def _readings(pieces: Iterable[Column]) -> Iterator[Readings]:
    for column in pieces:
        whole = Readings(column.name, column.values, column.times, is_a_clock=column.is_a_clock)
        for start in range(0, len(whole), PIECE):
            piece, segments = whole[start : start + PIECE], column.segments[start : start + PIECE]
            for first, end in pairwise([0, *(np.flatnonzero(np.diff(segments)) + 1).tolist(), len(piece)]):
                yield replace(piece[first:end], segment=int(segments[first]))


def _trimmed(runs: list[Epochs], topology: Topology) -> list[Epochs]:
    """From the first epoch with a pair to the last. Only an ensemble can do without a complete one."""
    held = [
        run.first + places[[0, -1]]
        for run in runs
        if len(places := np.flatnonzero(topology.holds_a_pair(run.phase)))
    ]
    if not (held if topology.is_ensemble else any(run.complete.any() for run in runs)):
        return []
    first, end = int(held[0][0]), int(held[-1][1]) + 1
    return [run.between(first, end) for run in runs if run.end > first and run.first < end]
