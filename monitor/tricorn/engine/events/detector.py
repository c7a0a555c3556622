"""Finds events at scales of 1, 4, 16, ... epochs: large ones at once, small ones as noise averages down."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from tricorn.engine.epochs import Epochs, Grid
from tricorn.engine.events.event import Event, described
from tricorn.engine.events.outages import Blemish, OutageWatch
from tricorn.engine.events.resolution import BLOCK, BLOCKS, Resolution
from tricorn.engine.events.scale import AFTER, GROUP, Scale, Suspect
from tricorn.engine.events.shapes import Match, match
from tricorn.engine.plan import HatPlan
from tricorn.engine.windows.history import History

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


class EventDetector:
    def __init__(self, plan: HatPlan, grid: Grid, history: History) -> None:
        self._plan, self._grid, self._history = plan, grid, history
        self._known: deque[Found] = deque(maxlen=REMEMBERED)
        self._blemishes: deque[Blemish] = deque(maxlen=BLEMISHES)
        self._resolution = Resolution(plan.shape, plan.tau0)
        self._start_at(None)

    def _start_at(self, epoch: int | None) -> None:
        plan, history = self._plan, self._history
        coarsest = max((plan.filled or max(plan.windows)) // BLOCKS_IN_WINDOW, 64)
        sizes = [4**power for power in range(coarsest.bit_length()) if 4**power <= coarsest]
        self._scales = [Scale(history, m, 3 + plan.shape.has_closure) for m in sizes]
        self._outages = OutageWatch(history)
        self._quiet_until = dict.fromkeys(sizes, -np.inf)
        self._seen = -np.inf if epoch is None else epoch - BLOCK * BLOCKS
        if epoch is not None:
            for scale in self._scales:
                scale.skip_to(epoch)

    def catch_up(self, reported: Iterable[Event]) -> None:
        """Learn the usual noise from the end of the history alone, and report nothing of it."""
        end = self._end
        for event in reported:
            if event.kind != "wiring" and event.kind != "time_tags":
                epoch, detected = (round(self._grid.position(time)) for time in (event.time, event.detected))
                self._blemishes.append(Blemish(event.kind, epoch, (detected - epoch) // (AFTER + 1)))
        self._start_at(end)
        self._outages.note(end)
        # Only the coarse scales still look that far back. Only a jump behind a long outage escapes the rest.
        self._outages.keep_fresh(end, 1 / 256)
        known, self._blemishes = self._blemishes, deque(maxlen=BLEMISHES)
        self.look()
        self._blemishes = deque(sorted({*known, *self._blemishes}, key=lambda one: one.epoch), BLEMISHES)

    def review(self, first: int) -> list[Found]:
        """The epochs from `first` have changed. Returns what is new among them."""
        if first >= self._seen:
            return self.look()
        self._start_at(first)
        self._outages.skip_to(first)
        return self.look(first)

    @property
    def _end(self) -> int:
        """Gaps at the end may yet be filled, so they are left for later."""
        last = self._history.last_complete
        return self._history.first if last is None else last + 1

    def look(self, since: float = -np.inf) -> list[Found]:
        """Call it after each addition to the history."""
        history, end = self._history, self._end
        if end <= max(self._seen, history.first):
            return []
        first = int(max(self._seen - 2, history.first))
        for low, high in history.stretches(first, end):
            self._resolution.learn(Epochs(low, history.view(low, high)))
        self._outages.note(end)
        self._seen, found = end, []
        for needed, outage in self._outages.due(end):
            # The scales stop just short of where they would see a jump there, and misjudge it.
            found += self._scan(needed - 1, since)
            if matched := self._outages.look(outage, needed, self._blemishes, self._resolution.steps):
                found += self._report(matched, 0, needed - 1, since)
        return sorted(found + self._scan(end, since), key=lambda one: one.match.epoch)

    def _scan(self, until: int, since: float) -> list[Found]:
        found, steps = [], self._resolution.steps
        for scale in self._scales:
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
        found = Found(matched, m, described(self._plan, self._plan.shape, self._grid, matched, detected))
        again = since > -np.inf and any(
            abs(one.epoch - matched.epoch) <= m + one.doubt for one in self._blemishes
        )
        self._known.append(found)
        if not again:
            self._blemishes.append(Blemish(matched.shape, matched.epoch, m // 2))
        return [] if again or matched.epoch < since else [found]

    def _is_explained(self, suspect: Suspect) -> bool:
        """Whether a finer scale has already reported what this one sees."""
        m, (first, _, last) = suspect.m, suspect.middles[:, suspect.index]
        size = abs(suspect.terms[suspect.row, suspect.index])
        for known in reversed(self._known):
            shape, effect = known.match.shape, float(np.abs(known.match.sizes).max())
            lasts = GROUP * known.m if shape in ("disturbance", "drift") else 0
            if known.m < m and first - m - lasts <= known.match.epoch <= last + (AFTER - 1) * m:
                reach = {"outlier": 2 / m, "phase_jump": 1.0, "frequency_step": m}.get(shape, np.inf)
                if effect * reach > 0.2 * size:
                    return True
        return False
