"""What is published about an event, and the sentence that names its culprit."""

from collections.abc import MutableSequence, Sequence
from typing import Literal, get_args

import numpy as np

from tricorn.engine.epochs import Grid
from tricorn.engine.estimates.snapshot import Frozen
from tricorn.engine.events.culprit import (
    Cause,
    CulpritKind,
    Explanation,
    PairNoise,
    explanations,
    several_clocks,
)
from tricorn.engine.events.shapes import Match
from tricorn.engine.plan import HatPlan
from tricorn.engine.shape import Shape
from tricorn.immutable import Immutable
from tricorn.wording import date, roughly, seconds_label, with_interval
from tricorn_adapters.units import DAY

ChangeKind = Literal["frequency_step", "drift_change", "noise_change"]
Kind = Literal["outlier", "phase_jump", ChangeKind, "disturbance", "wiring", "time_tags"]
CHANGES: tuple[ChangeKind, ...] = get_args(ChangeKind)
NO_CAUSE = "No single clock or counter explains it"


class Event(Immutable, Frozen):
    """`size` is in seconds, fractional frequency, that for each second, or a factor on a deviation.

    `culprit` is None if the data cannot tell, and `candidates` then lists who is left. `time` is when it
    happened, give or take `time_half_width`, and `detected` when it showed. A later `revision` replaces the
    event with the same `id`, or has `withdrawn` it.
    """

    hat: str
    kind: Kind
    time: float
    detected: float
    size: float | None = None
    half_width95: float | None = None
    culprit: str | None = None
    culprit_kind: CulpritKind | None = None
    candidates: tuple[str, ...] = ()
    message: str
    time_half_width: float | None = None
    id: str | None = None
    revision: int = 0
    withdrawn: bool = False

    @property
    def begun_by(self) -> float:
        return min(self.time + (self.time_half_width or 0.0), self.detected)

    @property
    def story(self) -> str:
        """Its message, and when it began."""
        doubt = f" (give or take {roughly(self.time_half_width)})" if self.time_half_width else ""
        delay = roughly(max(self.detected - self.time, 0.0))
        return f"{self.message} It began at {date(self.time)}{doubt}, and showed {delay} later."

    def revised(self, fresh: "Event") -> "Event":
        return fresh.model_copy(
            update={"id": self.id, "detected": self.detected, "revision": self.revision + 1}
        )


def take_in(events: MutableSequence[Event], event: Event) -> Event | None:
    """A revision replaces or removes its event. Returns that one, if it is among them."""
    if not event.revision:
        events.append(event)
        return None
    place = next((place for place in reversed(range(len(events))) if events[place].id == event.id), None)
    if place is None:
        return None
    old = events[place]
    if event.withdrawn:
        del events[place]
    else:
        events[place] = event
    return old


def sized(kind: Kind, size: float, half_width: float) -> str:
    """The opening of an event's sentence."""
    if kind == "drift_change":
        return f"Change of drift by {with_interval(size * DAY, half_width * DAY, '/day')}"
    unit = "" if kind == "frequency_step" else " s"
    return f"{kind.replace('_', ' ').capitalize()} of {with_interval(size, half_width, unit)}"


def told(
    plan: HatPlan,
    kind: Kind,
    times: tuple[float, float, float],
    figures: tuple[float, float, str],
    causes: Sequence[Cause | Explanation],
    seen_on: str = "",
    circumstance: str = "",
) -> Event:
    """`times` are its onset, the doubt about that, and its detection. `figures` are its size, the half-width,
    and the opening of its sentence. Without a single cause, they are those `seen_on` something."""
    (time, doubt, detected), (size, half_width, opening) = times, figures
    names = [
        f"clock {one.name}" if one.kind == "clock" else f"the counter or cable of {one.name}"
        for one in causes
    ]
    kinds = {one.kind for one in causes}
    if len(causes) == 1:
        message = f"{opening} in {names[0]}{circumstance}."
    elif kinds == {"counter"}:
        pairs = " from ".join(one.name for one in causes)
        message = (
            f"{opening} in a counter or cable, and in no clock{circumstance}. The data cannot tell {pairs}."
        )
    else:
        doubt_of_cause = f"The data cannot tell {' from '.join(names)}" if causes else NO_CAUSE
        message = f"{opening}{f' on {seen_on}' * bool(seen_on)}{circumstance}. {doubt_of_cause}."
    if kind == "frequency_step" and kinds == {"counter"}:
        message += f" That is a delay that changes by {size * DAY:+.2g} s a day."
    culprit = causes[0].name if len(causes) == 1 else None
    return Event(
        hat=plan.name,
        kind=kind,
        time=time,
        detected=detected,
        size=size,
        half_width95=half_width,
        culprit=culprit,
        culprit_kind=causes[0].kind if culprit or kinds == {"counter"} else None,
        candidates=tuple(cause.name for cause in causes),
        message=message,
        time_half_width=doubt,
        id=f"{detected:.16g}/{kind}/{min((one.name for one in causes), default='')}/{time:.16g}",
    )


def causes_of(shape: Shape, matched: Match) -> list[list[Explanation]]:
    """For each thing that has happened, all that could have caused it, the best first. It may be empty."""
    is_step, seen = matched.shape == "frequency_step", matched.sizes[: len(shape.pairs)]
    noise = PairNoise.of(shape, matched.deviations**2)
    single = explanations(shape, seen, noise, is_step, float(np.abs(seen).max()))
    return [single] if single else several_clocks(shape, seen, noise, is_step)


def described(
    plan: HatPlan, shape: Shape, grid: Grid, matched: Match, detected: int, doubt: int = 0
) -> list[Event]:
    """One event, or one for each clock. `shape` is that of the part of the hat in which it was seen.

    Its epoch may be out by `doubt`.
    """
    # Beyond single epochs, the watch for lasting changes knows these better.
    if matched.shape == "drift" or (matched.shape == "frequency_step" and doubt):
        return []
    is_step, seen = matched.shape == "frequency_step", matched.sizes[: len(shape.pairs)]
    groups, events = causes_of(shape, matched), []
    scores = np.abs(seen / matched.deviations[: len(seen)])
    row = max(shape.measured or range(len(seen)), key=scores.__getitem__)
    for causes in groups or [[]]:
        size, deviation, seen_on = seen[row], matched.deviations[row], _pair_in_words(shape, row)
        if len(groups) > 1 or len(causes) == 1 or {one.kind for one in causes} == {"counter"}:
            (size, deviation), seen_on = causes[0][2:], ""
        size, width = (float(value) / (plan.tau0 if is_step else 1.0) for value in (size, 1.96 * deviation))
        times = grid.time(matched.epoch), plan.seconds(doubt), grid.time(detected)
        during = f", during an outage of {seconds_label(plan.seconds(matched.outage))} s" * bool(
            matched.outage
        )
        events.append(
            told(
                plan,
                matched.shape,
                times,
                (size, width, sized(matched.shape, size, width)),
                causes,
                seen_on,
                during,
            )
        )
    return events


def _pair_in_words(shape: Shape, row: int) -> str:
    start, stop = shape.pairs[row]
    return (
        shape.pair_names[row]
        if row in shape.measured
        else f"{shape.clocks[start]} against {shape.clocks[stop]}"
    )
