"""Whether the room's effect accounts for what the last points of some phases have done."""

import numpy as np

from tricorn.arrays import Floats
from tricorn.stats.environment.sensitivity import Effects

LAGS, FEWEST_USUAL = (1, 2, 4, 8), 16
# In standard deviations: what counts as something to explain, and the most that may be left anywhere.
SEEN, LEFT = 3.0, 4.5
# Of a large event this share may be left, since no clock follows the room exactly.
UNEXPLAINED = 1 / 3
# A room whose effect is hardly known explains only what comes with a move of so many times its usual ones.
UNUSUAL = 3.0


def _terms(series: Floats, lag: int) -> Floats:
    return series[..., 2 * lag :] - 2 * series[..., lag:-lag] + series[..., : -2 * lag]


def explains_trend(phases: Floats, effects: list[Effects], since: int) -> int | None:
    """The channel that explains a jump, a step or a drift in the last so many points, if any does."""
    seen, left, channel, is_likely = 0.0, 0.0, None, False
    for phase, effect in zip(phases, effects, strict=True):
        for lag in (lag for lag in LAGS if len(phase) > 2 * lag + since):
            raw, each, doubts = (_terms(one, lag) for one in (phase, effect.channels, effect.doubts))
            rest, doubt = raw - each.sum(0), np.sqrt((doubts**2).sum(0))
            is_usual = ~np.isnan(raw[:-since])
            if is_usual.sum() < FEWEST_USUAL or np.isnan(raw[-since:]).all():
                continue
            drift = np.median(usual := rest[:-since][is_usual])
            noise = float(np.quantile(np.abs(usual - drift), 0.8)) / 1.28 + 1e-100
            before, after = np.abs(raw - drift)[-since:] / noise, np.abs(rest - drift)[-since:]
            left = max(left, float(np.nanmax(after / np.hypot(noise, doubt[-since:]))))
            if before[place := int(np.nanargmax(before))] > seen:
                seen, channel = before[place], int(np.abs(each[:, place - since]).argmax())
                is_unusual = doubt[place - since] > max(UNUSUAL * np.quantile(doubt[:-since], 0.8), noise)
                is_likely = after[place] / noise < 0.6 * seen or is_unusual
    return channel if is_likely and seen > SEEN and left < max(LEFT, UNEXPLAINED * seen) else None


def explains_noise(phases: Floats, effects: list[Effects], since: int) -> int | None:
    """The like for a rise or fall of the noise."""
    seen, left, channel = 0.0, 0.0, None
    for phase, effect in zip(phases, effects, strict=True):
        for lag in (lag for lag in LAGS if len(phase) > 2 * lag + since):
            raw, each = np.diff(_terms(phase, lag)), np.diff(_terms(effect.channels, lag))
            is_held = ~np.isnan(raw)
            sides = [
                np.flatnonzero(is_held & ((np.arange(len(raw)) < len(raw) - since) == early))
                for early in (0, 1)
            ]
            if min(map(len, sides)) < FEWEST_USUAL / 2:
                continue
            new, old = (np.vstack((raw, raw - each.sum(0), each))[:, side].var(1) + 1e-200 for side in sides)
            if (changes := np.abs(np.log(new / old)))[0] > seen:
                seen, left, channel = changes[0], changes[1], int(np.abs(new - old)[2:].argmax())
    return channel if left < seen / 2 else None
