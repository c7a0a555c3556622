"""The noise model of some rows and the degrees of freedom that follow, kept until the data have moved."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from tricorn.arrays import Floats
from tricorn.model.plan import HatPlan
from tricorn.stats.separation.freedom import Freedom, NoiseModel
from tricorn.stats.variances.terms import KERNELS, TermSeries

# What follows from an EDF is redone when that has moved by this share.
MOVED_EDF = 0.03
# The model is refitted when this share of the epochs is new, or a variance at tau0 has moved as much.
RENEWED_SHARE = 1 / 32


class NoiseTracker:
    """Identifies the noise types, and gives the EDF of each series."""

    def __init__(self, plan: HatPlan, series: Sequence[TermSeries], telling: slice = slice(None)) -> None:
        """Only a move in the `telling` rows shows that the noise has changed."""
        self._plan, self._series, self._telling = plan, series, telling
        self._model: NoiseModel | None = None
        self._fitted_at, self._fitted_to = 0, np.zeros(0)
        self._known: dict[int, tuple[int, Freedom]] = {}

    def follow(self, end: int, terms: Floats, variances: Floats) -> bool:
        """`variances` are as for `NoiseModel.fit`. True if the model is new."""
        shortest, allowed = variances[0, self._telling], max(RENEWED_SHARE, 1 / math.sqrt(terms.max()))
        if (
            self._model is not None
            and end - self._fitted_at < RENEWED_SHARE * terms.max()
            and (np.abs(shortest - self._fitted_to) <= allowed * shortest).all()
        ):
            return False
        rows = [row for row, one in enumerate(self._series) if terms[row] and one.kernel in KERNELS]
        used = [row for row in rows if self._series[row].m in self._plan.octaves] or rows
        self._model = NoiseModel.fit([self._series[row] for row in used], terms[used], variances[used])
        self._fitted_at, self._fitted_to = end, shortest
        self._known.clear()
        return True

    def freedoms(self, wanted: Mapping[int, int]) -> list[Freedom]:
        """For the series at these places, with so many terms. Each stays the same object while it holds."""
        known = self._known
        if stale := {
            place: terms
            for place, terms in wanted.items()
            if place not in known or abs(terms / known[place][0] - 1) > MOVED_EDF
        }:
            assert self._model is not None
            by_series = {self._series[place]: terms for place, terms in stale.items()}
            fresh = self._model.freedoms(by_series, self._plan.remove_drift)
            known |= zip(stale, zip(stale.values(), fresh, strict=True), strict=True)
        return [known[place][1] for place in wanted]
