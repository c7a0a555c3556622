"""Where a hat's readings come in. Sources' threads align them here, and closed epochs leave at once."""

import threading
import time
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass

from tricorn.config.loading import Hat
from tricorn.engine.align.aligner import Aligner
from tricorn.engine.align.placing import Instant
from tricorn.engine.epochs import Epochs, Grid, joined
from tricorn.engine.wiring import WiringFault, rate_fault
from tricorn_adapters.readings import Readings

# A source that is this many epochs ahead of the others, or of the analysis, waits. Nothing is dropped.
MOST_AHEAD = 1 << 19
MOST_QUEUED = 1 << 18


def now() -> Instant:
    return Instant(time.time(), time.monotonic())


@dataclass(frozen=True)
class Tally:
    epochs: int = 0
    gaps: int = 0
    last_complete: float | None = None


class Intake:
    def __init__(self, hat: Hat, on_closed: Callable[[Grid, list[Epochs]], None]) -> None:
        self._plan, self._timeout, self._on_closed = hat.plan, hat.wiring.timeout, on_closed
        self._subjects = hat.plan.pairs if hat.wiring.kind == "pairs" else hat.plan.clocks
        self._lock = threading.Lock()
        self.started = time.monotonic()
        self._aligner = Aligner(hat.wiring, hat.plan.tau0, self.started)
        self._queue: deque[Epochs] = deque()
        self._queued = 0
        self._end: int | None = None
        self._progress = self.started
        self.tally = Tally()

    @property
    def grid(self) -> Grid | None:
        return self._aligner.grid

    @property
    def queued(self) -> int:
        return self._queued

    def resume(self, grid: Grid, end: int) -> None:
        self._aligner.resume(grid, end)
        self._end = end

    def add(self, source: str, runs: list[Readings], moment: Instant) -> None:
        with self._lock:
            for readings in runs:
                self._aligner.add(source, readings, moment)
            self._pass_on(self._aligner.close(moment.monotonic))

    def tick(self) -> None:
        """Closes the epochs that waited in vain."""
        with self._lock:
            moment = time.monotonic()
            jammed = any(leg.size > MOST_AHEAD for leg in self._aligner.legs)
            self._pass_on(
                self._aligner.close(moment, impatient=jammed and moment > self._progress + self._timeout)
            )

    def flush(self) -> None:
        with self._lock:
            self._pass_on(self._aligner.close_recent(time.monotonic()))

    def is_full(self, source: str) -> bool:
        ahead = [leg.size > MOST_AHEAD for leg in self._aligner.legs if leg.channel.source == source]
        return self._queued > MOST_QUEUED or any(ahead)

    def take(self, most: int) -> list[Epochs]:
        runs: list[Epochs] = []
        with self._lock:
            while self._queue and most > 0:
                runs.append(self._queue.popleft())
                most, self._queued = most - len(runs[-1]), self._queued - len(runs[-1])
        return list(joined(runs))

    def rejects(self, source: str) -> Counter[str]:
        with self._lock:
            return sum((leg.rejects for leg in self._aligner.legs if leg.channel.source == source), Counter())

    def silences(self) -> dict[str, float]:
        """Seconds since each source's quietest channel gave a usable reading."""
        legs = sorted(self._aligner.legs, key=lambda leg: -leg.used)
        return {leg.channel.source: time.monotonic() - max(leg.used, self.started) for leg in legs}

    def channel_faults(self) -> list[WiringFault]:
        faults = []
        with self._lock:
            for leg in self._aligner.legs:
                subject = self._subjects[leg.channel.row]
                if leg.complaint:
                    faults.append(WiringFault("channel", subject, f"{leg.complaint}."))
                elif fault := rate_fault(self._plan, leg.channel, subject, leg.interval):
                    faults.append(fault)
        return faults

    def _pass_on(self, runs: list[Epochs]) -> None:
        if not runs or self._aligner.grid is None:
            return
        self._on_closed(self._aligner.grid, runs)
        self._progress = time.monotonic()
        complete = sum(int(run.complete.sum()) for run in runs)
        passed = runs[-1].end - (runs[0].first if self._end is None else self._end)
        before, self._end = self.tally, runs[-1].end
        latest = self._progress if complete else before.last_complete
        self.tally = Tally(before.epochs + complete, before.gaps + passed - complete, latest)
        self._queue += runs
        self._queued += sum(map(len, runs))
