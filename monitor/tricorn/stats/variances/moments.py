"""Sums of products of terms."""

from dataclasses import dataclass

import numpy as np

from tricorn.arrays import Floats


@dataclass(frozen=True)
class Moments:
    """For each series: sums of products (4, 4), sums (4), and counts of the terms used and excluded."""

    products: Floats
    sums: Floats
    terms: Floats
    excluded: Floats

    def mean_products(self, *, remove_mean: bool = False) -> Floats:
        """A linear frequency drift adds one constant to all terms, so removing their mean removes it."""
        terms = np.maximum(self.terms, 1.0)[:, None, None]
        result = self.products / terms
        if remove_mean:
            result -= self.sums[:, :, None] * self.sums[:, None, :] / terms**2
            rows = np.arange(4)
            result[:, rows, rows] = np.maximum(result[:, rows, rows], 0.0)
        return result
