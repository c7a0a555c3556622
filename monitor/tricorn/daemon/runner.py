"""One hat in the daemon: gives it the real time, and passes its output to the archive, ZeroMQ and the log."""

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from functools import partial
from typing import Any, TypeVar

from tricorn.config.loading import Config
from tricorn.daemon.clock import now
from tricorn.daemon.inlet import Inlet
from tricorn.daemon.keeper import Archiver
from tricorn.daemon.logs import Brake
from tricorn.daemon.recall import KEPT_NOTICES, recall
from tricorn.engine.alerts.by_tau import verdicts
from tricorn.engine.live.hat import Hat, OperatorSettings, StepResult
from tricorn.model.alert import Alert
from tricorn.model.edits import Amended, RecordEdit, Remark
from tricorn.model.epochs import Epochs, runs_from
from tricorn.model.lookback import Unavailable
from tricorn.model.past import Past
from tricorn.model.time import Extent, Grid, TimeSpan
from tricorn.model.timescale import Offsets, ScaleEdit
from tricorn.model.traces import SignalChoice, Traces
from tricorn.publish.status import HatStatus, Results
from tricorn.publish.zeromq import Publisher, snapshot_topic
from tricorn.storage.record import HatRecord
from tricorn.storage.writer import Writer

log = logging.getLogger(__name__)
Answer = TypeVar("Answer")

# In seconds. A new subscriber is noticed within this time, and a stuck analysis can be told from an idle one.
LONGEST_REST = 2.0
# In seconds: how long a reader waits for the analysis, before it makes do with what there is.
LONGEST_WAIT = 5.0


class HatRunner:
    def __init__(
        self,
        name: str,
        config: Config,
        record: HatRecord | None,
        publisher: Publisher,
        writer: Writer | None,
        wake: Callable[[], None],
        announce: Callable[[list[Alert]], None],
    ) -> None:
        """`wake` is called when there is work for `step`, and `announce` with the alerts that fire or
        clear."""
        plan, wiring = config.hats[name].plan, config.hats[name].wiring
        past = recall(record, plan) if record else Past()
        self._hat = Hat(plan, wiring, config.settings_for(name), config.publish.every, now(), past)
        self._keeper = Archiver(writer, record, name) if writer and record else None
        self._publisher, self._wake, self._stale_after = publisher, wake, wiring.timeout + plan.tau0
        self._brake, self._seconds = Brake(log, burst=10), 0.0
        # Other threads ask the analysis for what they need, since it alone may touch the hat.
        self._questions: deque[tuple[Callable[[Hat], Any], Future[Any]]] = deque()
        self._announce, self._notices = announce, deque(past.notices, KEPT_NOTICES)
        self._is_fresh = threading.Event()
        self._is_fresh.set()
        self.inlet = Inlet(self._hat.intake, self._distribute)
        self._topic = snapshot_topic(name, plan.seconds(min(plan.windows)))
        # What an archive would hold of the time scale.
        self._scale: ScaleEdit | None = None
        self._doubts: set[tuple[str, str]] = set()
        self.results, self.restoring = self._results(), True
        # The monotonic time of its next step, unless it wakes the analysis sooner.
        self.due = -math.inf

    def status(self) -> HatStatus:
        tally = self._hat.intake.tally
        age = None if tally.last_complete is None else time.monotonic() - tally.last_complete
        heard = max(filter(None, (tally.last_complete, tally.last_held)), default=None)
        return HatStatus(
            restoring=self.restoring,
            stale=heard is None or time.monotonic() > heard + self._stale_after,
            age=age,
            epochs=tally.epochs,
            gaps=tally.gaps,
            events=dict(self._hat.event_counts),
            cpu_seconds=self._seconds,
        )

    def give(self, settings: OperatorSettings) -> None:
        """From any thread."""
        self._hat.settings = settings
        self._wake()

    def within(self, span: TimeSpan) -> Extent:
        """The span's epochs that are in memory."""
        return (self._hat.intake.grid or Grid(self._hat.plan.tau0)).within(span, self._hat.extent)

    def traces(self, span: TimeSpan, choice: SignalChoice, points: int) -> Traces:
        """From any thread. The analysis only hands out pieces of its record, between its steps."""
        plan, extent = self._hat.plan, self.within(span)
        runs = runs_from(lambda first, end: self.ask(lambda hat: hat.next_run(first, end)), extent)
        return Traces.of(
            runs, self._hat.intake.grid or Grid(plan.tau0), extent, choice(plan.topology), points
        )

    def offsets(self, span: TimeSpan) -> Offsets:
        """From any thread, where there is no archive."""
        updates = self._scale.updates.items() if self._scale else ()
        inside = {time: one for time, one in updates if span.first <= time <= span.last}
        return Offsets.of(self._hat.plan.topology.clocks, inside)

    def ask(self, question: Callable[[Hat], Answer]) -> Answer:
        """From any thread. The analysis answers between its steps."""
        answer: Future[Answer] = Future()
        self._questions.append((question, answer))
        self._wake()
        try:
            return answer.result(LONGEST_WAIT)
        except TimeoutError:
            raise Unavailable("the analysis is too busy to answer") from None

    def watch(self) -> threading.Event:
        """Somebody is about to read the `results`. They are up to date once it is set. From any thread."""
        if self._hat.is_put_off:
            self._is_fresh.clear()
            self._wake()
        return self._is_fresh

    def tick(self) -> None:
        """From the main thread, which an error must not end."""
        try:
            self.inlet.tick()
        except Exception as error:
            said = f"hat {self._hat.plan.name}: its overdue epochs could not be closed"
            self._brake.say("tick", said, logging.ERROR, trace=error)

    def step(self, outages: Mapping[str, str]) -> bool:
        """A bounded piece of work, so that no hat holds up another. True if more is waiting."""
        hat, began, is_awaited = self._hat, time.thread_time(), not self._is_fresh.is_set()
        is_watched = is_awaited or self._publisher.is_subscribed(self._topic)
        self._keep(news := hat.step(now(), outages, is_watched=is_watched, used=time.thread_time))
        self._tell(news)
        if is_awaited and not hat.is_put_off and not hat.is_making_the_shortest:
            self._is_fresh.set()
        while self._questions:
            question, answer = self._questions.popleft()
            try:
                answer.set_result(question(hat))
            except Exception as error:
                answer.set_exception(error)
        self.restoring, self.due = hat.restoring, min(hat.idle_until, time.monotonic() + LONGEST_REST)
        self._seconds += time.thread_time() - began
        return hat.is_busy

    def _distribute(self, changes: list[RecordEdit]) -> None:
        if not changes:
            return
        plan, grid = self._hat.plan, self._hat.intake.grid
        if self._keeper:
            self._keeper.keep_changes(self._hat, changes)
        for change in changes:
            if grid and isinstance(change, Epochs):
                self._publisher.epochs(plan, grid, change)
            elif grid and isinstance(change, Amended):
                self._publisher.epochs(plan, grid, change.epochs, amended=True)
            elif isinstance(change, Remark):
                self._brake.say("remark", f"hat {plan.name}: {change.text}", logging.INFO)
        self._wake()

    def _keep(self, news: StepResult) -> None:
        """Before it is told, so that whoever hears of it and then asks gets nothing older."""
        if self._keeper:
            self._keeper.keep_news(self._hat, news)
        elif news.scale_edit:
            self._scale = self._scale.then(news.scale_edit) if self._scale else news.scale_edit
        self._notices += news.alerts
        if news.published or news.timescale:
            self.results = self._results()

    def _tell(self, news: StepResult) -> None:
        name = self._hat.plan.name
        for remedy, error in news.failures.items():
            self._brake.say(remedy, f"hat {name}: {remedy}", logging.ERROR, trace=error)
        for snapshot in news.snapshots:
            self._publisher.snapshot(snapshot)
        for event in news.events:
            self._publisher.event(event, event in news.headlines)
            if event in news.headlines or event.withdrawn:
                lead = "withdrawn: " if event.withdrawn else "on a closer look: " * bool(event.revision)
                self._brake.say(event.kind, f"hat {name}: {lead}{event.message}", logging.INFO)
        if news.timescale:
            self._publisher.timescale(news.timescale)
        self._announce(news.alerts)
        if news.published:
            doubts = {(state.rule, doubt) for state in self.results.rules for doubt in state.doubts()}
            for rule, doubt in sorted(doubts - self._doubts):
                self._brake.say(f"rule {rule}", f"hat {name}: rule {rule} {doubt}")
            self._doubts = doubts

    def _results(self) -> Results:
        hat = self._hat
        return Results(
            hat.plan,
            hat.alerts.states,
            hat.snapshots,
            tuple(hat.alerts.firing),
            tuple(hat.events),
            hat.wiring_faults,
            partial(verdicts, hat.alerts.rules, hat.plan, hat.snapshots),
            hat.unexamined,
            tuple(self._notices),
            hat.settings.logbook,
            hat.timescale,
        )
