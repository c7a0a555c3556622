"""One self-contained HTML file on a finished record."""

from collections.abc import Mapping, Sequence
from html import escape

from pydantic_core import to_json

from tricorn.model.alert import LimitVerdict
from tricorn.model.event import Event
from tricorn.model.snapshot import STATISTICS, Snapshot
from tricorn.model.topology import TRIANGLE
from tricorn.model.traces import Traces
from tricorn.publish import stability_tables, tables
from tricorn.publish.curves import Curves
from tricorn.publish.figures.history import history
from tricorn.publish.figures.ranking import ranking
from tricorn.publish.figures.sigma_tau import mtie, sigma_tau
from tricorn.publish.page import asset, plotly_script
from tricorn.publish.tables import Table
from tricorn.wording import seconds_label

LEGEND = "Strong band: 68 %. Pale band: 95 %. Open triangles: upper limits of an unresolved clock."
LISTED_EVENTS = 1000
RANKING = """<section class="wide" id="ranked">
<h2>Ranking by Allan deviation at <select id="tau" aria-label="tau"></select></h2>
<div class="halves"><div id="ranking"></div><div id="ranks"></div></div></section>"""


def report(
    snapshot: Snapshot,
    traces: Traces | None,
    events: Sequence[Event],
    unexamined: Sequence[str],
    about: Sequence[Table],
    notes: Sequence[str],
    judged: Mapping[str, Sequence[LimitVerdict]],
) -> str:
    """`about` are tables of the settings and inputs. `judged` has the masks of each statistic to show."""
    allan, *others = every = [Curves(snapshot, statistic) for statistic in STATISTICS if statistic in judged]
    picked = allan.first_pick(next(iter(allan.entries), None))
    order = list(dict.fromkeys([*picked, *(name for curves in every for name in curves.names)]))
    plots = {
        one.statistic: sigma_tau(
            one, [name for name in order if name in one.names], False, judged[one.statistic]
        )
        for one in every
    }
    plots |= {"mtie": mtie(snapshot, judged["mtie"])} if "mtie" in judged else {}
    plots |= {one: history(snapshot, traces, order, events, one) for one in ("phase", "frequency")}
    rankings = [
        (f"{seconds_label(entry.tau)} s", ranking(allan, entry), stability_tables.ranking(allan, entry))
        for entry in (allan.entries if len(allan.clocks) > TRIANGLE else ())
    ]
    choice = {"names": allan.names, "picked": picked} if allan.are_many else None
    content = {"figures": plots, "rankings": rankings, "curves": choice}
    # No "<" is left in the data, so no name can end the script that holds them.
    data = to_json(content, inf_nan_mode="null").decode().replace("<", "\\u003c")
    title = escape(
        f"Stability of {f'{len(snapshot.clocks)} clocks' if choice else ', '.join(snapshot.clocks)}"
    )
    histories = [
        f'<section><h2>{name.title()}</h2><div class="history" id="{name}"></div></section>'
        for name in ("phase", "frequency")
    ]
    sections = [
        _statistic(allan, '<fieldset id="curves" hidden></fieldset>'),
        RANKING * bool(rankings),
        *([] if choice else histories),
        *(
            _section(table)
            for table in (
                tables.drift(snapshot),
                tables.events(events, unexamined, LISTED_EVENTS, snapshot.time_scale),
            )
        ),
        *map(_statistic, others),
        _mtie(snapshot) * ("mtie" in judged),
        *(histories if choice else []),
        *map(_section, about),
    ]
    scripts = (plotly_script(), *map(asset, ("draw.js", "widgets.js", "report.js")))
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title><link rel="icon" href="data:,"><style>{asset("style.css").decode()}</style></head>
<body><header><h1>{title}</h1><p class="note">{escape(tables.span_of(snapshot))}</p></header>
{"".join(f'<p class="banner wait">{escape(note)}</p>' for note in notes)}
{"".join(_verdict(statistic, one) for statistic, own in judged.items() for one in own)}
<main>{"".join(sections)}</main>
<script type="application/json" id="content">{data}</script>
{"".join(f"<script>{script.decode()}</script>" for script in scripts)}
</body></html>
"""


def _statistic(curves: Curves, above: str = "") -> str:
    if curves.are_many:
        table = stability_tables.by_clock(curves)
        numbers = f"<details><summary>Every clock at every tau</summary>{_table(table)}</details>"
    else:
        table = stability_tables.by_tau(curves, curves.names)
        numbers = _table(table)
    cautions = "".join(f'<p class="banner caution">{escape(caution)}</p>' for caution in curves.cautions())
    plot = f'<div class="sigma-tau" id="{curves.statistic}"></div><p class="note">{LEGEND}</p>'
    return f'<section class="wide"><h2>{table.title}</h2>{cautions}{above}{plot}{numbers}</section>'


def _mtie(snapshot: Snapshot) -> str:
    table = stability_tables.mtie(snapshot)
    plot = '<div class="sigma-tau" id="mtie"></div>'
    return f'<section class="wide"><h2>{table.title}</h2>{plot}{_table(table)}</section>'


def _verdict(statistic: str, verdict: LimitVerdict) -> str:
    words = escape(stability_tables.verdict_of(statistic, verdict))
    return f'<p class="banner {"stale" if verdict.fails else "wait"}">{words}</p>'


def _section(table: Table) -> str:
    return f'<section class="wide"><h2>{escape(table.title)}</h2>{_table(table)}</section>'


def _table(table: Table) -> str:
    lines = [("th", table.header), *(("td", row) for row in table.rows)] if table.rows else []
    rows = "".join(
        f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in row)}</tr>" for tag, row in lines
    )
    return f'<div class="scroll"><table>{rows}</table></div><p class="note">{escape(table.note)}</p>'
