"""Each pair's mean frequency between the two ends of a span, which only the counters' noise blurs."""

import math
from collections.abc import Mapping, Sequence

from tricorn.engine.epochs import Grid
from tricorn.engine.estimates.snapshot import ClosureDrift, MeanFrequency, Stability
from tricorn.engine.windows.selection import Selection

# Phase noise of Allan deviation s gives the difference of two readings, tau apart, this times s tau.
SCATTER = math.sqrt(2 / 3)


def mean_frequencies(
    selection: Selection,
    grid: Grid,
    span: tuple[int, int],
    entries: Sequence[Stability],
    loops: Mapping[str, ClosureDrift],
) -> dict[str, MeanFrequency]:
    """Nothing if the phase is cut on the way."""
    history, shape, first, last = selection.history, selection.shape, span[0], span[1] - 1
    allan = [entry for entry in entries if entry.statistic == "avar"]
    if (
        not allan
        or history.cuts(first + 1, last)
        or any(history.outliers.between(end, end) for end in (first, last))
    ):
        return {}
    seconds, ends = (last - first) * grid.tau0, {"first": grid.time(first), "last": grid.time(last)}
    values = (selection.view(last, last + 1) - selection.view(first, first + 1))[:, 0] / seconds
    # Counters wander, so the tau at which they surely scatter most counts.
    counter = max(
        (one.counter_deviation.low68 * one.tau for one in allan if one.counter_deviation), default=0.0
    )
    slopes = [_sure_slope(loops.get(name)) for name in shape.loop_names]
    found, shortest = {}, allan[0]
    for row, (name, pair) in enumerate(shortest.pairs.items()):
        own = [slope for slope, sign in zip(slopes, shape.loops[:, row].tolist(), strict=True) if sign]
        if own and counter and shortest.counter_variance:
            ratio = (
                pair.own_counter_variance.value / shortest.counter_variance
                if pair.own_counter_variance
                else 1.0
            )
            scatter, model = counter * math.sqrt(ratio), "end readings, with the counters' noise"
        elif pair.deviation:
            scatter, model = pair.deviation.high68 * shortest.tau, "end readings, with all the pair's noise"
        else:
            continue
        width = math.hypot(1.96 * SCATTER * scatter / seconds, min(own, default=0.0))
        found[name] = MeanFrequency(value=float(values[row]), half_width95=width, model=model, **ends)
    return found


def _sure_slope(loop: ClosureDrift | None) -> float:
    """A cable that drifts passes for a frequency in one of its loop's pairs."""
    drift = loop and loop.drift
    return abs(drift.value) if drift and abs(drift.value) > drift.half_width95 else 0.0
