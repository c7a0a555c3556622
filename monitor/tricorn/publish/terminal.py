"""Tables for a terminal. Nothing in a name is taken for markup or a control code."""

from collections.abc import Iterable

import rich.table
from rich import box
from rich.console import Console, Group, RenderableType
from rich.text import Text

from tricorn.model.alert import Alert
from tricorn.model.snapshot import Snapshot
from tricorn.publish import stability_tables, tables
from tricorn.publish.curves import Curves
from tricorn.wording import duration, printable

WIDE_FROM = 150
# The columns that a brief deviation takes, on average.
CELL_WIDTH = 17


def plain(text: str, style: str = "") -> Text:
    return Text(printable(text), style)


def console() -> Console:
    """A file or a pipe takes wide tables."""
    return Console(width=None if Console().is_terminal else WIDE_FROM + 50)


def show(*parts: str | tables.Table) -> None:
    screen = console()
    for part in parts:
        screen.print(
            plain(part) if isinstance(part, str) else rendered(part), soft_wrap=isinstance(part, str)
        )


def rendered(table: tables.Table) -> RenderableType:
    grid = rich.table.Table(box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 1, 0, 0))
    for title in table.header:
        grid.add_column(plain(title), overflow="fold")
    for row in table.rows:
        grid.add_row(*map(plain, row))
    return Group(
        plain(table.title, "bold"),
        *([grid] if table.rows else []),
        *([plain(table.note, "dim")] if table.note else []),
        "",
    )


def overview(snapshot: Snapshot, statistic: str, width: int, alerts: Iterable[Alert] = ()) -> RenderableType:
    brief, curves = width < WIDE_FROM, Curves(snapshot, statistic)
    if statistic == "mtie":
        deviations = stability_tables.mtie(snapshot)
    elif curves.are_many:
        room = width - max(map(len, ["least EDF", *curves.names]))
        deviations = stability_tables.by_clock(curves, max(room // CELL_WIDTH, 1))
    else:
        deviations = stability_tables.by_tau(curves, curves.names, brief=brief or len(curves.names) > 3)
    return Group(
        plain(f"{snapshot.hat}, window {duration(snapshot.window)}", "bold"),
        plain(tables.span_of(snapshot)),
        *(plain(f"ALERT {alert.rule}: {alert.message}", "bold red") for alert in alerts),
        *(plain(caution, "bold yellow") for caution in curves.cautions()),
        "",
        rendered(deviations),
        rendered(tables.drift(snapshot, brief=brief)),
    )
