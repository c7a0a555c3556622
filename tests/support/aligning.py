"""The parts of `engine.align`, wired up for a triangle at 1 s."""

from collections import Counter

import numpy as np

from tests.support.shapes import triangle
from tricorn.engine.align.aligner import Aligner
from tricorn.model.channel import Channel
from tricorn.model.edits import Amended, SetApart
from tricorn.model.epochs import Epochs, joined
from tricorn.model.event import Event
from tricorn.model.plan import HatPlan
from tricorn.model.time import Instant
from tricorn.model.wiring import Wiring
from tricorn_adapters.readings import Readings

START = 1767225600
PLAN = HatPlan("lab", triangle(), 1.0, (1000,))
WIRING = Wiring(PLAN.topology, [Channel(str(row), "ti", row) for row in range(3)])
# The pairs of clocks that differ in frequency, with a little noise.
PHASE = np.outer([3e-9, -1e-9, -2e-9], np.arange(5000)) + 1e-12 * np.random.default_rng(0).normal(
    size=(3, 5000)
)


def at(second):
    return Instant(START + second, float(second))


class Rig:
    def __init__(self, tau0=1.0, rows=3, kind="pairs", **options):
        channels = [Channel(str(row), "ti", row, **options) for row in range(rows)]
        plan = HatPlan("lab", triangle(range(rows) if kind == "pairs" else ()), tau0, (1000,))
        self.aligner, self.edits = Aligner(plan, Wiring(plan.topology, channels, kind), 0.0), []

    def add(self, row, values, times=None, now=0.0, wall=None, **more):
        times = None if times is None else np.array(times, float)
        readings = Readings("ti", np.array(values, float), times, **more)
        self.aligner.add(str(row), readings, Instant(START + now if wall is None else wall, now))
        self.close(now, wall)

    def close(self, now, wall=None):
        changes = self.aligner.close(Instant(START + now if wall is None else wall, now))
        self.edits += changes
        return [change for change in changes if isinstance(change, Epochs)]

    def result(self):
        changes = self.edits + self.aligner.flush()
        (run,) = joined(change for change in changes if isinstance(change, Epochs))
        for part in (change.epochs for change in changes if isinstance(change, Amended)):
            run.phase[:, part.first - run.first : part.end - run.first] = part.phase
        return run

    def rejects(self):
        return dict(sum((pipeline.rejects for pipeline in self.aligner.pipelines), Counter()))

    @property
    def told(self):
        return [edit.message for edit in self.edits if isinstance(edit, Event)]

    @property
    def set_apart(self):
        return sum(
            (Counter({one.reason: len(one.times)}) for one in self.edits if isinstance(one, SetApart)),
            Counter(),
        )

    def live(self, seconds, errors=(0, 0, 0)):
        """Each logger sends its reading in each of these seconds. Its tags are wrong by its error."""
        for second in seconds:
            for row, error in enumerate(errors):
                self.add(row, [PHASE[row, second]], [START + second + error], now=float(second))
        return self

    def holding(self, pulses, error=0, now=None, row=0):
        """One channel's state with these readings held and not judged, and the witnesses at that time."""
        state, pulses = self.aligner.states[row], np.array(pulses)
        for burst in np.split(pulses, len(pulses)) if now is None else [pulses]:
            when = at(burst[-1] if now is None else now)
            state.pipeline.receive(Readings("ti", PHASE[row, burst], START + burst + 0.0), when)
            state.note_tag(float(START + burst[-1] + error))
            state.hold(START + burst + float(error), PHASE[row, burst], when, False, True)
        return state, state.held, self.witnesses(when.monotonic)

    def witnesses(self, second):
        return self.aligner._checker.witnesses(at(second))
