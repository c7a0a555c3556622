"""One whole hat. Readings and the time go in; epochs, events, Snapshots and alerts come out."""

import math
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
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
from tricorn.engine.estimates.snapshot import Exclusion, Snapshot
from tricorn.engine.estimates.traces import Traces
from tricorn.engine.events.detector import EVENTS_KEPT
from tricorn.engine.events.event import CHANGES, Event, Kind, take_in
from tricorn.engine.intake import Intake, Queued
from tricorn.engine.monitor import LARGEST_PIECE, HatMonitor
from tricorn.engine.numbering import Numbering
from tricorn.engine.past import Past
from tricorn.engine.plan import HatPlan
from tricorn.engine.schedule import Schedule, Task

BEHIND_FROM = 4096


@dataclass(frozen=True)
class Orders:
    """What the operator may change while a hat runs."""

    rules: Mapping[str, Rule]
    exclusions: Sequence[Exclusion] = ()


@dataclass
class News:
    """What one step has brought. `task` is what it published, and `alerts` have just fired or cleared.

    Earlier events from the time `rewound` on are void. `failures` are internal errors, by their remedy.
    The `headlines` among the `events` are new, or revised to another kind or culprit.
    The `snapshots` are those to send.
    """

    task: Task | None = None
    rewound: float | None = None
    events: list[Event] = field(default_factory=list)
    snapshots: list[Snapshot] = field(default_factory=list)
    headlines: set[Event] = field(default_factory=set)
    alerts: list[Alert] = field(default_factory=list)
    failures: dict[str, Exception] = field(default_factory=dict)


class Hat:
    """Readings go to its `intake`, and `step` works off what that has queued. Each may have a thread."""

    def __init__(
        self, plan: HatPlan, wiring: Wiring, orders: Orders, every: float, now: Instant, past: Past
    ) -> None:
        self.plan = plan
        self.intake = Intake(plan, wiring, now, past.record)
        self.schedule = Schedule(every, plan.tau0, now.monotonic)
        self.alerts = AlertBook(plan, orders.rules, past.alerts)
        # Another thread may put new orders in place.
        self.orders = self._followed = orders
        self._events = deque(past.events, EVENTS_KEPT)
        self._judged = past.record.grid.time(past.record.end - 1) if past.record else -math.inf
        self.event_counts = dict.fromkeys(get_args(Kind), 0)
        self.snapshots: tuple[Snapshot, ...] = ()
        self._has_published = self._has_epochs = False
        # An estimate was due, and was left out because nobody watched.
        self.is_put_off = False
        self._numbering = Numbering()
        self._monitor = HatMonitor(plan, Grid(plan.tau0))
        told = [alert.subject for alert in past.alerts if alert.kind == "wiring"]
        self._wiring = WiringWatch(plan, wiring.channels, told)
        self._restoring: tuple[Iterator[Epochs], int] | None = None
        if past.record:
            self._restoring = (iter(past.epochs), past.record.end)

    @property
    def restoring(self) -> bool:
        return self._restoring is not None or not self._has_published

    @property
    def is_busy(self) -> bool:
        """Whether the next step should follow at once."""
        return self._restoring is not None or self.intake.queued >= BEHIND_FROM

    @property
    def idle_until(self) -> float:
        """The monotonic time of the next step that has work, unless readings or orders come sooner."""
        return -math.inf if self.is_busy else self.schedule.idle_until(self.intake.queued > 0)

    @property
    def events(self) -> list[Event]:
        """But for those that the operator's exclusions cover."""
        return [event for event in self._events if not self._is_excluded(event)]

    def _is_excluded(self, event: Event) -> bool:
        doubt = (event.time_half_width or 0.0) + self.plan.tau0
        return event.kind not in ("wiring", "time_tags") and any(
            one.from_ - doubt <= event.time <= one.to + doubt for one in self._followed.exclusions
        )

    @property
    def wiring_faults(self) -> tuple[WiringFault, ...]:
        return tuple(self._wiring.faults or ())

    def traces(self, window: int) -> Traces | None:
        return self._monitor.traces(window)

    def step(self, now: Instant, outages: Mapping[str, str], *, is_watched: bool = True) -> News:
        """A bounded piece of work. `outages` says why sources give no readings, where that is known.

        It `is_watched` if somebody would see the shortest window's Snapshot.
        """
        news = News()
        if not self._restoring and self.orders is not self._followed:
            self._follow(self.orders, now, news)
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
            if is_watched and self.is_put_off and news.task != "settle":
                news.task = "estimate"
        if news.task:
            self._publish(news.task, now, outages, news, is_watched or self.alerts.heeds_last_reading)
        return news

    def _follow(self, orders: Orders, now: Instant, news: News) -> None:
        self.alerts.set_rules(orders.rules)
        old, self._followed = self._followed, orders
        if self._has_epochs and orders.exclusions != old.exclusions:
            self.schedule.added(now.monotonic)
            self.alerts.reconsider()
            with self._guarding_the_windows(self._monitor.grid, news):
                self._announce(self._monitor.exclude(orders.exclusions), news)

    @contextmanager
    def _guarding_the_windows(self, grid: Grid, news: News) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            news.failures["its windows failed, and start anew"] = error
            self._start_anew(grid)

    def _start_anew(self, grid: Grid) -> None:
        self._monitor = HatMonitor(self.plan, grid)
        self._monitor.exclude(self._followed.exclusions)

    def _apply(self, changes: list[Queued], now: Instant, news: News) -> None:
        """They are all of one kind."""
        self._announce([change for change in changes if isinstance(change, Event)], news)
        if isinstance(changes[0], Event):
            return
        self.schedule.added(now.monotonic)
        grid = self.intake.grid
        assert grid is not None
        with self._guarding_the_windows(grid, news):
            if not self._has_epochs:
                self._start_anew(grid)
                self._has_epochs = True
            for run in joined(change for change in changes if isinstance(change, Epochs)):
                if self._restoring:
                    self._announce(self._monitor.restore(run, self._restoring[1], self._events), news)
                else:
                    self._announce(self._monitor.add(run), news)
            if amended := [change.epochs for change in changes if isinstance(change, Amended)]:
                self._announce(self._monitor.replace(amended), news)
            if ends := [change.end for change in changes if isinstance(change, Rewound)]:
                self._rewind(min(ends), grid, news)

    def _rewind(self, end: int, grid: Grid, news: News) -> None:
        runs, time = self._monitor.dismantled(end), grid.time(end)
        self._start_anew(grid)
        self._has_epochs = bool(runs)
        self._events = deque((event for event in self._events if event.time < time), EVENTS_KEPT)
        news.rewound = time if news.rewound is None else min(news.rewound, time)
        news.events = [event for event in news.events if event.time < time]
        if runs:
            self._restoring = ((piece for run in runs for piece in run.pieces(LARGEST_PIECE)), runs[-1].end)

    def _announce(self, events: list[Event], news: News) -> None:
        for event in events:
            old = take_in(self._events, event)
            if old or not event.revision:
                news.events.append(event)
                self.event_counts[event.kind] += not old or old.kind != event.kind
                if (
                    not old or (old.kind, old.culprit) != (event.kind, event.culprit)
                ) and not self._is_excluded(event):
                    news.headlines.add(event)

    def _since(self, change: Event | None) -> Snapshot | None:
        monitor = self._monitor
        if (
            change
            and self._has_epochs
            and monitor.grid.time(monitor.end) < change.begun_by + self.alerts.heeds_changes_for
        ):
            return monitor.since(change.begun_by)
        return None

    def _publish(
        self, task: Task, now: Instant, outages: Mapping[str, str], news: News, is_watched: bool
    ) -> None:
        monitor, health, snapshots = self._monitor, self.intake.health, self._numbering.estimated
        events = self.events
        change = max(
            (one for one in events if one.kind in CHANGES), key=lambda one: one.begun_by, default=None
        )
        try:
            if task == "settle":
                snapshots = monitor.snapshots(afresh=True)
            elif task == "estimate":
                snapshots = monitor.updated_snapshots(is_watched=is_watched)
            recent = self._since(change)
        except Exception as error:
            news.failures["its results are withdrawn"], snapshots, recent = error, [], None
        if task != "repeat":
            self.is_put_off = not (is_watched or monitor.is_up_to_date)
        news.snapshots = self._numbering.to_send(snapshots, all_of_them=task == "repeat")
        self.snapshots = tuple(self._numbering.numbered)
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
            self.plan,
            time,
            self.snapshots,
            events,
            self._wiring.faults,
            silences,
            health,
            recent=recent,
            is_clocks_change=bool(change and change.culprit_kind == "clock"),
            judged=self._judged,
        )
        self._judged = self._judged if time is None else time
        news.alerts = self.alerts.update(evidence, now)
        self._has_published = True
