"""What `analyze` has found, as tables on a terminal or as a report."""

import hashlib
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path

from tricorn.cli.common import fail
from tricorn.engine.alerts.by_tau import TauRule
from tricorn.model.alert import LimitVerdict
from tricorn.model.plan import variance_of
from tricorn.publish import tables, terminal
from tricorn.publish.report import report
from tricorn.publish.stability_tables import verdict_of
from tricorn.records.analysis import RecordResults
from tricorn.records.record import Reading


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
    for name, own in _judged(found, rules).items():
        for verdict in own:
            console.print(terminal.plain(verdict_of(name, verdict), "bold"))
    console.print(
        terminal.rendered(
            tables.events(
                found.events,
                found.unexamined,
                tables.LISTED_EVENTS if statistic else None,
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
) -> None:
    try:
        about = _about(found, reading)
        path.write_text(
            report(
                found.snapshot,
                found.traces,
                found.events,
                found.unexamined,
                about,
                notes,
                _judged(found, rules),
            ),
            "utf-8",
            "replace",
        )
    except OSError as error:
        fail(f"--report: {path}: {error.strerror}")


def _about(found: RecordResults, reading: Reading) -> list[tables.Table]:
    options = asdict(reading.options) | {
        key: getattr(found.plan, key) for key in ("remove_drift", "exclude_events")
    }
    settings = [["Tricorn", version("tricorn")], *(["read as", line] for line in found.assumptions)]
    settings += [[key.replace("_", " "), str(value)] for key, value in options.items() if value is not None]
    return [
        tables.Table("Settings", ["setting", "value"], settings),
        tables.Table("Inputs", ["file", "SHA-256"], [[path.name, _sha256(path)] for path in reading.paths]),
    ]


def _sha256(path: Path) -> str:
    if not path.is_file():
        return "not a regular file"
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
