"""A window's sums, turned into the Snapshot's stability entries.

Variances are always exact. Noise models and posteriors are costly, so they are kept until their inputs move.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from pydantic import TypeAdapter

from tricorn.arrays import Floats
from tricorn.engine.estimates.pair_intervals import MOVED_SIGMAS, PairIntervals
from tricorn.engine.estimates.snapshot import STATISTICS, Deviation, Stability
from tricorn.engine.plan import HatPlan
from tricorn.engine.windows.window import Window
from tricorn.stats.separation import triangle
from tricorn.stats.separation.freedom import Freedom, NoiseModel
from tricorn.stats.separation.intervals import ClockInterval, clock_intervals
from tricorn.stats.separation.posterior import method_for
from tricorn.stats.separation.triangle import CLOSURE
from tricorn.stats.variances.terms import Series

# A posterior is redone when a GCov has moved by MOVED_SIGMAS, or the EDF by this share.
MOVED_EDF = 0.03
# The noise model is refitted when this share of the epochs is new, or a variance at tau0 has moved as much.
RENEWED_SHARE = 1 / 32
ENTRIES = TypeAdapter(list[Stability])


class _Variances(NamedTuple):
    """Of one series: by pair, by clock, and of one counter."""

    pairs: list[float]
    own_counters: list[float]
    gcov: list[float]
    tch: list[float]
    counter: float

    @classmethod
    def of(cls, covariance: Floats) -> list["_Variances"]:
        fields = (
            triangle.pair_variances(covariance),
            triangle.own_counter_variances(covariance),
            triangle.groslambert(covariance),
            triangle.three_cornered_hat(covariance),
            triangle.counter_variance(covariance),
        )
        return list(map(cls, *(field.tolist() for field in fields)))

    def times(self, scale: float) -> "_Variances":
        lists = (self.pairs, self.own_counters, self.gcov, self.tch)
        pairs, own_counters, gcov, tch = ([value * scale for value in one] for one in lists)
        return _Variances(pairs, own_counters, gcov, tch, self.counter * scale)


@dataclass
class _Posterior:
    gcov: list[float]
    noise: float
    edf: float
    intervals: list[ClockInterval] | None
    published: dict[str, list[Deviation]]

    def still_fits(self, gcov: list[float], noise: float, edf: float) -> bool:
        if self.intervals is None or abs(edf / self.edf - 1) > MOVED_EDF:
            return False
        allowed = MOVED_SIGMAS / math.sqrt(edf)
        pairs = (gcov[2] + gcov[0] + noise, gcov[0] + gcov[1] + noise, gcov[1] + gcov[2] + noise)
        for clock, pair in enumerate(pairs):
            move = gcov[clock] - self.gcov[clock]
            if (
                abs(move) > allowed * math.sqrt(abs(pair * pairs[clock - 2]))
                or abs(move + gcov[clock - 1] - self.gcov[clock - 1]) > allowed * pair
            ):
                return False
        same_method = method_for(edf) == method_for(self.edf)
        return same_method and abs(noise - self.noise) <= max(MOVED_EDF, allowed) * min(pairs)


class StabilityEstimator:
    def __init__(self, plan: HatPlan, window: Window) -> None:
        self._plan, self._window = plan, window
        self._divisors = np.array([one.divisor for one in window.series]).reshape(-1, 1, 1)
        self._model: NoiseModel | None = None
        self._fitted_at, self._fitted_to = 0, np.zeros(4)
        self._pairs: dict[Series, PairIntervals] = {}
        self._posteriors: dict[Series, _Posterior] = {}

    def forget(self) -> None:
        """Make the next entries depend on the data alone, not on when earlier ones were asked for."""
        self._model = None
        self._posteriors.clear()

    def entries(self, end: int) -> list[Stability]:
        plan, sums = self._plan, self._window.moments()
        if not sums.terms.any():
            return []
        raw = sums.mean_products() / self._divisors
        self._refit(end, sums.terms, raw)
        covariance = raw.copy()
        if plan.remove_drift:
            drifting = [one.kernel != "hvar" for one in self._window.series]
            covariance[drifting] = (sums.mean_products(remove_mean=True) / self._divisors)[drifting]
        covariance /= plan.tau0**2
        if not plan.shape.has_closure:
            covariance[:, CLOSURE] = covariance[:, :, CLOSURE] = 0.0
        table = _Variances.of(covariance)
        found: dict[str, list[dict[str, Any]]] = {statistic: [] for statistic in STATISTICS}
        counts = zip(sums.terms.astype(int).tolist(), sums.excluded.astype(int).tolist(), strict=True)
        for series, (terms, excluded), variances in zip(self._window.series, counts, table, strict=True):
            # With the mean removed, a single term has nothing left.
            fewest = 2 if plan.remove_drift and series.kernel != "hvar" else 1
            if terms < fewest or series.m not in plan.factors:
                continue
            tau, pairs = plan.seconds(series.m), self._pairs_of(series, terms)
            posterior = self._posterior_of(series, variances.gcov, variances.counter, pairs.freedom)
            scales = {"mvar": 1.0, "tvar": tau * tau / 3} if series.kernel == "mvar" else {series.kernel: 1.0}
            for statistic, scale in scales.items():
                entry = {"statistic": statistic, "tau": tau, "terms": terms, "excluded": excluded}
                found[statistic].append(entry | self._figures(statistic, scale, variances, pairs, posterior))
        return ENTRIES.validate_python([entry for entries in found.values() for entry in entries])

    def _refit(self, end: int, terms: Floats, covariance: Floats) -> None:
        shortest = covariance[0].diagonal()
        allowed = max(RENEWED_SHARE, 1 / math.sqrt(terms.max()))
        if (
            self._model is not None
            and end - self._fitted_at < RENEWED_SHARE * terms.max()
            and (np.abs(shortest - self._fitted_to) <= allowed * shortest).all()
        ):
            return
        series, plan = self._window.series, self._plan
        used = [row for row, one in enumerate(series) if terms[row] and one.m in plan.octaves]
        used = used or np.flatnonzero(terms).tolist()
        self._model = NoiseModel.fit([series[row] for row in used], terms[used], covariance[used])
        self._fitted_at, self._fitted_to = end, shortest
        self._pairs.clear()

    def _pairs_of(self, series: Series, terms: int) -> PairIntervals:
        known = self._pairs.get(series)
        if known is None or abs(terms / known.terms - 1) > MOVED_EDF:
            assert self._model is not None
            freedom = self._model.freedom(series, terms, self._plan.remove_drift)
            known = self._pairs[series] = PairIntervals(terms, freedom)
        return known

    def _posterior_of(self, series: Series, gcov: list[float], noise: float, freedom: Freedom) -> _Posterior:
        if self._plan.remove_drift:
            gcov, noise = freedom.with_mean_restored(gcov, noise)
        known = self._posteriors.get(series)
        if known is None or not known.still_fits(gcov, noise, freedom.clocks):
            intervals = clock_intervals(gcov, noise, freedom.clocks)
            known = self._posteriors[series] = _Posterior(gcov, noise, freedom.clocks, intervals, {})
        return known

    def _figures(
        self, statistic: str, scale: float, variances: _Variances, pairs: PairIntervals, posterior: _Posterior
    ) -> dict[str, Any]:
        plan, intervals = self._plan, posterior.intervals
        variances = variances if scale == 1.0 else variances.times(scale)
        noise = variances.counter
        deviations, own_noises = pairs.around(statistic, [*variances.pairs, noise], variances.own_counters)
        if intervals and statistic not in posterior.published:
            posterior.published[statistic] = [_deviation(one, math.sqrt(scale)) for one in intervals]
        return {
            "edf": posterior.edf if intervals else None,
            "alpha": pairs.freedom.alpha if intervals else None,
            "method": method_for(posterior.edf) if intervals else None,
            "counter_variance": noise if plan.shape.has_closure else None,
            "counter_deviation": deviations[CLOSURE],
            "pairs": {
                name: {
                    "variance": variances.pairs[pair],
                    "edf": pairs.edf[pair] if variances.pairs[pair] else None,
                    "deviation": deviations[pair],
                    "own_counter_variance": own_noises[pair],
                }
                for pair, name in enumerate(plan.shape.pair_names)
            },
            "clocks": {
                name: {
                    "gcov": variances.gcov[clock],
                    "tch": variances.tch[clock],
                    "resolved": intervals[clock].resolved if intervals else False,
                    "deviation": posterior.published[statistic][clock] if intervals else None,
                }
                for clock, name in enumerate(plan.shape.clocks)
            },
        }


def _deviation(interval: ClockInterval, scale: float) -> Deviation:
    return Deviation(**{key: getattr(interval, key) * scale for key in Deviation.model_fields})
