"""Each pair's MTIE against a mask, at every tau up to the whole span."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from tricorn.arrays import Floats
from tricorn.engine.history.history import History
from tricorn.engine.history.selection import RowSelection
from tricorn.engine.steps import Steps
from tricorn.engine.windows.window import Window
from tricorn.model.masks import LimitMask
from tricorn.model.plan import HatPlan
from tricorn.model.signal import Signal, pairs_and_loops
from tricorn.model.snapshot import MaskCheck, Mtie
from tricorn.model.time import Extent
from tricorn.stats.variances.mtie import ever_worse, mtie

# The worst ratio is found to within this share, in a finished record and in a rolling window.
EXACTLY, ROUGHLY = 1e-4, 0.05


def mask_checks(
    plan: HatPlan, history: History, window: Window, masks: Sequence[LimitMask], known: Sequence[Mtie]
) -> Steps[list[MaskCheck]]:
    """A rolling window takes the `known` values from its sums, and looks further only if it may fail."""
    checks = []
    for group in window.choice.groups if masks else ():
        for name, signal in pairs_and_loops(group)[0].items():
            segments = _segments(plan, RowSelection(history, signal.rows), signal, window.frame.first)
            values = {round(one.tau / plan.tau0): one.pairs[name] for one in known if name in one.pairs}
            for mask in masks if segments else ():
                checks.append((yield from _check(plan, mask, name, segments, values if plan.rolling else {})))
    return list(filter(None, checks))


def _segments(plan: HatPlan, selection: RowSelection, signal: Signal, first: int) -> list[Floats]:
    """Its unbroken stretches of phase. A record that is mostly gaps is also cut at its long ones."""
    history, found = selection.history, []
    if (span := selection.span(first, history.end)) is None:
        return []
    for first, end in history.stretches(*span) if plan.filled else [span]:
        for own in pairwise([first, *selection.cuts(first + 1, end - 1), end]):
            if inside := selection.span(*own):
                found.append(_phase(selection, signal, inside))
    return found


def _phase(selection: RowSelection, signal: Signal, span: Extent) -> Floats:
    phase: Floats = np.array(signal.signs) @ selection.record(*span)
    phase[[epoch - span.first for epoch in selection.outliers(span.first, span.end - 1)]] = np.nan
    return phase


def _check(
    plan: HatPlan, mask: LimitMask, pair: str, segments: Sequence[Floats], known: Mapping[int, float]
) -> Steps[MaskCheck | None]:
    longest = max(map(len, segments)) - 1
    beside = (round(tau / plan.tau0) + step for tau in mask.corners for step in (-1, 0, 1))
    corners = [m for m in (1, longest, *beside, *known) if 1 <= m <= longest and mask.limit(plan.seconds(m))]
    if not corners:
        return None

    def value_at(m: int) -> float:
        return known[m] if m in known else max(mtie(segment, m) for segment in segments)

    def limit_at(m: int) -> float:
        return mask.limit(plan.seconds(m)) or 0.0

    def enough(ratio: float) -> float:
        """Whether it passes is found exactly."""
        if plan.rolling:
            return ratio * (1 + ROUGHLY) if ratio > 1 else 1.0
        return ratio * (1 + EXACTLY) if ratio > 1 else min(ratio * (1 + EXACTLY), 1.0)

    for worst in ever_worse(value_at, limit_at, corners, enough):
        m, value = worst
        yield
    return MaskCheck(
        mask=mask.name,
        pair=pair,
        first_tau=plan.seconds(min(corners)),
        last_tau=plan.seconds(max(corners)),
        tau=plan.seconds(m),
        value=value,
        limit=limit_at(m),
        largest_phase=max(float(np.fmax.reduce(np.abs(segment), initial=0.0)) for segment in segments),
    )
