"""How often a record's predictions have held, judged by its own later updates."""

import numpy as np

from tricorn.arrays import Floats, Integers
from tricorn.engine.timescale.results import Z95, pairs_to_predict
from tricorn.model.scale_plan import ScalePlan
from tricorn.model.timescale import KINDS, Coverage
from tricorn.model.topology import Topology
from tricorn.stats.timescale.ensemble import Ensemble
from tricorn.stats.timescale.prediction import forecast

# Predictions are made at every so many updates, and further apart once the record is a hundred times that.
EVERY, OF_RECORD = 6, 0.01


class Backtest:
    """The updates that it has been shown, and predictions from some of them."""

    def __init__(self, topology: Topology, plan: ScalePlan) -> None:
        self._plan, self._spans = plan, [max(round(one / plan.every), 1) for one in plan.horizons]
        pairs = {tuple(sorted(pair)) for pair in pairs_to_predict(topology, plan).values()}
        self._starts, self._stops = np.array(sorted(pairs)).T
        self._blocks: list[int] = []
        self._offsets: list[Floats] = []
        # By the block that they were made at: the means and the variances (horizons, clocks and then pairs).
        self._made: dict[int, Floats] = {}
        self._due = 0

    def note(self, block: int, offsets: Floats, ensemble: Ensemble) -> None:
        self._blocks.append(block)
        self._offsets.append(offsets)
        if len(self._blocks) > self._due and (found := forecast(ensemble, self._spans)):
            self._due = len(self._blocks) + max(EVERY, int(OF_RECORD * len(self._blocks))) - 1
            places = [found.place(span) for span in self._spans]
            means = self._with_pairs(np.where(found.known, found.means[places], np.nan))
            pairs = found.pairs[places][:, self._starts, self._stops]
            self._made[block] = np.array([means, np.hstack((found.variances[places], pairs))])

    def _with_pairs(self, clocks: Floats) -> Floats:
        return np.hstack((clocks, clocks[:, self._starts] - clocks[:, self._stops]))

    @property
    def blocks(self) -> Integers:
        return np.array(self._blocks)

    @property
    def offsets(self) -> Floats:
        """(clocks, updates)"""
        return np.array(self._offsets).T

    def coverage(self) -> list[Coverage]:
        blocks, offsets, found = self.blocks, self.offsets.T, []
        origins, (means, variances) = np.array([*self._made]), np.array([*self._made.values()]).swapaxes(0, 1)
        for place, (horizon, span) in enumerate(zip(self._plan.horizons, self._spans, strict=True)):
            later = np.minimum(blocks.searchsorted(origins + span), len(blocks) - 1)
            truths = np.where((blocks[later] == origins + span)[:, None], offsets[later], np.nan)
            misses = np.abs(self._with_pairs(truths) - means[:, place]) - Z95 * np.sqrt(variances[:, place])
            clocks, pairs = np.split(misses, [offsets.shape[1]], axis=1)
            for of, own in zip(KINDS, (clocks, pairs), strict=True):
                made, held = int((~np.isnan(own)).sum()), int((own <= 0).sum())
                found.append(
                    Coverage(horizon=horizon, of=of, predictions=made, held=held, spans=len(blocks) // span)
                )
        return found
