"""What is published about an event, and the sentence that names its culprit."""

from typing import Literal

import numpy as np

from tricorn.engine.epochs import Grid
from tricorn.engine.estimates.snapshot import Frozen
from tricorn.engine.events.culprit import explanations
from tricorn.engine.events.shapes import Match
from tricorn.engine.plan import HatPlan
from tricorn.engine.shape import Shape

Kind = Literal["outlier", "phase_jump", "frequency_step", "disturbance", "wiring", "time_tags"]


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


def described(plan: HatPlan, shape: Shape, grid: Grid, matched: Match, detected: int) -> Event | None:
    """`shape` is that of the part of the hat in which it was seen."""
    # The onset of a drift is no event; the drift rule reports it, with a proper interval.
    if matched.shape == "drift":
        return None
    causes = explanations(shape, matched.sizes, matched.deviations, matched.shape == "frequency_step")
    row = int(np.abs(matched.sizes / matched.deviations)[: len(shape.pairs)].argmax())
    size, deviation = causes[0][2:] if len(causes) == 1 else (matched.sizes[row], matched.deviations[row])
    what, unit = matched.shape.replace("_", " "), "" if matched.shape == "frequency_step" else " s"
    size, deviation = (float(value) / (1.0 if unit else plan.tau0) for value in (size, deviation))
    names = [
        f"clock {one.name}" if one.kind == "clock" else f"the counter or cable of {one.name}"
        for one in causes
    ]
    opening = f"{what.capitalize()} of {size:+.3g}{unit}"
    during = f", during an outage of {plan.seconds(matched.outage):.12g} s" * bool(matched.outage)
    if len(causes) == 1:
        message = f"{opening} in {names[0]}{during}."
    elif causes:
        message = (
            f"{opening} on {shape.pair_names[row]}{during}. The data cannot tell {' from '.join(names)}."
        )
    else:
        message = f"{opening} on {shape.pair_names[row]}{during}. No single clock or counter explains it."
    return Event(
        hat=plan.name,
        kind=matched.shape,
        time=grid.time(matched.epoch),
        detected=grid.time(detected),
        size=size,
        half_width95=1.96 * deviation,
        culprit=causes[0].name if len(causes) == 1 else None,
        culprit_kind=causes[0].kind if len(causes) == 1 else None,
        candidates=tuple(cause.name for cause in causes),
        message=message,
    )
