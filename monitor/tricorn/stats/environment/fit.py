"""The fit of a phase to the room.

Both are red, so a plain regression would be far too sure. This one weights each Fourier frequency by the
noise that is left there.
"""

from typing import NamedTuple

import numpy as np

from tricorn.arrays import Floats
from tricorn.stats.environment.readings import Channels
from tricorn.stats.environment.sensitivity import TERMS, Sensitivity, integral, regressors
from tricorn.stats.environment.transform import Transform

# In seconds: a clock's lags that are tried.
LAGS = np.geomspace(150, 43_200, 18)
FEWEST_POINTS, ROUNDS = 48, 3


class _Solution(NamedTuple):
    coefficients: Floats
    covariance: Floats
    left: Floats
    misfit: float


def _solved(design: Floats, data: Floats, noise: Floats, alike: float) -> _Solution:
    weighted = design / noise
    normal = weighted @ design.T
    sizes = np.sqrt(normal.diagonal())
    scales = np.where(sizes > 0, 1 / np.maximum(sizes, 1e-300), 0.0)
    # Channels that are the same get a vast variance, not an error.
    inverse = (
        np.linalg.inv(normal * scales * scales[:, None] + 1e-10 * np.eye(len(sizes)))
        * scales
        * scales[:, None]
    )
    left = data - (coefficients := inverse @ (weighted @ data)) @ design
    return _Solution(coefficients, alike * inverse, left, float(left @ (left / noise)) / alike)


def fitted(phase: Floats, channels: Channels, step: float, *, has_clocks: bool) -> Sensitivity | None:
    """The `phase` is NaN in gaps. A closure has no clocks, and so no coefficient of frequency.

    One leap of a faulty or moved sensor would outweigh weeks of the room. So leaps are fitted as channels of
    their own, and count only if the phase has followed them as it follows the rest.
    """
    held = channels.known & ~np.isnan(phase)
    if held.sum() < FEWEST_POINTS or (transform := Transform(phase, held)).usable.sum() < FEWEST_POINTS:
        return None
    if not (data := transform(phase)).any():
        return None
    as_read = _fitted(data, transform, channels.values, step, has_clocks)
    if not (leaping := np.flatnonzero(np.ptp(channels.leaps, axis=1)).tolist()):
        return as_read
    rooms = np.vstack((channels.values - channels.leaps, channels.leaps[leaping]))
    apart = _of_first(_fitted(data, transform, rooms, step, has_clocks), len(channels.names))
    return as_read if all(_confirms(apart, as_read, channel) for channel in leaping) else apart


def _confirms(apart: Sensitivity, as_read: Sensitivity, channel: int) -> bool:
    """Whether the channel has an effect as it was read, and the same one without its leaps."""
    figures = ([one.figure(channel, of_phase=kind) for one in (apart, as_read)] for kind in (False, True))
    return any(as_read.is_proven(channel, of_phase=kind) for kind in (False, True)) and all(
        abs(value - other) <= half_width for (value, half_width), (other, _) in figures
    )


def _of_first(fit: Sensitivity, count: int) -> Sensitivity:
    """Without the further channels, which are the leaps."""
    own, terms = slice(count), slice(count * TERMS)
    rivals = [(share, lags[own], coefficients[own]) for share, lags, coefficients in fit.rivals]
    return Sensitivity(
        fit.lags[own], fit.coefficients[own], fit.covariance[terms, terms], rivals, fit.alike[own, own], True
    )


def _fitted(data: Floats, transform: Transform, rooms: Floats, step: float, has_clocks: bool) -> Sensitivity:
    lags = np.full(len(rooms), LAGS[len(LAGS) // 2] * has_clocks)
    design, tried = transform(regressors(rooms, step, lags)), dict[tuple[int, float], Floats]()
    noise = transform.noise(data)

    def solved() -> _Solution:
        return _solved(design.reshape(-1, len(data)), data, noise, transform.alike)

    best = solved()
    main = design[:, 0 if has_clocks else 1] / np.sqrt(noise)
    main /= np.linalg.norm(main, axis=1, keepdims=True) + 1e-300
    covariances: dict[int, Floats] = {}
    rivals: dict[int, list[tuple[float, Floats, Floats]]] = {}

    def at(channel: int, lag: float) -> _Solution:
        if (channel, lag) not in tried:
            tried[channel, lag] = transform(integral(rooms[channel], step, lag))
        design[channel, 0] = tried[channel, lag]
        return solved()

    for _ in range(ROUNDS):
        noise = transform.noise(best.left)
        best = solved()
        for channel in range(len(rooms) * has_clocks):
            grid = LAGS
            # A strong effect fixes its lag more finely than the grid does.
            for _ in range(3):
                found = [at(channel, lag) for lag in grid.tolist()]
                shares = np.exp(
                    (min(one.misfit for one in found) - np.array([one.misfit for one in found])) / 2
                )
                lags[channel], place = grid[shares.argmax()], int(shares.argmax())
                rivals[channel] = [
                    (
                        share,
                        np.where(np.arange(len(lags)) == channel, lag, lags),
                        one.coefficients.reshape(-1, TERMS),
                    )
                    for share, lag, one in zip(shares / shares.sum(), grid, found, strict=True)
                    if 0.01 < share < shares.max() / shares.sum()
                ]
                covariances[channel] = np.average([one.covariance for one in found], 0, shares)
                if shares.sum() > 1.5:
                    break
                grid = np.geomspace(grid[max(place - 1, 0)], grid[min(place + 1, len(grid) - 1)], 9)
            best = at(channel, lags[channel])
    covariance = np.mean([*covariances.values()] or [best.covariance], 0)
    others = [one for own in rivals.values() for one in own]
    return Sensitivity(lags, best.coefficients.reshape(-1, TERMS), covariance, others, np.abs(main @ main.T))
