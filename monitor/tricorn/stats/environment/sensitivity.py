"""How a phase follows the room: in frequency behind a lag, and in phase almost at once.

Both are red, so a plain regression would be far too sure. This one weights each Fourier frequency by the
noise that is left there.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tricorn.arrays import Floats, Mask
from tricorn.stats.variances.noise import fit_mixture

# In seconds: a clock's lags that are tried, and one that lets a cable trail the sensor.
LAGS, CABLE_LAG = np.geomspace(150, 43_200, 18), 600.0
FEWEST_POINTS, LONGEST_BRIDGE, ROUNDS = 48, 4, 3
# A second difference of so many times the usual size belongs to a jump or a step.
WILD = 10.0
# The Hann window makes neighbouring bins alike, and spoils the lowest ones.
ALIKE, FIRST_BIN = 1.94, 2
# The sensor's own noise takes about this share off a coefficient.
RELATIVE_ERROR = 0.02
# Each channel's regressors: the integral behind the lag, the channel itself, and that behind a cable's lag.
TERMS = 3
# From this correlation of their effects on, two channels cannot be told apart.
CONFOUNDED = 0.9


class Effects(NamedTuple):
    """The phase that each channel gives (channels, points), and the part of their sum that is `lagged`.

    The squares of any linear statistic of the `doubts` (rows, points) add up to its variance.
    """

    channels: Floats
    lagged: Floats
    doubts: Floats


@dataclass(frozen=True)
class Sensitivity:
    """The `coefficients` (channels, TERMS) at the likeliest `lags`, and their `covariance`.

    The `rivals` are the fits at other lags, each with its weight. `alike` are the correlations between
    the channels' effects.
    """

    lags: Floats
    coefficients: Floats
    covariance: Floats
    rivals: list[tuple[float, Floats, Floats]]
    alike: Floats

    def figure(self, channel: int, *, of_phase: bool) -> tuple[float, float]:
        """The coefficient of frequency or of phase, and its 95 % half-width."""
        weights = np.zeros(self.coefficients.shape)
        weights[channel] = (0, 1, 1) if of_phase else (1, 0, 0)
        value = float((weights * self.coefficients).sum())
        variance = weights.ravel() @ self.covariance @ weights.ravel() + (RELATIVE_ERROR * value) ** 2
        variance += sum(share * ((weights * other).sum() - value) ** 2 for share, _, other in self.rivals)
        return value, 1.96 * float(variance) ** 0.5

    def effects(self, rooms: Floats, step: float) -> Effects:
        """Of `rooms` (channels, points)."""
        terms = _regressors(rooms, step, self.lags)
        each = np.einsum("ct,ctn->cn", self.coefficients, terms)
        sizes = np.sqrt(self.covariance.diagonal()) + 1e-300
        values, vectors = np.linalg.eigh(self.covariance / sizes / sizes[:, None])
        doubts = [((vectors * np.sqrt(values.clip(0.0))).T * sizes) @ terms.reshape(len(sizes), -1)]
        for share, lags, other in self.rivals:
            rival = np.einsum("ct,ctn->n", other, _regressors(rooms, step, lags))
            doubts.append(share**0.5 * (rival - each.sum(0))[None])
        return Effects(each, self.coefficients[:, 0] @ terms[:, 0], np.vstack(doubts))


def lagged(values: Floats, lag: float) -> Floats:
    """Through a first-order filter of so many points. It begins settled on the early mean."""
    count, kept = len(values), np.exp(-1 / lag)
    level, size = values[: int(lag) + 1].mean(), 1 << (2 * count - 1).bit_length()
    # The response to straight lines between the points.
    response = lag * (1 - kept) ** 2 * kept ** (np.arange(count) - 1.0).clip(0.0)
    response[0] = 1 - lag * (1 - kept)
    found: Floats = np.fft.irfft(np.fft.rfft(values - level, size) * np.fft.rfft(response, size)) + level
    return found[:count]


def _integral(values: Floats, step: float, lag: float) -> Floats:
    behind = lagged(values - values.mean(), lag / step)
    integral: Floats = step * (behind.cumsum() - behind / 2)
    return integral


def _regressors(rooms: Floats, step: float, lags: Floats) -> Floats:
    """A lag of 0 leaves the frequency out."""
    return np.array(
        [
            [_integral(own, step, lag) if lag else 0 * own, own, lagged(own, CABLE_LAG / step)]
            for own, lag in zip(rooms - rooms.mean(1, keepdims=True), lags, strict=True)
        ]
    )


class _Transform:
    """Second differences through a Hann window, as real and imaginary parts.

    Whatever it does about gaps and jumps of the phase, it does to the regressors too.
    """

    def __init__(self, phase: Floats, held: Mask) -> None:
        places = np.flatnonzero(held)
        points = np.arange(places[0], places[-1] + 1)
        later = places.searchsorted(points[:-1], "right")
        self._ends, self._apart = (places[later - 1], places[later]), places[later] - places[later - 1]
        is_usable = np.maximum(self._apart[1:], self._apart[:-1]) <= LONGEST_BRIDGE
        terms = self._differences(phase)
        sizes = np.abs(terms - np.median(terms[is_usable] if is_usable.any() else 0.0))
        self.usable = is_usable & (
            sizes <= WILD * np.quantile(sizes[is_usable] if is_usable.any() else 0.0, 0.8)
        )
        self._window = self.usable * np.sin(np.pi * (np.arange(len(terms)) + 0.5) / len(terms)) ** 2
        self.bins = np.arange(FIRST_BIN, (len(terms) + 1) // 2)
        self.gains = 2 * np.sin(np.pi * self.bins / len(terms))

    def _differences(self, series: Floats) -> Floats:
        return np.diff((series[..., self._ends[1]] - series[..., self._ends[0]]) / self._apart)

    def __call__(self, series: Floats) -> Floats:
        terms = self._differences(series)
        terms -= terms[..., self.usable].mean(-1, keepdims=True)
        found = np.fft.rfft(terms * self._window)[..., self.bins]
        return np.concatenate((found.real, found.imag), axis=-1)

    def noise(self, left: Floats) -> Floats:
        """The variance of each part, from the five power laws."""
        edges = np.unique(np.geomspace(1, len(self.bins) + 1, 40).astype(int) // 2 * 2)
        edges = edges[edges < len(self.bins)]
        counts, laws = np.diff(edges, append=len(self.bins)), self.gains[:, None] ** np.arange(5)
        powers = np.add.reduceat((left.reshape(2, -1) ** 2).mean(0), edges) / counts
        basis = np.add.reduceat(laws, edges) / counts[:, None]
        model = laws @ fit_mixture(basis, counts.clip(max=200.0), powers[None])[0]
        # A random walk may be as strong as what the lowest bins show.
        return np.tile(model + model[min(FIRST_BIN, len(model) - 1)] / 2 + 1e-200, 2)


class _Solution(NamedTuple):
    coefficients: Floats
    covariance: Floats
    left: Floats
    misfit: float


def _solved(design: Floats, data: Floats, noise: Floats) -> _Solution:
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
    return _Solution(coefficients, ALIKE * inverse, left, float(left @ (left / noise)) / ALIKE)


def fitted(phase: Floats, rooms: Floats, known: Mask, step: float, *, has_clocks: bool) -> Sensitivity | None:
    """The `rooms` (channels, points) are `known` at some points, and the `phase` is NaN in gaps.

    A closure has no clocks, and so no coefficient of frequency.
    """
    held = known & ~np.isnan(phase)
    if held.sum() < FEWEST_POINTS or (transform := _Transform(phase, held)).usable.sum() < FEWEST_POINTS:
        return None
    data, lags = transform(phase), np.full(len(rooms), LAGS[len(LAGS) // 2] * has_clocks)
    if not data.any():
        return None
    design, tried = transform(_regressors(rooms, step, lags)), dict[tuple[int, float], Floats]()
    best = _solved(design.reshape(-1, len(data)), data, noise := transform.noise(data))
    main = design[:, 0 if has_clocks else 1] / np.sqrt(noise)
    main /= np.linalg.norm(main, axis=1, keepdims=True) + 1e-300
    covariances: dict[int, Floats] = {}
    rivals: dict[int, list[tuple[float, Floats, Floats]]] = {}

    def at(channel: int, lag: float) -> _Solution:
        if (channel, lag) not in tried:
            tried[channel, lag] = transform(_integral(rooms[channel], step, lag))
        design[channel, 0] = tried[channel, lag]
        return _solved(design.reshape(-1, len(data)), data, noise)

    for _ in range(ROUNDS):
        best = _solved(design.reshape(-1, len(data)), data, noise := transform.noise(best.left))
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
