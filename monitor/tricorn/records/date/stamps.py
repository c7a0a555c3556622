"""A file's time stamps as tagged phase, by the same code as in the daemon."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from tricorn.arrays import Floats
from tricorn.engine.align.placing.stamps import StampPlacer, StampScale
from tricorn.engine.align.placing.timeline import Placed, Timeline
from tricorn.engine.diagnose.sense import edges_in_doubt
from tricorn.model.time import Instant
from tricorn.records.choose.readings import is_auxiliary
from tricorn.records.record import Column, InputError, Options, Stamping
from tricorn.wording import in_seconds
from tricorn_adapters.readings import PICOSECONDS, Readings
from tricorn_adapters.units import PHASE_UNITS

SAMPLED = 1000


def recognised(runs: list[Readings], options: Options) -> list[Readings]:
    """Columns of a table become stamps if all of them rise with the time."""
    names = [name for name in dict.fromkeys(run.channel for run in runs) if not is_auxiliary(name)]
    if options.frequency or not names or any(run.stamps for run in runs):
        return runs
    converted = {}
    for name in names:
        own = [run for run in runs if run.channel == name][:SAMPLED]
        size = PHASE_UNITS.get(options.unit or own[0].unit or "s")
        values = np.concatenate([run.values[:SAMPLED] for run in own])[:SAMPLED] * (size or math.nan)
        times = [run.times[:SAMPLED] for run in own if run.times is not None]
        if not size or not _rises_with_time(values[~np.isnan(values)], times, options.tau0):
            return runs
        # Some stampers keep only the last digits of their seconds.
        modulus = 10 ** math.ceil(math.log10(np.nanmax(values)))
        wraps = bool((np.diff(values) < -0.8 * modulus).any())
        converted[name] = size, modulus * PICOSECONDS if wraps else None
    return [
        replace(run.as_stamps(converted[run.channel][0]), modulus=converted[run.channel][1])
        for run in runs
        if run.channel in converted and not np.isnan(run.values).all()
    ]


def _rises_with_time(values: Floats, times: list[Floats], tau0: float | None) -> bool:
    steps = np.diff(values)
    if len(steps) < 4 or np.mean(steps > 1e-5) < 0.4 or np.mean(steps >= 0) < 0.9 or values.max() < 1e-3:
        return False
    period = period_of(steps[steps > 0])
    if times:
        waits = np.diff(np.concatenate(times)[:SAMPLED])
        # Means, since a host may get the stamps in bursts.
        usual, seen = (
            float(np.mean(one[np.abs(one) < 5 * period])) if (np.abs(one) < 5 * period).any() else 0.0
            for one in (steps, waits)
        )
        return abs(seen - usual) < 0.2 * usual
    return abs(period / (tau0 or float(f"{period:.2g}")) - 1) < 1e-4


def period_of(steps: Floats) -> float:
    """The shortest wait after which most stamps have a successor, which with both edges is not the next."""
    waits = [np.convolve(steps, np.ones(count), "valid") for count in (1, 2) if len(steps) >= 4 * count - 3]
    candidates = np.sort(np.concatenate([np.quantile(one, [0.3, 0.5, 0.8], method="lower") for one in waits]))
    near = [np.abs(np.concatenate(waits) / one - 1) < 0.01 for one in candidates]
    counts = np.count_nonzero(near, axis=1)
    return float(np.median(np.concatenate(waits)[near[int(np.argmax(counts >= 0.75 * counts.max()))]]))


def columns_of(path: Path, runs: list[Readings], tau0: float | None, notes: list[str]) -> list[Column]:
    runs = [run for run in runs if run.stamps]
    timeline, scale, rejects = Timeline(tau0 or _usual_period(runs, notes)), StampScale(), Counter[str]()
    hosted = all(run.times is not None and not np.isnan(run.times).any() for run in runs)
    placers: dict[str, StampPlacer] = {}
    segments: dict[str, int] = {}
    placed: dict[str, list[Placed]] = {}
    for run, now in _as_they_came(runs) if hosted else _all_at_once(runs, timeline.tau0):
        placer = placers.get(run.channel) or placers.setdefault(
            run.channel, StampPlacer(timeline, rejects, scale)
        )
        if segments.setdefault(run.channel, run.segment) != run.segment:
            placer.restart()
        segments[run.channel] = run.segment
        if len((some := placer.place(run.stamps or (), run.modulus, now)).epochs):
            placed.setdefault(run.channel, []).append(some)
    notes += [f"{count} stamps dropped: {reason.replace('_', ' ')}" for reason, count in rejects.items()]
    if not placed:
        raise InputError(
            f"{path}: its time stamps fit no period of {in_seconds(timeline.tau0)}; see --tau0 and --format"
        )
    columns = []
    for name, placer in placers.items():
        if placer.origin is None:
            continue
        if placer.finder.width and placer.finder.is_in_doubt:
            doubt = edges_in_doubt(placer.finder.width / PICOSECONDS)
            notes.append(f"{name} {doubt.seen}: {doubt.option}")
        elif placer.finder.width:
            seen = f"{name} has both edges of a pulse every {in_seconds(timeline.tau0)}"
            notes.append(
                f"{seen}, and the one before the shorter wait is taken; if they are two pulses, see --tau0"
            )
        epochs = np.concatenate([some.epochs for some in placed[name]])
        breaks = [epoch for some in placed[name] for epoch in (*some.breaks, *some.doubts)]
        columns.append(
            Column(
                path,
                name,
                np.concatenate([some.values for some in placed[name]]),
                epochs.astype(float) * timeline.tau0,
                np.searchsorted(sorted(breaks), epochs, "right"),
                "time stamps" + ", dated by the host's time" * hosted,
                "s",
                timeline.tau0,
                stamping=Stamping(*placer.origin, placer.finder.modulus, placer.finder.width, hosted),
            )
        )
    return columns


def _usual_period(runs: list[Readings], notes: list[str]) -> float:
    channel = max(runs, key=len).channel
    stamps = [
        stamp for run in runs[:SAMPLED] if run.channel == channel for stamp in (run.stamps or ())[:SAMPLED]
    ]
    steps = np.diff(np.array(stamps, object)).astype(float) / PICOSECONDS
    period = float(f"{period_of(steps[steps > 0]):.3g}") if (steps > 0).any() else 1.0
    if period == 0.5:
        notes.append(
            "the stamps are 0.5 s apart; if they are both edges of one pulse a second, give --tau0 1"
        )
    return period


def _all_at_once(runs: list[Readings], tau0: float) -> Iterator[tuple[Readings, Instant]]:
    """So that the first stamp gives the first epoch its time. Its train is known two pulses later."""
    now = Instant((runs[0].stamps or (0,))[0] / PICOSECONDS + 2 * tau0, 0.0)
    return ((run, now) for run in runs)


def _as_they_came(runs: list[Readings]) -> Iterator[tuple[Readings, Instant]]:
    """The host's time tells how long a silence or a restart took."""
    times = np.concatenate([run.times for run in runs if run.times is not None])
    owners = np.repeat(np.arange(len(runs)), list(map(len, runs)))
    starts = np.cumsum([0, *map(len, runs)])
    # A tag that goes back must not change the order of a channel's stamps.
    order = times.copy()
    for name in {run.channel for run in runs}:
        own = np.isin(owners, [index for index, run in enumerate(runs) if run.channel == name])
        order[own] = np.maximum.accumulate(_without_spikes(times[own]))
    for index in np.argsort(order, kind="stable").tolist():
        place, time = int(index - starts[owners[index]]), float(order[index])
        yield runs[owners[index]][place : place + 1], Instant(time, time)


def _without_spikes(times: Floats) -> Floats:
    if len(times) < 4:
        return times
    padded = np.concatenate(([2 * times[1] - times[2] - abs(times[3] - times[2])], times, times[-1:]))
    middle: Floats = np.median([padded[:-2], padded[1:-1], padded[2:]], axis=0)
    return middle


def on_one_scale(columns: Sequence[Column]) -> list[Column]:
    """Files of one stamper, each of which has counted its epochs and its phase from its own first pulse."""
    base, result = columns[0].stamping, [columns[0]]
    for column in columns[1:]:
        own, tau0 = column.stamping, column.interval
        if (
            base
            and own
            and tau0
            and column.times is not None
            and (column.path, column.piece) != (columns[0].path, 0)
        ):
            period, step = round(tau0 * PICOSECONDS), own.stamp - base.stamp
            off = step - (own.epoch - base.epoch) * period
            if own.modulus:
                off = (off + own.modulus // 2) % own.modulus - own.modulus // 2
            shift = (2 * off + period) // (2 * period)
            # Stampers that were started at different times have only their hosts in common.
            moved = (
                shift * tau0
                if not (own.hosted and base.hosted) or abs(shift) * tau0 <= max(2.0, tau0)
                else 0.0
            )
            values = column.values - (off - shift * period) / PICOSECONDS
            column = replace(column, times=column.times + moved, values=values)
        result.append(column)
    return result
