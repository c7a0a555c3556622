"""What the archive holds on a hat, in the form in which the hat carries on from it."""

from collections.abc import Iterator
from itertools import chain, islice

from tricorn.engine.align.closed_epochs import REMEMBERED, backlog_length
from tricorn.engine.align.placing.timeline import LONGEST_PLAIN_STEP
from tricorn.engine.events.examiner import run_up
from tricorn.engine.events.log import LISTED, MOST_KEPT
from tricorn.engine.history.history import SHORTEST
from tricorn.model.epochs import Epochs, joined
from tricorn.model.past import Past, StoredRecord
from tricorn.model.plan import HatPlan, longest_span
from tricorn.storage.format import Series
from tricorn.storage.reader import Reader
from tricorn_adapters.units import DAY

# Gaps are looked for among this many chunks, which is weeks at 1 Hz. Earlier ones count as one stretch.
OUTLINED = 4096
# Small chunks are joined up to so many epochs.
JOINED = 1 << 14
# However short the windows are, the change detector fits its baselines to so many seconds, or epochs.
BASELINE_FROM, MOST_FOR_BASELINE = 8 * DAY, 1 << 20


def recall(archive: Reader, plan: HatPlan, series: Series | None) -> Past:
    """Raises ArchiveError if what is needed is damaged."""
    alerts = archive.alerts(plan.name)
    if series is None:
        return Past(alerts=alerts)
    # Stored epochs are counted, not time, since the newest may be misdated.
    in_windows = _start_of_last(archive, series, max(longest_span(max(plan.windows)), SHORTEST))
    amendable = _start_of_last(archive, series, backlog_length(plan.tau0))
    archive.verify(series, in_windows)
    examined = archive.examined(series)
    unexamined = series.end - examined.end + run_up(plan.tau0)
    for_baseline = _start_of_last(
        archive, series, min(max(round(BASELINE_FROM / plan.tau0), unexamined), MOST_FOR_BASELINE)
    )
    events = archive.events(series, series.grid.time(min(for_baseline, in_windows)), LISTED, MOST_KEPT)
    epochs = chain(
        archive.epochs(series, for_baseline, in_windows, _skip) if for_baseline < in_windows else (),
        archive.epochs(series, in_windows, series.end),
    )
    record = StoredRecord(
        series.grid,
        series.end,
        joined(archive.epochs(series, amendable, series.end, _skip), JOINED),
        _outline(archive, series, amendable),
        _reinstatable(archive.withdrawn(series, _skip, last_only=True)),
        archive.memory(series),
    )
    return Past(record, joined(epochs, JOINED), events, alerts, examined)


def _skip(damage: str) -> None:
    """Damage outside the windows is no reason to refuse an archive. `tricorn export` reports it."""


def _start_of_last(archive: Reader, series: Series, count: int) -> int:
    for first, end in archive.extents(series):
        if end - first >= count:
            return end - count
        count -= end - first
    return series.first


def _outline(archive: Reader, series: Series, before: int) -> list[tuple[int, int]]:
    stretches: list[tuple[int, int]] = []
    older = ((first, min(end, before)) for first, end in archive.extents(series) if first < before)
    for first, end in islice(older, OUTLINED):
        joins = stretches and stretches[-1][0] - end < LONGEST_PLAIN_STEP
        stretches.append((first, stretches.pop()[1] if joins else end))
    if stretches:
        stretches[-1] = (series.first, stretches[-1][1])
    return stretches[::-1]


def _reinstatable(withdrawn: Iterator[Epochs]) -> list[Epochs]:
    runs, count = [], 0
    for run in withdrawn:
        if (count := count + len(run)) > 2 * REMEMBERED:
            return []
        runs.append(run)
    return runs
