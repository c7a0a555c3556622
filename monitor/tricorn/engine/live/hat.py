"""One whole hat. Readings and the time go in; epochs, events, Snapshots and alerts come out."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import get_args

from tricorn.engine.alerts.book import Alerting
from tricorn.engine.alerts.by_tau import mtie_masks
from tricorn.engine.alerts.rule import Evidence, Rule
from tricorn.engine.analysis import Analysis
from tricorn.engine.diagnose.wiring import MOST_EPOCHS, WiringCheck
from tricorn.engine.environment.room import Room
from tricorn.engine.events.log import LISTED, Entry, EventLog
from tricorn.engine.events.marking import rows_moved_by
from tricorn.engine.live.feed import Feed
from tricorn.engine.live.intake import Intake, Queued
from tricorn.engine.live.numbering import Numbering
from tricorn.engine.live.schedule import Schedule, Task
from tricorn.engine.live.silences import silenced, silences
from tricorn.model.alert import Alert
from tricorn.model.edits import Amended, Examined, Rewound
from tricorn.model.environment import SensorReadings
from tricorn.model.epochs import Epochs
from tricorn.model.event import CHANGES, Event, EventKind
from tricorn.model.health import WiringFault
from tricorn.model.logbook import BLANK, Logbook
from tricorn.model.past import Past
from tricorn.model.plan import HatPlan
from tricorn.model.snapshot import Snapshot
from tricorn.model.time import Extent, Grid, Instant
from tricorn.model.timescale import ScaleEdit, StoredScale, TimeScale
from tricorn.model.wiring import Wiring

# A step ends at the first pause after so many seconds of work.
STEP_SECONDS = 0.2


@dataclass(frozen=True)
class OperatorSettings:
    """What the operator may change while a hat runs."""

    rules: Mapping[str, Rule]
    logbook: Logbook = BLANK


@dataclass
class StepResult:
    """What one step has brought. If it has `published`, the `snapshots` are those to send, and the `alerts`
    have just fired or cleared.

    Earlier events from the time `rewound` on are void. The `headlines` among the `events` are new, or
    revised to another kind or culprit. `failures` are internal errors, by their remedy. The time scale may
    have a new update, and an edit for the archive.
    """

    published: bool = False
    rewound: float | None = None
    events: list[Event] = field(default_factory=list)
    snapshots: list[Snapshot] = field(default_factory=list)
    headlines: set[Event] = field(default_factory=set)
    alerts: list[Alert] = field(default_factory=list)
    failures: dict[str, Exception] = field(default_factory=dict)
    timescale: TimeScale | None = None
    scale_edit: ScaleEdit | None = None

    @contextmanager
    def guarding(self, remedy: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self.failures[remedy] = error


class Hat:
    """A running hat.

    Readings go to its `intake`, and `step` works off what that has queued. Each may have a thread.
    """

    def __init__(
        self,
        plan: HatPlan,
        wiring: Wiring,
        settings: OperatorSettings,
        every: float,
        now: Instant,
        past: Past,
    ) -> None:
        self.plan = plan
        self.intake = Intake(plan, wiring, now, past.record)
        self.intake.follow(settings.logbook)
        self._joined = past.joined
        self.schedule = Schedule(every, plan.tau0, now.monotonic)
        self.alerts = Alerting(plan, settings.rules, past.alerts)
        # Another thread may put new orders in place.
        self.settings = self._followed = settings
        self.event_counts = dict.fromkeys(get_args(EventKind), 0)
        self.snapshots: tuple[Snapshot, ...] = ()
        # An estimate was due, and was left out because nobody watched.
        self.is_put_off = False
        self._numbering = Numbering()
        self._feed = Feed(self.intake, past.epochs if past.record else None)
        self.room = Room(plan, past.room)
        self._analysis = self._new_analysis(
            past.record.grid if past.record else Grid(plan.tau0), EventLog(past.events), past.scale
        )
        self.timescale = self._analysis.scale.results() if self._analysis.scale else None
        told = [alert.subject for alert in past.alerts if alert.kind == "wiring"]
        self._wiring = WiringCheck(plan, wiring.channels, told)
        self._has_published = self._is_revised = False
        # The time up to which the rules have judged the record, and the events that have come since.
        self._judged, self._unjudged = -math.inf, set[str | None]()
        if past.record:
            self._judged = past.record.grid.time(past.record.end - 1)
            self._analysis.resume(past.examined, Extent(past.first, past.record.end))

    def _new_analysis(self, grid: Grid, log: EventLog, scale: StoredScale | None = None) -> Analysis:
        analysis = Analysis(self.plan, grid, log, self._followed.logbook, scale, self.room)
        analysis.check_masks(mtie_masks(self._followed.rules, self.plan))
        return analysis

    @property
    def restoring(self) -> bool:
        return not self._has_published

    @property
    def is_busy(self) -> bool:
        """Whether the next step should follow at once."""
        return self._feed.is_behind or self._analysis.is_busy

    @property
    def is_making_the_shortest(self) -> bool:
        """Whether that window's next Snapshot waits for nothing but its turn."""
        return self._analysis.is_making_the_shortest

    @property
    def idle_until(self) -> float:
        """The monotonic time of the next step that has work, unless readings or orders come sooner."""
        return -math.inf if self.is_busy else self.schedule.idle_until(self.intake.queued > 0)

    @property
    def events(self) -> list[Event]:
        """The latest, without those that lie in the operator's exclusions."""
        return [event for event in self._analysis.log.events[-LISTED:] if not self._is_excluded(event)]

    def _is_excluded(self, event: Event) -> bool:
        return self._followed.logbook.hides(event, self.plan.topology, self.plan.tau0)

    @property
    def examined(self) -> Examined | None:
        """How far the record has been examined for events."""
        end = self._analysis.log.examined
        return None if end is None else Examined(end, self._analysis.examined_with, self._feed.revisions)

    @property
    def unexamined(self) -> list[str]:
        return self._analysis.unexamined

    @property
    def wiring_faults(self) -> tuple[WiringFault, ...]:
        return tuple(self._wiring.faults or ())

    @property
    def extent(self) -> Extent:
        return self._analysis.extent

    def next_run(self, first: int, end: int) -> Epochs | None:
        return self._analysis.next_run(first, end)

    def step(
        self,
        now: Instant,
        outages: Mapping[str, str],
        *,
        is_watched: bool = True,
        used: Callable[[], float] = lambda: 0.0,
    ) -> StepResult:
        """A bounded piece of work. `outages` says why sources give no readings, where that is known.

        It `is_watched` if somebody would see the shortest window's Snapshot. `used` gives the seconds of
        work done so far.
        """
        news, deadline = StepResult(), used() + STEP_SECONDS
        if not self._analysis.is_estimating:
            with news.guarding("its record could not be brought up to date"):
                self._take_in(now, news)
        analysis, task = self._analysis, None
        while analysis.is_examining and used() <= deadline:
            with news.guarding("its search for events failed, and goes on afresh"):
                self._announce(analysis.examine(), news)
        with news.guarding("its time scale failed, and learns the clocks anew"):
            self._update_scale(news, lambda: used() <= deadline)
        if self._feed.is_restoring:
            return news
        if not analysis.is_estimating:
            task = self._ask(now, is_watched)
        made = analysis.estimates
        if not analysis.is_examining:
            self._estimate(now, news, used, deadline)
        if task or analysis.estimates > made:
            if task != "repeat":
                self.is_put_off = not (is_watched or self.alerts.heeds_last_reading or analysis.is_up_to_date)
            self._publish(task == "repeat", now, outages, news)
        return news

    def _update_scale(self, news: StepResult, has_time: Callable[[], bool]) -> None:
        if scale := self._analysis.scale:
            while self._analysis.is_updating and has_time():
                self._analysis.update()
            news.scale_edit = scale.take_edit()
            if not self._feed.is_restoring and (latest := scale.results()) is not self.timescale:
                self.timescale = news.timescale = latest

    def _take_in(self, now: Instant, news: StepResult) -> None:
        """A backlog waits for the work that is under way, so that results come meanwhile."""
        if self.settings is not self._followed:
            self._follow(self.settings, now)
        is_behind = self._feed.is_behind
        if not (is_behind and self._analysis.is_busy) and self.schedule.is_time_to_add(
            now.monotonic, is_behind
        ):
            self._feed.give(self._analysis.piece, lambda change: self._apply(change, now, news))

    def _follow(self, settings: OperatorSettings, now: Instant) -> None:
        self.alerts.set_rules(settings.rules)
        self._analysis.check_masks(mtie_masks(settings.rules, self.plan))
        self.schedule.added(now.monotonic)
        old, self._followed = self._followed, settings
        if settings.logbook != old.logbook:
            self.intake.follow(settings.logbook)
            self._analysis.follow(settings.logbook)
            self._is_revised = True

    def _apply(self, change: Queued, now: Instant, news: StepResult) -> None:
        if isinstance(change, Event):
            self._announce(self._analysis.log.tell(change), news)
            return
        if isinstance(change, SensorReadings):
            self.room.put(change)
            return
        self.schedule.added(now.monotonic)
        if (grid := self.intake.grid) and grid != self._analysis.grid:
            self._analysis = self._new_analysis(grid, self._analysis.log)
        if isinstance(change, Rewound):
            self._analysis.rewind(change.end)
            time = self._analysis.grid.time(change.end)
            news.rewound = time if news.rewound is None else min(news.rewound, time)
            news.events = [event for event in news.events if event.time < time]
        else:
            self._analysis.put(change.epochs if isinstance(change, Amended) else change)

    def _announce(self, entries: list[Entry], news: StepResult) -> None:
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
        end = self._analysis.end
        return None if end is None else self._analysis.grid.time(end - 1)

    def _ask(self, now: Instant, is_watched: bool) -> Task | None:
        """The task that is due. The windows are asked for the Snapshots that it needs."""
        task = self.schedule.next_task(now.monotonic, self._feed.is_behind)
        if is_watched and self.is_put_off and task != "settle":
            task = "estimate"
        if task in ("estimate", "settle"):
            change, time = self._latest_change, self._time
            is_recent = change and time is not None and time < change.begun_by + self.alerts.heeds_changes_for
            self._analysis.watch_since(change.begun_by if change and is_recent else None)
            self._analysis.ask(
                is_watched=is_watched or self.alerts.heeds_last_reading, afresh=task == "settle"
            )
            self.schedule.start_estimate()
        return task

    def _estimate(self, now: Instant, news: StepResult, used: Callable[[], float], deadline: float) -> None:
        before = used()
        try:
            for _ in self._analysis.estimate():
                # Filing must be done sooner or later, so only the rest sets the pace.
                self.schedule.worked(((after := used()) - before) * self._analysis.is_estimating)
                if (before := after) > deadline:
                    return
        except Exception as error:
            news.failures["its results are withdrawn until they can be made again"] = error
            self.schedule.added(now.monotonic)

    def _publish(self, repeats: bool, now: Instant, outages: Mapping[str, str], news: StepResult) -> None:
        analysis = self._analysis
        news.published = True
        news.snapshots = self._numbering.to_send(analysis.latest, all_of_them=repeats)
        self.snapshots = tuple(self._numbering.numbered)
        self._has_published |= not analysis.is_busy or bool(self.snapshots)
        with news.guarding("the check of its wiring failed"):
            faults = self._wiring.update(
                analysis.end or 0, analysis.recent_phase(MOST_EPOCHS), self.intake.health.wiring
            )
            for fault in faults:
                time = now.wall if self._time is None else self._time
                self._announce(analysis.log.tell(fault.event(self.plan.name, time)), news)
        if self._is_revised and analysis.has_followed:
            self.alerts.reconsider()
            self._is_revised = False
        news.alerts = self.alerts.update(
            self._evidence(now, outages),
            now,
            lambda rule: news.guarding(f"its rule {rule} could not be judged"),
        )
        self._judged, self._unjudged = self._judged if self._time is None else self._time, set()

    def _evidence(self, now: Instant, outages: Mapping[str, str]) -> Evidence:
        return Evidence(
            self.plan,
            self._time,
            self.snapshots,
            [event for event in self.events if rows_moved_by(event, self.plan.topology)],
            self._wiring.faults,
            silences(self.intake, now, outages),
            self.intake.health,
            recent=self._analysis.recent,
            change=self._latest_change,
            judged=self._judged,
            unjudged=self._unjudged,
            silenced=silenced(self.intake, self._followed.logbook, now, self._time),
            joined=self._joined,
            timescale=self.timescale,
        )
