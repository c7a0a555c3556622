"""Changes as events, and what any event means for the trend."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass

from tricorn.engine.events.changes.knots import Knot
from tricorn.engine.events.changes.noise_level import NoiseChange
from tricorn.engine.events.changes.trend import Fit
from tricorn.engine.events.culprit import Explanation
from tricorn.engine.events.describing import sized, told
from tricorn.model.event import Event, EventKind
from tricorn.model.plan import HatPlan
from tricorn.model.time import Grid
from tricorn.model.topology import Topology
from tricorn.stats.changes.onsets import STEP
from tricorn.wording import in_seconds
from tricorn_adapters.units import DAY

# A change that has come at this time of day on so many earlier days, within a week, is a daily one.
DAILY_FROM, DAILY_WITHIN, SAME_TIME, LARGER = 2, 7, 2700.0, 2.5
LONG_AGO = -(2**60)


@dataclass(frozen=True)
class ChangeReporter:
    """Turns the changes found in one part of a hat into events, and events into knots."""

    plan: HatPlan
    topology: Topology
    grid: Grid

    def of_trend(self, found: Fit, causes: list[Explanation], m: int, detected: int) -> Event:
        kind: EventKind = "frequency_step" if found.power == STEP else "drift_change"
        (size, deviation), seen_on = found.seen, ""
        if causes:
            size, deviation = causes[0][2:]
        if len(causes) > 1 and causes[0].kind == "clock":
            seen_on = f"{causes[0].name} against {causes[1].name}"
        unit = self.plan.seconds(m) ** found.power
        size, width = size / unit, 1.96 * math.hypot(deviation, found.blur * size) / unit
        times = self._times(found.earliest, found.onset, found.latest, detected)
        return told(self.plan, kind, times, (size, width, sized(kind, size, width)), causes, seen_on)

    def of_noise(self, found: NoiseChange, m: int, detected: int) -> Event:
        value, spread, is_own = found.factor
        low, high = (value * math.exp(side * 1.96 * spread) for side in (-1, 1))
        bound = "" if is_own or not self.topology.is_separable else "at least " if value > 1 else "at most "
        opening = f"Noise {'grew' if value > 1 else 'fell'} to {bound}{value:.3g} times its usual size"
        opening += f" (95 %: {low:.3g} to {high:.3g}, at a tau of {in_seconds(self.plan.seconds(m))})"
        times = self._times(found.earliest, found.onset, found.latest, detected)
        return told(self.plan, "noise_change", times, (value, (high - low) / 2, opening), found.causes)

    def _times(
        self, earliest: float, onset: float, latest: float, detected: int
    ) -> tuple[float, float, float]:
        doubt = math.ceil(max(onset - earliest, latest - onset))
        return self.grid.time(round(onset)), self.plan.seconds(doubt), self.grid.time(detected)

    def epochs(self, event: Event) -> tuple[int, int, int]:
        """Its onset, the doubt about that, and its detection."""
        onset, detected = (round(self.grid.position(time)) for time in (event.time, event.detected))
        return onset, round((event.time_half_width or 0.0) / self.plan.tau0), detected

    def knot(self, event: Event, is_settled: bool) -> Knot | None:
        """Until a frequency step `is_settled`, it may prove a change of drift."""
        onset, doubt, detected = self.epochs(event)
        names = self.topology.clocks
        clocks = tuple(names.index(name) for name in event.candidates if name in names)
        only = clocks if clocks and len(clocks) == len(event.candidates) else None
        if event.withdrawn:
            return None
        if event.kind == "noise_change":
            return Knot(LONG_AGO, onset + doubt, 0)
        if event.kind in ("frequency_step", "drift_change"):
            return Knot(
                onset - doubt, onset + doubt, 2 if event.kind == "frequency_step" and is_settled else 3, only
            )
        # What the coarser scales find comes too late to count here.
        if doubt or event.kind in ("wiring", "time_tags"):
            return None
        return Knot(
            onset, detected if event.kind == "disturbance" else onset, int(event.kind != "outlier"), only
        )


class DailyChanges:
    """Changes that come each day, as when a heating starts."""

    def __init__(self, past: Iterable[Event] = ()) -> None:
        self._past = deque(past, maxlen=256)

    def before(self, time: float) -> "DailyChanges":
        return DailyChanges(event for event in self._past if event.detected < time)

    def note(self, event: Event) -> None:
        self._past.append(event)

    def earlier_ones(self, event: Event) -> list[Event]:
        """None unless it comes each day."""
        alike = [one for one in self._past if 0.5 < (event.time - one.time) / DAY < DAILY_WITHIN + 0.5]
        alike = [one for one in alike if _recurs(event, one)]
        return alike if len({round((event.time - one.time) / DAY) for one in alike}) >= DAILY_FROM else []


def _recurs(event: Event, earlier: Event) -> bool:
    is_noise, apart = event.kind == "noise_change", event.time - earlier.time
    doubt = min((event.time_half_width or 0.0) + (earlier.time_half_width or 0.0), 2 * SAME_TIME)
    if (
        is_noise != (earlier.kind == "noise_change")
        or abs(apart - round(apart / DAY) * DAY) > SAME_TIME + doubt
    ):
        return False
    if event.candidates and earlier.candidates and {*event.candidates}.isdisjoint(earlier.candidates):
        return False
    now, then = (math.log(one.size or 1.0) if is_noise else one.size or 0.0 for one in (event, earlier))
    # A step and a drift are hard to tell apart at first, and their sizes do not compare.
    return now * then > 0 and (event.kind != earlier.kind or abs(now) < LARGER * abs(then))
