"""The mean of autocorrelated readings (Zieba and Ramza 2011). Equation numbers are the paper's."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.fft import irfft, rfft
from numpy.typing import ArrayLike

from tricorn.arrays import Floats
from tricorn.stats.quantiles import student_95

Truncation = Literal["first_transit", "last_significant"]
Estimator = Literal["standard", "unweighted", "quenouille", "bias_reduced"]


@dataclass(frozen=True)
class CorrelatedMean:
    """`deviation` is that of one reading, and `last_lag` is where the autocorrelation was cut."""

    mean: float
    deviation: float
    deviation_of_mean: float
    effective_count: float
    degrees_of_freedom: float
    last_lag: int

    @property
    def half_width95(self) -> float:
        freedom = max(min(self.degrees_of_freedom, self.effective_count - 1), 1)
        return student_95(freedom) * self.deviation_of_mean


def autocorrelation(readings: Floats) -> Floats:
    """The standard estimator (Eq. 8), from lag 0 on."""
    size = 1 << (2 * len(readings) - 1).bit_length()
    products = irfft(np.abs(rfft(readings - readings.mean(), size)) ** 2, size)[: len(readings)]
    return np.asarray(products / products[0] if products[0] > 0 else np.eye(1, len(readings))[0], float)


def first_transit(correlation: Floats) -> int:
    """The last lag before the autocorrelation first reaches zero (Eq. 11)."""
    return int(np.argmax(np.append(correlation[1:], 0.0) <= 0))


def last_significant(correlation: Floats) -> int:
    """The last lag that stands out from the scatter, at most a quarter of the record (Eq. 9)."""
    count = len(correlation)
    scatter = np.sqrt((2 * np.cumsum(correlation[:-1] ** 2) - 1) / count)
    significant = np.flatnonzero(np.abs(correlation[1:]) > 1.96 * scatter)
    return min(int(significant[-1]) + 1, count // 4) if len(significant) else 0


def effective_count(count: int, correlation: ArrayLike, estimator: Estimator = "bias_reduced") -> float:
    """From the autocorrelation at lags 1 to the cut: Eq. 5 (and 15), 14 or 16."""
    kept = np.asarray(correlation, float)
    cut = len(kept)
    if estimator in ("standard", "quenouille"):
        return count / (1 + 2 * float(kept @ (1 - np.arange(1, cut + 1) / count)))
    if estimator == "unweighted":
        return count / (1 + 2 * float(kept.sum()))
    if estimator == "bias_reduced":
        return (count - 2 * cut - 1 + cut * (cut + 1) / count) / (1 + 2 * float(kept.sum())) + 1
    raise ValueError(f"no estimator {estimator!r}")


def correlated_mean(
    readings: ArrayLike, truncation: Truncation = "first_transit", estimator: Estimator = "bias_reduced"
) -> CorrelatedMean:
    """For a stationary series (Eq. 1, 2, 4). Use "last_significant" if correlations can be negative."""
    values = np.asarray(readings, float)
    if values.ndim != 1 or len(values) < 4 or not np.isfinite(values).all():
        raise ValueError("readings must be four or more finite numbers, evenly spaced")
    if truncation not in ("first_transit", "last_significant"):
        raise ValueError(f"no truncation {truncation!r}")
    count, correlation = len(values), autocorrelation(values)
    if estimator == "quenouille":
        halves = (np.pad(autocorrelation(half), (0, count))[:count] for half in np.array_split(values, 2))
        correlation = 2 * correlation - sum(halves) / 2
    cut = first_transit(correlation) if truncation == "first_transit" else last_significant(correlation)
    kept = correlation[1 : cut + 1]
    freedom = count / (1 + 2 * float(kept @ kept)) - 1
    effective = effective_count(count, kept, estimator)
    # With too much correlation for the record's length, it says nothing about the mean.
    variance = effective / (effective - 1) * float(values.var()) if effective > 1 else math.inf
    of_mean = math.sqrt(variance / effective) if effective > 1 else math.inf
    return CorrelatedMean(float(values.mean()), math.sqrt(variance), of_mean, effective, freedom, cut)
