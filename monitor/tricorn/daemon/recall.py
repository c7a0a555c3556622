"""What the archive holds on a hat, in the form in which the hat carries on from it."""

import math
from collections.abc import Iterator
from itertools import islice

from tricorn.engine.align.closed_epochs import REMEMBERED, backlog_length
from tricorn.engine.align.placing.timeline import LONGEST_PLAIN_STEP
from tricorn.engine.events.examiner import run_up
from tricorn.engine.events.log import LISTED, MOST_KEPT
from tricorn.engine.history.history import SHORTEST
from tricorn.model.alert import Alert
from tricorn.model.epochs import Epochs, joined
from tricorn.model.past import Past, StoredRecord
from tricorn.model.plan import HatPlan
from tricorn.model.time import TimeSpan
from tricorn.storage.environment import stored_readings
from tricorn.storage.reader import Reader
from tricorn.storage.record import HatRecord
from tricorn.storage.scales import stored_scale
from tricorn.storage.succession import channel_memory
from tricorn_adapters.units import DAY

# Gaps are looked for among this many chunks, which is weeks at 1 Hz. Earlier ones count as one stretch.
OUTLINED = 4096
# Small chunks are joined up to so many epochs.
JOINED = 1 << 14
# So many of the alerts that fired or cleared are kept in memory.
KEPT_NOTICES = 200
# However short the windows are, the change detector fits its baselines to so many seconds, or epochs.
BASELINE_FROM, MOST_FOR_BASELINE = 8 * DAY, 1 << 20


def recall(record: HatRecord, plan: HatPlan) -> Past:
    """Raises ArchiveError if what is needed is damaged."""
    archive, end = record.archive, record.end
    alerts, notices = archive.alerts(plan.name), latest_notices(archive, plan.name)
    if not record.shares:
        return Past(alerts=alerts, notices=notices)
    # Stored epochs are counted, not time, since the newest may be misdated.
    in_windows = _start_of_last(record, max(plan.in_memory, SHORTEST))
    amendable = _start_of_last(record, backlog_length(plan.tau0))
    for share in record.shares:
        archive.verify(share.series, in_windows - share.shift)
    examined = record.examined()
    unexamined = end - examined.end + run_up(plan.tau0)
    for_baseline = min(max(round(BASELINE_FROM / plan.tau0), unexamined), MOST_FOR_BASELINE)
    first = min(_start_of_last(record, for_baseline), in_windows)
    events = max(
        record.events(record.grid.time(first), math.inf, MOST_KEPT),
        record.events(-math.inf, math.inf, LISTED),
        key=len,
    )
    stored = StoredRecord(
        record.grid,
        end,
        joined(record.epochs(amendable, end, _skip), JOINED),
        _outline(record, amendable),
        _reinstatable(archive.withdrawn(record.own, _skip, last_only=True)) if record.own else (),
        channel_memory(record),
    )
    epochs = joined(record.epochs(first, end, _skip), JOINED)
    sensed = stored_readings(
        archive, plan.name, [one.name for one in plan.sensors], TimeSpan(record.grid.time(first))
    )
    scale = stored_scale(record, plan.name, plan.timescale.every) if plan.timescale else None
    return Past(stored, epochs, events, alerts, notices, examined, first, record.joined(), scale, sensed)


def latest_notices(archive: Reader, hat: str) -> list[Alert]:
    return [one for one in archive.notices(hat, -math.inf, math.inf, KEPT_NOTICES) if one.hat == hat]


def _skip(damage: str) -> None:
    """Damage outside the windows is no reason to refuse an archive. `tricorn export` reports it."""


def _start_of_last(record: HatRecord, count: int) -> int:
    for first, end in record.extents(record.end):
        if end - first >= count:
            return end - count
        count -= end - first
    return record.first


def _outline(record: HatRecord, before: int) -> list[tuple[int, int]]:
    stretches: list[tuple[int, int]] = []
    older = ((first, min(end, before)) for first, end in record.extents(record.end) if first < before)
    for first, end in islice(older, OUTLINED):
        joins = stretches and stretches[-1][0] - end < LONGEST_PLAIN_STEP
        stretches.append((first, stretches.pop()[1] if joins else end))
    if stretches:
        stretches[-1] = (record.first, stretches[-1][1])
    return stretches[::-1]


def _reinstatable(withdrawn: Iterator[Epochs]) -> list[Epochs]:
    runs, count = [], 0
    for run in withdrawn:
        if (count := count + len(run)) > 2 * REMEMBERED:
            return []
        runs.append(run)
    return runs
