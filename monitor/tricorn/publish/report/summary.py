"""What a report is about, and its opening tables."""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from tricorn.model.alert import Alert, Figures, LimitVerdict
from tricorn.model.event import NOT_EXAMINED, Event
from tricorn.model.lookback import Comparison, LogLine
from tricorn.model.snapshot import MeanFrequency, Snapshot
from tricorn.model.time import TimeSpan
from tricorn.model.traces import SignalChoice, Traces
from tricorn.publish.happenings import done, left_out
from tricorn.publish.stability_tables import TITLES
from tricorn.publish.tables import ABSENT, Table
from tricorn.spans import span_text
from tricorn.wording import counted, date, duration, listed, seconds_label

LISTED_INPUTS, LISTED_NOTES, MOST_SUBJECTS = 6, 5, 4
# From a 95 % half-width to two standard deviations.
TO_K2 = 2 / 1.96
MEAN_FREQUENCY = (
    "The mean frequency is the change of phase between two readings, over the time between them. U is its "
    "expanded uncertainty with k = 2. It holds the noise of those two readings and any drift of the closure. "
    "It does not hold the accuracy of the clock that it is against, a drift of the cables that no closure "
    "shows, or how the clocks run outside this span. The jumps and outliers inside stay in the figure."
)
MARGIN = (
    "The margin is what the worst value leaves of the limit. "
    "A deviation fails only if its whole 95 % interval lies above the limit."
)
TERMS = [
    ["EDF", "Equivalent degrees of freedom: how much independent data a point rests on."],
    ["Closure", "The sum of the pairs around a loop. The clocks cancel in it, and the counters remain."],
    ["KLTS, KLTG", "Bayesian intervals for a clock's own deviation (Lantz et al. 2019); KLTG from 100 EDF."],
    ["Unresolved", "The other clocks' noise hides this one's, so it has only an upper limit."],
]


@dataclass(frozen=True)
class Archived:
    """What only a span of the archive has: the epochs that it should hold, its `log`, and the `change` from
    the span `before`."""

    epochs: int
    log: Sequence[LogLine]
    before: TimeSpan | None
    change: Comparison | None


@dataclass(frozen=True)
class Subject:
    """All that a report made at the time `made` tells. `judged` has the masks of each statistic to show.

    The `inputs` name what was read, and the tables `about` it give the settings.
    """

    snapshot: Snapshot
    traces: Callable[[SignalChoice, int], Traces]
    events: Sequence[Event]
    unexamined: Sequence[str]
    judged: Mapping[str, Sequence[LimitVerdict]]
    inputs: Sequence[str]
    about: Sequence[Table]
    notes: Sequence[str]
    made: float
    archived: Archived | None = None
    room: Traces | None = None
    nominal: float | None = None


def summary(subject: Subject) -> Table:
    snapshot, archived, span = subject.snapshot, subject.archived, subject.snapshot.span
    ends = " to ".join(date(time, snapshot.time_scale) for time in (span.first, span.last))
    verdicts = [
        f"{TITLES[name].removesuffix(' (s)')} against {one.name}: {one.words}"
        for name, own in subject.judged.items()
        for one in own
    ]
    kinds = Counter((one.kind.replace("_", " "), one.culprit) for one in subject.events)
    rows = {
        "Clocks": ", ".join(snapshot.clocks),
        "Span": f"{ends}, with a reading every {duration(snapshot.tau0)}",
        "Inputs": _some(subject.inputs, LISTED_INPUTS, ", "),
        "Availability": _availability(snapshot, archived.epochs if archived else 0),
        "Verdicts": "; ".join(verdicts) or "no mask was given",
        "Events": _some(
            [
                counted(count, kind) + f" in {name}" * bool(name)
                for (kind, name), count in kinds.most_common()
            ],
            8,
            ", ",
        )
        or " ".join(subject.unexamined[:1] if _is_unexamined(subject) else ["none found"]),
    }
    if archived:
        fired = Counter(
            f"{one.body.rule} on {one.body.subject}"
            for one in archived.log
            if isinstance(one.body, Alert) and one.body.firing
        )
        rows["Alerts"] = (
            _some([f"{name}, {counted(count, 'time')}" for name, count in fired.most_common()], 8, "; ")
            or "none fired"
        )
    written = [f"{date(one.at)}: {done(one)}" for one in snapshot.logbook] + [
        *map(left_out, snapshot.exclusions)
    ]
    rows["Notes"] = _some([*written, *subject.notes], LISTED_NOTES, "\n") or "none"
    if archived and archived.before:
        lead = f"Against {span_text(archived.before)}."
        rows["Change"] = (
            _some([lead, *archived.change.summary], 12, "\n")
            if archived.change
            else f"{lead} That span has no epochs."
        )
    return Table("Summary", ["item", "finding"], [list(row) for row in rows.items()])


def _is_unexamined(subject: Subject) -> bool:
    return any(one.startswith(NOT_EXAMINED) for one in subject.unexamined[:1])


def _some(items: Sequence[str], most: int, joint: str) -> str:
    return joint.join([*items[:most], *[f"and {len(items) - most} more"] * (len(items) > most)])


def _availability(snapshot: Snapshot, expected: int) -> str:
    span = snapshot.span
    expected = max(expected, span.epochs + span.missing, 1)
    # Rounded down, so that 100 % means all.
    said = f"{10_000 * span.epochs // expected / 100:g} %: {span.epochs} of {expected} epochs"
    said += f", with {snapshot.excluded_epochs} excluded" * bool(snapshot.excluded_epochs)
    short = [f"{name} has {count} fewer" for name, count in snapshot.lacking.items()]
    return (
        said
        + f"; {_some(short, LISTED_INPUTS, ', ')}" * bool(short)
        + f". It does without {listed(snapshot.absent)}" * bool(snapshot.absent)
    )


def mask_table(statistic: str, verdict: LimitVerdict) -> Table:
    """Of many clocks or pairs, each tau has only the worst."""
    subjects = list(dict.fromkeys(subject for subject, _ in verdict.figures))
    by_tau: dict[float, dict[str, Figures]] = {}
    for subject, figures in verdict.figures:
        by_tau.setdefault(figures.tau or 0.0, {})[subject] = figures
    rows, are_many = [], len(subjects) > MOST_SUBJECTS
    for tau, own in sorted(by_tau.items()):
        worst = max(own, key=lambda name: own[name].value)
        value, limit = own[worst].value, own[worst].limit or math.inf
        values = (
            [worst, f"{value:.3e}"]
            if are_many
            else [f"{own[name].value:.3e}" if name in own else ABSENT for name in subjects]
        )
        rows.append([seconds_label(tau), *values, f"{limit:.3e}", f"{100 * (1 - value / limit):+.1f} %"])
    header = ["tau (s)", *(["worst", "value"] if are_many else subjects), "limit", "margin"]
    return Table(f"{TITLES[statistic]} against {verdict.name}", header, rows, MARGIN)


def mean_frequencies(snapshot: Snapshot) -> Table:
    found: dict[str, MeanFrequency | None] = {
        f"{name}-{snapshot.reference}": one.mean_frequency
        for name, one in snapshot.clock_drift.items()
        if name != snapshot.reference
    }
    found = found or {name: one.mean_frequency for name, one in snapshot.drift.items()}
    rows = [[name, *_mean_frequency(one, snapshot.time_scale)] for name, one in found.items()]
    return Table(
        "Mean frequency",
        ["pair", "mean frequency", "U (k = 2)", "from", "to", "events inside", "U holds"],
        rows,
        MEAN_FREQUENCY,
    )


def _mean_frequency(found: MeanFrequency | None, scale: str) -> list[str]:
    if found is None:
        return [*[ABSENT] * 5, "none: the phase is cut within the span, or the readings are too few"]
    width = TO_K2 * found.half_width95
    digits = min(
        max(math.floor(math.log10(abs(found.value) or width)) - math.floor(math.log10(width)) + 1, 1), 14
    )
    ends = (date(time, scale) for time in (found.first, found.last))
    return [
        f"{found.value:+.{digits}e}",
        f"{width:.1e}",
        *ends,
        str(found.events),
        found.model.removeprefix("end readings, with "),
    ]
