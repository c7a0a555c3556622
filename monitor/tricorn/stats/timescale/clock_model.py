"""A clock as seven states: phase, frequency, drift, and four Markov states that make flicker noise.

Its five noise levels are in the order of `power_law.ALPHAS`. A free clock has all but flicker PM. A reference
keeps true time, and has only white and flicker PM.
"""

from functools import lru_cache

import numpy as np

from tricorn.arrays import Floats, Mask
from tricorn.stats.variances.power_law import (
    FLICKER_FM,
    FLICKER_PM,
    RANDOM_WALK_FM,
    WHITE_FM,
    WHITE_PM,
    sample_covariance,
)

STATES, PHASE, FREQUENCY, DRIFT, MARKOV = 7, 0, 1, 2, slice(3, 7)
LIFETIMES = np.array([1e3, 1e4, 1e5, 1e6]) / 300
# A Markov state's variance for a flicker floor of 1. White FM and a random walk of these levels stand for the
# flicker beyond the shortest and the longest lifetime.
MARKOV_VARIANCE, BEYOND_SHORTEST, BEYOND_LONGEST = 1.661, 0.74, 2.22e-5
# Of the covariances at 0 to 3 lags, in the variance of a third difference.
THIRD_DIFFERENCE = np.array([20.0, -30.0, 12.0, -2.0])
FLICKER_THIRD = 4.868


def noises_of(is_reference: Mask) -> Mask:
    """Which levels each clock has. All phase noise of a lone pair counts as the reference's."""
    kinds = np.arange(5)
    of_free = kinds > FLICKER_PM if len(is_reference) == 2 else kinds != FLICKER_PM
    return np.where(is_reference[:, None], kinds <= FLICKER_PM, of_free)


def allan_basis(taus: Floats) -> Floats:
    """The Allan variance (taus, levels) that a level of 1 gives."""
    return np.stack((3 / taus**2, 3 / taus**2, 1 / taus, np.ones(len(taus)), taus), axis=1)


def third_difference_basis(taus: Floats, readings: int) -> Floats:
    """The like for third differences, where each update is the mean of so many readings."""
    lags = taus[:, None] * np.arange(4)
    flicker_pm = np.exp(-lags[..., None] / LIFETIMES).sum(2) @ THIRD_DIFFERENCE
    sampled = np.stack((0 * taus + 20, flicker_pm, 6 * taus, FLICKER_THIRD * taus**2, 3 * taus**3))
    # `sample_covariance` has each noise in a unit of its own.
    units = np.array([12, 12 * (48 * np.log(2) - 18 * np.log(3)) / FLICKER_THIRD, 80])[:, None]
    averaged = sample_covariance(lags)[WHITE_FM:] @ THIRD_DIFFERENCE / units
    sampled[WHITE_FM:] += (1 - readings**-2.0) * (averaged - sampled[WHITE_FM:])
    return sampled.T


def reading_rows(is_reference: Mask) -> Floats:
    """Each state's weight in a clock's reading."""
    rows = np.zeros((len(is_reference), STATES))
    rows[:, PHASE], rows[is_reference, MARKOV] = 1.0, 1.0
    return rows


def transitions(spans: tuple[float, ...], is_reference: Mask) -> Floats:
    """(spans, clocks, states, states)"""
    return _transitions(spans)[:, is_reference.astype(int)]


@lru_cache(maxsize=16)
def _transitions(spans: tuple[float, ...]) -> Floats:
    h = np.array(spans)[:, None]
    found, faded = np.tile(np.eye(STATES), (len(h), 2, 1, 1)), -np.expm1(-h / LIFETIMES)
    found[..., PHASE, FREQUENCY] = found[..., FREQUENCY, DRIFT] = h
    found[..., PHASE, DRIFT] = h**2 / 2
    found[:, 0, PHASE, MARKOV] = LIFETIMES * faded
    found[..., MARKOV, MARKOV] *= 1 - faded[:, None, None]
    return found


def markov_variances(levels: Floats) -> Floats:
    return MARKOV_VARIANCE * levels[..., FLICKER_FM] + levels[..., FLICKER_PM]


def process_noise(spans: tuple[float, ...], levels: Floats, ageing: Floats) -> Floats:
    """(spans, clocks, states, states). `ageing` is the variance by which the drift walks in an update."""
    flicker = MARKOV_VARIANCE * levels[:, FLICKER_FM]
    white = levels[:, WHITE_FM] + BEYOND_SHORTEST * flicker
    walk = levels[:, RANDOM_WALK_FM] + BEYOND_LONGEST * flicker
    sizes = np.array([white, walk, flicker, levels[:, FLICKER_PM], ageing]).T
    return (sizes @ _unit_noises(spans)).reshape(len(spans), len(levels), STATES, STATES)


@lru_cache(maxsize=16)
def _unit_noises(spans: tuple[float, ...]) -> Floats:
    h = np.array(spans)
    white, walk, flicker_fm, flicker_pm, ageing = found = np.zeros((5, STATES, STATES, len(h)))
    lifetimes, markov = LIFETIMES[:, None], np.arange(STATES)[MARKOV]
    faded = -np.expm1(-h / lifetimes)
    white[PHASE, PHASE] = h
    walk[:2, :2] = [[h**3, 1.5 * h**2], [1.5 * h**2, 3 * h]]
    flicker_fm[markov, markov] = flicker_pm[markov, markov] = faded * (2 - faded)
    flicker_fm[PHASE, MARKOV] = flicker_fm[MARKOV, PHASE] = lifetimes * faded**2
    flicker_fm[PHASE, PHASE] = (lifetimes**2 * (2 * h / lifetimes - 2 * faded - faded**2)).sum(0)
    ageing[:3, :3] = [
        [h**5 / 20, h**4 / 8, h**3 / 6],
        [h**4 / 8, h**3 / 3, h**2 / 2],
        [h**3 / 6, h**2 / 2, h],
    ]
    return np.moveaxis(found, -1, 0).reshape(len(h), 5, STATES**2)


def ceilings_from(taus: Floats, deviations: Floats, readings: int) -> Floats:
    """The highest level of each noise that a data sheet's Allan deviations allow."""
    ceilings: Floats = (deviations[:, None] ** 2 / allan_basis(taus)).min(0)
    ceilings[WHITE_PM] /= readings
    return ceilings
