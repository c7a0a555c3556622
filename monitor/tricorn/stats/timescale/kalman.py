"""The filter. It sees only differences of clocks, and drops the common phase after each update."""

from dataclasses import dataclass

import numpy as np

from tricorn.arrays import Floats, Mask
from tricorn.immutable import Immutable
from tricorn.stats.timescale.clock_model import DRIFT, PHASE, STATES


@dataclass(frozen=True)
class Weighing(Immutable):
    """How the readings of some clocks make the scale.

    `spread` is their covariance about the prediction, and `crossed` (clocks, all states) that with the
    states. `contrasts` is the inverse of `spread` for differences. An unused clock has zeros there.
    """

    spread: Floats
    crossed: Floats
    weights: Floats
    contrasts: Floats


class Filter:
    """The `states` (clocks, states) of all clocks against the scale, and their `covariance`."""

    def __init__(self, rows: Floats) -> None:
        """The `rows` give each clock's reading from its states."""
        self.rows, count = rows, len(rows)
        self.states: Floats = np.zeros((count, STATES))
        self.covariance: Floats = np.zeros((count, STATES, count, STATES))
        self._all = np.arange(count)

    @property
    def readings(self) -> Floats:
        readings: Floats = np.vecdot(self.rows, self.states)
        return readings

    @property
    def phase_variances(self) -> Floats:
        return self.covariance[:, PHASE, :, PHASE].diagonal()

    def propagate(self, transitions: Floats, noise: Floats) -> None:
        count, self.states = len(self.rows), np.matvec(transitions, self.states)
        half = (transitions @ self.covariance.reshape(count, STATES, -1)).reshape(count * STATES, -1)
        self.covariance = (transitions @ half.T.reshape(count, STATES, -1)).reshape(self.covariance.shape)
        self.covariance[self._all, :, self._all] += noise

    def move(self, clocks: Mask | int, state: int, by: Floats | float) -> None:
        self.states[clocks, state] += by

    def widen(self, clock: int, variances: Floats) -> None:
        """Of its first states."""
        first = np.arange(len(variances))
        self.covariance[clock, first, clock, first] += variances

    def reset(self, clock: int, states: Floats) -> None:
        """With no variance, and no tie to the others."""
        self.states[clock], self.covariance[clock], self.covariance[:, :, clock] = states, 0.0, 0.0

    def share_errors(self, clock: int, other: int) -> None:
        """Of phase, frequency and drift. Else the doubt that is common to all would count for a new clock."""
        self.covariance[clock, : DRIFT + 1] = self.covariance[other, : DRIFT + 1]
        self.covariance[:, :, clock, : DRIFT + 1] = self.covariance[:, :, other, : DRIFT + 1]

    def weighing(self, used: Mask, white: Floats) -> Weighing:
        """`white` are the variances of the readings' white PM."""
        count = len(self.rows)
        crossed = (self.rows[:, None] @ self.covariance.reshape(count, STATES, -1))[:, 0]
        spread = np.vecdot(crossed.reshape(count, count, STATES), self.rows) + np.diag(white)
        both = used[:, None] & used
        inverse = np.linalg.inv(spread * both + np.diag(spread.max() * ~used)) * both
        sums = inverse.sum(1)
        weights = sums / sums.sum()
        return Weighing(spread, crossed, weights, inverse - sums[:, None] * weights)

    def update(self, weighing: Weighing, errors: Floats, members: Mask) -> None:
        """`errors` are the readings less their prediction, and less the scale's."""
        gain: Floats = (weighing.crossed.T @ weighing.contrasts).reshape(len(errors), STATES, -1)
        self.states += gain @ errors
        gain[members, PHASE] += weighing.weights
        gain, shape = gain.reshape(-1, len(errors)), self.covariance.shape
        half = self.covariance.reshape(len(gain), -1) / 2
        half -= gain @ (weighing.crossed - weighing.spread @ gain.T / 2)
        # Rounding must not make it lopsided, or the long-term weights go wrong with no other sign.
        self.covariance = (half + half.T).reshape(shape)

    def tie_drift(self, weights: Floats, members: Mask) -> None:
        """From now on the weighted mean of the drifts has no variance."""
        covariance = self.covariance
        covariance[members, DRIFT] -= np.tensordot(weights, covariance[:, DRIFT], 1)
        covariance[:, :, members, DRIFT] -= (covariance[..., DRIFT] @ weights)[..., None]
