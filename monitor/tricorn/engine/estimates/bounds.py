"""The posterior of one triangle at each tau, kept until its inputs move."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from tricorn.engine.estimates.noise_tracker import MOVED_EDF
from tricorn.engine.estimates.pair_intervals import MOVED_SIGMAS
from tricorn.model.snapshot import Deviation
from tricorn.stats.separation.intervals import ClockInterval, clock_intervals
from tricorn.stats.separation.posterior import method_for
from tricorn.stats.variances.terms import TermSeries

BOUNDS = tuple(Deviation.model_fields)
# Like clocks keep changing sides between the composites, so a triangle often comes back to where it was.
KEPT_IN_ENSEMBLES = 4


class Published(NamedTuple):
    """One clock's bounds as they are published."""

    resolved: bool
    deviation: Deviation | None
    edf: float | None


@dataclass
class Posterior:
    """The intervals of a triangle's first so many `clocks`, with the figures that they came from."""

    clocks: int
    gcov: list[float]
    noise: float
    edf: float
    known: float
    intervals: list[ClockInterval] | None
    _published: dict[float, list[Published]] = field(default_factory=dict)

    def published(self, scale: float) -> list[Published]:
        """For a statistic that is `scale` times the series' own variance."""
        if self.intervals is None:
            return [Published(False, None, None)] * self.clocks
        if scale not in self._published:
            self._published[scale] = [
                Published(one.resolved, _deviation(one, math.sqrt(scale)), self.edf) for one in self.intervals
            ]
        return self._published[scale]

    def still_fits(self, gcov: list[float], noise: float, edf: float, known: float) -> bool:
        if self.intervals is None or abs(edf / self.edf - 1) > MOVED_EDF:
            return False
        allowed = MOVED_SIGMAS / math.sqrt(edf)
        (a, b, c), (old_a, old_b, old_c) = gcov, self.gcov
        ca, ab, bc = c + a + noise, a + b + noise, b + c + noise
        move_a, move_b, move_c = a - old_a, b - old_b, c - old_c
        if self.clocks == 1:
            # Composites only set the width of the clock's interval, as the EDF does.
            slack = max(MOVED_EDF, allowed)
            stands = (
                abs(move_a) <= allowed * math.sqrt(abs(ca * ab))
                and abs(move_b) <= slack * ab
                and abs(move_c) <= slack * ca
            )
        else:
            # A's GCov has the variance (ca ab + a^2) / EDF, and the pair A-B has 2 ab^2 / EDF.
            of_pairs = math.sqrt(2) * allowed
            stands = (
                abs(move_a) <= allowed * math.sqrt(abs(ca * ab) + a * a)
                and abs(move_b) <= allowed * math.sqrt(abs(ab * bc) + b * b)
                and abs(move_c) <= allowed * math.sqrt(abs(bc * ca) + c * c)
                and abs(move_c + move_a) <= of_pairs * ca
                and abs(move_a + move_b) <= of_pairs * ab
                and abs(move_b + move_c) <= of_pairs * bc
            )
        return (
            stands
            and method_for(edf) == method_for(self.edf)
            and abs(noise - self.noise) <= max(MOVED_EDF, allowed) * min(ca, ab, bc)
            and abs(known - self.known) <= allowed * min(ca, ab)
        )


def _deviation(interval: ClockInterval, factor: float) -> Deviation:
    return Deviation(**{key: getattr(interval, key) * factor for key in BOUNDS})


class Bounds:
    """Makes posteriors, and keeps each until its inputs have moved."""

    def __init__(self, *, of_ensemble: bool = False) -> None:
        self._of_ensemble, self._most = of_ensemble, KEPT_IN_ENSEMBLES if of_ensemble else 1
        self._posteriors: dict[TermSeries, list[Posterior]] = {}

    def of(
        self, series: TermSeries, gcov: list[float], noise: float, edf: float, known: float = 0.0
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
            found = Posterior(1 if self._of_ensemble else 3, gcov, noise, edf, known, intervals)
            del kept[self._most - 1 :]
        kept.insert(0, found)
        return found
