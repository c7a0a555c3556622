"""One source's thread, and its health."""

import logging
import threading
import time
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from tricorn.config.loading import Config
from tricorn.daemon.clock import now
from tricorn.daemon.inlet import Inlet
from tricorn.daemon.logs import Brake
from tricorn.publish.status import SourceStatus
from tricorn_adapters.readings import Parsed
from tricorn_adapters.source import Source

log = logging.getLogger(__name__)

# A source that burns the processor for fewer usable readings a second than this is flooding us with junk.
FEWEST_READINGS_PER_SECOND = 3000
FLOOD_SHARE = 0.1
# These start at 0, so that a rate over them sees the first reject.
COMMON_REASONS = ("malformed", "duplicate", "late")


class Throttle:
    """Slows a source down that floods its thread with junk."""

    def __init__(self) -> None:
        self.cpu_seconds = self._checked_seconds = 0.0
        self._checked_readings, self._checked_at = 0, time.monotonic()

    def wait(self, usable: Callable[[], int]) -> float:
        """In seconds, given the count of `usable` readings so far."""
        self.cpu_seconds = time.thread_time()
        if (used := self.cpu_seconds - self._checked_seconds) <= 0.05:
            return 0.0
        readings, moment = usable(), time.monotonic()
        is_junk = readings - self._checked_readings < FEWEST_READINGS_PER_SECOND * used
        # A slow instrument also takes long over each reading, but spends most of its time waiting.
        is_busy = used > 3 * FLOOD_SHARE * (moment - self._checked_at)
        self._checked_seconds, self._checked_readings, self._checked_at = self.cpu_seconds, readings, moment
        return min(used / FLOOD_SHARE, 2.0) if is_junk and is_busy else 0.0


class SourceReader:
    def __init__(
        self,
        name: str,
        config: Config,
        inlets: Sequence[Inlet],
        shared: dict[str, Any],
        stopping: threading.Event,
        archive_is_busy: Callable[[], bool] = bool,
    ) -> None:
        self._name, self._inlets, self._stopping, self._archive_is_busy = (
            name,
            inlets,
            stopping,
            archive_is_busy,
        )
        tau0 = config.hats[config.hats_of(name)[0]].plan.tau0
        known = [inlet.intake.amendable_from for inlet in inlets]
        known_until = None if None in known else min(filter(None, known), default=None)
        self._channels = config.channels_of(name)
        self._source = Source(config.sources[name], self._channels, tau0, shared, self._pause, known_until)
        self._brake = Brake(log)
        self._up = self._finished = False
        self._heard: float | None = None
        self._readings = self._failures = self._dropped = self._refused = 0
        self._rejected = dict.fromkeys(COMMON_REASONS, 0)
        self._problem: str | None = None
        self._throttle = Throttle()
        self.channels_seen: set[str] = set()

    def run(self) -> None:
        while not self._stopping.is_set():
            try:
                self._source.run(self)
                return
            except Exception as error:
                self._up, self._problem = False, "an internal error, described in the log"
                self._failures += 1
                self._brake.say(
                    "crash", f"source {self._name} failed, and is restarted", logging.ERROR, trace=error
                )
                self._stopping.wait(1)

    def status(self) -> SourceStatus:
        rejected = dict(self._rejected)
        for reason, count in self._aligner_rejects().items():
            rejected[reason] = rejected.get(reason, 0) + count
        return SourceStatus(
            up=self._up,
            finished=self._finished,
            age=None if self._heard is None else time.monotonic() - self._heard,
            readings=self._readings,
            rejected=rejected,
            failures=self._failures,
            problem=self._problem,
            cpu_seconds=self._throttle.cpu_seconds,
        )

    @property
    def outage(self) -> str | None:
        """Why no readings come, as far as the source itself can tell."""
        if self._finished:
            return "its data have ended"
        return self._problem if not self._up or self._refused > 1 else None

    def connected(self) -> None:
        self._up, self._refused = True, 0
        self._brake.say("up", f"source {self._name} is connected", logging.INFO)

    def failed(self, cause: str) -> None:
        self._up, self._problem = False, cause
        self._failures += 1
        self._brake.say("down", f"source {self._name} is down, and is tried again: {cause}")

    def finished(self) -> None:
        self._up, self._finished = False, True
        if not self._stopping.is_set():
            log.info("source %s has reached the end of its data", self._name)

    def deliver(self, parsed: Parsed) -> None:
        moment = now()
        for reason, problem in parsed.problems.items():
            self._rejected[reason] = self._rejected.get(reason, 0) + problem.count
            self._problem, self._refused = problem.example, self._refused + problem.count
            # One bad line may be chance, but an instrument says only once why it has stopped.
            self._refused += reason == "instrument"
            self._brake.say(reason, f"source {self._name}: {problem.example}")
        if len(self.channels_seen) < 64:
            self.channels_seen.update(readings.channel for readings in parsed.readings)
        runs = [readings for readings in parsed.readings if readings.channel in self._channels]
        if not runs:
            return
        self._heard = moment.monotonic
        if self._refused and any(one.stamps or not np.isnan(one.values).all() for one in runs):
            self._refused = 0
        self._readings += sum(map(len, runs))
        for inlet in self._inlets:
            inlet.add(self._name, runs, moment)
        rejects = self._aligner_rejects()
        if rejects.total() > self._dropped:
            self._dropped = rejects.total()
            counts = ", ".join(f"{count} {reason}" for reason, count in rejects.items())
            self._brake.say("dropped", f"source {self._name}: readings dropped so far: {counts}")
        while self._archive_is_busy() or any(inlet.is_full(self._name) for inlet in self._inlets):
            if self._stopping.wait(0.005):
                return

    def _aligner_rejects(self) -> Counter[str]:
        return sum((inlet.rejects(self._name) for inlet in self._inlets), Counter())

    def _usable(self) -> int:
        return self._readings - self._dropped + self._aligner_rejects()["late"]

    def _pause(self, seconds: float) -> bool:
        seconds += self._throttle.wait(self._usable)
        return self._stopping.wait(seconds) if seconds else self._stopping.is_set()
