"""The report on the stability of a record."""

from collections.abc import Container, Iterator
from dataclasses import replace
from typing import Any

from tricorn.model.logbook import Logbook
from tricorn.model.snapshot import STATISTICS, Snapshot
from tricorn.model.topology import TRIANGLE
from tricorn.publish import happenings, past_tables, room_tables, stability_tables, tables
from tricorn.publish.curves import MOST_AT_FIRST, Curves
from tricorn.publish.figures.history import TimePlots, signals_for
from tricorn.publish.figures.ranking import ranking
from tricorn.publish.figures.sigma_tau import mtie, sigma_tau
from tricorn.publish.figures.spectrum import spectrum
from tricorn.publish.figures.style import Looks
from tricorn.publish.report.markup import (
    LISTED_EVENTS,
    MOST_PANELS,
    POINTS,
    banner,
    document,
    section,
    time_plots,
)
from tricorn.publish.report.summary import TERMS, Subject, mask_table, mean_frequencies, summary
from tricorn.publish.tables import Table
from tricorn.wording import seconds_label

LEGEND = "Strong band: 68 %. Pale band: 95 %. Open triangles: upper limits of an unresolved clock."
RANKING = """<section id="ranked">
<h2>Ranking by Allan deviation at <select id="tau" aria-label="tau"></select></h2>
<div id="ranking"></div><div id="ranks"></div></section>"""


def report(subject: Subject) -> str:
    snapshot, looks = subject.snapshot, Looks([*subject.snapshot.clocks, *subject.snapshot.drift])
    allan, *others = every = [
        Curves(snapshot, statistic) for statistic in STATISTICS if statistic in subject.judged
    ]
    plots = _time_plots(subject, allan, looks)
    content = _content(subject, every, looks)
    units = {name: one.unit for name, one in snapshot.environment.items()}
    content["figures"] |= {"room": room} if (room := plots.of_sensors(subject.room, units)) else {}
    picked = allan.first_pick(next(iter(allan.entries), None)) if allan.are_many else None
    for name, nominal in (
        {"spectrum": None, "phase-noise": subject.nominal}.items() if snapshot.spectrum else ()
    ):
        if nominal or name == "spectrum":
            content["figures"][name] = spectrum(
                snapshot.spectrum or (), snapshot.lines or (), picked, looks, nominal
            )
    sections = [
        *_verdicts(subject),
        section(summary(subject), "facts"),
        *(
            section(mask_table(name, one))
            for name, own in subject.judged.items()
            for one in own
            if one.figures
        ),
        section(mean_frequencies(snapshot)),
        _statistic(allan, '<fieldset id="curves" hidden></fieldset>'),
        RANKING * bool(content["rankings"]),
        time_plots(plots),
        *_of_room_and_spectrum(snapshot, content["figures"]),
        section(
            happenings.events(subject.events, subject.unexamined, LISTED_EVENTS, snapshot.time_scale), "story"
        ),
        *_of_the_archive(subject),
        section(tables.drift(snapshot, with_mean=False)),
        *map(_statistic, others),
        section(stability_tables.mtie(snapshot), above='<div class="sigma-tau" id="mtie"></div>')
        * ("mtie" in subject.judged),
        section(Table("Terms", ["term", "meaning"], TERMS), "facts"),
        *(section(table, "facts") for table in subject.about),
    ]
    clocks = f"{len(snapshot.clocks)} clocks" if allan.are_many else ", ".join(snapshot.clocks)
    return document(f"Stability of {clocks}", subject.made, sections, plots, content)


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


def _content(subject: Subject, every: list[Curves], looks: Looks) -> dict[str, Any]:
    """What the script draws."""
    allan, judged = every[0], subject.judged
    figures = {one.statistic: sigma_tau(one, one.names, looks, False, judged[one.statistic]) for one in every}
    figures |= {"mtie": mtie(subject.snapshot, looks, judged["mtie"])} if "mtie" in judged else {}
    picked = allan.first_pick(next(iter(allan.entries), None))
    return {
        "figures": figures,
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


def _of_room_and_spectrum(snapshot: Snapshot, figures: Container[str]) -> Iterator[str]:
    def plots(*names: str) -> str:
        return "".join(f'<div class="history" id="{name}"></div>' for name in names if name in figures)

    if snapshot.environment:
        yield section(room_tables.sensitivity(snapshot), above=plots("room"))
    if snapshot.spectrum:
        yield section(
            replace(room_tables.lines(snapshot.lines or ()), title="Spectrum and lines"),
            "facts",
            plots("spectrum", "phase-noise"),
        )


def _verdicts(subject: Subject) -> Iterator[str]:
    for statistic, own in subject.judged.items():
        for verdict in own:
            yield banner(
                "stale" if verdict.fails else "wait", stability_tables.verdict_of(statistic, verdict)
            )
    yield from (banner("caution", note) for note in subject.notes)


def _of_the_archive(subject: Subject) -> Iterator[str]:
    if (archived := subject.archived) and archived.log:
        yield section(
            replace(happenings.together([], archived.log, 0.0, LISTED_EVENTS), title="Alerts and logbook"),
            "story",
        )
    if archived and archived.change:
        ratios = past_tables.ratios(archived.change, "avar")
        yield section(replace(ratios, title=f"{ratios.title} to that of the span before"))
        yield section(past_tables.drift_changes(archived.change))


def _statistic(curves: Curves, above: str = "") -> str:
    table = (
        stability_tables.by_clock(curves)
        if curves.are_many
        else stability_tables.by_tau(curves, curves.names, brief=len(curves.names) > TRIANGLE)
    )
    cautions = "".join(banner("caution", caution) for caution in curves.cautions())
    plot = f'<div class="sigma-tau" id="{curves.statistic}"></div><p class="note">{LEGEND}</p>'
    return section(table, above=cautions + above + plot)
