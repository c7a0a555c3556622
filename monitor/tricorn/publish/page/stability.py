"""The deviations, frequencies and drifts of the window, or of a span of the archive."""

from tricorn.model.alert import LimitVerdict
from tricorn.model.snapshot import Snapshot
from tricorn.model.topology import TRIANGLE
from tricorn.publish import room_tables, stability_tables, tables
from tricorn.publish.curves import Curves
from tricorn.publish.figures.ranking import ranking
from tricorn.publish.figures.sigma_tau import mtie, sigma_tau
from tricorn.publish.page.choice import Choice, Content, as_seconds
from tricorn.publish.page.present import EVERY, Banner
from tricorn.publish.status import Board
from tricorn.wording import duration, listed, seconds_label

# Seconds, for a span that reaches to the present.
OPEN_SPAN_EVERY = 300.0


def add_stability(content: Content, board: Board, choice: Choice) -> None:
    if choice.span and board.has_archive:
        _add(content, choice, board.past.snapshot(choice.plan.name, choice.span, None), "The span")
        content.again = OPEN_SPAN_EVERY if choice.is_open_ended else None
        return
    content.again = EVERY
    if choice.results.snapshots:
        snapshot = choice.results.snapshots[choice.window_index]
        title = f"The window of {duration(snapshot.window)}"
        _add(content, choice, snapshot, f"{title}, since a span needs an archive" if choice.span else title)


def _add(content: Content, choice: Choice, snapshot: Snapshot, title: str) -> None:
    curves, judged = Curves(snapshot, choice.statistic), [] if choice.span else _verdicts(choice)
    taus = {seconds_label(entry.tau): entry for entry in curves.entries}
    picked = choice.picked(curves) if choice.statistic != "mtie" else None
    shown = [name for name in curves.names if picked is None or name in picked]
    content.curves = (
        None if picked is None else {"names": curves.names, "picked": shown, "alerting": choice.alerting}
    )
    content.texts["span"] = f"{title}: {tables.span_of(snapshot)}"
    banners: list[Banner] = [("caution", caution) for caution in curves.cautions()]
    banners += [
        ("caution" if one.fails else "wait", stability_tables.verdict_of(curves.statistic, one))
        for one in judged
    ]
    content.banners["cautions"] = banners
    content.tables["drift"] = tables.drift(snapshot)
    content.tables["sensitivity"] = room_tables.sensitivity(snapshot) if snapshot.environment else None
    if choice.statistic == "mtie":
        content.figures["sigma-tau"], content.tables["stability"] = (
            mtie(snapshot, choice.looks, judged),
            stability_tables.mtie(snapshot),
        )
    else:
        content.figures["sigma-tau"] = sigma_tau(
            curves, shown, choice.looks, choice.given.get("estimates") == "1", judged
        )
        content.tables["stability"] = stability_tables.by_tau(curves, shown)
    content.figures["ranking"] = content.tables["ranks"] = None
    if taus and len(curves.clocks) > TRIANGLE:
        tau = choice.among("tau", taus, as_seconds)
        content.offer("tau", {tau: f"{tau} s" for tau in taus}, tau)
        content.figures["ranking"], content.tables["ranks"] = (
            ranking(curves, taus[tau], choice.looks),
            stability_tables.ranking(curves, taus[tau]),
        )


def _verdicts(choice: Choice) -> list[LimitVerdict]:
    """Each rule is judged on its own window, whichever is shown. While its alert fires, it does not pass."""
    states, found = {one.rule: one for one in choice.results.rules}, []
    for rule, verdict in choice.results.verdicts(choice.statistic).items():
        if firing := rule in states and states[rule].firing:
            words = (
                verdict.words
                if verdict.fails
                else f"FAIL for {listed(firing)}, until it has stayed clearly within its limit"
            )
            verdict = verdict._replace(words=words, fails=True)
        found.append(verdict)
    return found
