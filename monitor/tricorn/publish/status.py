"""What the daemon shows of itself. Publishers read this, and nothing else."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

from tricorn.model.alert import Alert, LimitVerdict, RuleState
from tricorn.model.event import Event
from tricorn.model.health import WiringFault
from tricorn.model.logbook import BLANK, Logbook
from tricorn.model.lookback import Comparison, LogLine, OverTime
from tricorn.model.plan import HatPlan
from tricorn.model.snapshot import Frozen, Snapshot, Spectra, Statistic
from tricorn.model.time import TimeSpan
from tricorn.model.timescale import Offsets, TimeScale
from tricorn.model.traces import SignalChoice, Traces


class SourceStatus(Frozen):
    """`up` means connected. `age` is the seconds since its last reading, and `rejected` counts by reason."""

    up: bool
    finished: bool
    age: float | None
    readings: int
    rejected: dict[str, int]
    failures: int
    problem: str | None
    cpu_seconds: float


class HatStatus(Frozen):
    """`age` is the seconds since an epoch with every pair, and `stale` means that no pair has data.

    The counts start with the daemon.
    """

    restoring: bool
    stale: bool
    age: float | None
    epochs: int
    gaps: int
    events: dict[str, int]
    cpu_seconds: float


class ArchiveStatus(Frozen):
    """The counts are epochs."""

    error: str | None
    written: int
    waiting: int
    dropped: int
    cpu_seconds: float


class ReceiverStatus(Frozen):
    """Of one address in `[notify]`. The counts are of notices."""

    error: str | None
    waiting: int
    sent: int
    dropped: int


class Status(Frozen):
    version: str
    time: float
    started: float
    sources: dict[str, SourceStatus]
    hats: dict[str, HatStatus]
    archive: ArchiveStatus | None
    notify: dict[str, ReceiverStatus]


@dataclass(frozen=True)
class Results:
    """One hat's latest, replaced as a whole. Without a `plan`, they are the daemon's own alerts.

    `verdicts` judges a statistic by the rules. `unexamined` says where no event could have been found.
    The `notices` are the latest alerts that fired or cleared.
    """

    plan: HatPlan | None
    rules: list[RuleState]
    snapshots: tuple[Snapshot, ...] = ()
    alerts: tuple[Alert, ...] = ()
    events: tuple[Event, ...] = ()
    wiring: tuple[WiringFault, ...] = ()
    verdicts: Callable[[str], dict[str, LimitVerdict]] = lambda statistic: {}
    unexamined: Sequence[str] = ()
    notices: Sequence[Alert] = ()
    logbook: Logbook = BLANK
    timescale: TimeScale | None = None


class Archive(Protocol):
    """Answers about the past. Each may raise QueryError or Unavailable. The only hat need not be named."""

    def snapshot(self, hat: str | None, span: TimeSpan, series: int | None) -> Snapshot: ...
    def traces(
        self, hat: str | None, span: TimeSpan, series: int | None, choice: SignalChoice, points: int
    ) -> Traces: ...
    def spectra(self, hat: str | None, span: TimeSpan, series: int | None) -> Spectra: ...
    def events(self, hat: str | None, span: TimeSpan, series: int | None) -> list[Event]: ...
    def log(self, hat: str | None, span: TimeSpan) -> list[LogLine]: ...
    def comparison(
        self, hat: str | None, first: TimeSpan, second: TimeSpan, statistic: Statistic
    ) -> Comparison: ...
    def over_time(
        self, hat: str | None, span: TimeSpan, tau: float, statistic: Statistic, every: float | None
    ) -> OverTime: ...


class Board(Protocol):
    """The Snapshots in `results` may be some seconds old, if nobody has watched them."""

    @property
    def past(self) -> Archive: ...
    @property
    def has_archive(self) -> bool: ...
    def status(self) -> Status: ...
    def results(self) -> list[Results]: ...
    def fresh_results(self) -> list[Results]: ...
    def traces(
        self, hat: str, span: TimeSpan, choice: SignalChoice, points: int, *, is_window: bool
    ) -> Traces: ...
    def room_traces(self, hat: str, span: TimeSpan, points: int, *, is_window: bool) -> Traces | None: ...
    def offsets(self, hat: str, span: TimeSpan) -> Offsets: ...
    def healthy(self) -> bool: ...
    def ready(self) -> bool: ...
