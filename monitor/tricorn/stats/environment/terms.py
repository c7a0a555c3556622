"""The variances of smooth series, such as the room's effect on a frequency."""

import numpy as np

from tricorn.arrays import Floats


def term_covariance(series: Floats, step: float, statistic: str, tau: float) -> Floats:
    """Of phases (rows, points) that are `step` apart. Below that tau they count as a steady drift."""
    order, lag = 3 if statistic == "hvar" else 2, max(round(tau / step), 1)
    is_averaged = statistic in ("mvar", "tvar") and (order + 1) * lag < series.shape[1]
    terms = series.cumsum(1) / lag if is_averaged else series
    if terms.shape[1] <= order * lag:
        return np.zeros((len(series), len(series)))
    for _ in range(order + is_averaged):
        terms = terms[:, lag:] - terms[:, :-lag]
    scale = min(tau / step, 1.0) ** (2 * order - 2) / ((6 if order == 3 else 2) * (lag * step) ** 2)
    found: Floats = terms @ terms.T / terms.shape[1] * scale * (tau**2 / 3 if statistic == "tvar" else 1.0)
    return found
