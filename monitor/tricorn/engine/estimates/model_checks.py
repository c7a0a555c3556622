"""The checks of the model on one part of a hat: how sure they must be, and the warnings that they give."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from tricorn.arrays import Floats
from tricorn.engine.events.resolution import BLOCK, coarsest_step, smallest_steps
from tricorn.engine.history.selection import Selection
from tricorn.model.plan import HatPlan
from tricorn.model.snapshot import ModelWarning
from tricorn.stats.changes.bridge import Samples
from tricorn.stats.separation.checks import SharedNoise, are_apart
from tricorn.stats.separation.pairs import PairVariances
from tricorn.stats.variances.terms import TermSeries
from tricorn.wording import listed
from tricorn_adapters.units import YEAR

# False warnings that are allowed for: in a hat-year, and in a finished record.
IN_A_YEAR, IN_A_RECORD = 0.02, 1e-4
# While a window moves on by its length, it passes a far threshold as often as so many separate ones would.
LOOKS_IN_WINDOW = 40
# Pairs whose times differ are as good as simultaneous at taus this many times as long.
OUTGROWN = 100
# Rounding in steps of q gives two sums of pairs a covariance of up to so many times (q / tau) squared.
ROUNDING_SUMS = 4


def chance_of_error(plan: HatPlan, length: int, series: int) -> float:
    """For one look at one series of a window of `length` epochs."""
    if not plan.rolling:
        return IN_A_RECORD / max(series, 1)
    looks = LOOKS_IN_WINDOW * max(YEAR / plan.seconds(length), 1.0)
    return IN_A_YEAR / (len(plan.windows) * looks * max(series, 1))


class ModelChecks:
    """The warnings for one Snapshot, where the data refute what the bounds assume."""

    def __init__(
        self,
        plan: HatPlan,
        selection: Selection,
        series: Sequence[TermSeries],
        terms: Floats,
        pairs: PairVariances,
    ) -> None:
        self._plan, self._selection = plan, selection
        is_apart = selection.topology.has_closure and self._are_apart(series, terms, pairs)
        self._apart_below = np.inf if is_apart else OUTGROWN * plan.apart

    def warnings(self, series: TermSeries, tau: float, shared: Sequence[SharedNoise]) -> list[ModelWarning]:
        topology = self._selection.topology
        if tau < self._apart_below and topology.is_separable:
            return [_not_simultaneous(topology.clocks)]
        may_be_drift, found = series.kernel != "hvar" and not self._plan.remove_drift, []
        for clocks, covariance in shared:
            names = [topology.clocks[clock] for clock in clocks]
            may_be_rounding = covariance < ROUNDING_SUMS * (self._step / tau) ** 2
            found.append(_coarse(names) if may_be_rounding else _correlated(names, may_be_drift))
        return found

    @cached_property
    def _latest(self) -> Samples:
        return self._selection.latest(self._selection.history.end, BLOCK)

    @cached_property
    def _step(self) -> float:
        return coarsest_step(self._selection, self._latest, self._plan.tau0)

    def _are_apart(self, series: Sequence[TermSeries], terms: Floats, pairs: PairVariances) -> bool:
        plan = self._plan
        places = [place for place, one in enumerate(series) if one.kernel == "hvar" and one.m in plan.octaves]
        factors = np.array([series[place].m for place in places])
        return are_apart(
            (factors * plan.tau0).tolist(),
            PairVariances(*(field[places] for field in pairs)),
            np.maximum(terms[places] / factors, 1.0),
            lambda: smallest_steps(self._selection.part.pairs_of(self._latest.with_gaps), plan.tau0),
        )


def _not_simultaneous(clocks: Sequence[str]) -> ModelWarning:
    return ModelWarning(
        kind="not_simultaneous",
        clocks=list(clocks),
        message="The pairs were not measured together, or the counters wander like clocks, so no clock gets "
        "bounds. All counters must read at the same time; see their time tags.",
    )


def _coarse(clocks: list[str]) -> ModelWarning:
    message = f"The counters' rounding hides the noise of {listed(clocks)}, so they get no bounds."
    return ModelWarning(kind="coarse_counter", clocks=clocks, message=message)


def _correlated(clocks: list[str], may_be_drift: bool) -> ModelWarning:
    subject, verdict = (
        (f"Clocks {listed(clocks)}", "they get no bounds")
        if len(clocks) == 2
        else (f"Two of the clocks {listed(clocks)}", "none of them gets bounds: so few cannot tell which two")
    )
    message = f"{subject} share noise{' or drift' * may_be_drift}, so {verdict}."
    return ModelWarning(kind="correlated_clocks", clocks=clocks, message=message)
