"""The rows of terms whose products a hat's estimates need."""

from typing import NamedTuple

import numpy as np

from tricorn.arrays import Floats, Mask
from tricorn.model.part import Part
from tricorn.model.topology import Topology

# Below a hat's terms lie a row to work in and a row of ones.
SPARE_ROWS = 2


class Terms(NamedTuple):
    """Terms of one series, ready to be summed.

    `rows` are the basis, and below it 1 for each term that counts. `total` is NaN where one is missing.

    An ensemble with loops also needs its pairs and their residuals, as `looped` (2, pairs, n).
    """

    rows: Floats
    total: Floats
    looped: Floats | None = None

    def without(self, unusable: Mask) -> "Terms":
        looped = None if self.looped is None else np.where(unusable, 0.0, self.looped)
        return Terms(np.where(unusable, 0.0, self.rows), self.total, looped)


def basis_size(topology: Topology) -> int:
    """An ensemble's basis is its clocks. Otherwise it is the pairs, and a row for a triangle's closure."""
    return len(topology.clocks) if topology.is_ensemble else len(topology.pairs) + 1


def in_basis(part: Part, room: Floats) -> Terms:
    """`room` holds the terms of the part's `record_rows`, and the spare rows. Their first is written."""
    topology, terms = part.topology, part.own_record(room[:-SPARE_ROWS])
    if topology.is_ensemble:
        return _of_ensemble(topology, terms)
    if not part.is_whole:
        room = np.ones((len(terms) + SPARE_ROWS, terms.shape[1]))
        room[:-SPARE_ROWS] = terms * topology.graph.loops.T if topology.is_triangle else terms
    if not topology.is_triangle:
        return Terms(room, room[0])
    closure = np.add(room[0], room[1], out=room[-SPARE_ROWS])
    closure += room[2]
    if not topology.has_closure:
        # Its errors of rounding would count as a noise of their own in the correction for gaps.
        closure *= 0.0
    return Terms(room, closure)


def _of_ensemble(topology: Topology, terms: Floats) -> Terms:
    phases = terms if topology.keeps_clocks else topology.graph.phases @ terms
    # What all rows share cancels in every estimate. With a median taken off, neither a noisy reference
    # nor one wild clock costs the others their digits.
    first, second, third = phases[:3]
    median = np.maximum(np.minimum(first, second), np.minimum(np.maximum(first, second), third))
    rows = np.empty((len(phases) + 1, terms.shape[1]))
    np.subtract(phases, median, out=rows[:-1])
    rows[-1] = 1.0
    looped = np.array([terms, topology.graph.residuals @ terms]) if topology.has_closure else None
    return Terms(rows, terms.sum(0), looped)
