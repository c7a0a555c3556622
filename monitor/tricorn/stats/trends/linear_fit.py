"""A straight line through correlated readings (Vernotte and Lantz 2015). Equation numbers are the paper's."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import scipy  # It loads each of its parts at the first use.
from numpy.typing import ArrayLike

from tricorn.arrays import Floats

# The paper's recommendation: the mean should also hold for the neighbouring records.
MEAN_HORIZON = 4


class Variances(NamedTuple):
    """Of the two orthonormal coefficients, and of the residuals."""

    p0: float
    p1: float
    residual: float


class HalfWidths(NamedTuple):
    """95 % half-widths, taken as two standard deviations."""

    offset: float
    slope: float
    mean: float


@dataclass(frozen=True)
class Line:
    """`offset` is at the first reading, `slope` is per second, and `residual` is the rms about the line."""

    count: int
    tau0: float
    offset: float
    slope: float
    mean: float
    residual: float

    def half_widths(self, noise: Literal["white", "flicker"]) -> HalfWidths:
        return half_widths(self.count, self.tau0, self.residual, noise)


def orthonormal_basis(count: int) -> Floats:
    """The polynomials of degree 0 and 1 as columns (Eq. 29)."""
    ramp = math.sqrt(3 / ((count - 1) * count * (count + 1))) * (2 * np.arange(count) - (count - 1))
    return np.column_stack((np.full(count, 1 / math.sqrt(count)), ramp))


def fit_line(readings: ArrayLike, tau0: float, autocovariance: ArrayLike | None = None) -> Line:
    """Least squares (Eq. 34, 35), or generalised (Eq. 61) given the noise's covariance at lags 0, 1, ..."""
    values = np.asarray(readings, float)
    if values.ndim != 1 or len(values) < 3 or not np.isfinite(values).all():
        raise ValueError("readings must be three or more finite numbers, evenly spaced")
    if not 0 < tau0 < math.inf:
        raise ValueError("tau0 must be a number of seconds above 0")
    count, basis, level = len(values), orthonormal_basis(len(values)), float(values[0])
    weights = basis.T
    if autocovariance is not None:
        weights = generalised_least_squares(basis, _matrix(autocovariance, count))[0]
    coefficients = weights @ (values - level)
    line = basis @ coefficients
    residual = math.sqrt(float(np.mean((values - level - line) ** 2)))
    slope = float(line[-1] - line[0]) / ((count - 1) * tau0)
    return Line(count, tau0, level + float(line[0]), slope, level + float(line.mean()), residual)


def half_widths(count: int, tau0: float, residual: float, noise: Literal["white", "flicker"]) -> HalfWidths:
    """From the residuals' rms. For flicker noise: Eq. 72, and Eq. 54 for the mean."""
    if noise == "white":
        p0 = p1 = residual**2 * count / (count - 2)
        start = p0 / count + 3 * (count - 1) / (count * (count + 1)) * p1
        slope = 12 * p1 / ((count - 1) * count * (count + 1))
    elif noise == "flicker":
        unit = flicker_variances(count, 1 / (MEAN_HORIZON * count))
        p0, p1 = (residual**2 / unit.residual * variance for variance in unit[:2])
        start, slope = 3 * p1 / count, 12 * p1 / count**3
    else:
        raise ValueError(f'noise must be "white" or "flicker", not {noise!r}')
    return HalfWidths(2 * math.sqrt(start), 2 * math.sqrt(slope) / tau0, 2 * math.sqrt(p0 / count))


def flicker_variances(count: int, low_cutoff: float) -> Variances:
    """The closed forms for flicker noise of level 1 (Eq. 51 to 53). `low_cutoff` is in cycles a reading."""
    return Variances(
        (2 - np.euler_gamma - math.log(2 * math.pi * low_cutoff * count)) * count,
        3 * count / 4,
        np.euler_gamma - 9 / 4 + math.log(math.pi * count),
    )


def flicker_autocovariance(count: int, low_cutoff: float) -> Floats:
    """Of flicker noise of level 1, at lags 0 to count - 1 (Eq. 22)."""
    lags = np.arange(1, count)
    low = 2 * math.pi * low_cutoff * lags
    _, (to_high, to_low) = scipy.special.sici([math.pi * lags, low])
    rest = (np.cos(low) - 1 + low * np.sin(low)) / low**2 + to_high - to_low
    return np.concatenate(([0.5 + math.log(0.5 / low_cutoff)], rest))


def exact_variances(autocovariance: ArrayLike, *, generalised: bool = False) -> Variances:
    """For any stationary noise: by the covariance sum (Eq. 37, 44), or generalised (Eq. 63, 64)."""
    covariance = _matrix(autocovariance, np.size(autocovariance))
    basis = orthonormal_basis(len(covariance))
    spread = generalised_least_squares(basis, covariance)[1] if generalised else basis.T @ covariance @ basis
    p0, p1 = spread.diagonal().tolist()
    return Variances(p0, p1, float(covariance[0, 0]) - (p0 + p1) / len(covariance))


def generalised_least_squares(design: Floats, covariance: Floats) -> tuple[Floats, Floats]:
    """The weights that give the coefficients, and the coefficients' covariance (Eq. 61, 62)."""
    factor = scipy.linalg.cho_factor(covariance, check_finite=False)
    whitened = scipy.linalg.cho_solve(factor, design, check_finite=False)
    spread = np.asarray(np.linalg.inv(design.T @ whitened), float)
    return spread @ whitened.T, spread


def _matrix(autocovariance: ArrayLike, count: int) -> Floats:
    lags = np.asarray(autocovariance, float)
    if lags.ndim != 1 or len(lags) < max(count, 3) or not np.isfinite(lags).all():
        raise ValueError("autocovariance needs a finite value for each lag from 0 to the record's length")
    return scipy.linalg.toeplitz(lags[:count])
