"""Hands what one hat brings forth to the archive."""

import threading
from collections.abc import Sequence
from dataclasses import replace

from tricorn.engine.live.hat import Hat, StepResult
from tricorn.model.edits import UNNOTED_EPOCHS, Amended, Examined, RecordEdit, Rewound
from tricorn.storage.format import SeriesKey
from tricorn.storage.record import HatRecord
from tricorn.storage.writer import Writer


class Archiver:
    """The sources' threads pass it the changes, and the analysis its news."""

    def __init__(self, writer: Writer, record: HatRecord, hat: str) -> None:
        self._writer, self._own = writer, SeriesKey.of(hat, record.grid, record.wiring)
        # The record goes on from these series, so what is taken back must leave them too.
        self._earlier = {one.series.key: one.shift for one in record.shares if one.series is not record.own}
        self._lock, self._revisions = threading.Lock(), 0
        self._noted: Examined | None = None
        self._must_note = True

    def _key(self, hat: Hat) -> SeriesKey:
        # Readings may be set apart before any has fixed the grid.
        return replace(self._own, grid=hat.intake.grid or self._own.grid)

    def keep_changes(self, hat: Hat, changes: Sequence[RecordEdit]) -> None:
        with self._lock:
            self._revisions += sum(isinstance(change, Amended | Rewound) for change in changes)
            self._writer.add(self._key(hat), changes)
            for key, shift in self._earlier.items():
                if rewinds := [Rewound(one.end - shift) for one in changes if isinstance(one, Rewound)]:
                    self._writer.add(key, rewinds)

    def keep_news(self, hat: Hat, news: StepResult) -> None:
        if news.rewound is not None:
            for key in (self._key(hat), *self._earlier):
                self._writer.drop_events(key, news.rewound)
        if news.events:
            replaced = [one.model_copy(update={"withdrawn": True}) for one in news.events if one.revision]
            for key in self._earlier:
                self._writer.add_events(key, replaced)
            self._writer.add_events(self._key(hat), news.events)
            self._must_note = True
        if news.scale_edit:
            self._writer.edit_scale(self._key(hat), news.scale_edit)
        if news.alerts:
            self._writer.set_alerts(self._own.hat, hat.alerts.firing, news.alerts)
        if examined := hat.examined:
            self._note(hat, examined)

    def _note(self, hat: Hat, examined: Examined) -> None:
        noted = self._noted or examined
        is_other = (
            replace(noted, end=examined.end) != examined or not 0 <= examined.end - noted.end < UNNOTED_EPOCHS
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
