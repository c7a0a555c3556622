"""Results as tables of plain text, for the page, the report and the terminal."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from tricorn.engine.estimates.snapshot import ClockStability, Estimate, Snapshot, Stability, seconds_label
from tricorn.engine.events.event import Event
from tricorn.publish.status import SourceStatus
from tricorn.stats.variances.power_law import ALPHAS, NAMES

ABSENT = "-"
DAY = 86400
DEVIATIONS = {
    "avar": "Allan deviation",
    "mvar": "Modified Allan deviation",
    "tvar": "Time deviation (s)",
    "hvar": "Hadamard deviation",
}
LISTED_EVENTS = 50


@dataclass(frozen=True)
class Table:
    """`note` explains the cells, or with no rows says why there are none."""

    title: str
    header: list[str]
    rows: list[list[str]]
    note: str = ""


def duration(seconds: float) -> str:
    for unit, size in (("d", DAY), ("h", 3600), ("min", 60)):
        if seconds >= size and seconds % size == 0:
            return f"{seconds / size:g} {unit}"
    return f"{seconds_label(seconds)} s"


def date(time: float | None) -> str:
    """Times near 0 count from the start of a record that has no dates."""
    if time is None:
        return ABSENT
    if not is_date(time):
        return f"{time:.10g} s"
    return f"{datetime.fromtimestamp(0, UTC) + timedelta(seconds=time):%Y-%m-%d %H:%M:%S} UTC"


def is_date(time: float) -> bool:
    return 1e8 < time < 2e11


def noise_name(entry: Stability) -> str:
    return ABSENT if entry.alpha is None else NAMES[ALPHAS.index(entry.alpha)]


def span_of(snapshot: Snapshot) -> str:
    span = snapshot.span
    if not span.epochs:
        return "no epochs yet"
    counts = f"{span.epochs} epochs of {duration(snapshot.tau0)}, {span.missing} missing"
    return f"{date(span.first)} to {date(span.last)}: {counts}"


def stability(snapshot: Snapshot, statistic: str, *, brief: bool = False) -> Table:
    """`brief` gives intervals in per cent and no noise type, to fit 80 columns."""
    rows = [
        [
            seconds_label(entry.tau),
            *(_deviation(clock, brief) for clock in entry.clocks.values()),
            ABSENT if entry.counter_variance is None else f"{entry.counter_variance**0.5:.2e}",
            ABSENT if entry.edf is None else f"{entry.edf:.{int(entry.edf < 100)}f}",
            *([] if brief else [noise_name(entry), (entry.method or ABSENT).upper()]),
        ]
        for entry in snapshot.stability
        if entry.statistic == statistic
    ]
    header = ["tau (s)", *snapshot.clocks, "counter", "EDF", *([] if brief else ["noise", "method"])]
    note = 'Median and 95 % interval. "<" is the 97.5 % upper limit of an unresolved clock.'
    return Table(DEVIATIONS[statistic], header, rows, note if rows else "Too few epochs for any tau.")


def _deviation(clock: ClockStability, brief: bool) -> str:
    found = clock.deviation
    if found is None:
        return ABSENT
    if not clock.resolved:
        return f"< {found.upper_limit:.2e}"
    if brief:
        low, high = (100 * abs(bound / found.median - 1) for bound in (found.low95, found.high95))
        return f"{found.median:.2e} -{low:.{int(low < 0.95)}f}+{high:.{int(high < 0.95)}f}%"
    return f"{found.median:.2e} ({found.low95:.2e} to {found.high95:.2e})"


def drift(snapshot: Snapshot, *, brief: bool = False) -> Table:
    rows = [
        [
            name,
            *([] if brief else [_estimate(pair.phase)]),
            *(
                _estimate(pair.mean_phase),
                _estimate(pair.frequency_offset),
                _estimate(pair.frequency_drift, DAY),
            ),
            *([] if brief else [pair.frequency_drift.model if pair.frequency_drift else ABSENT]),
        ]
        for name, pair in snapshot.drift.items()
    ]
    if closure := snapshot.closure:
        figures = [_estimate(closure.mean_delay), _estimate(closure.drift), ABSENT]
        model = closure.drift.model if closure.drift else ABSENT
        rows.append(["closure", *(figures if brief else [ABSENT, *figures, model])])
    header = ["mean phase (s)", "frequency", "drift per day"]
    header = ["pair", *(header if brief else ["phase (s)", *header, "noise model"])]
    return Table(
        "Phase, frequency and drift",
        header,
        rows,
        "± is the 95 % half-width. A phase that wanders has no mean.",
    )


def _estimate(estimate: Estimate | None, factor: float = 1.0) -> str:
    if estimate is None:
        return ABSENT
    value, width = estimate.value * factor, estimate.half_width95 * factor
    digits = next((count for count in range(1, 7) if abs(value) < width * 10**count), 7)
    return f"{value:+.{digits}e} ± {width:.1e}"


def events(found: Sequence[Event]) -> Table:
    rows = [[date(event.time), event.message] for event in reversed(found[-LISTED_EVENTS:])]
    note = f"The last {len(rows)} of {len(found)}." if len(found) > len(rows) else ""
    return Table("Events", ["time", "event"], rows, note if rows else "None found.")


def windows(snapshots: Sequence[Snapshot]) -> Table:
    rows = [
        [
            duration(one.window),
            f"{min(100 * one.span.epochs * one.tau0 // one.window, 100):.0f} %",
            *(str(one.span.epochs), str(one.span.missing), date(one.span.last)),
        ]
        for one in snapshots
    ]
    return Table("Windows", ["window", "full", "epochs", "gaps", "newest epoch"], rows)


def sources(statuses: Mapping[str, SourceStatus]) -> Table:
    rows = [
        [
            name,
            "up" if source.up else "finished" if source.finished else "DOWN",
            "never" if source.age is None else f"{source.age:.0f} s ago",
            str(source.readings),
            ", ".join(f"{count} {reason}" for reason, count in source.rejected.items() if count) or "0",
            source.problem or "",
        ]
        for name, source in statuses.items()
    ]
    return Table("Sources", ["source", "state", "last reading", "readings", "rejected", "last problem"], rows)
