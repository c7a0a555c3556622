"""Weighing candidate noise spectra against the data, and the interval that holds across them all."""

from dataclasses import dataclass

import numpy as np

from tricorn.arrays import Floats
from tricorn.stats.quantiles import student_95

# The weighted mean falls short when the slowest noise is the true one. This keeps coverage above 90 % there.
MARGIN = 1.28


@dataclass(frozen=True)
class NoiseMixture:
    """Each candidate's probability and best overall level. Earlier axes are for several records."""

    weights: Floats
    scales: Floats
    freedom: int

    def half_width(self, variances: Floats) -> Floats:
        """Of 95 %, for an error whose variance under each candidate is `variances` at a level of 1."""
        log_deviations = np.log(np.maximum(variances * self.scales, 1e-300)) / 2
        width: Floats = MARGIN * student_95(self.freedom) * np.exp(np.vecdot(self.weights, log_deviations))
        return width


class Candidates:
    def __init__(self, spectra: Floats, prior: Floats) -> None:
        """`spectra` (candidates, n) are the variances of n independent components, up to a factor."""
        self._precision = 1 / spectra
        self._log_prior = np.log(prior) - np.log(spectra).sum(1) / 2

    def given(self, components: Floats) -> NoiseMixture:
        """The overall level has a log-uniform prior and is integrated out, which makes errors Student's t."""
        count = components.shape[-1]
        scales = components**2 @ self._precision.T / count
        logs = self._log_prior - count / 2 * np.log(scales)
        weights = np.exp(np.maximum(logs - logs.max(-1, keepdims=True), -200.0))
        return NoiseMixture(weights / weights.sum(-1, keepdims=True), scales, count)
