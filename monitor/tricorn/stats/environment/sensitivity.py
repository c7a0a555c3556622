"""How a phase follows the room: in frequency behind a lag, and in phase almost at once."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tricorn.arrays import Floats
from tricorn.stats.environment.readings import Channels

# In seconds. It lets a cable trail the sensor.
CABLE_LAG = 600.0
# The sensor's own noise takes about this share off a coefficient.
RELATIVE_ERROR = 0.02
# Each channel's regressors: the integral behind the lag, the channel itself, and that behind a cable's lag.
TERMS = 3
# From this correlation of their effects on, two channels cannot be told apart.
CONFOUNDED = 0.9
# An effect is proven from so many half-widths.
PROVEN = 1.5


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
    the channels' effects. If it `doubts_leaps`, the phase may not have followed those.
    """

    lags: Floats
    coefficients: Floats
    covariance: Floats
    rivals: list[tuple[float, Floats, Floats]]
    alike: Floats
    doubts_leaps: bool = False

    def figure(self, channel: int, *, of_phase: bool) -> tuple[float, float]:
        """The coefficient of frequency or of phase, and its 95 % half-width."""
        weights = np.zeros(self.coefficients.shape)
        weights[channel] = (0, 1, 1) if of_phase else (1, 0, 0)
        value = float((weights * self.coefficients).sum())
        variance = weights.ravel() @ self.covariance @ weights.ravel() + (RELATIVE_ERROR * value) ** 2
        variance += sum(share * ((weights * other).sum() - value) ** 2 for share, _, other in self.rivals)
        return value, 1.96 * float(variance) ** 0.5

    def is_proven(self, channel: int, *, of_phase: bool) -> bool:
        value, half_width = self.figure(channel, of_phase=of_phase)
        return abs(value) > PROVEN * half_width

    def effects(self, channels: Channels, step: float) -> Effects:
        rooms = channels.values - self.doubts_leaps * channels.leaps
        terms = regressors(rooms, step, self.lags)
        each = np.einsum("ct,ctn->cn", self.coefficients, terms)
        sizes = np.sqrt(self.covariance.diagonal()) + 1e-300
        values, vectors = np.linalg.eigh(self.covariance / sizes / sizes[:, None])
        doubts = [((vectors * np.sqrt(values.clip(0.0))).T * sizes) @ terms.reshape(len(sizes), -1)]
        for share, lags, other in self.rivals:
            rival = np.einsum("ct,ctn->n", other, regressors(rooms, step, lags))
            doubts.append(share**0.5 * (rival - each.sum(0))[None])
        if self.doubts_leaps:
            doubts.append(
                np.einsum("ct,ctn->cn", self.coefficients, regressors(channels.leaps, step, self.lags))
            )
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


def integral(values: Floats, step: float, lag: float) -> Floats:
    behind = lagged(values - values.mean(), lag / step)
    summed: Floats = step * (behind.cumsum() - behind / 2)
    return summed


def regressors(rooms: Floats, step: float, lags: Floats) -> Floats:
    """A lag of 0 leaves the frequency out."""
    return np.array(
        [
            [integral(own, step, lag) if lag else 0 * own, own, lagged(own, CABLE_LAG / step)]
            for own, lag in zip(rooms - rooms.mean(1, keepdims=True), lags, strict=True)
        ]
    )
