"""Matched columns, put on one grid by the daemon's own aligner."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from tricorn.engine.align.aligner import Aligner
from tricorn.model.channel import Channel
from tricorn.model.epochs import LONGEST_FILLED_HOLE, Epochs
from tricorn.model.event import Event
from tricorn.model.plan import HatPlan
from tricorn.model.time import Grid, Instant
from tricorn.model.wiring import Wiring
from tricorn.records.choose.matched import Matched
from tricorn.records.choose.units import Unit, unit_of
from tricorn.records.date.stamps import on_one_scale
from tricorn.records.join import order, step
from tricorn.records.record import MOST_EPOCHS, Column, InputError, Options
from tricorn.wording import in_seconds
from tricorn_adapters.readings import Readings

# A record with more gaps than this, beyond three for each reading, is kept without them.
MOST_GAPS_KEPT = 1 << 20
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
    topology = matched.topology
    if not topology.is_ensemble:
        step.require_overlap(columns)
    channels = [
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
    plan = HatPlan(
        "record",
        topology,
        tau0,
        (),
        remove_drift=options.remove_drift,
        exclude_events=options.exclude_events,
        rolling=False,
        time_scale=columns[0].time_scale,
    )
    runs, grid = _aligned(
        plan, Wiring(topology, channels, "phases" if matched.by_clock else "pairs"), columns, notes
    )
    holes = (after.first - before.end for before, after in pairwise(runs))
    span = runs[-1].end - runs[0].first
    filled = span - sum(hole for hole in holes if hole > LONGEST_FILLED_HOLE)
    if span > MOST_EPOCHS:
        raise InputError(
            f"the tags span {span:.3g} epochs of {in_seconds(tau0)}; the limit is {MOST_EPOCHS:g}"
        )
    plan = replace(plan, windows=(span,), filled=filled if span > 4 * filled + MOST_GAPS_KEPT else None)
    return Record(plan, grid, runs, columns, units, channels)


def _segments(column: Column, start: int, stop: int) -> Iterator[Readings]:
    piece, segments = (
        Readings(column.name, column.values, column.times, is_a_clock=column.is_a_clock)[start:stop],
        column.segments[start:stop],
    )
    cuts = (np.flatnonzero(np.diff(segments)) + 1).tolist()
    for first, end in pairwise([0, *cuts, len(piece)]) if len(piece) else ():
        yield replace(piece[first:end], segment=int(segments[first]))


def _aligned(
    plan: HatPlan, wiring: Wiring, columns: Sequence[Column], notes: list[str]
) -> tuple[list[Epochs], Grid]:
    """From the first epoch with a pair to the last."""
    aligner = Aligner(plan, wiring, 0.0, vetted=True)
    changes = []
    # A table's columns go in side by side and in pieces, so that the aligner never holds much.
    times = np.asarray(columns[0].times)
    is_one_table = all(one.times is times or np.array_equal(np.asarray(one.times), times) for one in columns)
    longest = max(len(column.values) for column in columns)
    size = PIECE if is_one_table else longest
    for start in range(0, longest, size):
        for channel, column in zip(wiring.channels, columns, strict=True):
            for readings in _segments(column, start, start + size):
                aligner.add(channel.source, readings, Instant(math.inf, 0.0))
        changes += aligner.close_passed() if is_one_table else []
    changes += aligner.flush()
    notes += [change.message for change in changes if isinstance(change, Event)]
    for pipeline, column in zip(aligner.pipelines, columns, strict=True):
        notes += [
            f"{column.path}: {count} readings dropped: {why.replace('_', ' ')}"
            for why, count in (+pipeline.rejects).items()
        ]
        if pipeline.rejects.total() - pipeline.rejects["stuck"] > len(column.values) / 2:
            raise InputError(
                f"{column.path}: most time tags repeat or miss a grid of {in_seconds(plan.tau0)}; "
                "see --tau0, --time, --columns and --decimal-comma"
            )
    runs = [change for change in changes if isinstance(change, Epochs)]
    held = [
        run.first + places[[0, -1]]
        for run in runs
        if len(places := np.flatnonzero(plan.topology.holds_a_pair(run.phase)))
    ]
    is_joined = held if plan.topology.is_ensemble else any(run.complete.any() for run in runs)
    if not is_joined or aligner.grid is None:
        raise InputError(
            "no epoch has a reading of every pair; check that the time tags overlap, and see --time"
        )
    first, end = int(held[0][0]), int(held[-1][1]) + 1
    return [run.between(first, end) for run in runs if run.end > first and run.first < end], aligner.grid
