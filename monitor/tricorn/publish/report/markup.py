"""The HTML that all reports share. Each is one file, with its scripts inside."""

import re
from collections.abc import Iterable
from html import escape
from typing import Any

from pydantic_core import to_json

from tricorn.publish.figures.history import REMOVALS, TimePlots
from tricorn.publish.page.assets import asset, plotly_script
from tricorn.publish.tables import Table
from tricorn.wording import date

LISTED_EVENTS, POINTS = 1000, 1200
# So many columns of figures fit across a page, and so many panels down it.
MOST_COLUMNS, MOST_PANELS = 5, 9
# A browser would break a line at the minus of its exponent.
SMALL_NUMBER = re.compile(r"[-+]?\d[\d.]*e-\d+")


def document(
    title: str, made: float, sections: Iterable[str], plots: TimePlots, content: dict[str, Any]
) -> str:
    """The script draws the time `plots`, and any further `content`."""
    figures = content.get("figures", {}) | {
        "phase": plots.figure("phase"),
        "frequency": plots.figure("frequency"),
    }
    removed = {removal: plots.figure("phase", removal) for removal in REMOVALS if removal != "nothing"}
    drawn: dict[str, Any] = (
        {"rankings": [], "curves": None} | content | {"figures": figures, "removed": removed}
    )
    # No "<" is left in the data, so no name can end the script that holds them.
    data = to_json(drawn, inf_nan_mode="null").decode().replace("<", "\\u003c")
    scripts = (plotly_script(), *map(asset, ("widgets.js", "draw.js", "report.js")))
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{escape(title)}</title><link rel="icon" href="data:,">
<style>{asset("style.css").decode()}{asset("report.css").decode()}</style></head>
<body><header><h1>{escape(title)}</h1><p class="note">Report of {date(made)}</p></header>
<main>{"".join(sections)}</main>
<script type="application/json" id="content">{data}</script>
{"".join(f"<script>{script.decode()}</script>" for script in scripts)}
</body></html>
"""


def time_plots(plots: TimePlots) -> str:
    removals = "".join(f'<option value="{key}">{words}</option>' for key, words in REMOVALS.items())
    return f"""<section>
<div class="controls"><h2>Phase</h2><label>Remove <select id="remove">{removals}</select></label></div>
<div class="history" id="phase"></div><p class="note">{escape(plots.note)}</p></section>
<section><h2>Frequency</h2><div class="history" id="frequency"></div></section>"""


def banner(style: str, words: str) -> str:
    return f'<p class="banner {style}">{escape(words)}</p>'


def section(table: Table, style: str = "", above: str = "") -> str:
    """A table that is too wide for a page goes on below, with its first column again."""
    count = len(table.header)
    size = count if count <= 2 * MOST_COLUMNS - 1 else MOST_COLUMNS
    parts = (_table(table, [0, *range(first, min(first + size, count))]) for first in range(1, count, size))
    grids = "".join(parts) if table.rows else ""
    title, note = f"<h2>{escape(table.title)}</h2>", f'<p class="note">{escape(table.note)}</p>'
    return f'<section class="{style}">{title}{above}{grids}{note}</section>'


def _table(table: Table, columns: list[int]) -> str:
    def row(tag: str, cells: list[str]) -> str:
        texts = (escape(cells[column]).replace("\n", "<br>") for column in columns)
        unbroken = (SMALL_NUMBER.sub(r"<span>\g<0></span>", text) for text in texts)
        return f"<tr>{''.join(f'<{tag}>{text}</{tag}>' for text in unbroken)}</tr>"

    head, body = row("th", table.header), "".join(row("td", cells) for cells in table.rows)
    return f'<div class="scroll"><table><thead>{head}</thead><tbody>{body}</tbody></table></div>'
