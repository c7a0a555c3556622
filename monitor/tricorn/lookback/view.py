"""One span of a hat's archive, in the set-up that the hat had then."""

import math
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from tricorn.engine.history.corrections import Corrections
from tricorn.model.environment import SensorReadings
from tricorn.model.logbook import Logbook
from tricorn.model.lookback import LogLine, QueryError
from tricorn.model.plan import HatPlan
from tricorn.model.time import Extent, TimeSpan
from tricorn.model.wiring import Wiring
from tricorn.storage.environment import stored_readings
from tricorn.storage.reader import Reader
from tricorn.storage.record import HatRecord, Named, named_series
from tricorn.wording import date


@dataclass(frozen=True)
class ArchivedHat:
    """A hat as it is configured now, and the folder of its archive."""

    folder: Path
    plan: HatPlan
    wiring: Wiring
    logbook: Logbook

    def __hash__(self) -> int:
        return hash((self.plan.name, self.logbook))

    @contextmanager
    def viewed(self, span: TimeSpan, series: int | None = None) -> Iterator["View"]:
        with closing(Reader(self.folder)) as archive:
            yield self.view(archive, span, series)

    def view(self, archive: Reader, span: TimeSpan, series: int | None = None) -> "View":
        """Of that one series, or else in the set-up of the span's end. Readings that were set aside count
        only where the span has no others."""
        named = named_series(archive, self.plan.name, self.wiring.renamed)
        present = HatRecord(archive, named, self.plan.tau0, self.wiring)
        if series is not None and not (named := [one for one in named if one.series.id == series]):
            raise QueryError(f"hat {self.plan.name} has no series {series}; see `tricorn export --list`")
        ends = {one.series.id: end for one in named if (end := _last_time(archive, one, span)) is not None}
        kept = {one.series.id for one in present.shares}
        shown = max(
            named,
            key=lambda one: (
                one.series.id in ends,
                one.series.id in kept,
                ends.get(one.series.id, 0),
                one.series.id,
            ),
            default=None,
        )
        if shown is None or not (ends or series):
            return View(self, present, span)
        record = HatRecord(archive, named, shown.series.grid.tau0, shown.wiring)
        return View(
            self,
            record,
            span,
            is_set_aside=shown.series.id not in kept,
            has_others=bool(ends.keys() - {one.series.id for one in record.shares}),
        )


def _last_time(archive: Reader, named: Named, span: TimeSpan) -> float | None:
    series = named.series
    first, end = series.grid.within(span, Extent(series.first, series.end))
    last = archive.end_before(series, end) if first < end else None
    return series.grid.time(last - 1) if last is not None and last > first else None


@dataclass(frozen=True)
class View:
    """A span of a record. Its readings may have been set aside, and the span may have others that do not fit
    them."""

    hat: ArchivedHat
    record: HatRecord
    span: TimeSpan
    is_set_aside: bool = False
    has_others: bool = False

    @cached_property
    def extent(self) -> Extent:
        """The span's epochs, as far as the record reaches."""
        return self.record.grid.within(self.span, Extent(self.record.first, self.record.end))

    @property
    def last_time(self) -> float | None:
        """Of the span's chunks."""
        times = (_last_time(self.record.archive, one, self.span) for one in self.record.shares)
        return max((time for time in times if time is not None), default=None)

    @cached_property
    def plan(self) -> HatPlan:
        """The hat's settings, as far as they apply to this set-up."""
        plan, topology, tau0 = self.hat.plan, self.record.topology, self.record.grid.tau0
        return replace(
            plan,
            topology=topology,
            tau0=tau0,
            rolling=False,
            timescale=None,
            taus=plan.taus if tau0 == plan.tau0 else "octave",
            reference=plan.reference if plan.reference in topology.clocks else None,
        )

    @cached_property
    def corrections(self) -> Corrections:
        return Corrections(self.hat.logbook, self.record.topology, self.record.grid)

    def sensed(self, span: TimeSpan, most_chunks: float = math.inf) -> Iterator[SensorReadings]:
        names = [one.name for one in self.plan.sensors]
        return stored_readings(self.record.archive, self.plan.name, names, span, most_chunks)

    def log(self, most: int) -> list[LogLine]:
        """With the latest so many of the alerts that fired and cleared."""
        notices = self.record.archive.notices(self.hat.plan.name, *self.span, most)
        return LogLine.all_of(notices, self.hat.logbook.between(*self.span))

    @property
    def description(self) -> str:
        channels = (
            ", ".join(one.label for one in self.record.wiring.channels if one.source) or "imported logs"
        )
        return f"The archive of hat {self.plan.name} ({channels}), with its logbook and exclusions."

    @property
    def notes(self) -> list[str]:
        aside = "these readings were taken under a set-up that differs from the present one in what they mean"
        others = (
            "the span also holds readings that do not fit these; see `tricorn export --list` and --series"
        )
        left = {
            name: f"clock {name} has left the hat; for its figures, end the span by {date(time)}"
            for one in self.record.shares
            for name in one.wiring.topology.clocks
            if name not in self.record.topology.clocks
            and (time := _last_time(self.record.archive, one, self.span))
        }
        return [aside] * self.is_set_aside + [others] * self.has_others + [*left.values()]

    @property
    def emptiness(self) -> str:
        """What to say if it has no readings."""
        found = self.record.archive.series(name := self.hat.plan.name)
        if not found:
            return f"the archive holds no epochs of hat {name}"
        first, last = (
            min(one.grid.time(one.first) for one in found),
            max(one.grid.time(one.end - 1) for one in found),
        )
        return f"no epochs in that span; the archive of hat {name} runs from {date(first)} to {date(last)}"
