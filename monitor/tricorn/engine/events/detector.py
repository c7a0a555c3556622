"""Finds events at scales of 1, 4, 16, ... epochs: large ones at once, small ones as noise averages down."""

from collections import deque
from dataclasses import dataclass
from typing import Literal

import numpy as np

from tricorn.engine.epochs import Grid
from tricorn.engine.events.culprit import explanations
from tricorn.engine.events.scale import AFTER, GROUP, Scale, Suspect
from tricorn.engine.events.shapes import Match, match
from tricorn.engine.history import History
from tricorn.engine.plan import HatPlan
from tricorn.engine.snapshot import Frozen

Kind = Literal["outlier", "phase_jump", "frequency_step", "disturbance", "wiring"]
# The coarsest scale fits this many times into the longest window.
BLOCKS_IN_WINDOW = 64
REMEMBERED = 4096


class Event(Frozen):
    """`size` is in seconds, or fractional frequency for a step. `culprit` is None if the data cannot tell,
    and `candidates` then lists who is left. `time` is when it happened, and `detected` when it showed."""

    hat: str
    kind: Kind
    time: float
    detected: float
    size: float | None = None
    half_width95: float | None = None
    culprit: str | None = None
    culprit_kind: Literal["clock", "counter"] | None = None
    candidates: tuple[str, ...] = ()
    message: str


@dataclass(frozen=True)
class Found:
    """`m` is the scale that found it, and so about the uncertainty of its epoch."""

    match: Match
    m: int
    event: Event | None


class EventDetector:
    def __init__(self, plan: HatPlan, grid: Grid, history: History) -> None:
        self._plan, self._grid = plan, grid
        coarsest = max(max(plan.windows) // BLOCKS_IN_WINDOW, 64)
        sizes = [4**power for power in range(coarsest.bit_length()) if 4**power <= coarsest]
        self._scales = [Scale(history, m, 3 + plan.has_closure) for m in sizes]
        self._quiet_until = dict.fromkeys(sizes, -np.inf)
        self._known: deque[Found] = deque(maxlen=REMEMBERED)

    def catch_up(self) -> None:
        """Learn the usual noise from the end of the history alone, and report nothing of it."""
        for scale in self._scales:
            scale.skip_to_recent()
        self.look()

    def look(self) -> list[Found]:
        """Call it after each addition to the history."""
        found, finest = [], self._scales[0]
        for scale in self._scales:
            for suspect in scale.suspects(None if scale is finest else finest.resolution):
                middles, m = suspect.middles[:, suspect.index], scale.m
                if middles[2] <= self._quiet_until[m] or self._is_explained(suspect):
                    continue
                matched = match(suspect)
                lasting = matched.shape in ("disturbance", "drift")
                self._quiet_until[m] = (
                    middles[2] + m * GROUP if lasting else suspect.middles[2, -1 - (m == 1)]
                )
                found.append(Found(matched, m, self._event(matched, suspect)))
                self._known.append(found[-1])
        return sorted(found, key=lambda one: one.match.epoch)

    def _is_explained(self, suspect: Suspect) -> bool:
        """Whether a finer scale has already reported what this one sees."""
        m, (first, _, last) = suspect.m, suspect.middles[:, suspect.index]
        size = abs(suspect.terms[suspect.row, suspect.index])
        for known in reversed(self._known) if m > 1 else ():
            shape, effect = known.match.shape, float(np.abs(known.match.sizes).max())
            lasts = GROUP * known.m if shape in ("disturbance", "drift") else 0
            if known.m < m and first - m - lasts <= known.match.epoch <= last + (AFTER - 1) * m:
                reach = {"outlier": 2 / m, "phase_jump": 1.0, "frequency_step": m}.get(shape, np.inf)
                if effect * reach > 0.2 * size:
                    return True
        return False

    def _event(self, matched: Match, suspect: Suspect) -> Event | None:
        # The onset of a drift is no event; the drift rule reports it, with a proper interval.
        if matched.shape == "drift":
            return None
        plan = self._plan
        causes = explanations(plan, matched.sizes, matched.deviations)
        row = int(np.abs(matched.sizes[:3] / matched.deviations[:3]).argmax())
        size, deviation = causes[0][2:] if len(causes) == 1 else (matched.sizes[row], matched.deviations[row])
        what, unit = matched.shape.replace("_", " "), "" if matched.shape == "frequency_step" else " s"
        size, deviation = (float(value) / (1.0 if unit else plan.tau0) for value in (size, deviation))
        names = [
            f"clock {one.name}" if one.kind == "clock" else f"the counter or cable of {one.name}"
            for one in causes
        ]
        opening = f"{what.capitalize()} of {size:+.3g}{unit}"
        if len(causes) == 1:
            message = f"{opening} in {names[0]}."
        elif causes:
            message = f"{opening} on {plan.pairs[row]}. The data cannot tell {' from '.join(names)}."
        else:
            message = f"{opening} on {plan.pairs[row]}. No single clock or counter explains it."
        return Event(
            hat=plan.name,
            kind=matched.shape,
            time=self._grid.time(matched.epoch),
            detected=self._grid.time(round(suspect.middles[2, -1] + (suspect.m - 1) / 2)),
            size=size,
            half_width95=1.96 * deviation,
            culprit=causes[0].name if len(causes) == 1 else None,
            culprit_kind=causes[0].kind if len(causes) == 1 else None,
            candidates=tuple(cause.name for cause in causes),
            message=message,
        )
