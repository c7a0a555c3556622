"""The daemon in real time: delay, processor use and scrape time. Run: python -m benchmarks.live"""

import tempfile
import time
import tomllib
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np

from benchmarks.common import best_time, hardware, table
from benchmarks.harness import cpu_seconds, daemon, megabytes
from tests.support.daemon import fetch, hat, simulated, tcp_source, until
from tests.support.streams import COLUMNS, START, STORAGE, TABLE, noise, rows
from tests.support.wires import TcpEnd
from tricorn.config.loading import from_table
from tricorn.engine.epochs import Epochs, Grid
from tricorn.storage.database import Database, SeriesKey
from tricorn.storage.format import setup_of
from tricorn_adapters.simulator.lab import Lab, LabSettings

DAY = 86400
WINDOWS = (3600, DAY, 30 * DAY)
WATCHED = 60


def delay():
    """From a reading's line leaving the counter to the last of its snapshots arriving."""
    phase, sent, filled = noise(30 * DAY + WATCHED), {}, 30 * DAY

    def counter(wire):
        wire.write(rows(phase, 0, filled))
        while "go" not in sent:
            wire.sleep(0.05)
        for epoch in range(filled, filled + WATCHED):
            wire.sleep(1)
            sent[epoch] = time.perf_counter()
            wire.write(rows(phase, epoch, epoch + 1))
        wire.sleep(60)

    with (
        closing(TcpEnd(counter)) as end,
        daemon(STORAGE + tcp_source("log", end, COLUMNS) + hat(TABLE, windows=WINDOWS)) as running,
    ):
        running.snapshot(lambda one: one["span"]["last"] == START + filled - 1)
        time.sleep(4)
        subscriber, sent["go"], delays = running.subscribe(f"snapshot/lab/{WINDOWS[-1]}/"), True, []
        before = cpu_seconds(running)
        for epoch in range(filled, filled + WATCHED):
            subscriber.next("snapshot/", lambda one, last=START + epoch: one["span"]["last"] >= last)
            delays.append(1000 * (time.perf_counter() - sent[epoch]))
        share = (cpu_seconds(running) - before) / WATCHED
    print(f"\nOne hat over TCP at 1 Hz takes {100 * share:.1f} % of a core.")
    print(f"Delay from reading to snapshot: median {np.median(delays):.0f} ms, longest {max(delays):.0f} ms.")


def fill_archive(folder, config):
    """With full windows of the simulator's clocks, which end where the simulator starts: now, at phase 0."""
    Path(folder, "state").mkdir()
    with closing(Database(Path(folder, "state"))) as archive:
        for name, one in from_table(tomllib.loads(config), Path(folder)).hats.items():
            tau0, count = one.plan.tau0, max(one.plan.windows)
            phase = Lab(LabSettings(seed=999, interval=tau0)).take(count)[:, ::-1]
            key = SeriesKey(name, setup_of(one.plan, one.wiring), Grid(tau0))
            with archive.transaction():
                archive.add_epochs(key, [Epochs(int(time.time() / tau0) - count, phase)])


def load(name, hats, tau0, windows):
    config = STORAGE + "[limits]\nmemory_gb = 16\n"
    for index in range(hats):
        config += simulated(f"seed = {index}\ninterval = {tau0}", f"s{index}")
        config += hat([f"s{index}.{pair}" for pair in ("A-B", "B-C", "C-A")], f"hat{index}", tau0, windows)
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        fill_archive(folder, config)
        running = stack.enter_context(daemon(config, folder))

        def lag():
            asked, ends = time.time(), [one["span"]["last"] or 0 for one in running.get("snapshots")]
            return asked - min(ends) if len(ends) == hats * len(windows) else np.inf

        until(lambda: time.sleep(hats / 5) or lag() < 10, patience=3600)
        time.sleep(10)
        subscriber, before, began = (
            running.subscribe("snapshot/hat0/"),
            cpu_seconds(running),
            time.monotonic(),
        )
        subscriber.next("snapshot/", lambda _: time.monotonic() > began + WATCHED)
        share = (cpu_seconds(running) - before) / (time.monotonic() - began)
        behind, scrape = lag(), best_time(lambda: fetch(f"{running.url}/metrics"))
        assert not any(any(one["rejected"].values()) for one in running.get("status")["sources"].values())
        return (
            name,
            f"{100 * share:.1f} %",
            f"{megabytes(running):.0f} MB",
            f"{behind:.1f} s",
            len(running.scrape()),
            f"{1000 * scrape:.0f} ms",
        )


CASES = [
    ("one hat at 1 Hz; 1 h, 1 d, 30 d", 1, 1, WINDOWS),
    ("one hat at 1 kHz; 1 min, 1 h", 1, 0.001, (60, 3600)),
    ("50 hats at 1 Hz; 1 h, 1 d, 30 d", 50, 1, WINDOWS),
]

if __name__ == "__main__":
    print(hardware())
    delay()
    table(
        ["load, with full windows", "of a core", "memory", "oldest snapshot", "series", "scrape"],
        (load(*case) for case in CASES),
    )
