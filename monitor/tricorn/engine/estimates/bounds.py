"""The posterior of one triangle at each tau, kept until its inputs move."""

import math
from dataclasses import dataclass, field

from tricorn.engine.estimates.noise_tracker import MOVED_EDF
from tricorn.engine.estimates.pair_intervals import MOVED_SIGMAS
from tricorn.engine.estimates.snapshot import Deviation
from tricorn.stats.separation.intervals import ClockInterval, clock_intervals
from tricorn.stats.separation.posterior import method_for
from tricorn.stats.variances.terms import Series

BOUNDS = tuple(Deviation.model_fields)
# Like clocks keep changing sides between the composites, so a triangle often comes back to where it was.
KEPT_IN_ENSEMBLES = 4


@dataclass
class Posterior:
    gcov: list[float]
    noise: float
    edf: float
    known: float
    intervals: list[ClockInterval] | None
    _published: dict[tuple[int, float], Deviation] = field(default_factory=dict)

    def deviation(self, corner: int, scale: float) -> Deviation | None:
        """For a statistic that is `scale` times the series' own variance."""
        found = self._published.get((corner, scale))
        if found is None and self.intervals:
            interval, factor = self.intervals[corner], math.sqrt(scale)
            found = self._published[corner, scale] = Deviation(
                **{key: getattr(interval, key) * factor for key in BOUNDS}
            )
        return found

    def still_fits(self, gcov: list[float], noise: float, edf: float, known: float) -> bool:
        if self.intervals is None or abs(edf / self.edf - 1) > MOVED_EDF:
            return False
        allowed = MOVED_SIGMAS / math.sqrt(edf)
        pairs = (gcov[2] + gcov[0] + noise, gcov[0] + gcov[1] + noise, gcov[1] + gcov[2] + noise)
        a, b, c = (new - old for new, old in zip(gcov, self.gcov, strict=True))
        # Each move, and what its scatter goes by. The pairs are C-A, A-B and B-C.
        moves = [(a, math.sqrt(abs(pairs[0] * pairs[1])))]
        if len(self.intervals) == 1:
            # Composites only set the width of the clock's interval, as the EDF does.
            slack = max(MOVED_EDF / allowed, 1.0)
            moves += [(b, slack * pairs[1]), (c, slack * pairs[0])]
        else:
            moves += [(b, math.sqrt(abs(pairs[1] * pairs[2]))), (c, math.sqrt(abs(pairs[2] * pairs[0])))]
            moves += zip((c + a, a + b, b + c), pairs, strict=True)
        for move, size in moves:
            if abs(move) > allowed * size:
                return False
        return (
            method_for(edf) == method_for(self.edf)
            and abs(noise - self.noise) <= max(MOVED_EDF, allowed) * min(pairs)
            and abs(known - self.known) <= allowed * min(pairs[:2])
        )


class Bounds:
    def __init__(self, *, of_ensemble: bool = False) -> None:
        self._of_ensemble, self._most = of_ensemble, KEPT_IN_ENSEMBLES if of_ensemble else 1
        self._posteriors: dict[Series, list[Posterior]] = {}

    def of(
        self, series: Series, gcov: list[float], noise: float, edf: float, known: float = 0.0
    ) -> Posterior:
        """The arguments are those of `clock_intervals`."""
        if self._of_ensemble and gcov[1] < gcov[2]:
            # Which composite comes first is chance, and means nothing to the clock.
            gcov = [gcov[0], gcov[2], gcov[1]]
        kept = self._posteriors.setdefault(series, [])
        for place, found in enumerate(kept):
            if found.still_fits(gcov, noise, edf, known):
                del kept[place]
                break
        else:
            intervals = clock_intervals(gcov, noise, edf, known, self._of_ensemble)
            found = Posterior(gcov, noise, edf, known, intervals)
            del kept[self._most - 1 :]
        kept.insert(0, found)
        return found
