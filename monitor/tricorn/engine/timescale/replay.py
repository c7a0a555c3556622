"""The filter's way through the updates, which it may go again from a checkpoint."""

import io
import math
from collections.abc import Iterable, Sequence
from copy import deepcopy

import numpy as np

from tricorn.arrays import Floats
from tricorn.engine.timescale.updates import Updates
from tricorn.stats.timescale.clock_model import PHASE
from tricorn.stats.timescale.design import LONG_AGO, ClockChange, Design
from tricorn.stats.timescale.ensemble import Ensemble

# At the usual pace: every 6 hours, for 8 days.
CHECKPOINT_EVERY, CHECKPOINTS = 72, 32


class Replayer:
    """The `ensemble` as it is after some update, and as it was at the checkpoints before.

    Nothing up to the oldest checkpoint changes any more, so the archive needs only that one.
    """

    def __init__(self, design: Design, stored: bytes | None, places: Sequence[int]) -> None:
        arrays = stored and np.load(io.BytesIO(stored), allow_pickle=False)
        self._start_from(Ensemble.of_arrays(design, arrays, places) if arrays else Ensemble(design))

    def _start_from(self, ensemble: Ensemble) -> None:
        self.ensemble, self._checkpoints = ensemble, [deepcopy(ensemble)]
        self._saved: Ensemble | None = None

    @property
    def settled(self) -> int:
        """The update of the oldest checkpoint."""
        return self._checkpoints[0].last

    def start_anew(self, after: int | None = None) -> None:
        """From the first update, or without those up to that one."""
        self._start_from(Ensemble(self.ensemble.design, LONG_AGO if after is None else after))

    def go_back_before(self, update: int) -> None:
        """Or as far as it can."""
        if update <= self.ensemble.last:
            self._checkpoints[1:] = [one for one in self._checkpoints[1:] if one.last < update]
            self.ensemble = deepcopy(self._checkpoints[-1])

    def step(self, block: int, updates: Updates, changes: Iterable[ClockChange]) -> Floats:
        """The offsets of that update. Where some have been published, the scale is moved to meet them."""
        update, ensemble = updates[block], self.ensemble
        offsets = ensemble.step(block, update.phases, changes, updates.phases)
        if not math.isfinite(ensemble.filter.states.sum() + ensemble.filter.phase_variances.sum()):
            raise FloatingPointError("the filter's states are not finite")
        if len(misses := (both := update.offsets - offsets)[~np.isnan(both)]):
            # A clock whose readings have since been corrected misses by more than the rest.
            ensemble.filter.move(ensemble.clocks["is_member"], PHASE, misses[np.abs(misses).argmin()])
        if ensemble.steps % CHECKPOINT_EVERY == 0:
            self._checkpoints = [*self._checkpoints[-CHECKPOINTS:], deepcopy(ensemble)]
        return offsets

    def take_unsaved(self) -> bytes | None:
        """The oldest checkpoint, unless it has been taken already."""
        if self._saved is self._checkpoints[0]:
            return None
        self._saved, file = self._checkpoints[0], io.BytesIO()
        np.savez(file, **self._saved.as_arrays())
        return file.getvalue()
