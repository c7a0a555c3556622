"""Puts an event down to the room, if that explains it."""

import math
from dataclasses import dataclass

import numpy as np

from tricorn.engine.environment.fits import RoomFits, block_means
from tricorn.engine.environment.room import Room
from tricorn.engine.history.history import History
from tricorn.immutable import Immutable
from tricorn.model.environment import learnt_epochs
from tricorn.model.event import OF_READINGS, Event
from tricorn.model.plan import HatPlan
from tricorn.model.time import Extent, Grid
from tricorn.stats.environment.explanation import explains_noise, explains_trend

# An event is seen in so many blocks, or if it is one of noise in the second number. The third come before it.
TREND_BLOCKS, NOISE_BLOCKS, USUAL_BLOCKS = 8, 96, 512


@dataclass(frozen=True, eq=False)
class RoomJudge(Immutable):
    """It goes by how the clocks followed the room before the event, and by nothing after its telling."""

    plan: HatPlan
    grid: Grid
    history: History
    room: Room

    def __call__(self, event: Event, end: int) -> Event:
        """As it is to be published, if it is told when the epochs before `end` are known."""
        plan, grid, now = self.plan, self.grid, self.grid.time(end)
        onset = min(math.floor(grid.position(event.time - (event.time_half_width or 0.0))), end - 1)
        first = max(onset - learnt_epochs(plan.tau0), self.history.first)
        is_open = plan.sensors and not event.withdrawn and event.kind not in ("line", *OF_READINGS)
        if not is_open or first >= onset or (end - onset) * plan.tau0 < 2 * self.room.step:
            return event
        courses = self.room.courses(grid.time(first), now)
        fits = RoomFits(plan.topology, grid, self.history, courses, Extent(first, onset))
        if not fits.channels.names:
            return event
        is_noise = event.kind == "noise_change"
        m = max((end - onset) // (NOISE_BLOCKS if is_noise else TREND_BLOCKS), 1)
        since = -((onset - end) // m)
        count = min(since + USUAL_BLOCKS, (end - first) // m)
        channels = fits.at(grid.time(end - m * count + (m - 1) / 2), m * plan.tau0, count)
        signals, effects = fits.effects(channels, m * plan.tau0)
        if not effects:
            return event
        phases = np.where(
            channels.known, block_means(self.history, signals, end - m * count, m, count), np.nan
        )
        channel = (explains_noise if is_noise else explains_trend)(phases, effects, since)
        if channel is None:
            return event
        name, values = channels.names[channel], channels.values[channel]
        moves = values[-since:] - values[-2 * since : -since].mean()
        moved = f"{moves[np.abs(moves).argmax()]:+.2g} {self.room.units[name]}".rstrip()
        message = f"{_what_of(event)}. The channel {name} explains it, and has moved by {moved}."
        fresh = {
            "culprit": None,
            "culprit_kind": None,
            "candidates": (),
            "environment": name,
            "message": message,
        }
        return event.model_copy(update=fresh)


def _what_of(event: Event) -> str:
    """Its message opens with its kind and its size, and that ends with the interval in brackets."""
    return event.message.partition(")")[0] + ")"
