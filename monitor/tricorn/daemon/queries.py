"""The daemon's answers about the past. Quick ones read the archive here, and long ones in the worker."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from functools import lru_cache
from typing import TypeVar

from tricorn.config.loading import Config
from tricorn.daemon.worker import Worker
from tricorn.engine.environment.room import Room
from tricorn.lookback.compare import compared
from tricorn.lookback.events import events_in, outdated
from tricorn.lookback.over_time import measured, period_for, periods
from tricorn.lookback.results import snapshot_of, spectra_of
from tricorn.lookback.traces import traces_of
from tricorn.lookback.view import ArchivedHat, View
from tricorn.model.event import Event
from tricorn.model.lookback import Comparison, LogLine, OverTime, Period, QueryError, Unavailable
from tricorn.model.snapshot import Snapshot, Spectra, Statistic
from tricorn.model.time import TimeSpan
from tricorn.model.timescale import Offsets
from tricorn.model.traces import SignalChoice, Traces
from tricorn.records.analysis import Wanted
from tricorn.storage.format import ArchiveError
from tricorn.storage.reader import Reader
from tricorn.storage.scales import published_offsets
from tricorn_adapters.settings import SettingsError

# A Snapshot holds its readings in memory, at 8 bytes each. These are four months of a triangle at 1 Hz.
MOST_READINGS = 1 << 25
MOST_LISTED, MOST_EXAMINED = 10_000, 1 << 20
MOST_WAITING = 12
# Of a sensor's readings, for a plot.
MOST_CHUNKS = 2000
# Of a time scale: over a year at its usual pace.
MOST_UPDATES = 120_000
Line = TypeVar("Line")
# In seconds: periods are measured for so long, and the rest are left to the next request.
PATIENCE = 5.0
KEPT_ANSWERS = 8192


class Queries:
    """As `publish.status.Archive`. The configuration is asked for each time, since SIGHUP changes the
    logbook."""

    def __init__(self, config: Callable[[], Config]) -> None:
        self._config, self._worker = config, Worker()
        self._waiting = {is_long: threading.Semaphore(MOST_WAITING) for is_long in (False, True)}
        self._reading = threading.Lock()
        # The last argument is what the answer depends on in the archive.
        self._remembered = lru_cache(KEPT_ANSWERS)(
            lambda work, hat, span, more, _: self._worker.call(work, hat, span, *more)
        )

    def close(self) -> None:
        self._worker.close()

    def snapshot(
        self, hat: str | None, span: TimeSpan, series: int | None, reference: str | None = None
    ) -> Snapshot:
        with self._viewed(hat, span, series) as view:
            _require_few(view)
        with self._turn(is_long=True):
            wanted = Wanted(view.plan.statistics, suggested=reference)
            return self._worker.call(snapshot_of, view.hat, span, series, wanted, MOST_EXAMINED)

    def spectra(self, hat: str | None, span: TimeSpan, series: int | None) -> Spectra:
        with self._viewed(hat, span, series) as view:
            _require_few(view)
        with self._turn(is_long=True):
            return self._worker.call(spectra_of, view.hat, span, series, MOST_EXAMINED)

    def room_traces(self, hat: str, span: TimeSpan, points: int) -> Traces | None:
        with self._viewed(hat, span) as view:
            return Room(view.plan, view.sensed(span, MOST_CHUNKS)).traces(span, points)

    def traces(
        self, hat: str | None, span: TimeSpan, series: int | None, choice: SignalChoice, points: int
    ) -> Traces:
        with self._viewed(hat, span, series) as view:
            return traces_of(view, choice, points)

    def events(self, hat: str | None, span: TimeSpan, series: int | None) -> list[Event]:
        with self._viewed(hat, span, series) as view:
            if not (stretches := outdated(view)):
                return _listed(events_in(view, MOST_LISTED + 1))
            tallies = tuple(view.record.tally(*one) for one in (*stretches, view.extent))
            state = view.record.examined().corrections, tallies
        with self._turn(is_long=True):
            return _listed(self._remembered(_events, view.hat, span, (series,), state))

    def log(self, hat: str | None, span: TimeSpan) -> list[LogLine]:
        with self._viewed(hat, span) as view:
            return _listed(view.log(MOST_LISTED + 1))

    def offsets(self, hat: str, span: TimeSpan) -> Offsets:
        with self._viewed(hat, span) as view:
            found = published_offsets(view.record, hat, span, MOST_UPDATES + 1)
        if len(found.times) > MOST_UPDATES:
            raise QueryError(f"the span holds more than the limit of {MOST_UPDATES} updates; shorten it")
        return found

    def comparison(
        self, hat: str | None, first: TimeSpan, second: TimeSpan, statistic: Statistic
    ) -> Comparison:
        earlier = self.snapshot(hat, first, None)
        return compared(earlier, self.snapshot(hat, second, None, earlier.reference), statistic)

    def over_time(
        self, hat: str | None, span: TimeSpan, tau: float, statistic: Statistic, every: float | None
    ) -> OverTime:
        archived, deadline, found, is_pending = (
            self._hat(hat),
            time.monotonic() + PATIENCE,
            list[Period | None](),
            False,
        )
        every = period_for(archived, tau, every)
        with self._turn(is_long=True), closing(Reader(archived.folder)) as archive:
            for view in periods(archived, archive, span, every):
                if is_pending := time.monotonic() > deadline or len(found) == KEPT_ANSWERS // 2:
                    break
                _require_few(view)
                state = view.record.tally(*view.extent)
                found.append(self._remembered(measured, archived, view.span, (tau, statistic), state))
        return OverTime(
            statistic=statistic,
            tau=tau,
            every=every,
            periods=[*filter(None, reversed(found))],
            pending=is_pending,
        )

    def _hat(self, name: str | None) -> ArchivedHat:
        try:
            return self._config().archived(name)
        except SettingsError as error:
            raise QueryError(str(error)) from None

    @contextmanager
    def _viewed(self, hat: str | None, span: TimeSpan, series: int | None = None) -> Iterator[View]:
        with self._turn(is_long=False), self._reading, self._hat(hat).viewed(span, series) as view:
            yield view

    @contextmanager
    def _turn(self, *, is_long: bool) -> Iterator[None]:
        if not self._waiting[is_long].acquire(blocking=False):
            raise Unavailable("too many questions about the archive are waiting; ask again later")
        try:
            yield
        except ArchiveError as error:
            raise Unavailable(str(error)) from None
        finally:
            self._waiting[is_long].release()


def _events(hat: ArchivedHat, span: TimeSpan, series: int | None) -> list[Event]:
    with hat.viewed(span, series) as view:
        return events_in(view, MOST_LISTED + 1, MOST_EXAMINED)


def _require_few(view: View) -> None:
    readings = view.record.tally(*view.extent)[0] * len(view.record.topology.row_names)
    if readings > MOST_READINGS:
        said = f"the span holds {readings:.3g} readings, and the limit is {MOST_READINGS:.3g}"
        raise QueryError(f"{said}; shorten it, or use `tricorn analyze`")


def _listed(found: list[Line]) -> list[Line]:
    if len(found) > MOST_LISTED:
        raise QueryError(f"the span holds more than the limit of {MOST_LISTED} entries; shorten it")
    return found
