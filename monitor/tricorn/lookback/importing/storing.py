"""An import as one transaction: it is stored whole, with its events and summaries, or not at all."""

import sqlite3
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace

import numpy as np

from tricorn.lookback.events import reviewed, with_aftermath
from tricorn.lookback.importing.logs import Logs, logs_of, pieces_of
from tricorn.lookback.importing.merging import Counts, Merger
from tricorn.lookback.view import ArchivedHat, View
from tricorn.model.edits import Examined
from tricorn.model.epochs import Epochs, runs_of
from tricorn.model.event import Event, take_in
from tricorn.model.logbook import Correction
from tricorn.model.time import Extent, Grid, TimeSpan
from tricorn.model.wiring import Wiring
from tricorn.records.record import InputError, Progress, Reading
from tricorn.stats.changes.bridge import Samples
from tricorn.storage.database import Database
from tricorn.storage.format import ArchiveError, SeriesKey
from tricorn.storage.lock import FolderLock
from tricorn.storage.reader import Reader
from tricorn.storage.record import HatRecord
from tricorn.storage.translation import Translation


@dataclass(frozen=True)
class Imported:
    """What the files were taken for, what they hold on that grid, and the `events` that were new in them."""

    assumptions: list[str]
    grid: Grid
    counts: Counts
    events: list[Event] = field(default_factory=list)


def imported(
    hat: ArchivedHat, reading: Reading, progress: Progress, notes: list[str], *, dry_run: bool, forced: bool
) -> tuple[Imported | None, int]:
    """What the files hold of the clocks, and how many readings of sensors they add.

    A `dry_run` changes nothing, looks for no events, and counts all such readings. It may run beside the
    daemon.
    """
    try:
        with ExitStack() as stack:
            if not dry_run:
                (lock := FolderLock(hat.folder)).acquire("stop it for the import; --dry-run works meanwhile")
                stack.callback(lock.release)
            archive = stack.enter_context(closing(Reader(hat.folder)))
            # The usual place for temporary files may lie in memory.
            scratch = stack.enter_context(tempfile.TemporaryFile(dir=None if dry_run else hat.folder))
            pieces = pieces_of(hat, reading, scratch, progress, notes)
            logs = logs_of(hat, pieces, reading.options, notes) if pieces.tables else None
            if logs and logs.doubts and not forced:
                raise InputError(
                    " ".join([*logs.doubts, "Nothing was imported; if the files are right, give --force."])
                )
            if dry_run:
                found = _merged(hat, logs, archive, progress, forced, lambda key, run: None) if logs else None
                return found, sum(int((~np.isnan(one.values)).sum()) for one in pieces.sensed())
            archive.check_structure()
            database = stack.enter_context(closing(Database(hat.folder)))
            with database.transaction():
                sensed = sum(database.add_readings(hat.plan.name, one) for one in pieces.sensed())
                return _stored(hat, logs, database, progress, forced) if logs else None, sensed
    except (OSError, sqlite3.Error) as error:
        cause = getattr(error, "strerror", None) or error
        raise ArchiveError(f"{hat.folder}: {cause}. Nothing was imported.") from None


def _target(hat: ArchivedHat, logs: Logs) -> Wiring:
    """The hat's own, unless that would lose a clock or a closure, or show a loop that the log has not
    measured."""
    own, read = hat.wiring.topology, logs.wiring.topology
    fits = {*read.clocks} <= {*own.clocks} and (read.measured if own.has_closure else not read.has_closure)
    return hat.wiring if fits else replace(logs.wiring, renamed=hat.wiring.renamed)


def _merged(
    hat: ArchivedHat,
    logs: Logs,
    archive: Reader,
    progress: Progress,
    forced: bool,
    store: Callable[[SeriesKey, Epochs], object],
) -> Imported:
    wiring = _target(hat, logs)
    record = HatRecord.of(archive, hat.plan.name, hat.plan.tau0, wiring)
    if (translation := Translation.between(logs.wiring, wiring)) is None:
        raise InputError(
            f"the files hold none of the hat's pairs, which are {', '.join(wiring.topology.pair_names)}"
        )
    grid = record.grid if record.shares else logs.grid
    key, shift = SeriesKey.of(hat.plan.name, grid, wiring), round(grid.position(logs.grid.origin))
    lack_reference = wiring.topology.keeps_clocks and not logs.wiring.topology.keeps_clocks
    merger = Merger(record, by_row=wiring is hat.wiring, lack_reference=lack_reference, forced=forced)
    advance = progress("Comparing and storing", logs.epochs)
    for added in merger.added(translation.of(run, shift) for run in logs.runs):
        for run in _runs_to_store(added):
            store(key, run)
        advance(len(added))
    return Imported(logs.assumptions, grid, merger.counts)


def _runs_to_store(added: Epochs) -> Iterator[Epochs]:
    """A break is read with the chunk that holds its epoch."""
    is_needed = added.having(None)
    is_needed[[one.epoch - added.first for one in added.breaks]] = True
    places = np.flatnonzero(is_needed)
    return (
        added.between(run.first, run.end)
        for run in runs_of(Samples(added.first + places, added.phase[:, places]))
    )


def _stored(hat: ArchivedHat, logs: Logs, database: Database, progress: Progress, forced: bool) -> Imported:
    name, tau0, wiring = hat.plan.name, hat.plan.tau0, _target(hat, logs)
    before = HatRecord.of(database.reader, name, tau0, wiring)
    examined = before.examined() if before.shares else None
    found = _merged(hat, logs, database.reader, progress, forced, database.fill)
    if not found.counts.changed:
        return found
    record, key = HatRecord.of(database.reader, name, tau0, wiring), SeriesKey.of(name, found.grid, wiring)
    view = View(hat, record, TimeSpan())
    unexamined = [Extent(examined.end, before.end)] if examined and examined.end < before.end else []
    stretches = with_aftermath(view, [*found.counts.changed, *unexamined])
    events = _examined(view, stretches, database, key, progress)
    followed = _followed(view, stretches, examined.corrections if examined else frozenset())
    database.set_examined(record.newest.series.key, Examined(record.newest.series.end, followed))
    if not before.shares or record.end > before.end:
        since = {"since": record.end, "junction": "checked"}
        database.remember(key, {channel.label: since for channel in wiring.channels})
    database.summariser.store()
    return replace(found, events=events)


def _followed(view: View, stretches: list[Extent], noted: frozenset[Correction]) -> frozenset[Correction]:
    """The corrections that the events hold with: in the stretches the logbook's, and elsewhere those
    `noted`."""
    record, present = view.record, view.hat.logbook.corrections

    def is_inside(one: Correction) -> bool:
        first, end = record.grid.within(TimeSpan(one.first, one.last), Extent(record.first, record.end))
        return any(own.first <= first and end <= own.end for own in stretches)

    return frozenset(one for one in present | noted if one in (present if is_inside(one) else noted))


def _examined(
    view: View, stretches: list[Extent], database: Database, key: SeriesKey, progress: Progress
) -> list[Event]:
    """It stores what has changed, and returns the new events."""
    advance, new = progress("Looking for events", sum(end - first for first, end in stretches)), list[Event]()
    others = [one.series.key for one in view.record.shares]
    for stretch in stretches:
        for told, _ in reviewed(view, stretch, advance):
            for other in others if told.revision else ():
                database.add_event(other, told.model_copy(update={"withdrawn": True}))
            database.add_event(key, told)
            take_in(new, told)
    return [one for one in new if not view.hat.logbook.hides(one, view.record.topology, view.plan.tau0)]
