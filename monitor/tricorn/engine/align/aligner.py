"""Joins a hat's channels into epochs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Literal

import numpy as np

from tricorn.arrays import Floats
from tricorn.engine.align.arrivals import ArrivalPlacer
from tricorn.engine.align.channel import Channel
from tricorn.engine.align.leg import Leg
from tricorn.engine.align.placing import Instant, Placed, Timeline
from tricorn.engine.align.stamps import StampScale
from tricorn.engine.align.tags import TagPlacer
from tricorn.engine.epochs import LONGEST_FILLED_HOLE, Epochs, Grid
from tricorn.stats.terms import second_differences
from tricorn_adapters.readings import Readings

# Untagged answers spread wider than this, in epochs, do not show which of them belong to one pulse.
CLEAR_SPREAD = 0.25
VOTE_EPOCHS, LONGEST_VOTE = 12, 40
WiringKind = Literal["pairs", "stamps", "phases"]


@dataclass(frozen=True)
class Wiring:
    """`channels` are pairs, or each clock's time stamps, or its phase against a common reference.

    An epoch waits `timeout` seconds for a silent one.
    """

    channels: Sequence[Channel]
    kind: WiringKind = "pairs"
    timeout: float = 5.0


class Aligner:
    def __init__(self, wiring: Wiring, tau0: float, now: float) -> None:
        self._wiring, self._timeline = wiring, Timeline(tau0)
        self._untagged: list[ArrivalPlacer] = []
        scale = StampScale() if wiring.kind == "stamps" else None
        self.legs = [Leg(channel, self._timeline, scale, self._untagged, now) for channel in wiring.channels]
        # Every epoch before this one is closed.
        self.closed = -math.inf
        self._voted = False
        self._breaks: set[int] = set()

    @property
    def grid(self) -> Grid | None:
        return self._timeline.grid

    def resume(self, grid: Grid, end: int) -> None:
        """Carry on a record whose epochs before `end` are known."""
        self._timeline.grid, self._timeline.frontier, self.closed = grid, end - 1, end
        for leg in self.legs:
            leg.resumed = True

    def add(self, source: str, readings: Readings, now: Instant) -> None:
        for leg in self.legs:
            if (leg.channel.source, leg.channel.name) == (source, readings.channel) and len(readings):
                leg.add(readings, now, self.closed)

    def close(self, now: float, *, impatient: bool = False) -> list[Epochs]:
        """The epochs that every channel has passed, or that waited in vain for a silent one.

        With `impatient`, a channel that talks but does not advance counts as silent.
        """
        if not self._settle_order():
            return []
        since = now - self._wiring.timeout
        through = min(leg.passed for leg in self.legs)
        talking = [leg for leg in self.legs if (leg.used if impatient else leg.heard) > since]
        if len(talking) < len(self.legs):
            waited = max(leg.waited_through(since) for leg in self.legs)
            through = max(through, min([waited, *(leg.passed for leg in talking)]))
        return self._close_through(through)

    def close_recent(self, now: float) -> list[Epochs]:
        """At the daemon's end. A channel that is far ahead is a replay, which the next start reads again."""
        passed = [leg.passed for leg in self.legs if leg.heard > now - self._wiring.timeout]
        furthest = max(leg.passed for leg in self.legs)
        replaying = (
            any(isinstance(leg.placer, TagPlacer) for leg in self.legs)
            and furthest > min(passed, default=furthest) + 1
        )
        return self._close_through(min(passed) if replaying else furthest)

    def flush(self) -> list[Epochs]:
        """Everything, at the end of a record."""
        for leg in self.legs:
            leg.finish(self.closed)
        return self._close_through(max(leg.passed for leg in self.legs))

    def _close_through(self, through: float) -> list[Epochs]:
        if through < self.closed or through == -math.inf:
            return []
        taken = [leg.take(int(through)) for leg in self.legs]
        first, self.closed = self.closed, through + 1
        self._breaks.update(epoch for pieces in taken for piece in pieces for epoch in piece.breaks)
        rows = [_joined(pieces, first) for pieces in taken]
        epochs = rows[0].epochs
        if not all(np.array_equal(row.epochs, epochs) for row in rows[1:]):
            epochs = np.unique(np.concatenate([row.epochs for row in rows]))
        cuts = np.flatnonzero(np.diff(epochs) > LONGEST_FILLED_HOLE) + 1
        return [
            self._run(rows, int(part[0]), int(part[-1]) + 1) for part in np.split(epochs, cuts) if len(part)
        ]

    def _run(self, rows: list[Placed], first: int, end: int) -> Epochs:
        phase = np.full((3, end - first), np.nan)
        for leg, row in zip(self.legs, rows, strict=True):
            low, high = np.searchsorted(row.epochs, (first, end))
            places = slice(None) if high - low == end - first else row.epochs[low:high] - first
            phase[leg.channel.row, places] = row.values[low:high]
        due = {epoch for epoch in self._breaks if epoch < end}
        self._breaks -= due
        return Epochs(first, self._pairs(phase), tuple(sorted({max(epoch, first) for epoch in due})))

    def _pairs(self, rows: Floats) -> Floats:
        unmeasured = list({0, 1, 2} - {leg.channel.row for leg in self.legs})
        rows[unmeasured] = 0.0
        if self._wiring.kind != "pairs":
            return rows - rows[[1, 2, 0]]
        rows[unmeasured] = 0.0 - rows.sum(0)
        return rows

    def _settle_order(self) -> bool:
        """Decide once which untagged answer is the first after each pulse. False while that needs data."""
        anchors = {leg: leg.placer.anchor for leg in self.legs if isinstance(leg.placer, ArrivalPlacer)}
        known = {leg: anchor for leg, anchor in anchors.items() if anchor is not None}
        if self._voted or len(known) < len(self.legs):
            return True
        order = sorted(known, key=known.__getitem__)
        times = [known[leg] for leg in order]
        spreads = [times[cut - 1] + (cut > 0) - times[cut] for cut in range(len(order))]
        cut = int(np.argmin(spreads))
        if spreads[cut] > CLEAR_SPREAD and len(order) == 3:
            rows = [leg.peek() for leg in order]
            scatter = [_closure_scatter(rows, option) for option in range(3)]
            if math.inf in scatter and max(leg.size for leg in order) < LONGEST_VOTE:
                return False
            if min(scatter) < scatter[cut] / 4:
                cut = int(np.argmin(scatter))
        # The answers before the cut belong to the previous pulse. Closed epochs are fixed, so the rest move.
        for leg in order[cut:] if cut else ():
            leg.lag -= 1
            leg.passed += 1
        self._voted = True
        return True


def _joined(pieces: list[Placed], first: float) -> Placed:
    if len(pieces) != 1:
        pieces = pieces or [Placed.of([], [])]
        epochs = np.concatenate([piece.epochs for piece in pieces])
        pieces = [Placed(epochs, np.concatenate([piece.values for piece in pieces]))]
    early = int(np.searchsorted(pieces[0].epochs, first))
    return Placed(pieces[0].epochs[early:], pieces[0].values[early:])


def _closure_scatter(rows: list[Placed], cut: int) -> float:
    """If the first `cut` of `rows` were each one epoch earlier."""
    epochs = [row.epochs - (index < cut) for index, row in enumerate(rows)]
    common = reduce(np.intersect1d, epochs)[:LONGEST_VOTE]
    if len(common) < VOTE_EPOCHS:
        return math.inf
    closure = sum(row.values[np.searchsorted(own, common)] for row, own in zip(rows, epochs, strict=True))
    terms = second_differences(np.atleast_2d(closure), 1)[0, common[2:] - common[:-2] == 2]
    return float(np.mean(terms**2)) if len(terms) else math.inf
