"""What a long run costs: restoring, memory, time for each epoch, and disk.

Run: python -m benchmarks.endurance
"""

import tempfile
import time
import tracemalloc
from pathlib import Path

from benchmarks.common import best_time, hardware, table
from benchmarks.harness import daemon, megabytes
from tests.support.daemon import SIMULATED, hat, simulated, until
from tests.support.monitors import asked, examined
from tests.support.shapes import triangle
from tests.support.streams import START, STORAGE, noise
from tricorn.engine.analysis import Analysis
from tricorn.model.epochs import Epochs
from tricorn.model.plan import HatPlan
from tricorn.model.time import Grid

DAY = 86400
HAT = STORAGE + hat(SIMULATED, windows=(3600, DAY, 30 * DAY))


def year_and_restart(folder):
    with daemon(HAT + simulated(f"speed = 0\nstart = {START}\nduration = {365 * DAY}"), folder) as running:

        def memory_on(day):
            until(
                lambda: time.sleep(0.5) or running.get("status")["archive"]["written"] >= day * DAY,
                patience=3600,
            )
            return day, f"{megabytes(running):.0f} MB"

        table(["simulated day", "memory"], map(memory_on, (45, 90, 180, 270, 365)))
    size = sum(path.stat().st_size for path in Path(folder, "state").iterdir())
    print(f"\nThe archive takes {size / (365 * DAY):.1f} bytes an epoch.")
    began = time.perf_counter()
    silent = '[sources.sim]\ntransport = "file"\npath = "none"\n'
    with daemon(HAT + silent, folder) as running:
        running.snapshot(lambda one: one["span"]["epochs"] >= 30 * DAY and one["stability"])
        seconds, memory = time.perf_counter() - began, megabytes(running, "VmHWM")
    print(f"From launch to a full 30-day snapshot: {seconds:.1f} s, with at most {memory:.0f} MB.")


def window_cost(length):
    phase = noise(length + 60_000)
    tracemalloc.start()
    monitor = Analysis(HatPlan("lab", triangle(), 1.0, (length,)), Grid(1.0))
    examined(monitor, Epochs(0, phase[:, :length]))
    taus = sum(entry.statistic == "avar" for entry in monitor.snapshots()[0].stability)
    memory = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    pieces = Epochs(length, phase[:, length:]).pieces(100)
    each = (
        best_time(
            lambda: [(examined(monitor, next(pieces)), asked(monitor, is_watched=False)) for _ in range(200)]
        )
        / 20_000
    )
    return length, taus, f"{memory / 1e6:.1f} MB", f"{1e6 * each:.1f} µs", f"{1e6 * each / taus:.2f} µs"


if __name__ == "__main__":
    print(hardware())
    header = ["window in epochs", "taus", "memory", "for each epoch", "for each epoch and tau"]
    table(header, map(window_cost, (50_000, 500_000, 5_000_000)))
    with tempfile.TemporaryDirectory() as scratch:
        year_and_restart(scratch)
