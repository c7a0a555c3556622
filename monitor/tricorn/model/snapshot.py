"""The Snapshot: everything known about one hat over one window. Unknown values are None."""

from typing import Literal, get_args

from pydantic import BaseModel, ConfigDict, Field

Statistic = Literal["avar", "mvar", "tvar", "hvar", "pvar"]
STATISTICS: tuple[Statistic, ...] = get_args(Statistic)
WarningKind = Literal["correlated_clocks", "not_simultaneous", "coarse_counter", "shared_environment"]


class Frozen(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, serialize_by_alias=True)


class Span(Frozen):
    """The first and last epoch used, in Unix seconds; the epochs with data, and the gaps between."""

    first: float | None
    last: float | None
    epochs: int
    missing: int


class Exclusion(Frozen):
    """A span of Unix time, both ends included, that the operator has taken out of all results.

    If it names `clocks` or `pairs`, only their readings are taken out.
    """

    model_config = ConfigDict(validate_by_name=True)

    from_: float = Field(validation_alias="from", serialization_alias="from")
    to: float
    note: str
    clocks: tuple[str, ...] = Field(default=(), exclude_if=lambda names: not names)
    pairs: tuple[str, ...] = Field(default=(), exclude_if=lambda names: not names)

    @property
    def is_whole(self) -> bool:
        return not (self.clocks or self.pairs)


class LogbookEntry(Frozen):
    """What the operator did `at` that Unix time, perhaps to one `clock` or to the counter of one `pair`.

    Its step of `phase` in seconds, and of fractional `frequency`, is taken off the readings from then on.
    """

    at: float
    note: str = ""
    clock: str | None = None
    pair: str | None = None
    phase: float | None = None
    frequency: float | None = None


class Interval(Frozen):
    """Bounds on a deviation."""

    median: float
    low68: float
    high68: float
    low95: float
    high95: float


class Deviation(Interval):
    """A clock's deviation. A lower bound is 0 where the data do not fix it.

    From `lower_limit` to `upper_limit` is a calibrated 95 % interval. It also holds where a clock is barely
    resolved, as `low95` and `high95` do not.
    """

    upper_limit: float
    lower_limit: float = 0.0

    @property
    def calibrated(self) -> Interval:
        return Interval(
            median=self.median,
            low68=self.low68,
            high68=self.high68,
            low95=self.lower_limit,
            high95=self.upper_limit,
        )


class Estimate(Frozen):
    """A value, half the width of its 95 % interval, and the noise model behind that width."""

    value: float
    half_width95: float
    model: str


class ClockStability(Frozen):
    """Signed variances by Groslambert covariance and by the three-cornered hat, and the posterior.

    In an ensemble, a clock has its own `edf`, and with gaps its own number of `terms`. Its variance
    `holds_counter_noise` unless it comes from a loop of measured pairs through this clock.
    """

    gcov: float
    tch: float
    resolved: bool
    deviation: Deviation | None
    terms: int | None = None
    edf: float | None = None
    holds_counter_noise: bool = False


class PairStability(Frozen):
    """`own_counter_variance` is the noise of this pair's counter, where the clocks do not hide it."""

    variance: float
    edf: float | None
    deviation: Interval | None
    own_counter_variance: Estimate | None


class ModelWarning(Frozen):
    """The data refute what the bounds assume, so these `clocks` have none."""

    kind: WarningKind
    clocks: list[str]
    message: str


class Stability(Frozen):
    """One statistic at one tau. `excluded` counts the terms left out because they touch an event."""

    statistic: Statistic
    tau: float
    terms: int
    excluded: int
    edf: float | None
    alpha: int | None
    method: Literal["klts", "kltg"] | None
    counter_variance: float | None
    counter_deviation: Interval | None
    pairs: dict[str, PairStability]
    clocks: dict[str, ClockStability]
    warnings: list[ModelWarning] = Field(default_factory=list)


class MeanFrequency(Estimate):
    """From the readings at the times `first` and `last`. The interval is the measurement's alone.

    It holds the effect of so many `events`: the jumps and outliers that were found between the two.
    """

    first: float
    last: float
    events: int = 0


class Mtie(Frozen):
    """Each pair's largest peak-to-peak phase within `tau`, in seconds."""

    tau: float
    pairs: dict[str, float]


class MaskCheck(Frozen):
    """A pair's MTIE against a `mask`, at every tau from `first_tau` to `last_tau`.

    The `value` comes nearest to the `limit`, or goes furthest beyond it, at `tau`. All are in seconds.
    """

    mask: str
    pair: str
    first_tau: float
    last_tau: float
    tau: float
    value: float
    limit: float
    largest_phase: float


class PairDrift(Frozen):
    """Phases in seconds, the offset as fractional frequency, and the drift as that for each second.

    The `frequency_offset` is that of the span's middle, and the `present_frequency` that of its end.
    """

    phase: Estimate | None = None
    mean_phase: Estimate | None = None
    frequency_offset: Estimate | None = None
    frequency_drift: Estimate | None = None
    mean_frequency: MeanFrequency | None = None
    present_frequency: Estimate | None = None


class ClockEstimate(Estimate):
    """The clock less the one that it is measured `against`."""

    against: str


class ClockMeanFrequency(MeanFrequency, ClockEstimate):
    """A clock's mean frequency `against` another."""


class ClockDrift(Frozen):
    """In the units of a pair's."""

    phase: ClockEstimate | None = None
    frequency_offset: ClockEstimate | None = None
    frequency_drift: ClockEstimate | None = None
    mean_frequency: ClockMeanFrequency | None = None
    present_frequency: ClockEstimate | None = None


class ClosureDrift(Frozen):
    """The summed delay of a loop's counters and cables in seconds, and its change in seconds per second."""

    mean_delay: Estimate | None = None
    drift: Estimate | None = None


class Figure(Frozen):
    """A value, and half the width of its 95 % interval."""

    value: float
    half_width95: float


class SensorState(Frozen):
    """An environment channel's last good `value` and its `time`, and any `problem` with it."""

    unit: str
    value: float | None
    time: float | None
    problem: str | None


class PhaseSensitivity(Frozen):
    """Seconds for each unit of a channel."""

    phase: Figure


class PairSensitivity(PhaseSensitivity):
    """The fractional `frequency` for each unit too, which follows the channel by `lag` seconds."""

    frequency: Figure
    lag: float


class ChannelSensitivity(Frozen):
    """How the `pairs` and the first `closure` follow one channel. It cannot be told from those `alike`."""

    unit: str
    pairs: dict[str, PairSensitivity]
    closure: PhaseSensitivity | None
    alike: list[str]


class ClockDensity(Frozen):
    """A clock's signed S_y by the cross-spectrum, and its calibrated 95 % limits where the data give any."""

    value: float
    lower_limit: float | None
    upper_limit: float | None


class SpectrumBand(Frozen):
    """The one-sided S_y in 1/Hz around a Fourier `frequency` in Hz, with so many degrees of freedom."""

    frequency: float
    edf: float
    pairs: dict[str, float]
    clocks: dict[str, ClockDensity]


class Line(Frozen):
    """A cycle of phase, in seconds. Its culprit is as an event's, and the `environment` has the same period.

    `harmonics` are the multiples of its frequency that show too.
    """

    period: float
    amplitude: float
    half_width95: float
    culprit: str | None
    culprit_kind: Literal["clock", "counter"] | None
    candidates: list[str]
    environment: str | None
    harmonics: list[int]
    message: str


class Spectra(Frozen):
    """What is made on request."""

    spectrum: list[SpectrumBand]
    lines: list[Line]


class Snapshot(Frozen):
    """One hat over one window. `window`, `tau0` and `tau` are in seconds.

    `absent` are the measured pairs and the clocks that it does without, and `lacking` the epochs that an
    input has fewer than the fullest. The `excluded_epochs` are those of the span's gaps that lie in the
    `exclusions`. Only an ensemble has `loops`, the first of which is its `closure`, and `clock_drift`, which
    is against its `reference`. For the alert rules, `clock_departure` gives each figure against a clock in
    the middle of the ensemble. Only a file's times may be in another `time_scale` than UTC. The
    `logbook` has the entries that lie in the window; the steps of earlier ones are taken off too.
    With `environment_removed`, all but the `sensitivity` and the events is as at a steady room.
    """

    schema_: Literal[1] = Field(default=1, alias="schema")
    hat: str
    clocks: list[str]
    window: int | float
    tau0: float
    sequence: int
    drift_removed: bool
    span: Span
    stability: list[Stability]
    drift: dict[str, PairDrift]
    closure: ClosureDrift | None
    absent: list[str] = Field(default_factory=list)
    lacking: dict[str, int] = Field(default_factory=dict)
    clock_drift: dict[str, ClockDrift] = Field(default_factory=dict)
    loops: dict[str, ClosureDrift] = Field(default_factory=dict)
    exclusions: list[Exclusion] = Field(default_factory=list)
    excluded_epochs: int = 0
    mtie: list[Mtie] = Field(default_factory=list)
    reference: str | None = None
    clock_departure: dict[str, ClockDrift] = Field(default_factory=dict)
    masks: list[MaskCheck] = Field(default_factory=list)
    time_scale: str = "UTC"
    logbook: list[LogbookEntry] = Field(default_factory=list)
    environment: dict[str, SensorState] = Field(default_factory=dict)
    sensitivity: dict[str, ChannelSensitivity] = Field(default_factory=dict)
    environment_removed: bool = False
    spectrum: list[SpectrumBand] | None = Field(default=None, exclude_if=lambda bands: bands is None)
    lines: list[Line] | None = Field(default=None, exclude_if=lambda lines: lines is None)
