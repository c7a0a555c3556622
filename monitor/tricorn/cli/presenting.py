"""What `analyze` has found, as tables on a terminal or as a report."""

import hashlib
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path

from rich.console import Console

from tricorn.cli.common import fail
from tricorn.engine.alerts.by_tau import TauRule
from tricorn.model.alert import LimitVerdict
from tricorn.model.plan import variance_of
from tricorn.publish import tables, terminal
from tricorn.publish.report import report
from tricorn.publish.stability_tables import verdict_of
from tricorn.records.analysis import FileResults
from tricorn.records.record import Options


def _judged(found: FileResults, rules: list[TauRule]) -> dict[str, list[LimitVerdict]]:
    judged: dict[str, list[LimitVerdict]] = {name: [] for name in found.plan.statistics}
    for rule in rules:
        title = rule.mask if isinstance(rule.mask, str) else "the mask"
        judged[variance_of(rule.measure)].append(rule.verdict(title, found.plan, found.snapshot))
    return judged


def print_tables(found: FileResults, rules: list[TauRule], statistic: str | None) -> None:
    """Without a `statistic`, all events instead."""
    console = Console(width=None if Console().is_terminal else terminal.WIDE_FROM + 50)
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
    found: FileResults,
    rules: list[TauRule],
    files: list[Path],
    options: Options,
    notes: list[str],
) -> None:
    try:
        about = _about(files, found.assumptions, options)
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


def _about(files: list[Path], assumed: list[str], options: Options) -> list[tables.Table]:
    settings = [["Tricorn", version("tricorn")], *(["read as", line] for line in assumed)]
    settings += [
        [key.replace("_", " "), str(value)] for key, value in asdict(options).items() if value is not None
    ]
    return [
        tables.Table("Settings", ["setting", "value"], settings),
        tables.Table("Inputs", ["file", "SHA-256"], [[path.name, _sha256(path)] for path in files]),
    ]


def _sha256(path: Path) -> str:
    if not path.is_file():
        return "not a regular file"
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
