"""Matched filters for a change that began at an unknown recent time (Nunzi, Galleani, Tavella, Carbone 2007).

Time counts in blocks, and is 0 at the end of the window. All axes but the last two may be batches.
"""

from typing import NamedTuple

import numpy as np

from tricorn.arrays import Floats

# The powers of time by which the phase grows after a phase jump, a frequency step and a change of drift.
JUMP, STEP, DRIFT = range(3)
# A shape that is left with less than this share of its size is one of the nuisances.
DEGENERATE = 1e-6


def shapes(power: int, onsets: Floats, times: Floats, spreads: Floats) -> Floats:
    """The means (onsets, blocks) of t^power / power! from each onset on, in blocks at these times."""
    half = np.sqrt(3 * np.maximum(spreads, 1e-4))
    last, first = (np.maximum(times + side * half - onsets[:, None], 0.0) for side in (1, -1))
    means: Floats = (last ** (power + 1) - first ** (power + 1)) / (2 * half * (1, 2, 6)[power])
    return means


class Residual(NamedTuple):
    """Whitened: what the nuisances leave of the `phase`, and an orthonormal `basis` of them."""

    phase: Floats
    basis: Floats

    @classmethod
    def of(cls, phase: Floats, nuisances: Floats) -> "Residual":
        """`phase` is (1, n), and `nuisances` (k, n) may repeat each other or be 0."""
        lengths = np.sqrt(np.vecdot(nuisances, nuisances))[..., None]
        units = nuisances / np.where(lengths > 0, lengths, np.inf)
        if units.shape[-2] == 1:
            return cls(_without(phase, units), units)
        sizes, turns = np.linalg.eigh(units @ units.swapaxes(-2, -1))
        is_real = sizes > DEGENERATE**2
        basis = (turns / np.sqrt(np.where(is_real, sizes, np.inf))[..., None, :]).swapaxes(-2, -1) @ units
        # The squares have cost half the digits, which two Newton steps bring back.
        for _ in range(2):
            basis = 1.5 * basis - 0.5 * basis @ basis.swapaxes(-2, -1) @ basis
        return cls(_without(phase, basis), basis)

    def filters(self, whitened_shapes: Floats) -> tuple[Floats, Floats]:
        """Each shape's filter of length 1, and the score that a change of size 1 gives in it."""
        return _unit(whitened_shapes, self.basis)

    def scores(self, filters: Floats) -> Floats:
        """In standard deviations."""
        scores: Floats = np.vecdot(filters, self.phase)
        return scores

    @property
    def freedom(self) -> Floats:
        freedom: Floats = self.basis.shape[-1] - (self.basis**2).sum((-2, -1))
        return freedom


def _unit(vectors: Floats, basis: Floats) -> tuple[Floats, Floats]:
    left = _without(vectors, basis)
    lengths = np.sqrt(np.vecdot(left, left))
    lengths = np.where(lengths > DEGENERATE * np.sqrt(np.vecdot(vectors, vectors)), lengths, 0.0)
    return left / np.where(lengths > 0, lengths, np.inf)[..., None], lengths


def _without(vectors: Floats, basis: Floats) -> Floats:
    """Twice, since a nuisance may be 1e12 times the noise."""
    for _ in range(2 if basis.shape[-2] else 0):
        vectors = vectors - vectors @ basis.swapaxes(-2, -1) @ basis
    return vectors
