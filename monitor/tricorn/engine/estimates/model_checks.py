"""How sure the checks of the model must be, and the warnings that they give."""

from collections.abc import Sequence

import numpy as np

from tricorn.arrays import Floats
from tricorn.engine.estimates.snapshot import ModelWarning
from tricorn.engine.events.resolution import BLOCK, smallest_steps
from tricorn.engine.plan import HatPlan
from tricorn.engine.windows.selection import Selection
from tricorn.stats.separation.checks import are_apart
from tricorn.stats.separation.pairs import PairVariances
from tricorn.stats.variances.terms import Series

YEAR = 365.25 * 86400
# False warnings that are allowed for: in a hat-year, and in a finished record.
IN_A_YEAR, IN_A_RECORD = 0.02, 1e-4
# While a window moves on by its length, it passes a far threshold as often as so many separate ones would.
LOOKS_IN_WINDOW = 40
# Pairs whose times differ are as good as simultaneous at taus this many times as long.
OUTGROWN = 100


def chance_of_error(plan: HatPlan, length: int, series: int) -> float:
    """For one look at one series of a window of `length` epochs."""
    if not plan.rolling:
        return IN_A_RECORD / max(series, 1)
    looks = LOOKS_IN_WINDOW * max(YEAR / plan.seconds(length), 1.0)
    return IN_A_YEAR / (len(plan.windows) * looks * max(series, 1))


def apart_below(
    plan: HatPlan, selection: Selection, series: Sequence[Series], terms: Floats, pairs: PairVariances
) -> float:
    """The tau below which the pairs must not be taken as measured together."""
    if selection.shape.has_closure:
        places = [place for place, one in enumerate(series) if one.kernel == "hvar" and one.m in plan.octaves]
        factors = np.array([series[place].m for place in places])

        def steps() -> Floats:
            return smallest_steps(selection.samples(selection.history.end, BLOCK).phase, plan.tau0)

        hadamard = PairVariances(*(field[places] for field in pairs))
        if are_apart(
            (factors * plan.tau0).tolist(), hadamard, np.maximum(terms[places] / factors, 1.0), steps
        ):
            return np.inf
    return OUTGROWN * plan.apart


def not_simultaneous(clocks: Sequence[str]) -> ModelWarning:
    return ModelWarning(
        kind="not_simultaneous",
        clocks=list(clocks),
        message="The pairs were not measured together, or the counters wander like clocks, so no clock gets "
        "bounds. All counters must read at the same time; see their time tags.",
    )


def correlated(clocks: Sequence[str], may_be_drift: bool) -> ModelWarning:
    names = f"{', '.join(clocks[:-1])} and {clocks[-1]}"
    subject, verdict = (
        (f"Clocks {names}", "they get no bounds")
        if len(clocks) == 2
        else (f"Two of the clocks {names}", "none of them gets bounds: so few cannot tell which two")
    )
    message = f"{subject} share noise{' or drift' * may_be_drift}, so {verdict}."
    return ModelWarning(kind="correlated_clocks", clocks=list(clocks), message=message)
