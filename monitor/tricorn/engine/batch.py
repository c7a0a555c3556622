"""A whole record as one window, through the same engine as the daemon."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np
from numpy.typing import ArrayLike

from tricorn.arrays import Floats
from tricorn.engine.analysis import Analysis
from tricorn.engine.environment.room import Room
from tricorn.engine.events.log import Entry, EventLog
from tricorn.engine.steps import ignore
from tricorn.engine.timescale.backtest import Backtest
from tricorn.model.edits import Examined
from tricorn.model.environment import SensorReadings
from tricorn.model.epochs import Epochs, joined
from tricorn.model.event import Event
from tricorn.model.logbook import BLANK, Logbook
from tricorn.model.plan import USUAL_STATISTICS, HatPlan, checked_statistics
from tricorn.model.scale_plan import ScaleOptions
from tricorn.model.snapshot import Snapshot
from tricorn.model.time import Extent, Grid
from tricorn.model.timescale import RecordScale
from tricorn.model.topology import FEWEST_CLOCKS, MOST_CLOCKS, Topology, checked_clocks, default_names
from tricorn.stats.timescale.design import FEWEST_UPDATES
from tricorn.wording import duration
from tricorn_adapters.settings import SettingsError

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
    return _snapshot(*_of_clocks(phases, tau0, names), tau0, remove_drift, statistics)


def timescale(
    phases: ArrayLike,
    tau0: float,
    names: Sequence[str] | None = None,
    references: Sequence[str] = (),
    *,
    every: float | None = None,
    horizons: Sequence[float] | None = None,
    limit: float | None = None,
    ceilings: Mapping[str, Sequence[tuple[float, float]]] | None = None,
) -> RecordScale:
    """The time scale of `phases`, which are as for `analyze_clocks`. The `references` keep true time.

    The other arguments are as in a hat's table `timescale`, with all durations in seconds.
    """
    topology, record = _of_clocks(phases, tau0, names)
    named = [references] if isinstance(references, str) else list(references)
    try:
        scale = ScaleOptions(named, every, horizons, limit, ceilings).planned(topology.clocks, tau0)
    except SettingsError as error:
        raise ValueError(str(error)) from None
    plan = HatPlan("record", topology, float(tau0), (), timescale=scale)
    return record_scale(plan, Grid(plan.tau0), [Epochs(0, record)])[0]


def _of_clocks(phases: ArrayLike, tau0: float, names: Sequence[str] | None) -> tuple[Topology, Floats]:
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
    return topology, topology.rows_from(phase)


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
    room: Iterable[SensorReadings] = (),
    advance: Callable[[int], object] = ignore,
) -> Analysis:
    """Unless its events are `known`, it has been examined for them, as in `Analysis.examine_all`.

    `advance` is told of each stride.
    """
    analysis, done = Analysis(plan, grid, EventLog(known or ()), logbook, room=Room(plan, room)), None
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
    advance: Callable[[int], object] = ignore,
    room: Iterable[SensorReadings] = (),
) -> list[Entry]:
    """The changes to the `known` events in a stretch of any length, in memory that does not grow with it.

    The runs begin early enough to learn the noise, and end with the stretch.
    """
    plan = replace(plan, windows=(EXAMINED_AT_ONCE,), filled=None, timescale=None)
    analysis = Analysis(plan, grid, EventLog(known), logbook, room=Room(plan, room))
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


class TooShort(ValueError):
    """A record has too few readings for a time scale."""


def record_scale(
    plan: HatPlan,
    grid: Grid,
    runs: Iterable[Epochs],
    logbook: Logbook = BLANK,
    advance: Callable[[int], object] = ignore,
    room: Iterable[SensorReadings] = (),
) -> tuple[RecordScale, list[Event]]:
    """The plan's time scale as the daemon would have published it, and the record's events."""
    plan = replace(plan, windows=(EXAMINED_AT_ONCE,), filled=None, rolling=False)
    analysis = Analysis(plan, grid, None, logbook, room=Room(plan, room))
    if not (plan.timescale and (scale := analysis.scale)):
        raise ValueError("the plan has no time scale")
    backtest, steered = Backtest(plan.topology, plan.timescale), []
    for piece in (piece for run in joined(runs, analysis.piece) for piece in run.pieces(analysis.piece)):
        analysis.put(piece)
        while analysis.is_examining:
            analysis.examine()
        while analysis.is_updating:
            before = scale.published
            analysis.update()
            if (block := scale.published) > before:
                backtest.note(block, scale.updates[block].offsets, scale.replayer.ensemble)
                steered.append(scale.updates[block].steered[0])
        advance(len(piece))
    if not steered:
        count, every = FEWEST_UPDATES + 1, plan.timescale.every
        needed = f"{count} updates of {duration(every)}, or {duration(count * every)}"
        raise TooShort(f"the record is too short for a time scale, which needs two clocks in {needed}")
    found = RecordScale(
        **{key: value for key, value in scale.results() if key != "schema_"},
        backtest=backtest.coverage(),
        times=np.array([scale.blocks.time(block) for block in backtest.blocks.tolist()]),
        offsets=backtest.offsets,
        steered_offsets=np.array(steered),
    )
    return found, sorted(analysis.log.events, key=lambda event: event.time)
