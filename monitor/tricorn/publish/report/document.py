"""The report's HTML."""

from collections.abc import Iterator
from dataclasses import replace
from html import escape
from typing import Any

from pydantic_core import to_json

from tricorn.model.logbook import Logbook
from tricorn.model.snapshot import STATISTICS
from tricorn.model.topology import TRIANGLE
from tricorn.publish import happenings, past_tables, stability_tables, tables
from tricorn.publish.curves import MOST_AT_FIRST, Curves
from tricorn.publish.figures.history import REMOVALS, TimePlots, signals_for
from tricorn.publish.figures.ranking import ranking
from tricorn.publish.figures.sigma_tau import mtie, sigma_tau
from tricorn.publish.figures.style import Looks
from tricorn.publish.page.assets import asset, plotly_script
from tricorn.publish.report.summary import TERMS, Subject, mask_table, mean_frequencies, summary
from tricorn.publish.tables import Table
from tricorn.wording import date, seconds_label

LEGEND = "Strong band: 68 %. Pale band: 95 %. Open triangles: upper limits of an unresolved clock."
LISTED_EVENTS, POINTS = 1000, 1200
# So many columns of figures fit across a page, and so many panels down it.
MOST_COLUMNS, MOST_PANELS = 5, 9
RANKING = """<section id="ranked">
<h2>Ranking by Allan deviation at <select id="tau" aria-label="tau"></select></h2>
<div id="ranking"></div><div id="ranks"></div></section>"""
TIME_PLOTS = """<section>
<div class="controls"><h2>Phase</h2><label>Remove <select id="remove">{removals}</select></label></div>
<div class="history" id="phase"></div><p class="note">{note}</p></section>
<section><h2>Frequency</h2><div class="history" id="frequency"></div></section>"""


def report(subject: Subject) -> str:
    snapshot, looks = subject.snapshot, Looks([*subject.snapshot.clocks, *subject.snapshot.drift])
    allan, *others = every = [
        Curves(snapshot, statistic) for statistic in STATISTICS if statistic in subject.judged
    ]
    plots = _time_plots(subject, allan, looks)
    content = _content(subject, every, plots, looks)
    removals = "".join(f'<option value="{key}">{words}</option>' for key, words in REMOVALS.items())
    sections = [
        *_verdicts(subject),
        _section(summary(subject), "facts"),
        *(
            _section(mask_table(name, one))
            for name, own in subject.judged.items()
            for one in own
            if one.figures
        ),
        _section(mean_frequencies(snapshot)),
        _statistic(allan, '<fieldset id="curves" hidden></fieldset>'),
        RANKING * bool(content["rankings"]),
        TIME_PLOTS.format(removals=removals, note=escape(plots.note)),
        _section(
            happenings.events(subject.events, subject.unexamined, LISTED_EVENTS, snapshot.time_scale), "story"
        ),
        *_of_the_archive(subject),
        _section(tables.drift(snapshot, with_mean=False)),
        *map(_statistic, others),
        _section(stability_tables.mtie(snapshot), above='<div class="sigma-tau" id="mtie"></div>')
        * ("mtie" in subject.judged),
        _section(Table("Terms", ["term", "meaning"], TERMS), "facts"),
        *(_section(table, "facts") for table in subject.about),
    ]
    # No "<" is left in the data, so no name can end the script that holds them.
    data = to_json(content, inf_nan_mode="null").decode().replace("<", "\\u003c")
    title = escape(
        f"Stability of {f'{len(snapshot.clocks)} clocks' if allan.are_many else ', '.join(snapshot.clocks)}"
    )
    scripts = (plotly_script(), *map(asset, ("widgets.js", "draw.js", "report.js")))
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title><link rel="icon" href="data:,">
<style>{asset("style.css").decode()}{asset("report.css").decode()}</style></head>
<body><header><h1>{title}</h1><p class="note">Report of {date(subject.made)}</p></header>
<main>{"".join(sections)}</main>
<script type="application/json" id="content">{data}</script>
{"".join(f"<script>{script.decode()}</script>" for script in scripts)}
</body></html>
"""


def _time_plots(subject: Subject, allan: Curves, looks: Looks) -> TimePlots:
    """Of many clocks, those that events name and those that the curves begin with."""
    snapshot = subject.snapshot
    named = [one.culprit or "" for one in subject.events if one.kind != "outlier"][-MOST_AT_FIRST:]
    picked = (
        allan.names
        if len(allan.names) <= MOST_PANELS
        else [*allan.first_pick(next(iter(allan.entries), None)), *named]
    )
    traces = subject.traces(
        lambda topology: signals_for(topology, picked, snapshot.reference, snapshot.absent), POINTS
    )
    logbook = Logbook(tuple(snapshot.logbook), tuple(snapshot.exclusions))
    return TimePlots(traces, looks, subject.events, logbook, snapshot.reference, snapshot.time_scale)


def _content(subject: Subject, every: list[Curves], plots: TimePlots, looks: Looks) -> dict[str, Any]:
    """What the script draws."""
    allan, judged = every[0], subject.judged
    figures = {one.statistic: sigma_tau(one, one.names, looks, False, judged[one.statistic]) for one in every}
    figures |= {"mtie": mtie(subject.snapshot, looks, judged["mtie"])} if "mtie" in judged else {}
    picked = allan.first_pick(next(iter(allan.entries), None))
    return {
        "figures": figures | {"phase": plots.figure("phase"), "frequency": plots.figure("frequency")},
        "removed": {removal: plots.figure("phase", removal) for removal in REMOVALS if removal != "nothing"},
        "rankings": [
            (
                f"{seconds_label(entry.tau)} s",
                ranking(allan, entry, looks),
                stability_tables.ranking(allan, entry),
            )
            for entry in (allan.entries if len(allan.clocks) > TRIANGLE else ())
        ],
        "curves": {"names": allan.names, "picked": picked} if allan.are_many else None,
    }


def _verdicts(subject: Subject) -> Iterator[str]:
    for statistic, own in subject.judged.items():
        for verdict in own:
            yield _banner(
                "stale" if verdict.fails else "wait", stability_tables.verdict_of(statistic, verdict)
            )
    yield from (_banner("caution", note) for note in subject.notes)


def _of_the_archive(subject: Subject) -> Iterator[str]:
    if (archived := subject.archived) and archived.log:
        yield _section(
            replace(happenings.together([], archived.log, 0.0, LISTED_EVENTS), title="Alerts and logbook"),
            "story",
        )
    if archived and archived.change:
        ratios = past_tables.ratios(archived.change, "avar")
        yield _section(replace(ratios, title=f"{ratios.title} to that of the span before"))
        yield _section(past_tables.drift_changes(archived.change))


def _statistic(curves: Curves, above: str = "") -> str:
    table = (
        stability_tables.by_clock(curves)
        if curves.are_many
        else stability_tables.by_tau(curves, curves.names, brief=len(curves.names) > TRIANGLE)
    )
    cautions = "".join(_banner("caution", caution) for caution in curves.cautions())
    plot = f'<div class="sigma-tau" id="{curves.statistic}"></div><p class="note">{LEGEND}</p>'
    return _section(table, above=cautions + above + plot)


def _banner(style: str, words: str) -> str:
    return f'<p class="banner {style}">{escape(words)}</p>'


def _section(table: Table, style: str = "", above: str = "") -> str:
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
        return f"<tr>{''.join(f'<{tag}>{text}</{tag}>' for text in texts)}</tr>"

    head, body = row("th", table.header), "".join(row("td", cells) for cells in table.rows)
    return f'<div class="scroll"><table><thead>{head}</thead><tbody>{body}</tbody></table></div>'
