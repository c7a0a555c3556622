"""The most noise that a record's variances allow: five power laws, and a daily cycle with its harmonics.

The cycle counts as noise of those frequencies, so its size and phase may differ from day to day.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.linalg.blas import dtrsm
from scipy.special import chdtri

from tricorn.arrays import Floats
from tricorn.stats.variances.noise import fit_mixture
from tricorn.stats.variances.power_law import ALPHAS, FLICKER_FM, RANDOM_WALK_FM, WHITE_PM, block_covariance

# The blocks that one look at the trend takes in.
WINDOW = 64
HARMONICS = np.array([1.0, 2.0, 3.0, 4.0])
THIRD = np.array([-1.0, 3.0, -3.0, 1.0])
# Real noise is no exact sum of these, so no variance counts as more precise than this EDF.
MOST_EDF = 100.0
# A record cannot rule out slow noise that does not show yet. This share of such noises is allowed for.
ALLOWED = 0.7
# A look is sensitive to the noise at up to this many times the length of its blocks.
REACH = 16
# In chi-square: by how much a cycle must improve the fit.
CYCLE_EVIDENCE = 4.0
# In days: how long the cycle keeps its size and phase, and how long a record must be to have shown it.
COHERENT, SHOWN = 1.0, 2.2
# Until then this share of cycles is allowed for. Octaves hardly tell harmonics apart, so each has this share.
ALLOWED_UNSEEN, LEAST_HARMONIC = 0.97, 0.15


@dataclass(frozen=True)
class Envelope:
    """For each row, the variance that each kind of noise gives a third difference of blocks of one length.

    `turn` is the angle by which the daily cycle moves on in a block.
    """

    parts: Floats
    turn: float

    @classmethod
    def fitted(
        cls, lengths: Floats, edf: Floats, variances: Floats, m: int, day: float, known: float
    ) -> "Envelope":
        """At blocks of `m` epochs, from the `variances` (rows, lengths) of third differences in a record of
        `known` epochs."""
        near = lengths >= m / 4
        lengths, edf, variances = lengths[near], np.minimum(edf[near], MOST_EDF), variances[:, near]
        turn, scales = 2 * np.pi * m / day, lengths[:, None] / m
        cycles = _gains(turn * scales) / _gains(turn) * (turn * HARMONICS < np.pi / 2)
        basis = np.hstack((scales ** (1.0 - np.array(ALPHAS)), cycles))
        parts = _simplest_fit(basis, edf, variances)
        fitted = parts @ basis.T

        def room(kind: int, share: float) -> Floats:
            most = np.maximum(variances, fitted) * edf / chdtri(edf, share)
            least: Floats = ((most - fitted) / basis[:, kind]).min(1)
            return least

        for slow in (FLICKER_FM, RANDOM_WALK_FM):
            parts[:, slow] += room(slow, ALLOWED) / 2
        harmonics = len(ALPHAS) + np.flatnonzero(cycles[0])
        parts[:, harmonics] = parts[:, harmonics].clip(LEAST_HARMONIC * parts[:, harmonics].sum(1)[:, None])
        for harmonic in harmonics.tolist() if known < SHOWN * day else ():
            parts[:, harmonic] += room(harmonic, ALLOWED_UNSEEN) / 2
        # A bump that none of these fits, as from an air conditioner, raises them all.
        bumps = variances / np.maximum(parts @ basis.T, 1e-300) * edf / chdtri(edf, 0.1)
        return cls(
            parts * bumps[:, (lengths >= m) & (lengths <= REACH * m)].max(1, initial=1.0)[:, None], turn
        )

    def with_white(self, variance: Floats) -> "Envelope":
        """With this much more variance in each block."""
        parts = self.parts.copy()
        parts[:, WHITE_PM] += variance * (THIRD @ THIRD)
        return Envelope(parts, self.turn)

    def whiteners(self) -> Floats:
        """Each row's turns a window into independent values of variance 1, and cancels a straight line."""
        found = []
        for covariance in np.tensordot(self.parts, _covariances(self.turn), 1):
            unit = max(covariance.diagonal().max(), 1e-200)
            factor = np.linalg.cholesky(covariance / unit + 1e-11 * np.eye(len(covariance)))
            found.append(dtrsm(unit**-0.5, factor, _contrasts().T, lower=True))
        return np.array(found)

    def variances(self, weights: Floats) -> Floats:
        """Of this sum over a window, in each row. It must cancel a straight line."""
        inner = weights @ _contrasts()
        variances: Floats = self.parts @ (_covariances(self.turn) @ inner @ inner)
        return variances

    @property
    def edf_shares(self) -> Floats:
        """The EDF that each third difference adds to their mean square."""
        power = self.parts[:, : len(ALPHAS)]
        correlations = power / np.maximum(power.sum(1, keepdims=True), 1e-300) @ _term_correlations()
        shares: Floats = 1 / (1 + 2 * np.vecdot(correlations, correlations))
        return shares


def _simplest_fit(basis: Floats, edf: Floats, variances: Floats) -> Floats:
    """With a cycle only where the power laws alone fit clearly worse."""

    def deviance(parts: Floats, rows: Floats) -> Floats:
        logs = np.log(np.maximum(rows, 1e-300)) - np.log(np.maximum(parts @ basis.T, 1e-300))
        total: Floats = (np.expm1(logs.clip(max=100.0)) - logs) @ edf
        return total

    parts = np.zeros((len(variances), basis.shape[1]))
    parts[:, : len(ALPHAS)] = fit_mixture(basis[:, : len(ALPHAS)], edf, variances, rounds=3)
    rows = np.flatnonzero((plain := deviance(parts, variances)) > CYCLE_EVIDENCE)
    cyclic = fit_mixture(basis, edf, variances[rows], rounds=3)
    is_better = deviance(cyclic, variances[rows]) < plain[rows] - CYCLE_EVIDENCE
    parts[rows[is_better]] = cyclic[is_better]
    return parts


def _gains(turn: Floats | float) -> Floats:
    """The variance that each harmonic gives a third difference of block means, in no unit."""
    half = turn * HARMONICS / 2
    gains: Floats = np.maximum(np.sin(half) ** 8 / half**2, 1e-200)
    return gains


@cache
def _contrasts() -> Floats:
    contrasts: Floats = np.linalg.svd(np.vander(np.arange(float(WINDOW)), 2))[0][:, 2:]
    return contrasts


@cache
def _power_laws() -> Floats:
    covariances = block_covariance(np.arange(float(WINDOW)), np.ones(WINDOW))
    scaled: Floats = covariances / (covariances[:, :4, :4] @ THIRD @ THIRD)[:, None, None]
    return scaled


@cache
def _term_correlations() -> Floats:
    return np.array([_power_laws()[:, :4, lag : lag + 4] @ THIRD @ THIRD for lag in (1, 2, 3)]).T


@cache
def _covariances(turn: float) -> Floats:
    """Of the contrasts, for each kind of noise."""
    contrasts, angles = _contrasts(), np.outer(turn * HARMONICS, np.arange(WINDOW) - WINDOW / 2)
    if turn > 0.02:
        lags = angles[:, :, None] - angles[:, None, :]
        cycles = (
            contrasts.T @ (np.cos(lags) * np.exp(-((lags / (2 * np.pi * COHERENT)) ** 2) / 2)) @ contrasts
        )
    else:
        # Pure waves, less their straight parts, which would swamp the rest in so short a window.
        cubic = np.where(
            np.abs(angles) < 1e-2, angles**3 * (angles**2 / 120 - 1 / 6), np.sin(angles) - angles
        )
        waves = np.stack((2 * np.sin(angles / 2) ** 2, cubic), axis=1) @ contrasts
        cycles = waves.swapaxes(1, 2) @ waves
    cycles /= np.maximum((2 * np.sin(turn * HARMONICS / 2)) ** 6, 1e-200)[:, None, None]
    return np.concatenate((contrasts.T @ _power_laws() @ contrasts, cycles))
