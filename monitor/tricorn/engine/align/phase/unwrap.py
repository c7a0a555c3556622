"""Continuous phase from readings that wrap."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from tricorn.arrays import Floats, Integers, steps_from
from tricorn.engine.align.placing.timeline import LONGEST_PLAIN_STEP, Placed
from tricorn.stats.changes.bridge import SIGNIFICANT, Samples, jump_across, noise_levels, readings_needed

RECENT, FEWEST_MOVES = 32, 4
# A period of this many seconds or more is that of pulses. A carrier's own period adds nothing measurable.
SHORTEST_PULSED = 1e-3
# The frequency may wander by a few times the scatter of the moves, and that must stay well within a turn.
SURE_SHARE = 1 / 16
# Of the period: what floating point leaves of a reading near it.
ARITHMETIC = 1e-15


@dataclass(frozen=True)
class Turns:
    """What is taken off the readings: `count` nominal periods, and `extra` for the pulses' own.

    `excess` is by how much their period is longer, and None until a wrap has shown it. `rate` and `scatter`
    are those of the moves from epoch to epoch, up to the `phase` at `epoch`.
    """

    count: float = 0.0
    extra: float = 0.0
    excess: float | None = None
    rate: float = 0.0
    scatter: float = 0.0
    epoch: int | None = None
    phase: float = 0.0


class Unwrapper:
    """Takes whole periods off one channel's readings."""

    def __init__(self, period: float, tau0: float, turns: Turns, past: Callable[[int], Samples]) -> None:
        """`past` gives up to so many of the phases that came before."""
        self._period, self._tau0, self.turns, self._past = period, tau0, turns, past
        self._recent = past(RECENT)
        if len(self._recent):
            self._note(epoch=int(self._recent.epochs[-1]), phase=float(self._recent.phase[0, -1]))

    def _note(self, **fields: Any) -> None:
        self.turns = replace(self.turns, **fields)

    def unwrapped(self, placed: Placed) -> Placed:
        period, epochs, values = self._period, placed.epochs, placed.values
        if (last := self.turns.epoch) is None:
            self._note(
                epoch=(last := int(epochs[0])), phase=float(values[0] - period * np.rint(values[0] / period))
            )
        steps = steps_from(last, epochs)
        moves = steps_from(self.turns.phase + self.turns.count * period + self.turns.extra, values)
        self._learn_pace(steps, moves)
        turns = self.turns
        wraps = np.rint((moves - turns.rate * steps * (steps > 1)) / period)
        unsure = (steps > 1) & (steps * (turns.scatter + 1e-3 * abs(turns.rate)) > SURE_SHARE * period)
        wrapping = np.flatnonzero(wraps) if period >= SHORTEST_PULSED else np.empty(0, np.int64)
        # A reading that flips to and fro at the edge does so by one and the same period.
        lone = wrapping[(steps_from(-RECENT, wrapping) >= RECENT) | (steps[wrapping] > 2)].tolist()
        result = Placed(epochs, np.empty(len(epochs)), list(placed.breaks), list(placed.doubts))
        for first, end in pairwise(sorted({0, *np.flatnonzero(unsure).tolist(), *lone, len(epochs)})):
            reading = float(values[first] - self.turns.count * period - self.turns.extra)
            if unsure[first]:
                wraps[first] = self._across_gap(result, first, reading, int(steps[first]))
            if wraps[first] and period >= SHORTEST_PULSED:
                self._measure(result, first, reading, wraps[first])
            self._take_off(result, slice(first, end), values[first:end], np.cumsum(wraps[first:end]))
        return result

    def _take_off(self, result: Placed, part: slice, values: Floats, wraps: Floats) -> None:
        turns = self.turns
        counts, extras = turns.count + wraps, turns.extra + wraps * (turns.excess or 0.0)
        result.values[part] = values - counts * self._period - extras
        done = Samples(result.epochs[part], result.values[None, part])[-RECENT:]
        self._recent = Samples.joined([self._recent, done])[-RECENT:]
        self._note(count=float(counts[-1]), extra=float(extras[-1]))
        self._note(epoch=int(done.epochs[-1]), phase=float(done.phase[0, -1]))

    def _learn_pace(self, steps: Integers, moves: Floats) -> None:
        steps = np.concatenate((np.diff(self._recent.epochs), steps))
        moves = np.concatenate((np.diff(self._recent.phase[0]), moves))
        if (near := (steps > 0) & (steps <= 2)).any():
            rates = (moves - self._period * np.rint(moves / self._period))[near] / steps[near]
            rate = float(np.median(rates))
            self._note(rate=rate, scatter=float(np.median(np.abs(rates - rate))))

    def _across_gap(self, result: Placed, index: int, reading: float, step: int) -> float:
        """The wraps in a gap. If the phase may have gone round unseen, a new segment starts."""
        epoch, needed = int(result.epochs[index]), readings_needed(step)
        before = Samples.joined([self._past(needed), Samples(result.epochs, result.values[None])[:index]])
        levels = noise_levels(before := before[-needed:])
        after = Samples(np.array([epoch]), np.array([[reading]]))
        jump = None if levels is None else jump_across(before, after, levels)
        if jump is None or SIGNIFICANT * jump.deviations[0] > self._period / 2:
            result.breaks[:] = sorted({*result.breaks, epoch})
            return float(np.rint((reading - self.turns.phase) / self._period))
        # What is left may be a jump, or the wrong number of turns.
        result.doubts.append(epoch)
        return float(np.rint(jump.sizes[0] / self._period))

    def _measure(self, result: Placed, index: int, reading: float, wraps: float) -> None:
        """At a wrap the counter stops on another pulse, which is one of the stop clock's own periods away.

        That is the nominal period if the stop clock is on frequency, and follows from the pair's rate if the
        start clock is. These are exact, so the step that was seen only chooses between them.
        """
        turns, recent, epoch = self.turns, self._recent, int(result.epochs[index])
        rates = np.diff(recent.phase[0]) / np.diff(recent.epochs)
        if len(rates) < FEWEST_MOVES or (step := epoch - int(recent.epochs[-1])) > LONGEST_PLAIN_STEP:
            result.doubts.extend([epoch] * (turns.excess is None and abs(turns.rate) > turns.scatter > 0))
            return
        # A coarse counter's moves are mostly alike, and yet each is uncertain by its step.
        apart = np.diff(np.sort(rates))
        rounding = min(apart[apart > ARITHMETIC * self._period].tolist(), default=0.0)
        scatter = 1.5 * float(np.median(np.abs(rates - np.median(rates))))
        scatter = max(scatter, min(rounding, abs(float(np.median(rates))) + scatter) / 2)
        # Few moves may agree by chance.
        scatter = max(scatter, float(np.ptp(rates)) / 2) if len(rates) < RECENT // 2 else scatter
        rate = float(
            rates[np.abs(rates - np.median(rates)) <= 4 * scatter + ARITHMETIC * self._period].mean()
        )
        seen = (reading - turns.phase - rate * step) / wraps - self._period
        allowed = 5 * scatter * math.sqrt(step) * (1 + FEWEST_MOVES / len(rates)) + ARITHMETIC * self._period
        own = rate * self._period / self._tau0
        if abs(seen - (turns.excess or 0.0)) <= allowed or 2 * abs(own) <= allowed:
            self._note(excess=turns.excess or 0.0)
        elif abs((best := min((0.0, own, -own), key=lambda one: abs(one - seen))) - seen) <= allowed:
            self._note(excess=best)
        elif abs(seen) <= 2.5 * abs(own):
            self._note(excess=seen)
