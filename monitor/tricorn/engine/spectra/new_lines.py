"""Tells of a line that one day has, and the day before had not."""

import math
from collections.abc import Iterator

import numpy as np

from tricorn.engine.environment.fits import block_means
from tricorn.engine.environment.room import Room
from tricorn.engine.history.history import History
from tricorn.engine.spectra.lines import lines_among, room_peaks
from tricorn.model.event import Event
from tricorn.model.plan import HatPlan
from tricorn.model.time import Grid
from tricorn.model.traces import pairs_of
from tricorn.stats.spectra.differences import Differences
from tricorn.stats.spectra.lines import Peak, Periodogram
from tricorn_adapters.units import DAY

# The phase is averaged over so many seconds, but so many epochs at most. A day has at least so many blocks.
BLOCK, LONGEST_BLOCK, FEWEST_BLOCKS = 60.0, 4096, 288
# Blocks are read once there are about so many epochs of them.
READ_EVERY = 4096
# Of a false line in a day.
CHANCE = 1e-5
# A line has so many cycles in a day. It is new if the day before had under this share of its power nearby.
FEWEST_CYCLES, NEW, NEARBY = 8, 1 / 8, 0.15


class LineWatch:
    """It keeps two days of block means. Days count from Unix time 0, so it depends on the data alone."""

    def __init__(self, plan: HatPlan, grid: Grid, history: History, room: Room) -> None:
        self._plan, self._grid, self._history, self._room = plan, grid, history, room
        self._m = m = min(max(round(BLOCK / plan.tau0), 1), LONGEST_BLOCK)
        self._day = max(min(round(DAY / (m * plan.tau0)), round(DAY / BLOCK)), FEWEST_BLOCKS)
        self._pairs = np.array([*pairs_of(plan.topology).values()])
        # The first epoch of the present day, the blocks read of it, and the days' means.
        self._first, self._read = self._start_of_day(history.first), 0
        self._days = np.full((2, len(self._pairs), self._day), np.nan)
        self._told: list[Peak] = []

    def _start_of_day(self, epoch: int) -> int:
        return epoch - (epoch + round(self._grid.origin / self._plan.tau0)) % (self._m * self._day)

    def look(self, until: int) -> Iterator[tuple[Event, int]]:
        """The events that the epochs before `until` bring, each with the end of its day."""
        m, day = self._m, self._day
        while (count := min((until - self._first) // m, day) - self._read) >= min(
            day - self._read, max(READ_EVERY // m, 1)
        ):
            means = block_means(self._history, self._pairs, self._first + m * self._read, m, count)
            self._days[1, :, self._read : self._read + count], self._read = means, self._read + count
            if self._read == day:
                end = self._first + m * day
                yield from ((event, end) for event in self._new_lines(end))
                following = next(self._history.stretches(end, until), (until,))[0]
                self._first, self._read = self._start_of_day(following), 0
                self._days[0], self._days[1] = self._days[1] if self._first == end else np.nan, np.nan

    def _new_lines(self, end: int) -> Iterator[Event]:
        plan, grid, told, self._told = self._plan, self._grid, self._told, []
        if np.isnan(self._days).any(1).mean(1).max() > 0.25:
            return
        before, today = (
            Periodogram(Differences.of(plan.topology.with_closures(pairs), np.zeros(self._day, bool)))
            for pairs in self._days
        )
        peaks = [one for one in today.peaks(CHANCE) if one.frequency * self._day >= FEWEST_CYCLES]
        # One that began late yesterday is new on both days.
        self._told = [one for one in peaks if _is_new(one, before, today)]
        new = [one for one in self._told if not any(other.is_near(one.frequency) for other in told)]
        first, last = grid.time(self._first), grid.time(end - 1)
        room = room_peaks(self._room.courses(first, last), first, last) if new else {}
        for line in lines_among(new, plan.topology, self._m * plan.tau0, room):
            yield Event(
                hat=plan.name,
                kind="line",
                time=grid.time(end - self._m * self._day // 2),
                detected=last,
                size=line.amplitude,
                half_width95=line.half_width95,
                message=f"New: {line.message[0].lower()}{line.message[1:]}",
                time_half_width=(last - first) / 2,
                id=f"{last:.16g}/line/{line.period:.3g}",
                environment=line.environment,
                **(
                    {}
                    if line.environment
                    else line.model_dump(include={"culprit", "culprit_kind", "candidates"})
                ),
            )


def _is_new(peak: Peak, before: Periodogram, today: Periodogram) -> bool:
    row, place = int(np.abs(peak.amplitudes / peak.deviations).argmax()), peak.frequency * today.length
    nearby = slice(max(math.floor(place * (1 - NEARBY)) - 1, 0), math.ceil(place * (1 + NEARBY)) + 2)
    return bool(before.powers[row, nearby].max() < NEW * today.powers[row, nearby].max())
