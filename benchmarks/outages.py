"""A start from an archive with outages: the longest step, and the peak of memory beside `tricorn check`.

Run: python -m benchmarks.outages
"""

import json
import tempfile
import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.common import hardware, table
from benchmarks.harness import daemon, megabytes
from tests.support.daemon import until
from tests.support.streams import START, STORAGE
from tricorn.config.cost import memory_bytes
from tricorn.config.loading import load
from tricorn.daemon.recall import recall
from tricorn.engine.live.hat import Hat
from tricorn.model.edits import Examined
from tricorn.model.epochs import Epochs
from tricorn.model.logbook import Logbook
from tricorn.model.snapshot import Exclusion
from tricorn.model.time import Grid, Instant
from tricorn.storage.database import Database
from tricorn.storage.format import SeriesKey
from tricorn.storage.reader import Reader
from tricorn.storage.record import HatRecord

DAY, OUTAGE = 86400, 4 * 3600
# The clocks, whether a ring of counters compares them, the days, and the outages.
CASES = [
    (3, True, 30, 0),
    (3, True, 30, 2),
    (16, False, 3, 0),
    (16, False, 3, 5),
    (16, True, 10, 5),
    (32, False, 30, 5),
]


def config_of(count, is_ring, days):
    names = [f"K{clock}" for clock in range(count)]
    text = (
        STORAGE
        + f'[sources.log]\ntransport = "file"\npath = "none"\ncolumns = {json.dumps(["time", *names])}\n'
    )
    text += f'[hats.lab]\nclocks = {json.dumps(names)}\ntau0 = 1\nwindows = ["1h", "1d", "{days}d"]\n'
    for name, following in zip(names, names[1:] + names[:1], strict=True):
        ends = (
            f'[[hats.lab.pairs]]\nstart = "{name}"\nstop = "{following}"'
            if is_ring
            else f"[hats.lab.phases.{name}]"
        )
        text += f'{ends}\nchannel = "log.{name}"\n'
    return text


def fill(folder, hat, days, outages):
    """Each outage is another input's. The last is in the last day."""
    rng, topology, pieces = np.random.default_rng(0), hat.plan.topology, days * DAY // OUTAGE
    off = dict(
        zip(np.linspace(pieces // 3, pieces - 3, outages, dtype=int).tolist(), range(outages), strict=True)
    )
    key, phase = (
        SeriesKey.of("lab", Grid(1.0), hat.wiring),
        np.zeros((len(topology.clocks), 1)),
    )
    (folder / "state").mkdir()
    with closing(Database(folder / "state")) as database:
        for piece in range(pieces):
            phase = phase[:, -1:] + 1e-12 * rng.standard_normal((len(phase), OUTAGE)).cumsum(1)
            rows = phase if topology.keeps_clocks else topology.differences(phase)
            rows = rows + 1e-12 * rng.standard_normal(rows.shape)
            rows[[2 * off[piece] % len(rows)] if piece in off else []] = np.nan
            with database.transaction():
                database.add_epochs(key, [Epochs(START + piece * OUTAGE, rows)])
                database.set_examined(key, Examined(START + (piece + 1) * OUTAGE))


def steps_until_idle(hat, monotonic):
    """The processor time of each."""
    times = []
    while not times or hat.is_busy:
        began = time.thread_time()
        assert not hat.step(Instant(time.time(), monotonic), {}, used=time.thread_time).failures
        times.append(time.thread_time() - began)
    return times


def longest_steps(config, folder, days):
    """While it starts, and while it takes in an exclusion in the middle of the record."""
    own, settings = config.hats["lab"], config.settings_for("lab")
    with closing(Reader(folder / "state")) as reader:
        past = recall(HatRecord.of(reader, "lab", 1.0, own.wiring), own.plan)
        hat = Hat(own.plan, own.wiring, settings, 1.0, Instant(time.time(), 0.0), past)
        starting = steps_until_idle(hat, 0.0)
    assert hat.snapshots[-1].stability
    middle = START + days * DAY / 2
    hat.settings = replace(
        settings, logbook=Logbook(exclusions=(Exclusion(from_=middle, to=middle + 3600, note=""),))
    )
    excluding = steps_until_idle(hat, 1e4)
    assert hat.snapshots[-1].excluded_epochs
    return max(starting), max(excluding)


def measured(case):
    count, is_ring, days, outages = case
    text = config_of(count, is_ring, days)
    with tempfile.TemporaryDirectory() as scratch:
        (path := Path(scratch, "plain.toml")).write_text(text)
        config, folder = load(path), Path(scratch)
        fill(folder, config.hats["lab"], days, outages)
        starting, excluding = longest_steps(config, folder, days)
        began = time.perf_counter()
        with daemon(text, folder) as running:
            until(
                lambda: time.sleep(0.5) or not running.get("status")["hats"]["lab"]["restoring"],
                patience=3600,
            )
            ready = time.perf_counter() - began
            running.scrape()
            peak = megabytes(running, "VmHWM")
    return (
        f"{count} clocks {'in a ring' if is_ring else 'by phase'}, {days} d, {outages} outages",
        *(f"{ready:.0f} s", f"{starting:.2f} s", f"{excluding:.2f} s"),
        *(f"{peak:.0f} MB", f"{memory_bytes([config.hats['lab'].plan]) / 1e6:.0f} MB"),
    )


if __name__ == "__main__":
    print(hardware())
    header = ["hat", "ready after", "longest step", "with an exclusion", "peak memory", "`tricorn check`"]
    table(header, map(measured, CASES))
