"""What is published about a time scale, and what the archive keeps of it. Unknown values are None."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, get_args

import numpy as np
from pydantic import ConfigDict, Field

from tricorn.arrays import Floats
from tricorn.model.epochs import runs_of
from tricorn.model.scale_plan import SCALE
from tricorn.model.snapshot import Figure, Frozen
from tricorn.model.time import Extent, Grid
from tricorn.model.traces import Traces
from tricorn.stats.changes.bridge import Samples

# So many updates serve the fit of the noise, and a replay from the oldest checkpoint.
KEPT_UPDATES = 32_000
Kind = Literal["clocks", "pairs"]
KINDS: tuple[Kind, ...] = get_args(Kind)


class ClockOnScale(Frozen):
    """The clock less the scale in seconds, as fractional frequency, and as that for each second."""

    offset: float | None
    frequency: float | None
    drift: float | None
    weight: float


class Prediction(Frozen):
    """The `clocks` less the scale, and the `pairs`, `horizon` seconds ahead.

    `holdover` is how far each free clock will have moved by then against the first reference, or else the
    scale. The `ranking` has the most predictable clocks first, in groups that the data cannot tell apart. It
    `is_long` if the noise was learnt from less than four times the horizon.
    """

    horizon: float
    clocks: dict[str, Figure]
    pairs: dict[str, Figure]
    holdover: dict[str, Figure]
    ranking: list[list[str]]
    is_long: bool


class TimeToLimit(Frozen):
    """The seconds until an error may reach the limit, if it is 0 now and is left `free`, or if it is
    `corrected` by the prediction. None is beyond a million updates."""

    free: float | None
    corrected: float | None


class Advice(Frozen):
    """A clock's present `frequency` `against` a reference or the scale, and the `correction` that would keep
    its time over the coming day."""

    against: str
    frequency: float
    correction: Figure
    message: str


class Coverage(Frozen):
    """Of so many `predictions` at that horizon, so many `held`. The record is `spans` horizons long."""

    horizon: float
    of: Kind
    predictions: int
    held: int
    spans: int


class TimeScale(Frozen):
    """One update of a hat's time scale: that of the `every` seconds around the `time`.

    `steered` is the scale that is steered to the first of the `references`, less the free one.
    """

    schema_: Literal[1] = Field(default=1, alias="schema")
    hat: str
    time: float | None = None
    every: float
    references: list[str]
    clocks: dict[str, ClockOnScale] = Field(default_factory=dict)
    steered: float | None = None
    predictions: list[Prediction] = Field(default_factory=list)
    limit: float | None = None
    time_to_limit: dict[Kind, dict[str, TimeToLimit]] = Field(default_factory=dict)
    steering: dict[str, Advice] = Field(default_factory=dict)
    warnings: list[str] = Field(default_factory=list)


class RecordScale(TimeScale):
    """The last update of a finished record, with the `backtest` of its predictions.

    The JSON leaves out the arrays: the `times` of all updates, the `offsets` (clocks, updates) with NaN for a
    gap, and the `steered_offsets` of the steered scale.
    """

    model_config = ConfigDict(arbitrary_types_allowed=True)

    backtest: list[Coverage]
    times: np.ndarray = Field(exclude=True, repr=False)
    offsets: np.ndarray = Field(exclude=True, repr=False)
    steered_offsets: np.ndarray = Field(exclude=True, repr=False)

    @property
    def published(self) -> "Offsets":
        return Offsets(list(self.clocks), self.times, self.offsets, self.steered_offsets)


@dataclass(frozen=True)
class Update:
    """The clocks' `phases` against anything, and their published `offsets`; NaN is unknown.

    `steered` holds the steered scale's phase, and its change in an update.
    """

    phases: Floats
    offsets: Floats
    steered: tuple[float, float] = (np.nan, np.nan)

    @property
    def is_published(self) -> bool:
        return not np.isnan(self.offsets).all()


@dataclass(frozen=True)
class Offsets:
    """What has been published at the `times`: the `table` (clocks, times) of each clock less the scale, and
    the `steered` scale less it."""

    clocks: Sequence[str]
    times: Floats
    table: Floats
    steered: Floats

    @classmethod
    def of(cls, clocks: Sequence[str], updates: Mapping[float, Update]) -> "Offsets":
        times = sorted(time for time, one in updates.items() if one.is_published)
        table = np.array([updates[time].offsets for time in times]).reshape(-1, len(clocks)).T
        return cls(clocks, np.array(times), table, np.array([updates[time].steered[0] for time in times]))

    def traces(self, every: float, picked: Sequence[str], points: int) -> Traces:
        """Of updates that are so many seconds apart."""
        grid = Grid(every, float(self.times[0]) if len(self.times) else 0.0)
        epochs = np.rint((self.times - grid.origin) / every).astype(np.int64)
        rows = zip(self.clocks, np.eye(len(self.clocks)), strict=True)
        signals = {
            f"{name}-{SCALE}": row for name, row in rows if name in picked or not {*picked} & {*self.clocks}
        }
        extent = Extent(0, int(epochs.max(initial=-1)) + 1)
        return Traces.of(runs_of(Samples(epochs, self.table)), grid, extent, signals, points)


@dataclass(frozen=True)
class ScaleEdit:
    """The stored updates from the time `void` on are dropped, and then these `updates` are put at their
    times. The `notes`, and any `checkpoint`, replace the earlier ones."""

    every: float
    void: float | None
    updates: Mapping[float, Update]
    notes: str
    checkpoint: bytes | None

    def then(self, later: "ScaleEdit") -> "ScaleEdit":
        """Both as one, with no more updates than a scale keeps."""
        kept = {time: one for time, one in self.updates.items() if later.void is None or time < later.void}
        updates = dict([*(kept | dict(later.updates)).items()][-KEPT_UPDATES:])
        void = min((one.void for one in (self, later) if one.void is not None), default=None)
        return ScaleEdit(self.every, void, updates, later.notes, later.checkpoint or self.checkpoint)


@dataclass(frozen=True)
class StoredScale:
    """What a scale carries on from. In the `notes` and the `checkpoint`, each clock had one of the `places`,
    or -1. Values have been `published` up to that time."""

    updates: Mapping[float, Update] = field(default_factory=dict)
    notes: str = ""
    checkpoint: bytes | None = None
    places: Sequence[int] = ()
    published: float | None = None
