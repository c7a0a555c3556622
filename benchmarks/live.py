"""The daemon in real time: delay, processor use and scrape time. Run: python -m benchmarks.live"""

import tempfile
import time
import tomllib
from contextlib import closing
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.common import best_time, hardware, table
from benchmarks.harness import bytes_written, cpu_seconds, daemon, megabytes
from tests.support.daemon import fetch, hat, simulated, tcp_source, until
from tests.support.data import ROOT
from tests.support.shapes import names
from tests.support.streams import COLUMNS, START, STORAGE, TABLE, noise, rows
from tests.support.wires import TcpEnd
from tricorn.config.loading import from_table
from tricorn.model.epochs import Epochs
from tricorn.model.time import Grid
from tricorn.storage.database import Database
from tricorn.storage.format import SeriesKey
from tricorn_adapters.simulator.lab import Lab, LabSettings

DAY = 86400
WINDOWS = (3600, DAY, 30 * DAY)
WATCHED, SCRAPE_EVERY = 60, 15


def delay():
    """From a reading's line leaving the counter to its shortest window's Snapshot arriving."""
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
        subscriber, sent["go"], delays = running.subscribe(f"snapshot/lab/{WINDOWS[0]}/"), True, []
        before = cpu_seconds(running)
        for epoch in range(filled, filled + WATCHED):
            subscriber.next("snapshot/", lambda one, last=START + epoch: one["span"]["last"] >= last)
            delays.append(1000 * (time.perf_counter() - sent[epoch]))
        share = (cpu_seconds(running) - before) / WATCHED
    print(f"\nOne hat over TCP at 1 Hz takes {100 * share:.1f} % of a core.")
    print(f"Delay from reading to snapshot: median {np.median(delays):.0f} ms, longest {max(delays):.0f} ms.")


@cache
def past(tau0, count, clocks):
    """The simulator's clocks, ending where the simulator starts: at phase 0."""
    noise = {"clocks": dict.fromkeys(names(clocks), "caesium"), "measure": "phases" if clocks > 3 else "ring"}
    return Lab(LabSettings(seed=999, interval=tau0, **noise)).take(count)[:, ::-1]


def fill_archive(folder, config, start):
    Path(folder, "state").mkdir()
    with closing(Database(Path(folder, "state"))) as archive:
        for name, one in from_table(tomllib.loads(config), Path(folder)).hats.items():
            tau0, count = one.plan.tau0, max(one.plan.windows)
            key = SeriesKey.of(name, Grid(tau0), one.wiring)
            with archive.transaction():
                archive.add_epochs(
                    key, [Epochs(int(start / tau0) - count, past(tau0, count, len(one.plan.topology.clocks)))]
                )


class Load(NamedTuple):
    """It is measured with a subscriber, and if it `is_scraped` also with Prometheus alone."""

    name: str
    hats: int = 1
    tau0: float = 1
    windows: tuple = WINDOWS
    clocks: int = 3
    storage: str = ""
    settling: float = 10
    seconds: float = WATCHED
    is_scraped: bool = False

    def config(self):
        config, clocks = f"{STORAGE}{self.storage}\n[limits]\nmemory_gb = 16\n", names(self.clocks)
        for index in range(self.hats):
            keys = f"seed = {index}\ninterval = {self.tau0}\n"
            if self.clocks == 3:
                channels = [f"s{index}.{pair}" for pair in ("A-B", "B-C", "C-A")]
                config += simulated(keys, f"s{index}") + hat(channels, f"hat{index}", self.tau0, self.windows)
                continue
            kinds, phases = (
                ", ".join(f'{one} = "{form.format(one)}"' for one in clocks)
                for form in ("caesium", f"s{index}.{{}}")
            )
            config += simulated(f'{keys}measure = "phases"\nclocks = {{ {kinds} }}', f"s{index}")
            config += f"[hats.hat{index}]\nclocks = {list(clocks)}\ntau0 = {self.tau0}\n"
            config += f"windows = {list(self.windows)}\nphases = {{ {phases} }}\n"
        return config


def cost(running, topic, seconds, shortest):
    """While a subscriber takes this topic. Without one, Prometheus scrapes.

    It counts the first hat's Snapshots of the `shortest` window, since a daemon with a full core sends fewer.
    """
    subscriber = running.subscribe(topic) if topic else None
    began, counted, sent = time.monotonic(), f"snapshot/hat0/{shortest}/".encode(), 0
    cpu, written = cpu_seconds(running), bytes_written(running)
    for turn in range(1, round(seconds / SCRAPE_EVERY) + 1):
        due = began + turn * SCRAPE_EVERY
        if subscriber:
            while time.monotonic() < due:
                sent += subscriber.socket.recv_multipart()[0] == counted
        else:
            # The wait comes first, so that every scrape has estimates to catch up on.
            time.sleep(max(due - time.monotonic(), 0))
            fetch(f"{running.url}/metrics")
    seconds = time.monotonic() - began
    found = (
        100 * (cpu_seconds(running) - cpu) / seconds,
        megabytes(running),
        (bytes_written(running) - written) / seconds * DAY / 1e6,
        1000 * best_time(lambda: fetch(f"{running.url}/metrics"), 1),
        60 * sent / seconds,
    )
    if subscriber:
        subscriber.socket.close()
    assert not any(any(one["rejected"].values()) for one in running.get("status")["sources"].values())
    return found


def measured(load):
    """Its rows of the table."""
    readers = {"subscribed": "snapshot/"}
    if load.hats > 1:
        readers = {"one subscribed": "snapshot/hat0/", "all subscribed": "snapshot/"}
    # The usual temporary folder may lie in memory, and count no writes.
    with tempfile.TemporaryDirectory(dir=ROOT / ".venv") as folder:
        fill_archive(folder, load.config(), time.time())
        with daemon(load.config(), folder) as running:
            until(lambda: time.sleep(1) or fetch(f"{running.url}/readyz")[0] == 200, patience=3600)
            time.sleep(load.settling + load.hats / 2)
            for reader, topic in (readers | {"scraped": None} if load.is_scraped else readers).items():
                share, *rest = cost(running, topic, load.seconds, load.windows[0])
                yield f"{load.name}, {reader}", f"{share:.1f}", *map(round, rest)


LOADS = [
    Load("one hat", seconds=120, is_scraped=True),
    # The first commit creates SQLite's log, which costs the file system as much as two more.
    Load('one hat, `commit_every = "1min"`', storage='commit_every = "1min"', settling=70, seconds=300),
    Load("one hat of 16 clocks", clocks=16),
    Load("one hat at 1 kHz with 1 min and 1 h", tau0=0.001, windows=(60, 3600)),
    Load("50 hats", hats=50, is_scraped=True),
]


def report(loads):
    table(
        ["load", "% of a core", "memory, MB", "written in a day, MB", "scrape, ms", "snapshots a minute"],
        (row for load in loads for row in measured(load)),
    )


if __name__ == "__main__":
    print(hardware())
    delay()
    report(LOADS)
