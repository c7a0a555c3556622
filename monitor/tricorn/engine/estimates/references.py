"""Which clock of an ensemble the others are given against. Only differences can be measured, and a mean
would pass one clock's fault on to all."""

from collections.abc import Mapping, Sequence

import numpy as np

from tricorn.model.snapshot import Stability
from tricorn.stats.trends.trend import Trend

# The clocks' noise is compared at a tau that fits so many times into the window.
TAUS_IN_WINDOW = 32
# A clock is about as quiet as another up to this factor in variance. It is like most within so many times
# their median distance from the middle.
AS_QUIET, USUAL = 9.0, 3.0


def noise_by_clock(entries: Sequence[Stability], names: Sequence[str], seconds: float) -> list[float]:
    """For a window that holds so many seconds of data. It is infinite for a clock without a variance."""
    entries = [entry for entry in entries if entry.statistic == "avar" and entry.clocks]
    entry = max(entries, key=lambda one: one.tau * (TAUS_IN_WINDOW * one.tau <= seconds), default=None)
    return [abs(clock.tch) if entry and (clock := entry.clocks.get(name)) else np.inf for name in names]


def middle_clocks(values: Mapping[int, float], noise: Sequence[float]) -> dict[int, int]:
    """For each clock, the quietest of those whose values lie in the middle. That one gets the next."""
    outer = min(len(values) // 3, (len(values) - 2) // 2)
    middle = sorted(values, key=values.__getitem__)[outer : len(values) - outer]
    best, *others = sorted(middle, key=noise.__getitem__)
    return {clock: others[0] if clock == best else best for clock in values} if others else {}


def usual_clock(
    trends: Mapping[int, Trend], origin: int, noise: Sequence[float], fullest: Sequence[int]
) -> int:
    """The first of the `fullest` clocks that drifts like most, is quiet, and is on frequency like most.

    The `trends` are against the `origin`. A demand that none meets is dropped.
    """
    least = sorted(noise)[1]
    quiet = [clock for clock, own in enumerate(noise) if own <= AS_QUIET * least]
    drifting, running = (
        {clock: getattr(one, key) for clock, one in trends.items()} for key in ("drift", "frequency")
    )
    clocks = sorted([origin, *trends])
    for wanted in (_like_most(drifting, origin), quiet, fullest, _like_most(running, origin)):
        clocks = [clock for clock in clocks if clock in wanted] or clocks
    return clocks[0]


def _like_most(figures: Mapping[int, tuple[float, float, str]], origin: int) -> list[int]:
    values = np.array([0.0, *(value for value, _, _ in figures.values())])
    distances = np.abs(values - np.median(values))
    allowed = max(USUAL * np.median(distances), min((width for _, width, _ in figures.values()), default=0.0))
    return [
        clock for clock, distance in zip([origin, *figures], distances, strict=True) if distance <= allowed
    ]
