"""Says where a record was not examined for events, so that "none found" is not taken for "none"."""

from collections.abc import Collection, Sequence

from tricorn.engine.events.sudden.scale import AFTER, FIRST_LOOKS
from tricorn.model.event import NOT_EXAMINED
from tricorn.model.plan import HatPlan
from tricorn.model.time import Extent, Grid
from tricorn.wording import date, listed

LISTED_SPANS = 3


def unexamined(plan: HatPlan, grid: Grid, rows: Collection[int], missed: Sequence[Extent]) -> list[str]:
    """`rows` are those that could be judged, and the `missed` epochs were passed over."""
    spans = [
        " to ".join(date(grid.time(end), plan.time_scale or "UTC") for end in (one.first, one.end - 1))
        for one in missed[-LISTED_SPANS:]
    ]
    notes = [f"{NOT_EXAMINED}: {listed(spans)}."] * bool(spans)
    if not rows:
        return notes or [f"{NOT_EXAMINED}: it takes {FIRST_LOOKS[0] + 2} epochs to learn the noise."]
    if names := [plan.topology.row_names[row] for row in plan.topology.inputs if row not in rows]:
        notes.append(f"{NOT_EXAMINED}: {listed(names)}, for too few readings beside the others.")
    return notes + [f"The last {AFTER} epochs cannot be judged without later ones."] * (not plan.rolling)
