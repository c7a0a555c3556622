"""How the hat is now, what has happened in the last day, and the daemon's health."""

from collections import Counter
from collections.abc import Iterator

from tricorn.model.alert import Alert
from tricorn.model.lookback import LogLine
from tricorn.model.time import TimeSpan
from tricorn.publish import happenings, tables
from tricorn.publish.figures.history import REMOVALS
from tricorn.publish.page.choice import Choice, Content
from tricorn.publish.status import Board, HatStatus, Results, Status
from tricorn.wording import counted, date, listed
from tricorn_adapters.units import DAY

EVERY = 2.0
WARMING_UP_BELOW = 0.5
# So many lines of the last day are listed, and so many events from before it.
LISTED, EARLIER = 200, 200
Banner = tuple[str, str] | tuple[str, str, TimeSpan]


def add_present(content: Content, board: Board, choice: Choice) -> None:
    status, results = board.status(), choice.results
    content.offer("hat", choice.hats, choice.plan.name)
    content.offer("window", choice.windows, choice.window)
    content.offer("statistic", choice.statistics, choice.statistic)
    content.offer("remove", REMOVALS, choice.removal)
    alerts = [
        _of_alert(alert, choice.plan.tau0, choice.plan.name)
        for one in board.results()
        for alert in one.alerts
    ]
    doubts: list[Banner] = [
        ("caution", f"Rule {one.rule} {doubt}.") for one in results.rules for doubt in one.doubts()
    ]
    banners = [*_of_data(choice, status.hats[choice.plan.name]), *alerts, *doubts] or [_quiet(results)]
    content.banners["banners"] = [
        *banners,
        *_of_health(status),
        *(("caution", one) for one in choice.remarks),
    ]
    content.tables |= {
        "sources": tables.sources(status.sources),
        "windows": tables.windows(sorted(results.snapshots, key=lambda one: one.window)),
        "rules": tables.rules(results.rules),
        "receivers": tables.receivers(status.notify) if status.notify else None,
    }
    _add_last_day(
        content,
        choice,
        status.time,
        [alert for one in board.results() if not one.plan for alert in one.notices],
    )
    content.again = EVERY


def _add_last_day(content: Content, choice: Choice, now: float, daemons: list[Alert]) -> None:
    """A replay's day ends where its data do."""
    results, tau0 = choice.results, choice.plan.tau0
    newest = max((one.span.last for one in results.snapshots if one.span.last), default=now)
    is_live = abs(newest - now) < max(DAY / 24, 2 * tau0)
    since, until = (now if is_live else newest) - DAY, max(now, newest)
    lines = [
        one
        for one in LogLine.all_of([*results.notices, *daemons], results.logbook.between(since, until))
        if one.time >= since or one.entry == "exclusion"
    ]
    events = [one for one in results.events if one.detected >= since]
    counts = Counter(one.kind.replace("_", " ") for one in events)
    entries = Counter[str](one.entry for one in lines)
    told = [counted(count, kind) for kind, count in counts.most_common()]
    told += [f"{counted(entries[verb], 'alert')} {verb}" for verb in ("fired", "cleared") if entries[verb]]
    told += [
        counted(entries[key], name)
        for key, name in (("logbook", "logbook note"), ("exclusion", "exclusion"))
        if entries[key]
    ]
    lead = "In the last 24 hours" if is_live else f"In the 24 hours to {date(newest)}, and since"
    content.texts["last-day-summary"] = f"{lead}: {listed(told) or 'no event, no alert and no logbook note'}."
    content.tables["last-day"] = happenings.together(events, lines, tau0, LISTED)
    earlier = [one for one in results.events if one.detected < since]
    content.texts["earlier-summary"] = "Earlier events" * bool(earlier)
    content.tables["earlier"] = happenings.together(earlier, [], tau0, EARLIER)


def _of_alert(alert: Alert, tau0: float, shown: str) -> Banner:
    """Alerts of all hats are shown, whichever is chosen."""
    where = ", ".join(filter(None, (alert.hat, f"rule {alert.rule}")))
    has_onset = bool(alert.figures and alert.figures.onset is not None)
    words = f"{alert.message} ({where}{f'; raised {date(alert.since)}' * (not has_onset)})"
    return ("alarm", words, happenings.span_around(alert, tau0)) if alert.hat == shown else ("alarm", words)


def _of_data(choice: Choice, status: HatStatus) -> Iterator[Banner]:
    if status.restoring:
        yield "wait", "Restoring the windows from the archive."
    elif not choice.results.snapshots:
        yield "alarm", "No results at present. The daemon's log says why."
    elif status.age is None and not choice.results.snapshots[choice.window_index].span.epochs:
        yield "wait", "Waiting for the first epoch."
    else:
        snapshot = choice.results.snapshots[choice.window_index]
        filled = snapshot.span.epochs * snapshot.tau0 / snapshot.window
        if status.stale:
            yield (
                "stale",
                f"The data are stale: no pair has data. The last results are of {date(snapshot.span.last)}.",
            )
        elif filled < WARMING_UP_BELOW and choice.span is None:
            yield "wait", f"Warming up: this window is {100 * filled:.0f} % full."


def _quiet(results: Results) -> Banner:
    waiting = listed([one.rule for one in results.rules if one.blind])
    return (
        ("wait", f"No alert is firing, but it is too early to judge {waiting}.")
        if waiting
        else ("fine", "No alert is firing now.")
    )


def _of_health(status: Status) -> Iterator[Banner]:
    for name, source in status.sources.items():
        if source.problem and not source.up and not source.finished:
            yield "wait", f"Source {name} is down: {source.problem}"
    for name, receiver in status.notify.items():
        if receiver.error:
            yield "caution", f"Notices do not reach {name}: {receiver.error}. They are tried again."
