"""The sums of one part of a hat, turned into the Snapshot's stability entries.

Variances are always exact. Noise models and posteriors are costly, so they are kept until their inputs move.
"""

import math
from typing import NamedTuple

import numpy as np

from tricorn.arrays import Floats, Mask
from tricorn.engine.estimates import model_checks
from tricorn.engine.estimates.pair_intervals import PairIntervals
from tricorn.engine.estimates.separation import Separated, WindowMeans, separation_for
from tricorn.engine.history.selection import Selection
from tricorn.engine.steps import Steps
from tricorn.engine.windows.sums import Sums
from tricorn.model.plan import HatPlan
from tricorn.model.snapshot import (
    STATISTICS,
    ClockStability,
    ModelWarning,
    PairStability,
    Stability,
    Statistic,
)
from tricorn.stats.separation.freedom import Freedom
from tricorn.stats.separation.posterior import method_for
from tricorn.stats.variances.terms import TermSeries
from tricorn.stats.variances.thinning import kept_share


class _AtTau(NamedTuple):
    """What the statistics of one series share."""

    tau: float
    terms: int
    excluded: int
    intervals: PairIntervals
    separated: Separated
    served: list[bool]
    warnings: list[ModelWarning]


class StabilityEstimator:
    """Turns one part's sums into stability entries."""

    def __init__(self, plan: HatPlan, length: int, sums: Sums, selection: Selection) -> None:
        """For a window of `length` epochs."""
        self._plan, self._sums, self._selection, self._topology = plan, sums, selection, selection.topology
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
        looped = sums.part.clocks_on_loops
        self._holds_counter_noise = [clock not in looped for clock in sums.part.clocks]
        self._pairs: dict[TermSeries, PairIntervals] = {}
        self.forget()

    def forget(self) -> None:
        """Make the next entries depend on the data alone, not on when earlier ones were asked for."""
        self._separation = separation_for(self._plan, self._topology, self._sums.series, self._chance)

    def measured(self) -> WindowMeans:
        plan, all_series, sums = self._plan, self._sums.series, self._sums.moments()
        divisors = self._divisors * plan.tau0**2
        raw = published = sums.unthinned(sums.means(divisors), all_series, self._topology.is_ensemble)
        if plan.remove_drift:
            published = sums.unthinned(
                sums.means(divisors, self._centred), all_series, self._topology.is_ensemble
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
        return WindowMeans(self._selection.history.end, sums.terms, sums.excluded, wanted, published, raw)

    def nearest(self, measured: WindowMeans) -> Floats:
        """As `Separation.nearest`."""
        return self._separation.nearest(measured.published)

    def entries(self, measured: WindowMeans, served: Mask) -> Steps[list[Stability]]:
        """They hold the clocks that are `served`, by series and clock."""
        if not measured.wanted:
            return []
        all_series, wanted = self._sums.series, measured.wanted
        pairs = self._separation.pair_variances(measured.published)
        separated = yield from self._separation.separated(measured, pairs, served)
        warner = model_checks.ModelChecks(self._plan, self._selection, all_series, measured.terms, pairs)
        table = np.column_stack((pairs.pairs, pairs.counter, pairs.own, pairs.closures))
        rows, is_served = table.tolist(), served.tolist()
        counts, excluded = (one.astype(int).tolist() for one in (measured.terms, measured.excluded))
        found: dict[str, list[Stability]] = {statistic: [] for statistic in STATISTICS}
        for place, freedom in zip(wanted, self._separation.noise.freedoms(wanted), strict=True):
            series, tau, own = all_series[place], self._taus[place], separated[place]
            intervals = self._intervals(series, freedom)
            warnings = warner.warnings(series, tau, own.shared)
            common = _AtTau(tau, counts[place], excluded[place], intervals, own, is_served[place], warnings)
            found[series.kernel].append(self._entry(series.kernel, 1.0, rows[place], common))
            if series.kernel == "mvar":
                scale = tau * tau / 3
                found["tvar"].append(self._entry("tvar", scale, [one * scale for one in rows[place]], common))
        return [entry for entries in found.values() for entry in entries]

    def _intervals(self, series: TermSeries, freedom: Freedom) -> PairIntervals:
        known = self._pairs.get(series)
        if known is None or known.freedom is not freedom:
            known = self._pairs[series] = PairIntervals(freedom, len(self._topology.loops))
        return known

    def _entry(self, statistic: Statistic, scale: float, row: list[float], common: _AtTau) -> Stability:
        """`row` holds the variances of the pairs, of one counter, of each pair's own, and of the closures."""
        tau, terms, excluded, intervals, separated, _, warnings = common
        names, pair_edfs = self._topology.pair_names, intervals.edf
        count = len(names)
        deviations, own_noises = intervals.around(statistic, row)
        pairs = {
            name: PairStability(
                variance=variance,
                edf=edf if variance else None,
                deviation=deviation,
                own_counter_variance=own,
            )
            for name, variance, edf, deviation, own in zip(
                names, row, pair_edfs, deviations, own_noises, strict=False
            )
        }
        if separated.posteriors:
            clocks = self._clocks(common, scale)
            edf = min([one.edf for one in separated.posteriors.values() if one.intervals], default=None)
        else:
            clocks, edf = {}, pair_edfs[0] if any(row[: count + 1]) else None
        return Stability(
            statistic=statistic,
            tau=tau,
            terms=terms,
            excluded=excluded,
            edf=edf,
            alpha=intervals.freedom.alpha if edf else None,
            method=method_for(edf) if edf and clocks else None,
            counter_variance=row[count] if self._topology.has_closure else None,
            counter_deviation=deviations[count],
            pairs=pairs,
            clocks=clocks,
            warnings=warnings,
        )

    def _clocks(self, common: _AtTau, scale: float) -> dict[str, ClockStability]:
        gcovs, tchs, posteriors, _ = common.separated
        withheld = {name for warning in common.warnings for name in warning.clocks}
        names, found = self._topology.clocks, {}
        for first, posterior in posteriors.items():
            for clock, (resolved, deviation, edf) in enumerate(posterior.published(scale), first):
                if common.served[clock]:
                    found[names[clock]] = ClockStability(
                        gcov=gcovs[clock] * scale,
                        tch=tchs[clock] * scale,
                        resolved=resolved and names[clock] not in withheld,
                        deviation=None if names[clock] in withheld else deviation,
                        terms=common.terms,
                        edf=edf,
                        holds_counter_noise=self._holds_counter_noise[clock],
                    )
        return found
