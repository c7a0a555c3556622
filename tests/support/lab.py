"""A lab in simulated time: the simulator, the engine and the alert rules, with nothing in between."""

import tomllib
from pathlib import Path

from tests.support.data import ROOT
from tricorn.config.loading import from_table
from tricorn.engine.alerts.book import AlertBook
from tricorn.engine.alerts.rule import Evidence
from tricorn.engine.align.placing import Instant
from tricorn.engine.epochs import Epochs, Grid
from tricorn.engine.monitor import HatMonitor
from tricorn_adapters.simulator.lab import Lab

HOUR, DAY = 3600, 86400


class SimulatedLab:
    """The lab and the rules of config/simulated.toml, with `changes` to its hat."""

    def __init__(self, seed=0, **changes):
        table = tomllib.loads((ROOT / "config" / "simulated.toml").read_text())
        table["sources"]["lab"] |= {"seed": seed, "faults": []}
        table["hats"]["lab"] |= changes
        config = from_table(table, Path())
        self.plan = config.hats["lab"].plan
        self._lab = Lab(config.sources["lab"].transport)
        self.parts = self._lab.parts
        self._monitor, self._book = (
            HatMonitor(self.plan, Grid(self.plan.tau0)),
            AlertBook(self.plan, config.rules),
        )
        self.events, self.raised = [], []

    @property
    def time(self):
        return self._lab.epoch * self.plan.tau0

    def run(self, seconds, step=HOUR, until=None):
        """Rules are evaluated every `step` seconds. Returns how long it took for `until` to hold."""
        began = self.time
        while self.time < began + seconds:
            self.events += self._monitor.add(
                Epochs(self._lab.epoch, self._lab.take(round(step / self.plan.tau0)))
            )
            self.snapshots = self._monitor.snapshots()
            evidence = Evidence(self.plan, self.time, self.snapshots, self.events)
            self.raised += [
                alert for alert in self._book.update(evidence, Instant(self.time, self.time)) if alert.firing
            ]
            if until and until():
                return self.time - began
        return None

    def firing(self):
        return {(alert.rule, alert.subject) for alert in self._book.firing}


def _change(part, attribute, by):
    def apply(lab, sign):
        value = getattr(lab.parts[part], attribute)
        setattr(
            lab.parts[part], attribute, value * by**sign if attribute == "noise_scale" else value + sign * by
        )

    return apply


def _once(fault):
    return lambda lab, sign: fault(lab, 1) if sign > 0 else None


# Each is a fault, the alert that it must raise, and how often the rules are evaluated meanwhile.
SCENARIOS = {
    "clock B drifts by 5e-13 a day": (_change("B", "drift", 5e-13 / DAY), ("drift", "B"), HOUR),
    "clock C grows 4 times as noisy": (_change("C", "noise_scale", 4), ("stability", "C"), 60),
    "clock A steps by 1e-11": (_change("A", "frequency", 1e-11), ("jumps", "A"), 4),
    "clock B jumps by 1 ns": (_once(_change("B", "phase", 1e-9)), ("jumps", "B"), 1),
    "the counter of B-C grows 10 times as noisy": (
        _change("B-C", "noise_scale", 10),
        ("counters", "B-C"),
        60,
    ),
    "the cable of C-A drifts by 200 ps a day": (
        _change("C-A", "frequency", 2e-10 / DAY),
        ("cables", "closure"),
        HOUR,
    ),
}


def play(name, seed=0):
    """The lab afterwards, the delay of the alert, and the time from the repair until nothing fires."""
    fault, alert, step = SCENARIOS[name]
    lab = SimulatedLab(seed)
    lab.run(2 * DAY, step=DAY)
    fault(lab, 1)
    delay = lab.run(min(200 * step, 3 * DAY), step, until=lambda: alert in lab.firing())
    fault(lab, -1)
    return lab, delay, lab.run(4 * DAY, max(step, 600), until=lambda: not lab.firing())
