"""The sums of one part of a hat, turned into the Snapshot's stability entries.

Variances are always exact. Noise models and posteriors are costly, so they are kept until their inputs move.
"""

import math
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from tricorn.engine.estimates import model_checks
from tricorn.engine.estimates.pair_intervals import PairIntervals
from tricorn.engine.estimates.separation import Measured, Separated, separation_for
from tricorn.engine.estimates.snapshot import STATISTICS, ModelWarning, Stability
from tricorn.engine.plan import HatPlan
from tricorn.engine.windows.selection import Selection
from tricorn.engine.windows.sums import Sums
from tricorn.stats.separation.posterior import method_for
from tricorn.stats.variances.terms import Series
from tricorn.stats.variances.thinning import kept_share

ENTRIES = TypeAdapter(list[Stability])
NO_BOUNDS: dict[str, Any] = {"resolved": False, "deviation": None}


class StabilityEstimator:
    def __init__(self, plan: HatPlan, length: int, sums: Sums, selection: Selection) -> None:
        """For a window of `length` epochs."""
        self._plan, self._sums, self._selection, self._shape = plan, sums, selection, selection.shape
        self._divisors = np.array([one.divisor for one in sums.series])
        self._centred = np.array([plan.remove_drift and one.kernel != "hvar" for one in sums.series], bool)
        self._chance = model_checks.chance_of_error(
            plan, length, sum(one.kernel != "pvar" for one in sums.series)
        )
        kernels = {"mvar" if one == "tvar" else one for one in plan.statistics}
        # The phase and the mean frequency take their intervals from the shortest tau.
        self._is_wanted = np.array(
            [
                one.m in plan.factors and (one.kernel in kernels or one.m == min(plan.factors))
                for one in sums.series
            ],
            bool,
        )
        self._taus = [plan.seconds(one.m) for one in sums.series]
        self._pairs: dict[Series, PairIntervals] = {}
        self.forget()

    def forget(self) -> None:
        """Make the next entries depend on the data alone, not on when earlier ones were asked for."""
        self._separation = separation_for(self._plan, self._shape, self._sums.series, self._chance)

    def entries(self) -> list[Stability]:
        plan, all_series, sums = self._plan, self._sums.series, self._sums.moments()
        if not sums.terms.any():
            return []
        divisors = self._divisors * plan.tau0**2
        raw = published = sums.unthinned(sums.means(divisors), all_series, self._shape.is_ensemble)
        if plan.remove_drift:
            published = sums.unthinned(
                sums.means(divisors, self._centred), all_series, self._shape.is_ensemble
            )
        # With the mean removed, a single term has nothing left.
        places, losses = (
            np.flatnonzero(self._is_wanted & (sums.terms > self._centred)).tolist(),
            sums.mean_losses.tolist(),
        )
        counts = sums.terms.astype(int).tolist()
        wanted = {
            place: math.ceil(counts[place] * kept_share(all_series[place], losses[place])) for place in places
        }
        pairs = self._separation.pair_variances(published)
        measured = Measured(self._selection.history.end, sums.terms, wanted, published, raw)
        separated = self._separation.separated(measured, pairs)
        warner = model_checks.Warner(plan, self._selection, all_series, sums.terms, pairs)
        table = [
            one.tolist() for one in (np.column_stack((pairs.pairs, pairs.counter)), pairs.own, pairs.closures)
        ]
        found: dict[str, list[dict[str, Any]]] = {statistic: [] for statistic in STATISTICS}
        for place, worth in wanted.items():
            series, terms = all_series[place], counts[place]
            tau, intervals = self._taus[place], self._intervals(series, worth)
            warnings = warner.warnings(series, tau, separated[place].shared)
            common = {"tau": tau, "terms": terms, "excluded": int(sums.excluded[place]), "warnings": warnings}
            scales = {"mvar": 1.0, "tvar": tau * tau / 3} if series.kernel == "mvar" else {series.kernel: 1.0}
            for statistic, scale in scales.items():
                own = [
                    one[place] if scale == 1.0 else [value * scale for value in one[place]] for one in table
                ]
                found[statistic].append(
                    common
                    | self._of_pairs(statistic, intervals, *own)
                    | self._of_clocks(separated[place], scale, terms, warnings, intervals, any(own[0]))
                )
        return ENTRIES.validate_python([entry for entries in found.values() for entry in entries])

    def _intervals(self, series: Series, terms: int) -> PairIntervals:
        known, freedom = self._pairs.get(series), self._separation.noise.freedom(series, terms)
        if known is None or known.freedom is not freedom:
            known = self._pairs[series] = PairIntervals(freedom, len(self._shape.loops))
        return known

    def _of_pairs(
        self,
        statistic: str,
        intervals: PairIntervals,
        variances: list[float],
        own: list[float],
        closures: list[float],
    ) -> dict[str, Any]:
        """`variances` are the pairs', and then one counter's."""
        deviations, own_noises = intervals.around(statistic, variances, own, closures)
        return {
            "statistic": statistic,
            "counter_variance": variances[-1] if self._shape.has_closure else None,
            "counter_deviation": deviations[-1],
            "pairs": {
                name: {
                    "variance": variances[pair],
                    "edf": intervals.edf[pair] if variances[pair] else None,
                    "deviation": deviations[pair],
                    "own_counter_variance": own_noises[pair],
                }
                for pair, name in enumerate(self._shape.pair_names)
            },
        }

    def _of_clocks(
        self,
        separated: Separated,
        scale: float,
        terms: int,
        warnings: list[ModelWarning],
        pairs: PairIntervals,
        has_noise: bool,
    ) -> dict[str, Any]:
        if not separated.clocks:
            edf, alpha = (pairs.edf[0], pairs.freedom.alpha) if has_noise else (None, None)
            return {"edf": edf, "alpha": alpha, "method": None, "clocks": {}}
        withheld = {name for warning in warnings for name in warning.clocks} if warnings else ()
        clocks, edfs = {}, []
        for name, (gcov, tch, posterior, corner) in zip(self._shape.clocks, separated.clocks, strict=True):
            clock = clocks[name] = {"gcov": gcov * scale, "tch": tch * scale, "terms": terms, **NO_BOUNDS}
            if intervals := posterior.intervals:
                edfs.append(posterior.edf)
                clock["edf"] = posterior.edf
                if name not in withheld:
                    clock["resolved"], clock["deviation"] = (
                        intervals[corner].resolved,
                        posterior.deviation(corner, scale),
                    )
        edf = min(edfs, default=None)
        alpha, method = (pairs.freedom.alpha, method_for(edf)) if edf else (None, None)
        return {"edf": edf, "alpha": alpha, "method": method, "clocks": clocks}
