"""A check of sense on a whole record: signs that its readings are not what they were taken for."""

import math
from collections.abc import Sequence

import numpy as np

from tricorn.engine.align.channel import Channel
from tricorn.engine.align.diagnosis import MOST_EPOCHS, closure_faults
from tricorn.engine.align.sense import Oddity, dead_time, oddity_of
from tricorn.engine.epochs import Epochs
from tricorn.engine.plan import HatPlan
from tricorn.records.record import Column
from tricorn.records.timing import usual_step
from tricorn_adapters.units import FREQUENCY_UNITS

# Of a long record, so many readings are looked at in one go.
PIECE = 1 << 18
# In seconds: a host tags the readings of one pulse within this time.
LATENCY = 1.5


def doubts(
    plan: HatPlan, channels: Sequence[Channel], columns: Sequence[Column], runs: list[Epochs]
) -> tuple[list[str], float]:
    """The sentences, and how many seconds apart the pairs were measured."""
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
    faults = (closure_faults(plan, None, latest.phase) if plan.shape.has_closure else None) or []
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


def _oddity(channel: Channel, column: Column, tau0: float) -> Oddity | None:
    assert column.times is not None
    summed = channel.unit in FREQUENCY_UNITS
    if summed and (step := usual_step(column)) and (dead := dead_time(step, None if step == tau0 else tau0)):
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
