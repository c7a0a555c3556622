"""One whole hat. Readings and the time go in; epochs, events, Snapshots and alerts come out."""

from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import get_args

from tricorn.engine.alerts.alert import Alert
from tricorn.engine.alerts.book import AlertBook
from tricorn.engine.alerts.rule import Evidence, Rule, Silence
from tricorn.engine.align.diagnosis import MOST_EPOCHS, WiringFault, WiringWatch
from tricorn.engine.align.placing import Instant
from tricorn.engine.align.wiring import Wiring
from tricorn.engine.changes import Amended, Rewound
from tricorn.engine.epochs import Epochs, Grid, joined
from tricorn.engine.estimates.snapshot import Snapshot
from tricorn.engine.estimates.traces import Traces
from tricorn.engine.events.detector import EVENTS_KEPT
from tricorn.engine.events.event import Event, Kind, take_in
from tricorn.engine.intake import Intake, Queued
from tricorn.engine.monitor import LARGEST_PIECE, HatMonitor
from tricorn.engine.past import Past
from tricorn.engine.plan import HatPlan
from tricorn.engine.schedule import Schedule, Task

BEHIND_FROM = 4096


@dataclass
class News:
    """What one step has brought. `task` is what it published, and `alerts` have just fired or cleared.

    Earlier events from the time `rewound` on are void. `failures` are internal errors, by their remedy.
    """

    task: Task | None = None
    rewound: float | None = None
    events: list[Event] = field(default_factory=list)
    alerts: list[Alert] = field(default_factory=list)
    failures: dict[str, Exception] = field(default_factory=dict)


class Hat:
    """Readings go to its `intake`, and `step` works off what that has queued. Each may have a thread."""

    def __init__(
        self, plan: HatPlan, wiring: Wiring, rules: Mapping[str, Rule], every: float, now: Instant, past: Past
    ) -> None:
        self.plan = plan
        self.intake = Intake(plan, wiring, now, past.record)
        self.schedule = Schedule(every, plan.tau0, now.monotonic)
        self.alerts = AlertBook(plan, rules, past.alerts)
        self.events = deque(past.events, EVENTS_KEPT)
        self.event_counts = dict.fromkeys(get_args(Kind), 0)
        self.snapshots: tuple[Snapshot, ...] = ()
        self._sequence, self._has_epochs = 0, False
        self._monitor = HatMonitor(plan, Grid(plan.tau0))
        told = [alert.subject for alert in past.alerts if alert.kind == "wiring"]
        self._wiring = WiringWatch(plan, wiring.channels, told)
        self._restoring: tuple[Iterator[Epochs], int] | None = None
        if past.record:
            self._restoring = (iter(past.epochs), past.record.end)

    @property
    def restoring(self) -> bool:
        return self._restoring is not None or not self._sequence

    @property
    def is_busy(self) -> bool:
        """Whether the next step should follow at once."""
        return self._restoring is not None or self.intake.queued >= BEHIND_FROM

    @property
    def wiring_faults(self) -> tuple[WiringFault, ...]:
        return tuple(self._wiring.faults or ())

    def traces(self, window: int) -> Traces | None:
        return self._monitor.traces(window)

    def step(self, now: Instant, outages: Mapping[str, str]) -> News:
        """A bounded piece of work. `outages` says why sources give no readings, where that is known."""
        news = News()
        if self._restoring:
            stored = next(self._restoring[0], None)
            if stored is None:
                self._restoring = None
            else:
                self._apply([stored], now, news)
        elif self.schedule.is_time_to_add(now.monotonic, self.is_busy):
            room = LARGEST_PIECE
            while room > 0 and not self._restoring and (changes := self.intake.take(room)):
                self._apply(changes, now, news)
                room -= LARGEST_PIECE // 4
        if not self._restoring:
            news.task = self.schedule.next_task(now.monotonic, self.is_busy)
        if news.task:
            self._publish(news.task, now, outages, news)
        return news

    def _apply(self, changes: list[Queued], now: Instant, news: News) -> None:
        """They are all of one kind."""
        self._announce([change for change in changes if isinstance(change, Event)], news)
        if isinstance(changes[0], Event):
            return
        self.schedule.added(now.monotonic)
        grid = self.intake.grid
        assert grid is not None
        try:
            if not self._has_epochs:
                self._monitor, self._has_epochs = HatMonitor(self.plan, grid), True
            for run in joined(change for change in changes if isinstance(change, Epochs)):
                if self._restoring:
                    self._announce(self._monitor.restore(run, self._restoring[1], self.events), news)
                else:
                    self._announce(self._monitor.add(run), news)
            if amended := [change.epochs for change in changes if isinstance(change, Amended)]:
                self._announce(self._monitor.replace(amended), news)
            if ends := [change.end for change in changes if isinstance(change, Rewound)]:
                self._rewind(min(ends), grid, news)
        except Exception as error:
            news.failures["its windows failed, and start anew"] = error
            self._monitor = HatMonitor(self.plan, grid)

    def _rewind(self, end: int, grid: Grid, news: News) -> None:
        runs, time = self._monitor.before(end), grid.time(end)
        self._monitor, self._has_epochs = HatMonitor(self.plan, grid), bool(runs)
        self.events = deque((event for event in self.events if event.time < time), EVENTS_KEPT)
        news.rewound = time if news.rewound is None else min(news.rewound, time)
        news.events = [event for event in news.events if event.time < time]
        if runs:
            self._restoring = ((piece for run in runs for piece in run.pieces(LARGEST_PIECE)), runs[-1].end)

    def _announce(self, events: list[Event], news: News) -> None:
        for event in events:
            if take_in(self.events, event):
                news.events.append(event)
                self.event_counts[event.kind] += not event.revision

    def _publish(self, task: Task, now: Instant, outages: Mapping[str, str], news: News) -> None:
        monitor, health, snapshots = self._monitor, self.intake.health, self.snapshots
        if task != "repeat":
            try:
                snapshots = tuple(monitor.snapshots(afresh=task == "settle"))
            except Exception as error:
                news.failures["its results are withdrawn"], snapshots = error, ()
        numbered = {"sequence": self._sequence + 1}
        self.snapshots = tuple(snapshot.model_copy(update=numbered) for snapshot in snapshots)
        time = monitor.grid.time(monitor.end - 1) if self._has_epochs else None
        faults = self._wiring.update(monitor.end, monitor.recent_phase(MOST_EPOCHS), health.wiring)
        self._announce(
            [fault.event(self.plan.name, now.wall if time is None else time) for fault in faults], news
        )
        silences = {
            source: Silence(
                now.monotonic - (self.intake.started if used is None else used),
                outages.get(source, cause),
                since_start=used is None,
            )
            for source, (used, cause) in health.sources.items()
        }
        evidence = Evidence(
            self.plan, time, self.snapshots, tuple(self.events), self._wiring.faults, silences, health
        )
        news.alerts = self.alerts.update(evidence, now)
        self._sequence += 1
