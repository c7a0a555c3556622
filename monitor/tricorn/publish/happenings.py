"""What has happened, as tables and sentences: events, alerts, the logbook and exclusions."""

from collections.abc import Sequence

from tricorn.model.alert import Alert
from tricorn.model.event import NOT_EXAMINED, Event
from tricorn.model.lookback import LogLine
from tricorn.model.snapshot import Exclusion, LogbookEntry
from tricorn.model.time import TimeSpan
from tricorn.publish.tables import ABSENT, Table
from tricorn.wording import date, is_date, listed, roughly
from tricorn_adapters.units import DAY

LISTED_EVENTS = 50
LOGGED = {"fired": "alert fired", "cleared": "alert cleared", "logbook": "logbook", "exclusion": "exclusion"}
# So many epochs are shown to either side of what has happened.
AROUND = 250
Happening = Event | Alert | LogbookEntry | Exclusion


def events(
    found: Sequence[Event], unexamined: Sequence[str], most: int | None = LISTED_EVENTS, scale: str = "UTC"
) -> Table:
    """The latest first. `unexamined` says where none could have been found."""
    rows = [
        [
            date(event.time, scale),
            roughly(event.time_half_width) if event.time_half_width else ABSENT,
            roughly(max(event.detected - event.time, 0.0)),
            event.message,
        ]
        for event in sorted(found, key=lambda event: -event.time)[:most]
    ]
    notes = [f"The last {len(rows)} of {len(found)}."] * (len(found) > len(rows)) + [*unexamined]
    if not rows and not any(one.startswith(NOT_EXAMINED) for one in notes):
        notes.insert(0, "None found.")
    return Table("Events", ["time", "give or take", "found after", "event"], rows, " ".join(notes))


def together(found: Sequence[Event], lines: Sequence[LogLine], tau0: float, most: int) -> Table:
    """Events, alerts and the logbook in one list, the latest first."""
    things = [(one.time, one.kind.replace("_", " "), _told(one), span_around(one, tau0)) for one in found]
    things += [(time, LOGGED[entry], _logged(body), span_around(body, tau0)) for time, entry, body in lines]
    latest = sorted(things, key=lambda one: one[0])[::-1][:most]
    rows, spans = (
        [[date(time), kind, words] for time, kind, words, _ in latest],
        [span for *_, span in latest],
    )
    note = f"The last {len(rows)} of {len(things)}." * (len(things) > len(rows))
    return Table("", ["time", "", ""], rows, note, spans)


def _told(event: Event) -> str:
    doubt = event.time_half_width
    return event.message + (f" The time is good to {roughly(doubt)}." if doubt else "")


def _logged(body: Alert | LogbookEntry | Exclusion) -> str:
    if not isinstance(body, Alert):
        return done(body) if isinstance(body, LogbookEntry) else left_out(body)
    # An event's figures are refined after its alert has fired, and are in the event's own line.
    has_event = bool(body.figures and body.figures.onset is not None)
    return f"Rule {body.rule}, on {body.subject}." + f" {body.message}" * (body.firing and not has_event)


def done(entry: LogbookEntry) -> str:
    steps = [f"phase {entry.phase:+.4g} s"] if entry.phase else []
    steps += [f"frequency {entry.frequency:+.4g}"] if entry.frequency else []
    about = ", ".join(filter(None, (entry.clock, entry.pair, *steps)))
    return f"{entry.note}{f' ({about})' * bool(about)}{'; taken off the readings' * bool(steps)}".strip()


def left_out(exclusion: Exclusion) -> str:
    names = listed([*exclusion.clocks, *exclusion.pairs]) or "All"
    has_end = is_date(exclusion.to) or exclusion.to < exclusion.from_ + 1e8
    span = f"from {date(exclusion.from_)} to {date(exclusion.to) if has_end else 'further notice'}"
    return f"{names} excluded {span}" + f": {exclusion.note}" * bool(exclusion.note)


def span_around(thing: Happening, tau0: float) -> TimeSpan:
    """Long enough to show what was usual before it."""
    match thing:
        case Event():
            first, last = thing.time - (thing.time_half_width or 0.0), thing.detected
        case Alert():
            first, last = (thing.figures.onset if thing.figures else None) or thing.since, thing.since
        case LogbookEntry():
            first = last = thing.at
        case Exclusion():
            first, last = thing.from_, min(thing.to, thing.from_ + 30 * DAY)
    margin = max(2 * abs(last - first), AROUND * tau0)
    return TimeSpan(first - margin, last + margin)
