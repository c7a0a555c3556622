"""The most noise that a record's variances allow: five power laws, and a daily cycle with its harmonics.

The cycle counts as noise of those frequencies, so its size and phase may differ from day to day.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy

from tricorn.arrays import Floats, Integers
from tricorn.stats.quantiles import chi_square_shares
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

    def with_white(self, variance: float) -> "Envelope":
        """With this much more variance in each block."""
        parts = self.parts.copy()
        parts[:, WHITE_PM] += variance * (THIRD @ THIRD)
        return Envelope(parts, self.turn)

    def whiteners(self) -> Floats:
        """Each row's turns a window into independent values of variance 1, and cancels a straight line.

        The first k values need only the last k + 2 blocks.
        """
        covariances, found = _covariances(self.turn), []
        for flat in self.parts @ covariances.reshape(len(covariances), -1):
            diagonal = flat[:: WINDOW - 1]
            diagonal += 1e-11 * max(diagonal.max(), 1e-200)
            factor = np.linalg.cholesky(flat.reshape(WINDOW - 2, -1))
            found.append(scipy.linalg.blas.dtrsm(1.0, factor, _contrasts().T, lower=True))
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


def envelopes(lengths: Floats, edf: Floats, variances: Floats, day: float, known: float) -> list[Envelope]:
    """At blocks of each of these `lengths`, in a record of `known` epochs.

    `variances` are those of third differences, by the envelope, its row, and the length that they are at.
    """
    count, rows = variances.shape[:2]
    turns, scales = 2 * np.pi * lengths / day, lengths / lengths[:, None]
    cycles = _gains(turns[:, None] * scales) / _gains(turns)[:, None]
    cycles *= turns[:, None, None] * HARMONICS < np.pi / 2
    # From here on the first axis runs over all rows of all envelopes.
    basis = np.concatenate((scales[..., None] ** (1.0 - np.array(ALPHAS)), cycles), axis=2).repeat(rows, 0)
    scales, edf = scales.repeat(rows, 0), np.minimum(edf, MOST_EDF)
    is_near = scales >= 1 / 4
    variances = variances.reshape(count * rows, count) * is_near
    parts = _simplest_fit(basis, edf * is_near, variances)
    fitted = np.vecdot(basis, parts[:, None])

    def room(kind: int, share: float) -> Floats:
        most = np.maximum(variances, fitted) / chi_square_shares(edf, share)[..., 0]
        units, is_possible = basis[..., kind], basis[:, 0, kind] > 0
        least: Floats = np.where(is_near, (most - fitted) / np.where(units > 0, units, 1.0), np.inf).min(1)
        return least * is_possible

    for slow in (FLICKER_FM, RANDOM_WALK_FM):
        parts[:, slow] += room(slow, ALLOWED) / 2
    harmonics = parts[:, len(ALPHAS) :]
    harmonics[:] = harmonics.clip(LEAST_HARMONIC * harmonics.sum(1)[:, None]) * (
        basis[:, 0, len(ALPHAS) :] > 0
    )
    for harmonic in range(len(ALPHAS), parts.shape[1]) if known < SHOWN * day else ():
        parts[:, harmonic] += room(harmonic, ALLOWED_UNSEEN) / 2
    # A bump that none of these fits, as from an air conditioner, raises them all.
    bumps = variances / np.maximum(np.vecdot(basis, parts[:, None]), 1e-300)
    bumps /= chi_square_shares(edf, 0.1)[..., 0]
    parts *= bumps.max(1, keepdims=True, initial=1.0, where=(scales >= 1) & (scales <= REACH))
    return list(map(Envelope, parts.reshape(count, rows, -1), turns.tolist()))


def _simplest_fit(basis: Floats, edf: Floats, variances: Floats) -> Floats:
    """With a cycle only where the power laws alone fit clearly worse."""

    def deviance(parts: Floats, rows: Integers) -> Floats:
        fitted = np.vecdot(basis[rows], parts[:, None])
        logs = np.log(np.maximum(variances[rows], 1e-300)) - np.log(np.maximum(fitted, 1e-300))
        total: Floats = np.vecdot(np.expm1(logs.clip(max=100.0)) - logs, edf[rows])
        return total

    parts = np.zeros((len(variances), basis.shape[2]))
    parts[:, : len(ALPHAS)] = fit_mixture(basis[..., : len(ALPHAS)], edf, variances, rounds=3)
    rows = np.flatnonzero((plain := deviance(parts, np.arange(len(parts)))) > CYCLE_EVIDENCE)
    cyclic = fit_mixture(basis[rows], edf[rows], variances[rows], rounds=3)
    is_better = deviance(cyclic, rows) < plain[rows] - CYCLE_EVIDENCE
    parts[rows[is_better]] = cyclic[is_better]
    return parts


def _gains(turns: Floats) -> Floats:
    """The variance that each harmonic gives a third difference of block means, in no unit."""
    half = turns[..., None] * HARMONICS / 2
    gains: Floats = np.maximum(np.sin(half) ** 8 / half**2, 1e-200)
    return gains


@cache
def _contrasts() -> Floats:
    """Orthonormal, and blind to a straight line. Each reaches one block further back than the one before."""
    contrasts: Floats = np.linalg.qr(np.diff(np.eye(WINDOW), 2))[0][::-1].copy()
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
