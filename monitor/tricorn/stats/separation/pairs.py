"""The variances of a hat's pairs and counters, whatever its shape. The first axis is the series."""

from typing import NamedTuple

import numpy as np

from tricorn.arrays import Floats
from tricorn.stats.separation import triangle
from tricorn.stats.separation.graph import Graph
from tricorn.stats.variances.moments import LoopMeans


class PairVariances(NamedTuple):
    """For each pair: its variance, its `own` counter's, and that of the `closures` through it.

    `counter` is the mean counter's. What no loop tells is 0.
    """

    pairs: Floats
    own: Floats
    closures: Floats
    counter: Floats

    @classmethod
    def without_loops(cls, pairs: Floats) -> "PairVariances":
        return cls(pairs, np.zeros_like(pairs), np.zeros_like(pairs), np.zeros(len(pairs)))

    @classmethod
    def of_triangle(cls, covariance: Floats) -> "PairVariances":
        pairs = triangle.pair_variances(covariance)
        return cls(
            pairs,
            triangle.own_counter_variances(covariance),
            np.broadcast_to(covariance[:, -1:, -1], pairs.shape),
            triangle.counter_variance(covariance),
        )

    @classmethod
    def of_loops(cls, graph: Graph, loops: LoopMeans) -> "PairVariances":
        """A residual holds this share of its own counter's noise: a third, in a triangle."""
        shares = graph.residuals.diagonal()
        shares = np.where(shares > 0, shares, np.inf)
        counter = loops.residual_squares.sum(1) / len(graph.loops)
        return cls(loops.pair_squares, loops.crossed / shares, loops.residual_squares / shares**2, counter)
