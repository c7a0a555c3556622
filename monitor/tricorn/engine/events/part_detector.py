"""Finds events at scales of 1, 4, 16, ... epochs: large ones at once, small ones as noise averages down."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from tricorn.engine.epochs import Epochs, Grid
from tricorn.engine.events.event import Event, described
from tricorn.engine.events.outages import Blemish, OutageWatch
from tricorn.engine.events.resolution import BLOCK, BLOCKS, Resolution
from tricorn.engine.events.scale import AFTER, GROUP, Scale, Suspect
from tricorn.engine.events.shapes import Match, match
from tricorn.engine.part import Part
from tricorn.engine.plan import HatPlan
from tricorn.engine.windows.selection import Selection

# The coarsest scale fits this many times into the longest window.
BLOCKS_IN_WINDOW = 64
REMEMBERED = 4096
# The latest events are enough to tell what spoils the readings around an outage.
BLEMISHES = 64


@dataclass(frozen=True)
class Found:
    """`m` is the scale that found it, and so about the uncertainty of its epoch. It is 0 behind an outage."""

    match: Match
    m: int
    event: Event | None
    part: Part


@dataclass
class Findings:
    """What the detectors of all parts have found."""

    known: deque[Found] = field(default_factory=lambda: deque(maxlen=REMEMBERED))
    blemishes: deque[Blemish] = field(default_factory=lambda: deque(maxlen=BLEMISHES))


class PartDetector:
    def __init__(self, plan: HatPlan, grid: Grid, selection: Selection, findings: Findings) -> None:
        self._plan, self._grid, self._selection, self._history = plan, grid, selection, selection.history
        self._findings = findings
        self._resolution = Resolution(selection.shape, plan.tau0)
        self._born = -np.inf
        self._start_at(None)

    def _start_at(self, epoch: int | None) -> None:
        plan = self._plan
        coarsest = max((plan.filled or max(plan.windows)) // BLOCKS_IN_WINDOW, 64)
        sizes = [4**power for power in range(coarsest.bit_length()) if 4**power <= coarsest]
        self._scales = [Scale(self._selection, m) for m in sizes]
        self._outages = OutageWatch(self._selection)
        self._quiet_until = dict.fromkeys(sizes, -np.inf)
        self._seen = -np.inf if epoch is None else epoch - BLOCK * BLOCKS
        if epoch is not None:
            for scale in self._scales:
                scale.skip_to(epoch)

    def catch_up(self, reported: Iterable[Event]) -> None:
        """Learn the usual noise from the end of the history alone, and report nothing of it."""
        end, findings = self._end, self._findings
        for event in reported:
            if event.kind != "wiring" and event.kind != "time_tags":
                epoch, detected = (round(self._grid.position(time)) for time in (event.time, event.detected))
                self._findings.blemishes.append(Blemish(event.kind, epoch, (detected - epoch) // (AFTER + 1)))
        self._start_at(end)
        self._outages.note(end)
        # Only the coarse scales still look that far back. Only a jump behind a long outage escapes the rest.
        self._outages.keep_fresh(end, 1 / 256)
        known, findings.blemishes = findings.blemishes, deque(maxlen=BLEMISHES)
        self.look(end)
        findings.blemishes = deque(
            sorted({*known, *findings.blemishes}, key=lambda one: one.epoch), BLEMISHES
        )

    def stand_in(self, first: int, end: int) -> list[Found]:
        """Takes over from a larger part, which has lacked data since about `first`."""
        self._born = first
        self._start_at(first)
        self._outages.skip_to(first)
        return self.look(end)

    def review(self, first: int) -> list[Found]:
        """The epochs from `first` have changed. Returns what is new among them."""
        if first >= self._seen:
            return self.look(self._history.end)
        self._start_at(first)
        self._outages.skip_to(first)
        return self.look(self._history.end, first)

    @property
    def _end(self) -> int:
        """Gaps at the end may yet be filled, so they are left for later."""
        end = self._selection.end
        return self._history.first if end is None else end

    def look(self, until: int, since: float = -np.inf) -> list[Found]:
        history, end, since = self._history, min(self._end, until), max(since, self._born)
        if end <= max(self._seen, history.first):
            return []
        first = int(max(self._seen - 2, history.first))
        for low, high in history.stretches(first, end):
            self._resolution.learn(Epochs(low, self._selection.view(low, high)))
        self._outages.note(end)
        self._seen, found = end, []
        for needed, outage in self._outages.due(end):
            # The scales stop just short of where they would see a jump there, and misjudge it.
            found += self._scan(needed - 1, since)
            if matched := self._outages.look(
                outage, needed, self._findings.blemishes, self._resolution.steps
            ):
                found += self._report(matched, 0, needed - 1, since)
        return found + self._scan(end, since)

    def _scan(self, until: int, since: float) -> list[Found]:
        found, steps = [], self._resolution.steps
        # A coarse scale reads much of the history at its first look, which a short outage does not call for.
        for scale in (one for one in self._scales if until - self._born >= AFTER * one.m):
            for suspect in scale.suspects(until, steps):
                middles, m = suspect.middles[:, suspect.index], scale.m
                if middles[2] <= self._quiet_until[m] or self._is_explained(suspect):
                    continue
                matched = match(suspect)
                lasting = matched.shape in ("disturbance", "drift")
                self._quiet_until[m] = (
                    middles[2] + m * GROUP if lasting else suspect.middles[2, -1 - (m == 1)]
                )
                found += self._report(matched, m, round(suspect.middles[2, -1] + (m - 1) / 2), since)
        return found

    def _report(self, matched: Match, m: int, detected: int, since: float) -> list[Found]:
        """Nothing, if it lies before `since` or was found before."""
        part = self._selection.part
        found = Found(matched, m, described(self._plan, part.shape, self._grid, matched, detected), part)
        again = since > -np.inf and any(
            abs(one.epoch - matched.epoch) <= m + one.doubt for one in self._findings.blemishes
        )
        self._findings.known.append(found)
        if not again:
            self._findings.blemishes.append(Blemish(matched.shape, matched.epoch, m // 2))
        return [] if again or matched.epoch < since else [found]

    def _is_explained(self, suspect: Suspect) -> bool:
        """Whether a finer scale, or another part's detector, has already reported what this one sees."""
        m, (first, _, last) = suspect.m, suspect.middles[:, suspect.index]
        size = abs(suspect.terms[suspect.row, suspect.index])
        for known in reversed(self._findings.known):
            shape, effect = known.match.shape, float(np.abs(known.match.sizes).max())
            lasts = GROUP * known.m if shape in ("disturbance", "drift") else 0
            is_other = known.m < m or known.part != self._selection.part
            if is_other and first - m - lasts <= known.match.epoch <= last + (AFTER - 1) * m:
                reach = {"outlier": 2 / m, "phase_jump": 1.0, "frequency_step": m}.get(shape, np.inf)
                if effect * reach > 0.2 * size:
                    return True
        return False
