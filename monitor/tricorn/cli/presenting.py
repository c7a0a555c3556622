"""What `analyze` has found, as tables on a terminal or as a report."""

import hashlib
import math
import time
from dataclasses import asdict, replace
from importlib.metadata import version
from pathlib import Path

from tricorn.cli.common import fail
from tricorn.engine.alerts.by_tau import TauRule
from tricorn.lookback.compare import compared
from tricorn.lookback.results import results_of
from tricorn.lookback.view import ArchivedHat
from tricorn.model.alert import LimitVerdict
from tricorn.model.plan import variance_of
from tricorn.model.time import TimeSpan
from tricorn.publish import happenings, room_tables, tables, terminal
from tricorn.publish.report.document import report
from tricorn.publish.report.markup import POINTS
from tricorn.publish.report.summary import Archived, Subject
from tricorn.publish.stability_tables import verdict_of
from tricorn.records.analysis import RecordResults, Wanted
from tricorn.records.record import Reading
from tricorn.spans import span_before

LISTED_NOTICES = 10_000


def _judged(found: RecordResults, rules: list[TauRule]) -> dict[str, list[LimitVerdict]]:
    judged: dict[str, list[LimitVerdict]] = {name: [] for name in found.plan.statistics}
    for rule in rules:
        title = rule.mask if isinstance(rule.mask, str) else "the mask"
        judged[variance_of(rule.measure)].append(rule.verdict(title, found.plan, found.snapshot))
    return judged


def print_tables(found: RecordResults, rules: list[TauRule], statistic: str | None) -> None:
    """Without a `statistic`, all events instead."""
    console = terminal.console()
    for line in found.assumptions:
        console.print(terminal.plain(line), soft_wrap=True)
    if found.is_in_doubt:
        console.print(
            terminal.plain("These figures are in doubt: see the notes on standard error.", "bold red")
        )
    if statistic:
        console.print(terminal.overview(found.snapshot, variance_of(statistic), console.width))
        terminal.show(
            *(table for table in room_tables.of_snapshot(found.snapshot) if table.rows or table.note)
        )
    for name, own in _judged(found, rules).items():
        for verdict in own:
            console.print(terminal.plain(verdict_of(name, verdict), "bold"))
    console.print(
        terminal.rendered(
            happenings.events(
                found.events,
                found.unexamined,
                happenings.LISTED_EVENTS if statistic else None,
                found.snapshot.time_scale,
            )
        )
    )


def write_report(
    path: Path,
    found: RecordResults,
    rules: list[TauRule],
    reading: Reading,
    notes: list[str],
    archived: Archived | None,
) -> None:
    inputs = found.assumptions if archived else [path.name for path in reading.paths]
    try:
        settings = {key: getattr(found.plan, key) for key in ("remove_drift", "exclude_events")}
        about, judged = provenance(reading, found.assumptions, settings), _judged(found, rules)
        subject = Subject(
            found.snapshot,
            found.traces,
            found.events,
            found.unexamined,
            judged,
            inputs,
            about,
            notes,
            time.time(),
            archived,
            found.room(POINTS),
            found.plan.nominal or reading.options.nominal,
        )
        path.write_text(report(subject), "utf-8", "replace")
    except OSError as error:
        fail(f"--report: {path}: {error.strerror}")


def around_span(
    hat: ArchivedHat, span: TimeSpan, series: int | None, wanted: Wanted, found: RecordResults
) -> Archived:
    """An open end of the span is that of its readings. One that is open at the start has no span before
    it."""
    held, tau0 = found.snapshot.span, found.plan.tau0
    last = (
        min(span.last, max(time.time(), held.last or 0.0)) if math.isfinite(span.last) else held.last or 0.0
    )
    first = span.first if math.isfinite(span.first) else held.first or 0.0
    with hat.viewed(span, series) as view:
        log, (low, high) = view.log(LISTED_NOTICES), view.record.grid.extent(first, last)
    if not math.isfinite(span.first):
        return Archived(high - low, log, None, None)
    before = span_before(TimeSpan(first, span.last if math.isfinite(span.last) else last + tau0))
    plain = replace(
        wanted,
        finds_events=False,
        spectra=False,
        remove_environment=False,
        masks=(),
        reference=None,
        suggested=found.snapshot.reference,
    )
    with hat.viewed(before, series) as view:
        earlier = results_of(view, plain).snapshot if view.plan.tau0 == tau0 else None
    return Archived(
        high - low,
        log,
        before,
        compared(earlier, found.snapshot) if earlier and earlier.span.epochs else None,
    )


def provenance(reading: Reading, assumptions: list[str], more: dict[str, object]) -> list[tables.Table]:
    """The settings and the inputs of a report."""
    options = asdict(reading.options) | more
    settings = [["Tricorn", version("tricorn")], *(["read as", line] for line in assumptions)]
    settings += [
        [key.replace("_", " "), ", ".join(map(str, value)) if isinstance(value, tuple) else str(value)]
        for key, value in options.items()
        if value not in (None, ())
    ]
    return [
        tables.Table("Settings", ["setting", "value"], settings),
        tables.Table("Inputs", ["file", "SHA-256"], [[path.name, _sha256(path)] for path in reading.paths]),
    ]


def _sha256(path: Path) -> str:
    if not path.is_file():
        return "not a regular file"
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
