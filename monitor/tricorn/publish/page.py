"""The content of the live status page. Its script only draws what it is given."""

from functools import cache
from importlib.resources import files
from typing import Any

from tricorn.model.alert import LimitVerdict
from tricorn.model.topology import TRIANGLE
from tricorn.model.traces import Traces
from tricorn.publish import stability_tables, tables
from tricorn.publish.curves import MOST_AT_FIRST, Curves
from tricorn.publish.figures.history import history
from tricorn.publish.figures.ranking import ranking
from tricorn.publish.figures.sigma_tau import mtie, sigma_tau
from tricorn.publish.stability_tables import TITLES
from tricorn.publish.status import Board, HatStatus, Results, Status
from tricorn.wording import date, duration, listed, seconds_label

WARMING_UP_BELOW = 0.5


def asset(name: str) -> bytes:
    return (files("tricorn.publish") / "static" / name).read_bytes()


@cache
def plotly_script() -> bytes:
    return (files("plotly") / "package_data" / "plotly.min.js").read_bytes()


def content(board: Board, query: dict[str, str]) -> dict[str, Any]:
    """Whatever `query` names that does not exist falls back to the first choice."""
    everything, status = board.fresh_results(), board.status()
    hats = {results.plan.name: (results.plan, results) for results in everything if results.plan}
    plan, results = hats.get(query.get("hat", "")) or next(iter(hats.values()))
    windows = {seconds_label(seconds): duration(seconds) for seconds in map(plan.seconds, plan.windows)}
    window = query["window"] if query.get("window") in windows else next(iter(windows))
    statistics: dict[str, str] = {name: TITLES[name] for name in plan.statistics}
    statistic = query["statistic"] if query.get("statistic") in statistics else next(iter(statistics))
    index = list(windows).index(window)
    page: dict[str, Any] = {
        "choices": {
            "hat": {"options": [(name, name) for name in hats], "chosen": plan.name},
            "window": {"options": list(windows.items()), "chosen": window},
            "statistic": {"options": list(statistics.items()), "chosen": statistic},
        },
        "banners": _banners(everything, results, status.hats[plan.name], index) + _outages(status),
        "span": "",
        "curves": None,
        "figures": {},
        "tables": {
            "sources": tables.sources(status.sources),
            "events": tables.events(results.events, results.unexamined),
            "rules": tables.rules(results.rules),
        },
    }
    if results.snapshots:
        curves = Curves(results.snapshots[index], statistic)
        _add_results(page, curves, board.traces(plan.name, index), results, query)
        _add_statistic(page, curves, results.verdicts(curves.snapshot, statistic), query)
        page["tables"]["windows"] = tables.windows(results.snapshots)
    return page


def _add_results(
    page: dict[str, Any],
    curves: Curves,
    traces: Traces | None,
    results: Results,
    query: dict[str, str],
) -> None:
    snapshot, taus = curves.snapshot, {seconds_label(entry.tau): entry for entry in curves.entries}
    entry = taus.get(query.get("tau", "")) or next(iter(taus.values()), None)
    picked = curves.first_pick(entry)
    if curves.are_many and curves.statistic != "mtie":
        picked += [alert.subject for alert in results.alerts if alert.about == "clock"][:MOST_AT_FIRST]
        # No name can hold a line break.
        asked = query["curves"].split("\n") if "curves" in query else picked
        picked = [name for name in dict.fromkeys(asked) if name in curves.names]
        page["curves"] = {"names": curves.names, "picked": picked}
    page["span"] = tables.span_of(snapshot)
    page["banners"] += [("caution", caution) for caution in curves.cautions()]
    page["figures"] = {
        one: history(snapshot, traces, picked, results.events, one) for one in ("phase", "frequency")
    }
    page["tables"]["drift"] = tables.drift(snapshot)
    if entry and len(curves.clocks) > TRIANGLE:
        page["choices"]["tau"] = {
            "options": [(tau, f"{tau} s") for tau in taus],
            "chosen": seconds_label(entry.tau),
        }
        page["figures"]["ranking"] = ranking(curves, entry)
        page["tables"]["ranks"] = stability_tables.ranking(curves, entry)


def _add_statistic(
    page: dict[str, Any], curves: Curves, judged: list[LimitVerdict], query: dict[str, str]
) -> None:
    picked = page["curves"]["picked"] if page["curves"] else curves.names
    if curves.statistic == "mtie":
        figure, table = mtie(curves.snapshot, judged), stability_tables.mtie(curves.snapshot)
    else:
        figure = sigma_tau(curves, picked, query.get("estimates") == "1", judged)
        table = stability_tables.by_tau(curves, picked)
    page["figures"]["sigma-tau"], page["tables"]["stability"] = figure, table
    page["banners"] += [
        ("caution" if one.fails else "wait", stability_tables.verdict_of(curves.statistic, one))
        for one in judged
    ]


def _banners(
    everything: list[Results], shown: Results, status: HatStatus, window: int
) -> list[tuple[str, str]]:
    """Each is a style and a sentence. Alerts of all hats are shown, whichever hat is chosen."""
    banners = []
    if status.restoring:
        banners.append(("wait", "Restoring the windows from the archive."))
    elif not shown.snapshots:
        banners.append(("alarm", "No results at present. The daemon's log says why."))
    elif status.age is None and not shown.snapshots[window].span.epochs:
        banners.append(("wait", "Waiting for the first epoch."))
    elif status.stale:
        last = date(shown.snapshots[window].span.last)
        banners.append(
            ("stale", f"The data are stale: no pair has data. These are the last results, of {last}.")
        )
    elif (filled := _filled(shown, window)) < WARMING_UP_BELOW:
        banners.append(("wait", f"Warming up: this window is {100 * filled:.0f} % full."))
    for alert in (alert for results in everything for alert in results.alerts):
        where = ", ".join(filter(None, (alert.hat, alert.rule)))
        banners.append(("alarm", f"{alert.message} ({where}; since {date(alert.since)})"))
    banners += [("caution", f"Rule {one.rule} {doubt}.") for one in shown.rules for doubt in one.doubts()]
    waiting = listed([one.rule for one in shown.rules if one.blind])
    return banners or [
        ("wait", f"No alerts, but it is too early to judge {waiting}.") if waiting else ("fine", "No alerts.")
    ]


def _outages(status: Status) -> list[tuple[str, str]]:
    return [
        ("wait", f"Source {name} is down: {source.problem}")
        for name, source in status.sources.items()
        if source.problem and not source.up and not source.finished
    ]


def _filled(results: Results, window: int) -> float:
    snapshot = results.snapshots[window]
    return snapshot.span.epochs * snapshot.tau0 / snapshot.window
