"""Turns what was found into an event, with the sentence that names its culprit."""

from collections.abc import Sequence

import numpy as np

from tricorn.engine.events.culprit import Cause, Explanation, PairNoise, explanations, several_clocks
from tricorn.engine.events.sudden.shapes import Match
from tricorn.model.event import CulpritKind, Event, EventKind
from tricorn.model.plan import HatPlan
from tricorn.model.time import Grid
from tricorn.model.topology import Topology
from tricorn.wording import seconds_label, with_interval
from tricorn_adapters.units import DAY

NO_CAUSE = "No single clock or counter explains it"


def sized(kind: EventKind, size: float, half_width: float) -> str:
    """The opening of an event's sentence."""
    if kind == "drift_change":
        return f"Change of drift by {with_interval(size * DAY, half_width * DAY, '/day')}"
    unit = "" if kind == "frequency_step" else " s"
    return f"{kind.replace('_', ' ').capitalize()} of {with_interval(size, half_width, unit)}"


def culprit_of(causes: Sequence[Cause | Explanation]) -> tuple[str | None, CulpritKind | None]:
    """Its kind may be known where it is not."""
    culprit = causes[0].name if len(causes) == 1 else None
    return culprit, causes[0].kind if culprit or {one.kind for one in causes} == {"counter"} else None


def with_causes(
    opening: str, causes: Sequence[Cause | Explanation], seen_on: str = "", circumstance: str = ""
) -> str:
    names = [
        f"clock {one.name}" if one.kind == "clock" else f"the counter or cable of {one.name}"
        for one in causes
    ]
    if len(causes) == 1:
        return f"{opening} in {names[0]}{circumstance}."
    if {one.kind for one in causes} == {"counter"}:
        pairs = " from ".join(one.name for one in causes)
        return (
            f"{opening} in a counter or cable, and in no clock{circumstance}. The data cannot tell {pairs}."
        )
    doubt = f"The data cannot tell {' from '.join(names)}" if causes else NO_CAUSE
    return f"{opening}{f' on {seen_on}' * bool(seen_on)}{circumstance}. {doubt}."


def told(
    plan: HatPlan,
    kind: EventKind,
    times: tuple[float, float, float],
    figures: tuple[float, float, str],
    causes: Sequence[Cause | Explanation],
    seen_on: str = "",
    circumstance: str = "",
) -> Event:
    """`times` are its onset, the doubt about that, and its detection. `figures` are its size, the half-width,
    and the opening of its sentence. Without a single cause, they are those `seen_on` something."""
    (time, doubt, detected), (size, half_width, opening) = times, figures
    culprit, culprit_kind = culprit_of(causes)
    message = with_causes(opening, causes, seen_on, circumstance)
    if kind == "frequency_step" and culprit_kind == "counter":
        message += f" That is a delay that changes by {size * DAY:+.2g} s a day."
    return Event(
        hat=plan.name,
        kind=kind,
        time=time,
        detected=detected,
        size=size,
        half_width95=half_width,
        culprit=culprit,
        culprit_kind=culprit_kind,
        candidates=tuple(cause.name for cause in causes),
        message=message,
        time_half_width=doubt,
        id=f"{detected:.16g}/{kind}/{min((one.name for one in causes), default='')}/{time:.16g}",
    )


def causes_of(topology: Topology, matched: Match) -> list[list[Explanation]]:
    """For each thing that has happened, all that could have caused it, the best first. It may be empty."""
    is_step, seen = matched.shape == "frequency_step", matched.sizes[: len(topology.pairs)]
    noise = PairNoise.of(topology, matched.deviations**2)
    single = explanations(topology, seen, noise, is_step, float(np.abs(seen).max()))
    return [single] if single else several_clocks(topology, seen, noise, is_step)


def described(
    plan: HatPlan, topology: Topology, grid: Grid, matched: Match, detected: int, doubt: int = 0
) -> list[Event]:
    """One event, or one for each clock. `topology` is that of the part of the hat in which it was seen.

    Its epoch may be out by `doubt`.
    """
    # Beyond single epochs, the change detector knows these better.
    if matched.shape == "drift" or (matched.shape == "frequency_step" and doubt):
        return []
    is_step, seen = matched.shape == "frequency_step", matched.sizes[: len(topology.pairs)]
    groups, events = causes_of(topology, matched), []
    scores = np.abs(seen / matched.deviations[: len(seen)])
    row = max(topology.measured or range(len(seen)), key=scores.__getitem__)
    for causes in groups or [[]]:
        size, deviation, seen_on = seen[row], matched.deviations[row], _pair_in_words(topology, row)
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


def _pair_in_words(topology: Topology, row: int) -> str:
    start, stop = topology.pairs[row]
    return (
        topology.pair_names[row]
        if row in topology.measured
        else f"{topology.clocks[start]} against {topology.clocks[stop]}"
    )
