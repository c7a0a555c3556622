"""Noise whose one-sided density is 1/f, from a cascade of first-order filters.

scipy.signal has such a filter, but importing it would cost a daemon a third more start-up time and memory.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from tricorn_adapters.readings import Floats

# Poles four times apart give 1/f within a few per cent, here down to 1e-8 of the sampling rate.
RATES = 1.5 / 4.0 ** np.arange(14)
BLOCK = 2048


class _Filter(NamedTuple):
    """`fading` is what is left of each pole's state after 0 to BLOCK samples, and `gains` weigh those."""

    spectrum: np.typing.NDArray[np.complex128]
    fading: Floats
    gains: Floats


@cache
def _filter() -> _Filter:
    poles, zeros, frequency = np.expm1(-RATES), np.expm1(-2 * RATES), 1e-3
    turn = np.exp(-2j * math.pi * frequency)
    response = np.abs((1 - (1 + zeros) * turn) / (1 - (1 + poles) * turn)).prod()
    gain = 1 / (math.sqrt(2 * frequency) * float(response))
    # As partial fractions. Poles and zeros are held less 1, which keeps the digits of the slowest.
    gains = gain * (poles[:, None] - zeros).prod(1) / (poles[:, None] - poles + np.eye(len(poles))).prod(1)
    fading = np.exp(-np.minimum(np.outer(RATES, np.arange(BLOCK + 1)), 100.0))
    return _Filter(np.fft.rfft(np.append(gain, gains @ fading[:, : BLOCK - 1]), 2 * BLOCK), fading, gains)


class Flicker:
    def __init__(self, rng: np.random.Generator) -> None:
        self._rng, self._state, self._ready = rng, np.zeros(len(RATES)), np.zeros(0)

    def take(self, count: int) -> Floats:
        if (lacking := count - len(self._ready)) > 0:
            self._ready = np.concatenate([self._ready, *(self._block() for _ in range(0, lacking, BLOCK))])
        taken, self._ready = self._ready[:count], self._ready[count:].copy()
        return taken

    def _block(self) -> Floats:
        (spectrum, fading, gains), white = _filter(), self._rng.standard_normal(BLOCK)
        noise: Floats = np.fft.irfft(np.fft.rfft(white, 2 * BLOCK) * spectrum)[:BLOCK]
        noise += (gains * self._state) @ fading[:, :-1]
        self._state = self._state * fading[:, -1] + fading[:, :-1] @ white[::-1].copy()
        return noise
