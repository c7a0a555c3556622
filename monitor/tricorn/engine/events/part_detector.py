"""Finds events at scales of 1, 4, 16, ... epochs: large ones at once, small ones as noise averages down."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from tricorn.arrays import Floats, Mask
from tricorn.engine.events.changes.detector import ChangeDetector
from tricorn.engine.events.culprit import moved_by
from tricorn.engine.events.describing import causes_of, described
from tricorn.engine.events.journal import Journal
from tricorn.engine.events.resolution import BLOCK, BLOCKS, COARSEST, UNWRAPPED, Resolution, stands_still
from tricorn.engine.events.sudden.outages import KnownEvent, Outage, OutageCheck
from tricorn.engine.events.sudden.scale import AFTER, GROUP, Candidate, Scale, Suspect
from tricorn.engine.events.sudden.shapes import SHAPES, EventShape, Match, effects, matches
from tricorn.engine.history.selection import Selection
from tricorn.immutable import Immutable
from tricorn.model.epochs import Epochs
from tricorn.model.event import Event
from tricorn.model.part import Part
from tricorn.model.plan import HatPlan
from tricorn.model.time import Grid

SCALES = (1, 4, 16, 64, 256, 1024)
REMEMBERED = 512
# The latest events are enough to tell what spoils the readings around an outage.
KNOWN_EVENTS = 64
SHAPE_OF_KIND: dict[str, EventShape] = {
    "outlier": "outlier",
    "phase_jump": "phase_jump",
    "frequency_step": "frequency_step",
    "drift_change": "drift",
    "disturbance": "disturbance",
}
# What an event leaves in a term is taken to explain up to so many times as much.
EXPLAINED = 5.0
# An event that nothing explains counts as so many causes, where two accounts are compared.
UNEXPLAINED = 100


@dataclass(frozen=True)
class SuddenEvent(Immutable):
    """An outlier, jump or step that has been found.

    `m` is the scale that found it, and so about the uncertainty of its epoch. It is 0 behind an outage.

    It was `detected` at that epoch, and has `moved` the pairs and closures by these sizes.
    """

    match: Match
    m: int
    part: Part
    detected: int
    moved: Floats

    @classmethod
    def of(cls, matched: Match, m: int, part: Part, detected: int) -> "SuddenEvent":
        causes = [own[0] for own in causes_of(part.topology, matched)]
        return cls(matched, m, part, detected, moved_by(part.topology, causes) if causes else matched.sizes)

    @property
    def lasts_until(self) -> float:
        """The unrest that it may be the start of."""
        return (
            self.match.epoch + GROUP * self.m if self.match.shape in ("disturbance", "drift") else -math.inf
        )


@dataclass
class Findings:
    """What the detectors of all parts have found. Only `with_changes` do they look for lasting ones."""

    journal: Journal
    with_changes: bool
    known: deque[SuddenEvent] = field(default_factory=lambda: deque(maxlen=REMEMBERED))
    known_events: deque[KnownEvent] = field(default_factory=lambda: deque(maxlen=KNOWN_EVENTS))

    def note(self, event: Event, grid: Grid) -> None:
        if event.kind in SHAPE_OF_KIND:
            epoch, doubt = grid.position(event.time), (event.time_half_width or 0) / grid.tau0
            self.known_events.append(KnownEvent(SHAPE_OF_KIND[event.kind], round(epoch), round(doubt)))


class Check(NamedTuple):
    """Something to look at once the epoch `detected` has come: an outage, or a term that stands out."""

    detected: int
    subject: Outage | Candidate

    @property
    def m(self) -> int:
        return self.subject.m if isinstance(self.subject, Candidate) else 0

    @property
    def order(self) -> tuple[int, int]:
        """An outage goes first, since the scales would misjudge a jump there."""
        return self.detected, self.m

    @property
    def watched(self) -> int:
        """The change detector needs the events of single epochs, and its changes explain the rest."""
        return self.detected + (self.m > 1)


class PartDetector:
    """Finds the events in one part of a hat.

    It tells its findings' journal of the events from the epoch `start` on.
    """

    def __init__(
        self,
        plan: HatPlan,
        grid: Grid,
        selection: Selection,
        findings: Findings,
        start: int,
        predecessor: "PartDetector | None",
    ) -> None:
        self._plan, self._grid, self._selection, self._history = plan, grid, selection, selection.history
        self._findings, self._start = findings, start
        self._resolution = Resolution(selection.topology, plan.tau0, by_clock=plan.topology.keeps_clocks)
        self._learnt = start - BLOCK * BLOCKS
        self._scales = [Scale(selection, m, start) for m in SCALES]
        self._outages = OutageCheck(selection, start)
        self._changes: ChangeDetector | None = None
        if findings.with_changes:
            self._changes = ChangeDetector(
                plan, grid, selection, findings.journal, start, predecessor._changes if predecessor else None
            )

    @property
    def seen_until(self) -> float:
        """The end of its complete epochs."""
        return self._outages.seen_until

    @property
    def examined_rows(self) -> Iterable[int]:
        return self._selection.rows if self._scales[0].has_judged else ()

    def next_costly_look(self, until: int) -> int:
        return self._outages.next_costly_look(until)

    def checks(self, until: int) -> list[Check]:
        """What the epochs before `until` give cause to look at. Each must be carried out in its turn."""
        checks = [Check(end - 1, outage) for end, outage in self._outages.due(until)]
        # A coarse scale reads much of the history at its first look, which a short outage does not call for.
        scales = [one for one in self._scales if until - self._start >= AFTER * one.m]
        finest: Floats | None = None
        for scale in scales:
            if candidates := scale.candidates(until):
                finest = self._resolution.finest_with(self._unlearnt(until)) if finest is None else finest
                checks += [Check(one.detected, one) for one in candidates if one.exceeds(finest)]
        return [check for check in checks if check.detected >= self._start + AFTER * check.m - 1]

    def is_worth(self, check: Check) -> bool:
        """By the counters' steps, as they were known at the time."""
        self._learn_until(check.detected + 1)
        return isinstance(check.subject, Outage) or check.subject.exceeds(self._resolution.steps)

    def look_for_changes(self, end: int) -> None:
        for event in self._changes.look(end) if self._changes else ():
            if not event.revision:
                self._findings.note(event, self._grid)

    def postpone_changes(self, until: int) -> None:
        if self._changes:
            self._changes.postpone(until)

    def carry_out(self, check: Check) -> None:
        subject, steps, part = check.subject, self._resolution.steps, self._selection.part
        if isinstance(subject, Outage):
            if matched := self._outages.look(subject, check.detected + 1, self._findings.known_events, steps):
                self._report(SuddenEvent.of(matched, 0, part, check.detected))
            return
        own = [one for one in self._findings.known if (one.m, one.part) == (subject.m, part)]
        suspect = subject.suspect(steps, *_known_in(subject, own))
        if suspect and not self._is_explained(suspect, subject.is_late):
            for matched in matches(suspect, lambda one: len(causes_of(part.topology, one)) or UNEXPLAINED):
                if matched.is_clear or not any(
                    one.match.epoch <= matched.epoch <= one.lasts_until for one in own
                ):
                    self._report(SuddenEvent.of(matched, subject.m, part, check.detected))

    def finish(self, until: int) -> None:
        """After the checks up to there."""
        self.look_for_changes(until)
        self._learn_until(until)

    def _unlearnt(self, until: int) -> list[Epochs]:
        stretches = self._history.stretches(self._learnt - 2, until)
        read = self._selection.record if self._plan.topology.keeps_clocks else self._selection.view
        return [Epochs(first, read(first, end)) for first, end in stretches]

    def _learn_until(self, end: int) -> None:
        if end > self._learnt:
            for run in self._unlearnt(end):
                self._resolution.learn(run)
            self._learnt = end

    def _report(self, found: SuddenEvent) -> None:
        """Nothing, if it lies before the start."""
        findings, matched, m, detected = self._findings, found.match, found.m, found.detected
        findings.known.append(found)
        findings.known_events.append(KnownEvent(matched.shape, matched.epoch, m // 2))
        if matched.epoch >= self._start and not self._is_artefact(found):
            for event in described(self._plan, found.part.topology, self._grid, matched, detected, m // 2):
                if not findings.journal.explains(event):
                    findings.journal.tell(event, detected + 1)

    def _is_artefact(self, found: SuddenEvent) -> bool:
        matched, detected = found.match, found.detected
        row = np.abs(matched.sizes / matched.deviations).argmax()
        # Readings without any noise show the errors of arithmetic. Their first move is the counter's step,
        # which gaps beside it may have kept from being learnt.
        is_first_move = found.m and not self._resolution.steps[row]
        largest = COARSEST if is_first_move else UNWRAPPED * max(self._plan.tau0, 1.0)
        if 1e4 * matched.deviations[row] < abs(matched.sizes[row]) < largest:
            return True
        return matched.shape == "frequency_step" and stands_still(
            self._selection, matched.epoch, detected + 1
        )

    def _is_explained(self, suspect: Suspect, is_late: bool) -> bool:
        """Whether it has been found already. Only if it `is_late` can a coarser scale have done so."""
        m, (first, _, last) = suspect.m, suspect.middles[:, suspect.index]
        size, part = abs(suspect.terms[suspect.row, suspect.index]), self._selection.part
        for known in reversed(self._findings.known):
            shape, epoch, early = known.match.shape, known.match.epoch, known.m * (known.m > m)
            is_near = (
                first - m - early <= max(epoch, known.lasts_until) and epoch <= last + (AFTER - 1) * m + early
            )
            if (known.m, known.part) == (m, part):
                # Single epochs are looked at again, without the event.
                if m > 1 and epoch - 2 * m <= last <= known.detected:
                    return True
            elif is_near and (known.m < m or is_late if known.part == part else part.overlaps(known.part)):
                reach = {"outlier": 2 / m, "phase_jump": 1.0, "frequency_step": m}.get(shape, math.inf)
                if EXPLAINED * float(np.abs(known.match.sizes).max()) * reach > size:
                    return True
        return False


def _known_in(candidate: Candidate, found: Iterable[SuddenEvent]) -> tuple[Floats, Mask]:
    """What has been `found` at single epochs in the candidate's terms, and which a disturbance has spoilt."""
    middles, newest = candidate.middles, candidate.middles[2]
    known, spoilt = np.zeros((len(candidate.usual[0]), len(newest))), np.zeros(len(newest), bool)
    for one in found if candidate.m == 1 else ():
        shape, epoch = one.match.shape, one.match.epoch
        if shape == "disturbance" or shape == "drift":
            spoilt |= (epoch <= newest) & (newest <= min(one.detected, epoch + GROUP))
        elif middles[0, 0] <= epoch <= newest[-1]:
            effect = effects(middles, candidate.weights, np.array([float(epoch)]), 1)[SHAPES.index(shape), 0]
            known += np.outer(one.moved, effect)
    return known, spoilt
