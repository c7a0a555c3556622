"""A whole record as one window, through the same engine as the daemon."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np
from numpy.typing import ArrayLike

from tricorn.arrays import Floats
from tricorn.engine.analysis import Analysis
from tricorn.engine.events.log import Entry, EventLog
from tricorn.model.edits import Examined
from tricorn.model.epochs import Epochs, joined
from tricorn.model.event import Event
from tricorn.model.logbook import BLANK, Logbook
from tricorn.model.plan import USUAL_STATISTICS, HatPlan, checked_statistics
from tricorn.model.snapshot import Snapshot
from tricorn.model.time import Extent, Grid
from tricorn.model.topology import FEWEST_CLOCKS, MOST_CLOCKS, Topology, checked_clocks, default_names

# Squares of sums of larger values would overflow.
LARGEST_PHASE = 1e60
EXAMINED_AT_ONCE = 1 << 18
CYCLIC = Topology.of_pairs("ABC", [(0, 1), (1, 2), (2, 0)])


def analyze(
    pairs: ArrayLike, tau0: float, *, remove_drift: bool = False, statistics: Sequence[str] = USUAL_STATISTICS
) -> Snapshot:
    """The Snapshot of `pairs`: an array (3, n) of A-B, B-C and C-A in seconds, with NaN for a gap.

    `tau0` is the time between columns in seconds. Times in the result count from 0.
    `statistics` may also name "pvar" and "mtie".
    """
    phase = _checked("pairs", pairs, tau0)
    if phase.ndim != 2 or len(phase) != len(CYCLIC.pairs):
        raise ValueError(f"pairs must have the shape (3, n), one row a pair, not {phase.shape}")
    return _snapshot(CYCLIC, phase, tau0, remove_drift, statistics)


def analyze_clocks(
    phases: ArrayLike,
    tau0: float,
    names: Sequence[str] | None = None,
    *,
    remove_drift: bool = False,
    statistics: Sequence[str] = USUAL_STATISTICS,
) -> Snapshot:
    """The Snapshot of `phases`: an array (clocks, n) in seconds, with NaN for a gap.

    Their common reference drops out. It takes 2 to 32 clocks, whose `names` are by default A, B, C, ...
    """
    phase = _checked("phases", phases, tau0)
    if phase.ndim != 2 or not FEWEST_CLOCKS <= len(phase) <= MOST_CLOCKS:
        rows = f"{FEWEST_CLOCKS} to {MOST_CLOCKS} rows"
        raise ValueError(f"phases must have the shape (clocks, n), with {rows}, not {phase.shape}")
    clocks = default_names(len(phase)) if names is None else tuple(map(str, names))
    if len(clocks) != len(phase):
        raise ValueError(f"names must hold one name for each of the {len(phase)} rows, not {len(clocks)}")
    try:
        topology = Topology.of_clocks(checked_clocks(clocks))
    except ValueError as error:
        raise ValueError(f"names: {error}") from None
    return _snapshot(
        topology,
        topology.rows_from(phase),
        tau0,
        remove_drift,
        statistics,
    )


def _checked(name: str, values: ArrayLike, tau0: float) -> Floats:
    phase = np.asarray(values, float)
    if not 0 < tau0 < math.inf:
        raise ValueError(f"tau0 must be a number of seconds above 0, not {tau0!r}")
    if (np.abs(phase) > LARGEST_PHASE).any():
        raise ValueError(f"{name} holds an infinite or absurdly large value; mark a missing reading with NaN")
    return phase


def _snapshot(
    topology: Topology, record: Floats, tau0: float, remove_drift: bool, statistics: Sequence[str]
) -> Snapshot:
    windows = (max(record.shape[1], 1),)
    plan = HatPlan(
        "record",
        topology,
        float(tau0),
        windows,
        remove_drift=remove_drift,
        rolling=False,
        statistics=checked_statistics(statistics),
    )
    return whole_record(plan, Grid(plan.tau0), [Epochs(0, record)], only_to_count=True).snapshots()[0]


def whole_record(
    plan: HatPlan,
    grid: Grid,
    runs: Iterable[Epochs],
    *,
    logbook: Logbook = BLANK,
    known: Iterable[Event] | None = None,
    only_to_count: bool = False,
    advance: Callable[[int], object] = int,
) -> Analysis:
    """Unless its events are `known`, it has been examined for them, as in `Analysis.examine_all`.

    `advance` is told of each stride.
    """
    analysis, done = Analysis(plan, grid, EventLog(known or ()), logbook), None
    for run in runs:
        analysis.put(run)
        done = run.first if done is None else done
    for epoch in analysis.examine_all(only_to_count=only_to_count) if known is None else ():
        advance(epoch - (done or 0))
        done = epoch
    return analysis


def examined_again(
    plan: HatPlan,
    grid: Grid,
    logbook: Logbook,
    runs: Iterable[Epochs],
    stretch: Extent,
    known: Iterable[Event],
    advance: Callable[[int], object] = int,
) -> list[Entry]:
    """The changes to the `known` events in a stretch of any length, in memory that does not grow with it.

    The runs begin early enough to learn the noise, and end with the stretch.
    """
    analysis = Analysis(
        replace(plan, windows=(EXAMINED_AT_ONCE,), filled=None), grid, EventLog(known), logbook
    )
    analysis.resume(Examined(stretch.first, logbook.corrections), stretch)
    entries, done = [], stretch.first
    # The log is brought up to date once the last epoch has come, even if that is a gap.
    last = Epochs(stretch.end - 1, np.full((len(plan.topology.row_names), 1), np.nan))
    for run in chain(joined(runs, analysis.piece), [last]):
        for piece in run.pieces(analysis.piece) if run.end > (analysis.end or run.first) else ():
            analysis.put(piece)
            while analysis.is_examining:
                entries += analysis.examine()
            advance(max(piece.end - done, 0))
            done = max(done, piece.end)
    return entries
