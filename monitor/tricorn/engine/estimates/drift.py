"""A window's phase, frequency and drift, for the Snapshot."""

import numpy as np

from tricorn.arrays import Floats
from tricorn.engine.estimates.block_means import BlockMeans
from tricorn.engine.estimates.snapshot import ClosureDrift, Estimate, PairDrift, Stability
from tricorn.engine.plan import HatPlan
from tricorn.engine.windows.history import History
from tricorn.stats.separation.triangle import CLOSURE
from tricorn.stats.trends.level import FEWEST_BLOCKS, mean_level
from tricorn.stats.trends.linear_fit import fit_line
from tricorn.stats.trends.trend import Blocks, Figure, Trend, trends

# The fit is redone once this share of the span is new.
RENEWED_SHARE = 1 / 500
# Every real closure wanders a little. Its mean stands up to this many times a counter's scatter.
SLIGHT_WANDER = 3.0


class DriftEstimator:
    def __init__(self, plan: HatPlan, history: History) -> None:
        self._plan, self._history = plan, history
        self._blocks = BlockMeans(history)
        self._fitted: tuple[int, int] | None = None
        self._pairs = [PairDrift()] * 3
        self._closure = ClosureDrift()

    def forget(self, changed_from: int | None = None) -> None:
        self._fitted = None
        if changed_from is not None:
            self._blocks.forget_from(changed_from)

    def estimates(
        self, span: tuple[int, int] | None, stability: list[Stability]
    ) -> tuple[dict[str, PairDrift], ClosureDrift | None]:
        """`span` is the first epoch and the end."""
        plan = self._plan
        if span is None:
            return dict.fromkeys(
                plan.shape.pair_names, PairDrift()
            ), ClosureDrift() if plan.shape.has_closure else None
        first, end = span
        shortest = next((entry for entry in stability if entry.statistic == "tvar"), None)
        if not self._fitted or max(end - self._fitted[1], first - self._fitted[0]) > RENEWED_SHARE * (
            end - first
        ):
            counter = shortest and shortest.counter_deviation
            self._refit(self._blocks.between(first, end), counter.median if counter else 0.0)
            self._fitted = span
        latest = self._history.view(end - 1, end)[:, 0].tolist()
        drift = {}
        for name, fitted, phase in zip(plan.shape.pair_names, self._pairs, latest, strict=True):
            scatter = shortest.pairs[name].deviation if shortest else None
            estimate = scatter and Estimate(
                value=phase, half_width95=1.96 * scatter.high68, model="last reading"
            )
            drift[name] = fitted.model_copy(update={"phase": estimate})
        return drift, self._closure if plan.shape.has_closure else None

    def _refit(self, blocks: Blocks, counter_scatter: float) -> None:
        tau0, found = self._plan.tau0, trends(blocks)
        # A mean across a jump would describe neither side.
        last = blocks.segments == blocks.segments[-1:]
        means, counts = blocks.means[:, last], blocks.counts[last]
        self._pairs = [
            PairDrift(
                mean_phase=_estimate(None if _moves(trend) else mean_level(row, counts)),
                frequency_offset=_estimate(trend.frequency if trend else None, tau0),
                frequency_drift=_estimate(trend.drift if trend else None, tau0**2),
            )
            for row, trend in zip(means[:CLOSURE], found, strict=False)
        ]
        if self._plan.shape.has_closure:
            trend = found[CLOSURE]
            residuals = _about_line(means[CLOSURE]) if _moves(trend) else None
            self._closure = ClosureDrift(
                mean_delay=_estimate(
                    mean_level(means[CLOSURE], counts, residuals, SLIGHT_WANDER * counter_scatter)
                ),
                drift=_estimate(trend.frequency if trend else None, tau0),
            )


def _moves(trend: Trend | None) -> bool:
    """Beyond doubt: by twice the half-width."""
    return trend is not None and abs(trend.frequency.value) > 2 * trend.frequency.half_width95


def _about_line(means: Floats) -> Floats | None:
    if len(means) < FEWEST_BLOCKS:
        return None
    line = fit_line(means, 1.0)
    return means - line.offset - line.slope * np.arange(len(means))


def _estimate(figure: Figure | None, divisor: float = 1.0) -> Estimate | None:
    if figure is None or not np.isfinite(figure[:2]).all():
        return None
    return Estimate(
        value=figure.value / divisor, half_width95=figure.half_width95 / divisor, model=figure.model
    )
