"""One whole hat. Readings and the time go in; epochs, events, Snapshots and alerts come out."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import get_args

from tricorn.engine.alerts.alert import Alert
from tricorn.engine.alerts.book import AlertBook
from tricorn.engine.alerts.by_tau import mtie_masks
from tricorn.engine.alerts.rule import Evidence, Rule, Silence
from tricorn.engine.align.diagnosis import MOST_EPOCHS, WiringFault, WiringWatch
from tricorn.engine.align.placing import Instant
from tricorn.engine.align.wiring import Wiring
from tricorn.engine.changes import Amended, Examined, Rewound
from tricorn.engine.epochs import Grid
from tricorn.engine.estimates.snapshot import Exclusion, Snapshot
from tricorn.engine.estimates.traces import Traces
from tricorn.engine.events.event import CHANGES, Event, Kind
from tricorn.engine.events.log import LISTED, OF_READINGS, Entry, EventLog
from tricorn.engine.feed import Feed
from tricorn.engine.intake import Intake, Queued
from tricorn.engine.monitor import HatMonitor
from tricorn.engine.numbering import Numbering
from tricorn.engine.past import Past
from tricorn.engine.plan import HatPlan
from tricorn.engine.schedule import Schedule, Task
from tricorn.engine.windows.exclusions import first_difference

# A step ends at the first pause after so many seconds of work.
STEP_SECONDS = 0.2


@dataclass(frozen=True)
class Orders:
    """What the operator may change while a hat runs."""

    rules: Mapping[str, Rule]
    exclusions: Sequence[Exclusion] = ()


@dataclass
class News:
    """What one step has brought. If it has `published`, the `snapshots` are those to send, and the `alerts`
    have just fired or cleared.

    Earlier events from the time `rewound` on are void. The `headlines` among the `events` are new, or
    revised to another kind or culprit. `failures` are internal errors, by their remedy.
    """

    published: bool = False
    rewound: float | None = None
    events: list[Event] = field(default_factory=list)
    snapshots: list[Snapshot] = field(default_factory=list)
    headlines: set[Event] = field(default_factory=set)
    alerts: list[Alert] = field(default_factory=list)
    failures: dict[str, Exception] = field(default_factory=dict)

    @contextmanager
    def guarding(self, remedy: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self.failures[remedy] = error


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
        self.event_counts = dict.fromkeys(get_args(Kind), 0)
        self.snapshots: tuple[Snapshot, ...] = ()
        # An estimate was due, and was left out because nobody watched.
        self.is_put_off = False
        self._numbering = Numbering()
        self._feed = Feed(self.intake, past.epochs if past.record else None)
        self._monitor = self._new_monitor(
            past.record.grid if past.record else Grid(plan.tau0), EventLog(past.events)
        )
        told = [alert.subject for alert in past.alerts if alert.kind == "wiring"]
        self._wiring = WiringWatch(plan, wiring.channels, told)
        self._has_published = self._is_revised = False
        # The time up to which the rules have judged the record, and the events that have come since.
        self._judged, self._unjudged = -math.inf, set[str | None]()
        if past.record:
            self._judged = past.record.grid.time(past.record.end - 1)
            self._resume(past.record.end, past.examined or Examined(past.record.end))

    def _new_monitor(self, grid: Grid, log: EventLog) -> HatMonitor:
        monitor = HatMonitor(self.plan, grid, log)
        monitor.exclude(self._followed.exclusions)
        monitor.check_masks(mtie_masks(self._followed.rules, self.plan))
        return monitor

    def _resume(self, end: int, examined: Examined) -> None:
        """The exclusions may have been changed while the daemon was down."""
        marks = (end, examined.end, first_difference(examined.excluded, self._monitor.excluded))
        self._monitor.resume(min(epoch for epoch in marks if epoch is not None), end)

    @property
    def restoring(self) -> bool:
        return not self._has_published

    @property
    def is_busy(self) -> bool:
        """Whether the next step should follow at once."""
        return self._feed.is_behind or self._monitor.is_busy

    @property
    def is_making_the_shortest(self) -> bool:
        """Whether that window's next Snapshot waits for nothing but its turn."""
        return self._monitor.is_making_the_shortest

    @property
    def idle_until(self) -> float:
        """The monotonic time of the next step that has work, unless readings or orders come sooner."""
        return -math.inf if self.is_busy else self.schedule.idle_until(self.intake.queued > 0)

    @property
    def events(self) -> list[Event]:
        """The latest, without those that lie in the operator's exclusions."""
        return [event for event in self._monitor.log.events[-LISTED:] if not self._is_excluded(event)]

    def _is_excluded(self, event: Event) -> bool:
        doubt = (event.time_half_width or 0.0) + self.plan.tau0
        return event.kind not in OF_READINGS and any(
            one.from_ - doubt <= event.time <= one.to + doubt for one in self._followed.exclusions
        )

    @property
    def examined(self) -> Examined | None:
        """How far the record has been examined for events."""
        end = self._monitor.log.examined
        return None if end is None else Examined(end, self._monitor.excluded, self._feed.revisions)

    @property
    def unexamined(self) -> list[str]:
        return self._monitor.unexamined

    @property
    def wiring_faults(self) -> tuple[WiringFault, ...]:
        return tuple(self._wiring.faults or ())

    def traces(self, window: int) -> Traces | None:
        return self._monitor.traces(window)

    def step(
        self,
        now: Instant,
        outages: Mapping[str, str],
        *,
        is_watched: bool = True,
        used: Callable[[], float] = float,
    ) -> News:
        """A bounded piece of work. `outages` says why sources give no readings, where that is known.

        It `is_watched` if somebody would see the shortest window's Snapshot. `used` gives the seconds of
        work done so far.
        """
        news, deadline = News(), used() + STEP_SECONDS
        if not self._monitor.is_estimating:
            with news.guarding("its record could not be brought up to date"):
                self._take_in(now, news)
        monitor, task = self._monitor, None
        while monitor.is_examining and used() <= deadline:
            with news.guarding("its search for events failed, and goes on afresh"):
                self._announce(monitor.examine(), news)
        if self._feed.is_restoring:
            return news
        if not monitor.is_estimating:
            task = self._ask(now, is_watched)
        made = monitor.estimates
        if not monitor.is_examining:
            self._estimate(now, news, used, deadline)
        if task or monitor.estimates > made:
            if task != "repeat":
                self.is_put_off = not (is_watched or self.alerts.heeds_last_reading or monitor.is_up_to_date)
            self._publish(task == "repeat", now, outages, news)
        return news

    def _take_in(self, now: Instant, news: News) -> None:
        """A backlog waits for the work that is under way, so that results come meanwhile."""
        if self.orders is not self._followed:
            self._follow(self.orders, now)
        is_behind = self._feed.is_behind
        if not (is_behind and self._monitor.is_busy) and self.schedule.is_time_to_add(
            now.monotonic, is_behind
        ):
            self._feed.give(self._monitor.piece, lambda change: self._apply(change, now, news))

    def _follow(self, orders: Orders, now: Instant) -> None:
        self.alerts.set_rules(orders.rules)
        self._monitor.check_masks(mtie_masks(orders.rules, self.plan))
        self.schedule.added(now.monotonic)
        old, self._followed = self._followed, orders
        if orders.exclusions != old.exclusions:
            self._monitor.exclude(orders.exclusions)
            self._is_revised = True

    def _apply(self, change: Queued, now: Instant, news: News) -> None:
        if isinstance(change, Event):
            self._announce(self._monitor.log.tell(change), news)
            return
        self.schedule.added(now.monotonic)
        if (grid := self.intake.grid) and grid != self._monitor.grid:
            self._monitor = self._new_monitor(grid, self._monitor.log)
        if isinstance(change, Rewound):
            self._monitor.rewind(change.end)
            time = self._monitor.grid.time(change.end)
            news.rewound = time if news.rewound is None else min(news.rewound, time)
            news.events = [event for event in news.events if event.time < time]
        else:
            self._monitor.put(change.epochs if isinstance(change, Amended) else change)

    def _announce(self, entries: list[Entry], news: News) -> None:
        for entry in entries:
            event, old = entry
            news.events.append(event)
            self.event_counts[event.kind] += not old or old.kind != event.kind
            if entry.is_headline and not self._is_excluded(event):
                news.headlines.add(event)
                self._unjudged.add(event.id)

    @property
    def _latest_change(self) -> Event | None:
        changes = (event for event in self.events if event.kind in CHANGES)
        return max(changes, key=lambda event: event.begun_by, default=None)

    @property
    def _time(self) -> float | None:
        """Of the newest epoch."""
        end = self._monitor.end
        return None if end is None else self._monitor.grid.time(end - 1)

    def _ask(self, now: Instant, is_watched: bool) -> Task | None:
        """The task that is due. The windows are asked for the Snapshots that it needs."""
        task = self.schedule.next_task(now.monotonic, self._feed.is_behind)
        if is_watched and self.is_put_off and task != "settle":
            task = "estimate"
        if task in ("estimate", "settle"):
            change, time = self._latest_change, self._time
            is_recent = change and time is not None and time < change.begun_by + self.alerts.heeds_changes_for
            self._monitor.watch_since(change.begun_by if change and is_recent else None)
            self._monitor.ask(
                is_watched=is_watched or self.alerts.heeds_last_reading, afresh=task == "settle"
            )
            self.schedule.cost = 0.0
        return task

    def _estimate(self, now: Instant, news: News, used: Callable[[], float], deadline: float) -> None:
        before = used()
        try:
            for _ in self._monitor.estimate():
                # Filing must be done sooner or later, so only the rest sets the pace.
                self.schedule.cost += ((after := used()) - before) * self._monitor.is_estimating
                if (before := after) > deadline:
                    return
        except Exception as error:
            news.failures["its results are withdrawn until they can be made again"] = error
            self.schedule.added(now.monotonic)

    def _publish(self, repeats: bool, now: Instant, outages: Mapping[str, str], news: News) -> None:
        monitor = self._monitor
        news.published = True
        news.snapshots = self._numbering.to_send(monitor.latest, all_of_them=repeats)
        self.snapshots = tuple(self._numbering.numbered)
        self._has_published |= not monitor.is_busy or bool(self.snapshots)
        with news.guarding("the check of its wiring failed"):
            faults = self._wiring.update(
                monitor.end or 0, monitor.recent_phase(MOST_EPOCHS), self.intake.health.wiring
            )
            for fault in faults:
                time = now.wall if self._time is None else self._time
                self._announce(monitor.log.tell(fault.event(self.plan.name, time)), news)
        if self._is_revised and monitor.has_followed:
            self.alerts.reconsider()
            self._is_revised = False
        news.alerts = self.alerts.update(
            self._evidence(now, outages),
            now,
            lambda rule: news.guarding(f"its rule {rule} could not be judged"),
        )
        self._judged, self._unjudged = self._judged if self._time is None else self._time, set()

    def _evidence(self, now: Instant, outages: Mapping[str, str]) -> Evidence:
        health, change = self.intake.health, self._latest_change
        silences = {
            source: Silence(
                now.monotonic - (self.intake.started if used is None else used),
                outages.get(source, cause),
                since_start=used is None,
            )
            for source, (used, cause) in health.sources.items()
        }
        return Evidence(
            self.plan,
            self._time,
            self.snapshots,
            self.events,
            self._wiring.faults,
            silences,
            health,
            recent=self._monitor.recent,
            is_clocks_change=bool(change and change.culprit_kind == "clock"),
            judged=self._judged,
            unjudged=self._unjudged,
        )
