"""A quick test for a clock that grows noisy while the counters' noise still hides it at short taus."""

from typing import NamedTuple

import numpy as np

from tricorn.arrays import Floats, Integers
from tricorn.engine.events.changes.baseline import Baseline
from tricorn.engine.events.changes.block_windows import MIDDLES, BlockWindow, windows_at
from tricorn.engine.events.changes.knots import Knots
from tricorn.engine.events.changes.noise_level import Factor, NoiseChange
from tricorn.engine.events.culprit import RIVAL_WITHIN, possible_causes
from tricorn.immutable import Immutable
from tricorn.model.topology import Topology
from tricorn.stats.changes.block_runs import BlockRun
from tricorn.stats.changes.envelope import WINDOW
from tricorn.stats.changes.rise import Rise
from tricorn.stats.variances.power_law import WHITE_FM, WHITE_PM

# It works at the length of block at which a clock's white FM is between these shares of the white PM.
HIDDEN = 0.04, 0.16
# The variance that it looks for, as a multiple of the usual white FM, and the ages in blocks.
ADDED, SCREENED_AGES, AGES = np.array([10.0]), (18, 36), (4, 6, 9, 13, 18, 24, 30, 36, 44, 54)
# If a rise may be older than its window, it is taken to have stayed unseen for up to so many blocks.
UNSEEN = 3 * WINDOW
FACTORS = np.geomspace(0.5, 1e4, 60)
# In chi-square: what is worth a closer look, and what proves a rise.
SUSPECT, PROVEN = 30.0, 38.0
# Directions with less than this added variance tell next to nothing.
FAINT = 0.2


class Evidence(NamedTuple):
    """For a rise in one signal, by its age and its size among AGES and FACTORS; and at the usual size."""

    table: Floats
    by_age: Floats


class RiseTest(Immutable):
    """For the signals that are its `rows`, at one length of block."""

    def __init__(self, topology: Topology, baseline: Baseline) -> None:
        self.baseline, self._topology = baseline, topology
        white_pm, self._levels = baseline.envelope.parts[: len(topology.clocks), [WHITE_PM, WHITE_FM]].T
        is_hidden = (HIDDEN[0] * white_pm <= self._levels) & (self._levels < HIDDEN[1] * white_pm)
        self.rows: list[int] = np.flatnonzero(is_hidden).tolist()
        self._screens = [(row, *self._screen(row, age)) for row in self.rows for age in SCREENED_AGES]

    def _screen(self, row: int, age: int) -> tuple[Rise, Floats]:
        """With its weights for the moves from block to block."""
        whitener = self.baseline.whiteners[row]
        parabola = whitener @ MIDDLES**2
        rise = Rise.of(age, whitener, parabola[None] / np.linalg.norm(parabola), self._levels[row])
        rise = Rise(*(one[ADDED * rise.variances > FAINT] for one in rise))
        return rise, -(whitener.T @ rise.directions.T).cumsum(0)[:-1]

    def suspects(self, run: BlockRun, ends: Integers, knots: Knots) -> list[int]:
        """Among the windows with these ends that have no gap and no knot."""
        ends = ends[(ends % (2 * run.m) == 0) & (knots.counts(ends - WINDOW * run.m, ends) == 0)]
        stretches = np.split(ends, np.flatnonzero(np.diff(ends) > WINDOW * run.m) + 1)
        return [end for some in stretches if len(some) for end in self._suspects_among(run, some)]

    def _suspects_among(self, run: BlockRun, ends: Integers) -> list[int]:
        m = run.m
        first = int(ends[0]) // m - WINDOW
        means, places = run.dense(first, int(ends[-1]) // m), ends // m - WINDOW - first
        is_whole = windows_at(means.fills, places).min(-1) == 1
        moves, is_suspect = np.diff(self.baseline.signals @ means.phase), np.zeros(len(ends), bool)
        for row, rise, weights in self._screens:
            squares = (windows_at(moves[row], places, WINDOW - 1) @ weights) ** 2
            is_suspect |= rise.evidence(squares, ADDED)[:, 0] > SUSPECT
        return list(map(int, ends[is_suspect & is_whole]))

    def evidence(self, window: BlockWindow, row: int) -> Evidence:
        (phase,), nuisances = (one[row] for one in window.residual)
        rises = [Rise.of(age, window.whiteners[row], nuisances, self._levels[row]) for age in AGES]
        table = np.array(
            [one.evidence((one.directions @ phase) ** 2, np.append(FACTORS, ADDED)) for one in rises]
        )
        return Evidence(table[:, :-1], table[:, -1])

    def change(self, window: BlockWindow) -> tuple[int, float, NoiseChange] | None:
        """The row that shows a proven rise best, the evidence for that, and the change."""
        clocks = [
            cause for cause in possible_causes(self._topology, is_lasting=True) if cause.kind == "clock"
        ]
        found = {row: self.evidence(window, row) for row in self.rows}
        if max(one.by_age.max() for one in found.values()) < PROVEN:
            return None
        found |= {row: self.evidence(window, row) for row in range(len(clocks)) if row not in found}
        row = max(found, key=lambda one: found[one].table.max())
        table, m = found[row].table, self.baseline.m
        best, (age, size) = table.max(), divmod(int(table.argmax()), len(FACTORS))
        causes = [clocks[one] for one in sorted(found) if found[one].table.max() > best - RIVAL_WITHIN]
        possible = np.flatnonzero(table.max(1) > best - RIVAL_WITHIN)
        ages = (0, *AGES)[possible[0]], (*AGES, UNSEEN)[possible[-1] + 1], AGES[age]
        share = self.baseline.own_shares[row] if len(causes) == 1 else 1.0
        factors = np.sqrt(1 + FACTORS / share)
        spread = float(np.log(factors[table.max(0) > best - 4][[0, -1]]) @ [-1, 1]) / 4 + 0.02
        latest, earliest, onset = (window.end - m * one for one in ages)
        factor = Factor(float(factors[size]), spread, is_own=len(causes) == 1)
        return row, float(best), NoiseChange(earliest, latest, onset, 1 + FACTORS[size], causes, factor)
