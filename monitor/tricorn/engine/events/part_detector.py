"""Finds events at scales of 1, 4, 16, ... epochs: large ones at once, small ones as noise averages down."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from tricorn.engine.epochs import Epochs, Grid
from tricorn.engine.events.event import Event, described
from tricorn.engine.events.journal import Journal
from tricorn.engine.events.lasting.watch import ChangeWatch
from tricorn.engine.events.outages import Blemish, OutageWatch
from tricorn.engine.events.resolution import BLOCK, BLOCKS, UNWRAPPED, Resolution, stands_still
from tricorn.engine.events.scale import AFTER, GROUP, Scale, Suspect
from tricorn.engine.events.shapes import Match, Shape, match
from tricorn.engine.part import Part
from tricorn.engine.plan import HatPlan
from tricorn.engine.windows.selection import Selection

# The coarsest scale fits this many times into the longest window.
BLOCKS_IN_WINDOW = 64
REMEMBERED = 4096
# The latest events are enough to tell what spoils the readings around an outage.
BLEMISHES = 64
BLEMISH_SHAPES: dict[str, Shape] = {
    "outlier": "outlier",
    "phase_jump": "phase_jump",
    "frequency_step": "frequency_step",
    "drift_change": "drift",
    "disturbance": "disturbance",
}


@dataclass(frozen=True)
class Found:
    """`m` is the scale that found it, and so about the uncertainty of its epoch. It is 0 behind an outage."""

    match: Match
    m: int
    part: Part


@dataclass
class Findings:
    """What the detectors of all parts have found."""

    journal: Journal
    known: deque[Found] = field(default_factory=lambda: deque(maxlen=REMEMBERED))
    blemishes: deque[Blemish] = field(default_factory=lambda: deque(maxlen=BLEMISHES))


class PartDetector:
    def __init__(self, plan: HatPlan, grid: Grid, selection: Selection, findings: Findings) -> None:
        self._plan, self._grid, self._selection, self._history = plan, grid, selection, selection.history
        self._findings = findings
        self._resolution = Resolution(selection.shape, plan.tau0)
        self._born = -np.inf
        self._watch = ChangeWatch(plan, grid, selection, findings.journal)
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

    def resume(self, first: int, now: int) -> None:
        """As `ChangeWatch.resume`."""
        self._watch.resume(first, now)

    def recall(self) -> list[Event]:
        """After each addition of epochs that an earlier run has seen. Only a lasting change can be news."""
        return self._watch.look(self._end)

    def catch_up(self, reported: Iterable[Event]) -> None:
        """Learn the usual noise from the end of the history alone, and report nothing of it."""
        end, findings = self._end, self._findings
        for event in reported:
            if event.kind in BLEMISH_SHAPES:
                epoch, detected = (round(self._grid.position(time)) for time in (event.time, event.detected))
                doubt = (detected - epoch) // (AFTER + 1)
                findings.blemishes.append(Blemish(BLEMISH_SHAPES[event.kind], epoch, doubt))
        self._start_at(end)
        self._outages.note(end)
        # Only the coarse scales still look that far back. Only a jump behind a long outage escapes the rest.
        self._outages.keep_fresh(end, 1 / 256)
        known, findings.blemishes = findings.blemishes, deque(maxlen=BLEMISHES)
        self.look(end, np.inf)
        findings.blemishes = deque(
            sorted({*known, *findings.blemishes}, key=lambda one: one.epoch), BLEMISHES
        )

    def stand_in(self, first: int, end: int) -> list[Event]:
        """Takes over from a larger part, which has lacked data since about `first`."""
        self._born = first
        self._watch.resume(first, first)
        self._start_at(first)
        self._outages.skip_to(first)
        return self.look(end)

    def review(self, first: int) -> list[Event]:
        """The epochs from `first` have changed. Returns what is new among them."""
        self._watch.review(first)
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

    def look(self, until: int, since: float = -np.inf) -> list[Event]:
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

    def _scan(self, until: int, since: float) -> list[Event]:
        """The watch needs the outliers and jumps of single epochs, and its changes explain the rest."""
        # A coarse scale reads much of the history at its first look, which a short outage does not call for.
        scales = [one for one in self._scales if until - self._born >= AFTER * one.m]
        found = [event for scale in scales[:1] for event in self._at_scale(scale, until, since)]
        for event in self._watch.look(until):
            found.append(event)
            if event.kind in BLEMISH_SHAPES and not event.revision:
                epoch, doubt = (
                    round(self._grid.position(event.time)),
                    (event.time_half_width or 0) / self._plan.tau0,
                )
                self._findings.blemishes.append(Blemish(BLEMISH_SHAPES[event.kind], epoch, round(doubt)))
        return found + [event for scale in scales[1:] for event in self._at_scale(scale, until, since)]

    def _at_scale(self, scale: Scale, until: int, since: float) -> Iterator[Event]:
        for suspect in scale.suspects(until, self._resolution.steps):
            middles, m = suspect.middles[:, suspect.index], scale.m
            if middles[2] <= self._quiet_until[m] or self._is_explained(suspect):
                continue
            matched = match(suspect)
            lasting = matched.shape in ("disturbance", "drift")
            self._quiet_until[m] = middles[2] + m * GROUP if lasting else suspect.middles[2, -1 - (m == 1)]
            yield from self._report(matched, m, round(suspect.middles[2, -1] + (m - 1) / 2), since)

    def _report(self, matched: Match, m: int, detected: int, since: float) -> list[Event]:
        """Nothing, if it lies before `since` or was found before."""
        findings, part = self._findings, self._selection.part
        again = since > -np.inf and any(
            abs(one.epoch - matched.epoch) <= m + one.doubt for one in findings.blemishes
        )
        findings.known.append(Found(matched, m, part))
        if not again:
            findings.blemishes.append(Blemish(matched.shape, matched.epoch, m // 2))
        if again or matched.epoch < since or self._is_artefact(matched, detected):
            return []
        event = described(self._plan, part.shape, self._grid, matched, detected, m // 2)
        if event is None or findings.journal.explains(event):
            return []
        findings.journal.tell(event)
        return [event]

    def _is_artefact(self, matched: Match, detected: int) -> bool:
        row = np.abs(matched.sizes / matched.deviations).argmax()
        # Readings without any noise show the errors of arithmetic.
        if 1e4 * matched.deviations[row] < abs(matched.sizes[row]) < UNWRAPPED * max(self._plan.tau0, 1.0):
            return True
        return matched.shape == "frequency_step" and stands_still(
            self._selection, matched.epoch, detected + 1
        )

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
