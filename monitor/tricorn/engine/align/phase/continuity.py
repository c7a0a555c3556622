"""Whether the phase carries on where the readings' times are in doubt, as after a restart.

If it is where its past puts it, any error in the time is too small to matter. If it is where it would be
at another time, the time was wrong, and no clock is to blame.
"""

import math
from dataclasses import replace
from enum import IntEnum

import numpy as np

from tricorn.engine.align.closed_epochs import REMEMBERED, ClosedEpochs
from tricorn.engine.align.wording import time_event, time_span
from tricorn.engine.events.describing import described
from tricorn.engine.events.resolution import Resolution
from tricorn.engine.events.sudden.shapes import Match
from tricorn.engine.history.corrections import Corrections
from tricorn.model.epochs import EVERY_ROW, Break, Epochs, runs_of
from tricorn.model.logbook import BLANK, Logbook
from tricorn.model.part import Part, parts_of
from tricorn.model.plan import HatPlan
from tricorn.model.time import Grid
from tricorn.model.topology import Topology
from tricorn.model.wiring import Wiring
from tricorn.stats.changes.bridge import (
    SIGNIFICANT,
    Jump,
    Samples,
    jump_across,
    noise_levels,
    readings_needed,
)

# Counters that are timed by the host may each be placed this many epochs off.
LARGEST_SLIP = 2.5
# The rates are those before the gap, and hold only roughly beyond it.
RATE_ERROR = 0.02
# A doubt is settled at the fullest of the next so many epochs with data.
LOOKED_AHEAD = 4


class Doubt(IntEnum):
    """What is in doubt across a gap.

    `TIME`: only the tags vouch for the length of the gap. `CONTINUITY`: nothing does.
    `CHANNEL`: the readings come another way than before, so that a jump would be no news.
    """

    TIME = 1
    CONTINUITY = 2
    CHANNEL = 3


class ContinuityCheck:
    """Closes epochs, and starts a new segment where a doubt cannot be cleared."""

    def __init__(self, plan: HatPlan, wiring: Wiring, closed: ClosedEpochs) -> None:
        self._plan, self._wiring, self._closed = plan, wiring, closed
        self._open: dict[Break, Doubt] = {}
        self._steps = BLANK

    def follow(self, logbook: Logbook) -> None:
        """The phase carries on over its stated steps."""
        self._steps = Logbook(logbook.entries)

    def add(self, epoch: int, row: int, doubt: Doubt) -> None:
        """About the channel of that `row`."""
        place = Break(epoch, self._wiring.breaking_row(row))
        self._open[place] = max(doubt, self._open.get(place, doubt))

    def forget_from(self, epoch: float) -> None:
        self._open = {place: doubt for place, doubt in self._open.items() if place.epoch < epoch}

    def close(self, run: Epochs, grid: Grid) -> None:
        """Closes these epochs, with a new segment wherever a doubt stands."""
        while self._open and (first := min(self._open).epoch) < run.end:
            rest = run.between(first, run.end)
            if (fullest := self._fullest(rest)) is None:
                break
            settled = {one: self._open.pop(one) for one in sorted(self._open) if one.epoch <= fullest.first}
            if rest.first > run.first:
                self._closed.append(run.between(run.first, rest.first))
            broken = {one.row for one in rest.between(first, fullest.end).breaks}
            failed = self._failed({one.row for one in settled}, broken, fullest, max(settled.values()), grid)
            run = replace(rest, breaks=(*(Break(rest.first, row) for row in sorted(failed)), *rest.breaks))
        self._closed.append(run)

    def _failed(
        self, doubted: set[int], broken: set[int], after: Epochs, doubt: Doubt, grid: Grid
    ) -> set[int]:
        """The `doubted` rows that must start anew as well, by one epoch from `after` the gap."""
        if EVERY_ROW in broken:
            return set()
        topology, samples = self._plan.topology, after.samples(None)
        rows = [row for row in topology.inputs if row not in broken and not np.isnan(after.phase[row, 0])]
        parts = parts_of(topology, rows)
        if not all(self._carries_on(part, samples.mapped(part.pairs_from), doubt, grid) for part in parts):
            return doubted - broken
        unchecked = doubted.difference(broken, [EVERY_ROW], *(part.rows for part in parts))
        return set() if doubt is Doubt.TIME else unchecked

    def _fullest(self, run: Epochs) -> Epochs | None:
        """One epoch, in the record's rows."""
        rows = self._wiring.recorded(run.phase)
        places = np.flatnonzero(self._plan.topology.holds_a_pair(rows))[:LOOKED_AHEAD]
        if not len(places):
            return None
        place = int(places[np.isnan(rows[:, places]).sum(0).argmin()])
        return Epochs(run.first + place, rows[:, place : place + 1])

    def _carries_on(self, part: Part, after: Samples, doubt: Doubt, grid: Grid) -> bool:
        plan, epoch = self._plan, int(after.epochs[0])
        last = self._closed.samples(part, epoch, 1).epochs
        gap = epoch - int(last[0]) - 1 if len(last) else 0
        if any(start >= epoch - gap for start in self._closed.breaks(epoch, ())):
            return True
        jump = self._jump(part, after, gap, grid)
        if jump is None or not jump.significant:
            return jump is not None or doubt is Doubt.TIME or self._closed.end == -math.inf
        if doubt is Doubt.CHANNEL:
            return False
        slip = _slip(jump)
        if slip is not None and (
            doubt is Doubt.CONTINUITY or _is_no_jump(jump, slip, gap, part.topology, plan.tau0)
        ):
            error = f"{time_span(abs(slip) * plan.tau0)} {'later' if slip > 0 else 'earlier'}"
            said = f"The phase fits a time {error} than the readings are dated. A new segment starts."
            if abs(slip) > LARGEST_SLIP:
                self._closed.note(time_event(plan.name, grid.time(epoch), said))
            return False
        # The event detector will not look across a new segment, so a jump there is told here.
        reach = LARGEST_SLIP * np.abs(jump.rates).max() + SIGNIFICANT * jump.deviations
        if doubt is Doubt.CONTINUITY and (np.abs(jump.sizes) > reach).any():
            matched = Match("phase_jump", epoch, jump.sizes, jump.deviations, gap)
            self._closed.note(*described(plan, part.topology, grid, matched, epoch))
        return doubt is Doubt.TIME

    def _jump(self, part: Part, after: Samples, gap: int, grid: Grid) -> Jump | None:
        epoch = int(after.epochs[0])
        before = self._closed.samples(part, epoch, min(readings_needed(gap), REMEMBERED))
        cuts = self._closed.breaks(epoch, part.rows)
        if any(start >= epoch - gap for start in cuts):
            return None
        resolution = Resolution(part.topology, self._plan.tau0)
        for run in runs_of(before):
            resolution.learn(run)
        steps = Corrections(self._steps, self._plan.topology, grid)
        before, after = (
            _corrected(side, steps, part).mapped(part.topology.with_closures) for side in (before, after)
        )
        levels = noise_levels(before, cuts)
        jump = None if levels is None else jump_across(before, after, levels, cuts)
        return jump and jump.blurred(resolution.steps)


def _corrected(pairs: Samples, steps: Corrections, part: Part) -> Samples:
    moves = steps.applied_at(pairs.epochs, np.zeros((len(steps.offsets), len(pairs))))
    return Samples(pairs.epochs, pairs.phase + part.pairs_from(moves))


def _slip(jump: Jump) -> float | None:
    """The error of time, in epochs, that explains the jump in every row."""
    weights = jump.rates / (jump.deviations**2 + 1e-300)
    slip = float(weights @ jump.sizes / (weights @ jump.rates + 1e-300))
    allowed = SIGNIFICANT * jump.deviations + np.abs(slip) * SIGNIFICANT * jump.rate_deviations
    fits = np.abs(jump.sizes - slip * jump.rates) <= allowed + RATE_ERROR * np.abs(slip * jump.rates)
    moving = np.abs(jump.rates) > SIGNIFICANT * jump.rate_deviations
    return slip if fits.all() and moving[np.argmax(np.abs(jump.sizes) / jump.deviations)] else None


def _is_no_jump(jump: Jump, slip: float, gap: int, topology: Topology, tau0: float) -> bool:
    """Where one clock alone is off frequency, its jump looks like an error of time. Which is likelier?"""
    moved = (np.abs(jump.sizes) > SIGNIFICANT * jump.deviations)[: len(topology.pairs)]
    # No one clock lies on all the pairs that have moved.
    many_clocks = not np.abs(topology.graph.incidence[moved]).all(0).any()
    hours = slip * tau0 / 3600
    whole_hours = abs(hours - round(hours)) < 0.002 and round(hours) != 0
    return bool(slip > -1.02 * gap and (many_clocks or whole_hours or slip < -0.9 * gap))
