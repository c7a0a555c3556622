"""A check of sense on a whole record: signs that its readings are not what they were taken for."""

import math
import shlex
from collections.abc import Sequence

import numpy as np

from tricorn.engine.diagnose.sense import Implausibility, dead_time, oddity_of
from tricorn.engine.diagnose.wiring import MOST_EPOCHS, closure_faults
from tricorn.model.channel import Channel
from tricorn.records.join.grid import Record
from tricorn.records.join.step import usual_step
from tricorn.records.record import Column, Options
from tricorn_adapters.units import FREQUENCY_UNITS

# Of a long record, so many readings are looked at in one go.
PIECE = 1 << 18
# In seconds: a host tags the readings of one pulse within this time.
LATENCY = 1.5


def remarks(record: Record, options: Options) -> list[str]:
    """On options that had no effect, and on what the readings leave out."""
    topology, units, found = record.plan.topology, record.units, []
    if options.nominal and not any(unit.needs_nominal for unit in units):
        found.append(f"--nominal is not used, as the readings are taken to be in {units[0].name}; see --unit")
    if options.frequency and units[0].name not in FREQUENCY_UNITS:
        found.append(f"--frequency is not used, as the readings are in {units[0].name}; see --unit")
    for computed in (pair for row, pair in enumerate(topology.pair_names) if row not in topology.inputs):
        found.append(f"no readings of {computed}, so it is computed, and GCov rejects no counter noise")
    return found


def doubts(record: Record) -> tuple[list[str], float]:
    """The sentences, and how many seconds apart the pairs were measured."""
    plan, channels, columns, runs = record.plan, record.channels, record.columns, record.runs
    oddities = [
        (column, oddity)
        for channel, column in zip(channels, columns, strict=True)
        if (oddity := _oddity(channel, column, plan.tau0))
    ]
    found = [f"{column.path}: {column.name} {odd.seen}: {odd.option}." for column, odd in oddities]
    # A wrap or a wrong unit would mislead what follows.
    if any(oddity.problem != "dead_time" for _, oddity in oddities):
        return found, 0.0
    longest = max(runs, key=lambda run: run.complete.sum())
    end = longest.end - int(longest.complete[::-1].argmax())
    latest = longest.between(end - MOST_EPOCHS, end)
    *_, latest = latest.segments()
    faults = (
        closure_faults(plan, None, latest.phase, _reversals(record)) if plan.topology.has_closure else None
    ) or []
    found += [fault.message for fault in faults]
    summed = any(channel.unit in FREQUENCY_UNITS for channel in channels)
    if any(fault.problem == "not_simultaneous" for fault in faults):
        return found, math.inf
    if apart := _time_apart(columns, plan.tau0, summed):
        found.append(
            f"The files were not measured together: their time tags lie up to {apart:.2g} s apart in an "
            "epoch, so no clock's figure holds at short taus. All counters must read at the same time."
        )
    return found, apart or 0.0


def _reversals(record: Record) -> dict[int, str]:
    """For each measured pair, how to say that it runs the other way."""
    topology = record.plan.topology

    def named(channel: Channel, is_reversed: bool) -> str:
        ends = topology.pairs[channel.row][:: -channel.sign if is_reversed else channel.sign]
        return "-".join(topology.clocks[end] for end in ends)

    channels = record.channels
    lists = {channel.row: ",".join(named(one, one is channel) for one in channels) for channel in channels}
    return {row: f"give --pairs {shlex.quote(pairs)}" for row, pairs in lists.items()}


def _oddity(channel: Channel, column: Column, tau0: float) -> Implausibility | None:
    assert column.times is not None
    summed = channel.unit in FREQUENCY_UNITS
    if (
        summed
        and (step := usual_step(column.times))
        and (dead := dead_time(step, None if step == tau0 else tau0))
    ):
        return dead
    for first in range(0, len(column.values), PIECE):
        part = slice(first, first + PIECE + 1)
        values, times, segments = (
            channel.scaled(column.values[part], None),
            column.times[part],
            column.segments[part],
        )
        usable = np.abs(values) < 1e30
        # Only the longest segment, since the phase may be anywhere in the next.
        if not summed and segments[0] != segments[-1]:
            usable &= segments == np.bincount(segments).argmax()
        if not usable.all():
            values, times = values[usable], times[usable]
        steps = np.rint(np.diff(times) / tau0)
        phase = np.cumsum(values * tau0) if summed else values
        if oddity := oddity_of(
            steps, phase, tau0, wraps=bool(channel.wrap or column.stamping), summed=summed
        ):
            return oddity
    return None


def _time_apart(columns: Sequence[Column], tau0: float, summed: bool) -> float | None:
    """How far the files' readings lie from one another, if a host's delays do not explain it."""
    base, furthest = columns[0].times, 0.0
    assert base is not None
    for times in (
        column.times for column in columns[1:] if column.times is not None and column.times is not base
    ):
        times = times[(times >= base[0]) & (times <= base[-1])][:PIECE]
        offsets = (times - base[np.searchsorted(base, times, "right") - 1] + tau0 / 2) % tau0 - tau0 / 2
        furthest = max(furthest, float(np.quantile(np.abs(offsets), 0.75)) if len(offsets) else 0.0)
    return furthest if furthest > (0.25 * tau0 if summed else max(LATENCY, 0.1 * tau0)) else None
