"""How soon faults are reported, and what a healthy lab and real records raise.

Run: python -m benchmarks.alerts
"""

from collections import Counter

import numpy as np

from benchmarks.common import in_parallel, table
from tests.support.data import RECORDS
from tests.support.lab import DAY
from tests.support.monitors import examined
from tests.support.scenarios import SCENARIOS, example_lab, play
from tests.support.shapes import triangle
from tricorn.engine.analysis import Analysis
from tricorn.model.epochs import Epochs
from tricorn.model.plan import HatPlan
from tricorn.model.time import Grid

REAL = {
    "5071A against a maser": "single_pair/cs5071a_vs_maser/5071A_phase.txt.gz",
    "GPS receiver against a maser": "single_pair/gps_vs_maser/gps_1pps_phase_data.txt.gz",
    "53230A noise floor": "single_pair/53230a_noise_floor/tic_phase.txt.gz",
    "OCXO against a maser": "single_pair/ocxo_frequency/ocxo_frequency.txt.gz",
    "three counters, constructed": "three_counters_real_noise.csv",
}


def readable(seconds):
    if seconds is None:
        return "never"
    unit, size = ("h", 3600) if seconds >= 7200 else ("min", 60) if seconds >= 120 else ("s", 1)
    return f"{seconds / size:.3g} {unit}"


def scenario(name):
    _, delay, clearing = play(name)
    return name, " on ".join(SCENARIOS[name][1]), readable(delay), readable(clearing)


def real_events(name):
    path = RECORDS / REAL[name]
    if not path.exists():
        return name, "absent", "-"
    if path.suffix == ".csv":
        phase, measured = np.loadtxt(path, delimiter=",", skiprows=1).T[1:], (0, 1, 2)
    else:
        values = np.loadtxt(path)
        values = np.cumsum(values / 1e7 - 1) if "OCXO" in name else values
        phase, measured = np.outer([1, -1, 0], values), ()
    monitor = Analysis(HatPlan("real", triangle(measured), 1.0, (DAY,)), Grid(1.0))
    examined(monitor, Epochs(0, phase))
    kinds = Counter(event.kind for event in monitor.log.events)
    return name, phase.shape[1], ", ".join(f"{count} {kind}" for kind, count in kinds.items()) or "none"


def main():
    table(["real record", "epochs", "events"], map(real_events, REAL))
    table(["fault", "alert", "fires after", "clears after the repair"], in_parallel(scenario, SCENARIOS))
    lab = example_lab(seed=100)
    lab.run(100 * DAY)
    print(f"\n100 healthy days, judged hourly: {len(lab.raised)} alerts, {len(lab.events)} events.")
    for one in (*lab.raised, *lab.events):
        print(one.message)


if __name__ == "__main__":
    main()
