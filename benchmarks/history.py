"""Looking back over a year of three clocks at 1 Hz, and importing it. It needs 12 GB of disk.

Run: python -m benchmarks.history
"""

import sqlite3
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np

from benchmarks.common import best_time, hardware, table
from benchmarks.files import costs
from benchmarks.harness import daemon
from tests.support.daemon import PUBLISH, TRICORN, fetch, hat, until
from tests.support.data import ROOT
from tests.support.streams import COLUMNS, START, STORAGE, TABLE
from tricorn.storage.database import Database
from tricorn.storage.format import checksum
from tricorn.storage.summaries import BINS_IN_BLOCK, SIZES
from tricorn_adapters.simulator.lab import Lab, LabSettings

DAY = 86400
DAYS, MONTH = 365, 31
CONFIG = (
    STORAGE + f'[sources.log]\ntransport = "file"\npath = "none"\nfollow = true\n{COLUMNS}\n' + hat(TABLE)
)
# Copies of the year lie so many epochs apart, which keeps all but the largest blocks of summaries whole.
APART = 1 << 25


def write(folder):
    """A file of the year, and one of its first month."""
    lab = Lab(LabSettings(seed=0, clocks=dict.fromkeys("ABC", "maser"), counters={"white_pm": 2e-12}))
    with (folder / "year.csv").open("w") as year, (folder / "month.csv").open("w") as month:
        for day in range(DAYS):
            cells = np.vstack((START + day * DAY + np.arange(DAY), lab.take(DAY))).T.ravel().tolist()
            text = "time,A-B,B-C,C-A\n" * (not day) + "%d,%.12e,%.12e,%.12e\n" * DAY % tuple(cells)
            year.write(text)
            month.write(text * (day < MONTH))


def once(*arguments):
    return costs(([*TRICORN, *map(str, arguments)], None), repeats=1)[0]


def lab_in(folder):
    folder.mkdir(exist_ok=True)
    (folder / "lab.toml").write_text(PUBLISH + CONFIG)
    return folder / "lab.toml"


def slowest_traces(folder, length):
    """In seconds, over spans from an hour to all, with a daemon on the archive."""
    rng, times = np.random.default_rng(0), []
    with daemon(CONFIG, folder) as running:
        until(lambda: time.sleep(0.5) or fetch(f"{running.url}/readyz")[0] == 200, patience=600)
        for span in np.geomspace(3600, length - 1, 40):
            first = START + rng.uniform(0, length - span)
            address = f"{running.url}/api/v1/traces?from={first:.0f}&to={first + span:.0f}"
            assert fetch(address)[0] == 200
            times.append(best_time(lambda address=address: fetch(address)))
    return max(times)


def tenfold(folder):
    """Repeats the stored year."""
    with closing(sqlite3.connect(folder / "state" / "archive.sqlite")) as connection:
        connection.create_function("crc", 3, checksum)
        connection.executescript(f"PRAGMA journal_mode = OFF; DELETE FROM summaries WHERE size = {SIZES[-1]}")
        chunks, blocks = (
            connection.execute(f"SELECT max(rowid) FROM {one}").fetchone()[0]
            for one in ("chunks", "summaries")
        )
        for shift in range(APART, 10 * APART, APART):
            moved = f"first + {shift}"
            connection.executescript(f"""
                INSERT INTO chunks SELECT series, {moved}, count, crc({moved}, count, data), data
                    FROM chunks WHERE rowid <= {chunks};
                INSERT INTO summaries SELECT series, size, {moved}, data, crc({moved}, {BINS_IN_BLOCK}, data)
                    FROM summaries WHERE rowid <= {blocks};
                UPDATE examined SET end = end + {APART};
            """)
    with closing(Database(folder / "state")) as database, database.transaction():
        database.summariser.store()


def row(work, baseline, theirs, ours, unit="s"):
    return work, f"{baseline}, {theirs:.3g} {unit}", f"{ours:.3g} {unit}", f"{ours / theirs:.2g}"


def rows(folder):
    write(folder)
    config, month = lab_in(folder), ["--span", "2026-01"]
    short = once("import", lab_in(folder / "month"), folder / "month.csv")
    yield row(
        "`import` of a month",
        "`analyze --events`",
        once("analyze", folder / "month.csv", "--events")[0],
        short[0],
    )
    long = once("import", config, folder / "year.csv")
    yield row(
        "`import` of a year",
        "`analyze --events`",
        once("analyze", folder / "year.csv", "--events")[0],
        long[0],
    )
    yield row("its memory", "that of a month", short[1], long[1], "MB")
    with closing(sqlite3.connect(folder / "state" / "archive.sqlite")) as connection:
        sizes = [
            connection.execute(f"SELECT sum(length(data)) / 1e6 FROM {one}").fetchone()[0]
            for one in ("chunks", "summaries")
        ]
    yield row("summaries", "the epochs", *sizes, "MB")
    exporting = once("export", config, *month, "--output", folder)[0]
    yield row(
        "a month's Snapshot",
        "`analyze` on its export",
        once("analyze", folder / "lab.csv", "--json")[0],
        once("analyze", config, *month, "--json")[0],
    )
    yield row(
        "the slowest traces of a year",
        "exporting a month",
        exporting,
        year := slowest_traces(folder, DAYS * DAY),
    )
    tenfold(folder)
    yield row("the slowest of ten years", "those of one", year, slowest_traces(folder, 10 * APART))


if __name__ == "__main__":
    print(hardware())
    # The usual temporary folder may lie in memory.
    with tempfile.TemporaryDirectory(dir=ROOT / ".venv") as scratch:
        table(["work", "baseline", "Tricorn", "ratio"], rows(Path(scratch)))
