"""Hands what one hat brings forth to the archive."""

import threading
from collections.abc import Sequence
from dataclasses import replace

from tricorn.engine.live.hat import Hat, StepResult
from tricorn.model.edits import Amended, Examined, RecordEdit, Rewound
from tricorn.model.plan import HatPlan
from tricorn.model.time import Grid
from tricorn.model.wiring import Wiring
from tricorn.storage.database import SeriesKey
from tricorn.storage.format import setup_of
from tricorn.storage.writer import Writer

# How far the record has been examined is noted at least after so many epochs. An older note is only slower.
NOTE_EVERY = 4096


class Archiver:
    """The sources' threads pass it the changes, and the analysis its news."""

    def __init__(self, writer: Writer, plan: HatPlan, wiring: Wiring) -> None:
        self._writer, self._plan, self._setup = writer, plan, setup_of(plan, wiring)
        self._lock, self._revisions = threading.Lock(), 0
        self._noted: Examined | None = None
        self._must_note = True

    def _key(self, hat: Hat) -> SeriesKey:
        # Readings may be set apart before any has fixed the grid.
        return SeriesKey(self._plan.name, self._setup, hat.intake.grid or Grid(self._plan.tau0))

    def keep_changes(self, hat: Hat, changes: Sequence[RecordEdit]) -> None:
        with self._lock:
            self._revisions += sum(isinstance(change, Amended | Rewound) for change in changes)
            self._writer.add(self._key(hat), changes)

    def keep_news(self, hat: Hat, news: StepResult) -> None:
        if news.rewound is not None:
            self._writer.drop_events(self._key(hat), news.rewound)
        if news.events:
            self._writer.add_events(self._key(hat), news.events)
            self._must_note = True
        if news.alerts:
            self._writer.set_alerts(self._plan.name, hat.alerts.firing)
        if examined := hat.examined:
            self._note(hat, examined)

    def _note(self, hat: Hat, examined: Examined) -> None:
        noted = self._noted or examined
        is_other = (
            replace(noted, end=examined.end) != examined or not 0 <= examined.end - noted.end < NOTE_EVERY
        )
        with self._lock:
            # A change to the past that the hat has not seen yet would pass for examined.
            if (
                (is_other or self._must_note)
                and examined != self._noted
                and examined.revisions == self._revisions
            ):
                self._writer.add(self._key(hat), [examined])
                self._noted, self._must_note = examined, hat.is_busy
