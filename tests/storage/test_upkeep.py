"""What keeps an archive usable for years: migration, backup, retention, and readers that stall."""

import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest

from tests.support.daemon import ONE_TAU, SIMULATED, TRICORN, hat, simulated, tricorn
from tests.support.data import REFERENCE
from tests.support.streams import KEY, START, STORAGE, archived, noise
from tricorn.model.edits import Rewound, SetApart
from tricorn.model.epochs import Epochs
from tricorn.storage.database import Database
from tricorn.storage.format import FILE_NAME, VERSION
from tricorn.storage.writer import Writer

FORMAT_1 = REFERENCE / "archive-format-1"
# It dies as by a power cut just before the statement with the given number, or else prints their count.
DYING = """
import os, sqlite3, sys
from pathlib import Path
from tricorn.storage.database import Database

real, seen = sqlite3.connect, []
def count(statement):
    seen.append(statement)
    if len(seen) == int(sys.argv[2]):
        os._exit(9)
def connect(*arguments, **options):
    connection = real(*arguments, **options)
    connection.set_trace_callback(count)
    return connection
sqlite3.connect = connect
Database(Path(sys.argv[1]))
print(seen.index(" COMMIT") + 1)
"""


def format_of(folder):
    with closing(sqlite3.connect(folder / "state" / FILE_NAME)) as connection:
        return connection.execute("PRAGMA user_version").fetchone()[0]


def size_of(folder):
    return sum(path.stat().st_size for path in (folder / "state").iterdir())


@pytest.fixture
def config(tmp_path):
    (tmp_path / "lab.toml").write_text(STORAGE + simulated() + hat(SIMULATED))
    return tmp_path / "lab.toml"


def write(folder, changes, kept=None):
    writer = Writer(folder / "state", {"lab": kept} if kept else {})
    writer.add(KEY, changes)
    writer.finish(0.0)
    assert writer.error is None


def migrate(folder, fatal):
    shutil.copytree(FORMAT_1, folder)
    arguments = [sys.executable, "-c", DYING, folder / "state", str(fatal)]
    return subprocess.run(arguments, capture_output=True, text=True)


@pytest.fixture(scope="module")
def statements(tmp_path_factory):
    return int(migrate(tmp_path_factory.mktemp("whole") / "lab", 0).stdout)


@pytest.mark.parametrize("before_the_end", [6, 4, 2, 1, 0])
def test_a_migration_that_is_killed_leaves_the_old_format_whole(
    tmp_path, command, statements, before_the_end
):
    folder = tmp_path / "killed"
    assert migrate(folder, statements - before_the_end).returncode == 9
    for version in (1, VERSION):
        assert (
            command("export", folder / "lab.toml", "--hat", "lab").stdout
            == (folder / "export.csv").read_text()
        )
        assert format_of(folder) == version
        Database(folder / "state").close()


def test_a_backup_of_a_busy_archive_is_whole(daemon, tmp_path):
    running = daemon(STORAGE + simulated(f"start = {START}\nspeed = 0") + hat(SIMULATED, extra=ONE_TAU))
    running.until(lambda: running.get("status")["archive"]["written"] > 300_000)
    assert tricorn("backup", running.config, tmp_path / "copy" / "state").returncode == 0
    running.stop()
    copy = archived(tmp_path / "copy")
    assert copy.shape[1] > 300_000
    assert np.array_equal(copy, archived(tmp_path)[:, : copy.shape[1]])


def test_a_backup_overwrites_nothing_and_leaves_no_half(config, command, tmp_path):
    target = tmp_path / "copies" / "march.sqlite"
    assert "does not exist" in command("backup", config, target).stderr
    assert not list(target.parent.iterdir())
    write(tmp_path, [Epochs(START, noise(10))])
    target.write_text("precious")
    result = command("backup", config, target)
    assert (result.exit_code, target.read_text()) == (2, "precious")


@pytest.mark.parametrize("made_by", ["this release", "format 1"])
def test_retention_gives_space_back(tmp_path, made_by):
    if made_by == "format 1":
        shutil.copytree(FORMAT_1 / "state", tmp_path / "state")
    write(tmp_path, [Epochs(START, noise(400_000))])
    full = size_of(tmp_path)
    write(tmp_path, [Epochs(START + 400_000, noise(10))], kept=40_000)
    assert size_of(tmp_path) < full / 5


def test_a_stalled_export_does_not_grow_the_log(config, tmp_path):
    phase = noise(2_000_000)
    write(tmp_path, [Epochs(START, phase[:, :800_000])])
    writer = Writer(tmp_path / "state", {})
    with subprocess.Popen([*TRICORN, "export", config, "--hat", "lab"], stdout=subprocess.PIPE) as export:
        assert export.stdout.read(1000).startswith(b"time,A-B")
        for piece in Epochs(START, phase).between(START + 800_000, 2**40).pieces(50_000):
            writer.add(KEY, [piece])
            writer.commit(0.0)
        # 25 MB have been written since.
        assert (tmp_path / "state" / f"{FILE_NAME}-wal").stat().st_size < 9e6
        export.kill()
    writer.finish(0.0)


def test_readings_that_were_kept_apart_can_be_exported(config, command, tmp_path):
    late = SetApart("=tic.ti", "late", np.array([5.0, 6.5]), np.array([1e-9, 2e-9]))
    write(tmp_path, [Epochs(START, np.ones((3, 4))), late, Rewound(START + 3)])
    assert command("export", config, "--hat", "lab", "--doubtful").stdout.splitlines() == [
        "time,channel,value,reason",
        "5.0,'=tic.ti,1e-09,late",
        "6.5,'=tic.ti,2e-09,late",
        *(f"{START + 3}.0,{pair},1.0,withdrawn" for pair in ("A-B", "B-C", "C-A")),
    ]
    assert archived(tmp_path).shape[1] == 3


def test_seldom_commits_lose_nothing_at_a_clean_stop(daemon, command, tmp_path):
    running = daemon(STORAGE + 'commit_every = "1h"\n' + simulated("speed = 100") + hat(SIMULATED))
    seen = running.snapshot(lambda one: one["span"]["epochs"] > 150)["span"]["epochs"]
    assert running.get("status")["archive"]["waiting"] > 100 and running.stop() == 0
    assert command("export", running.config, "--hat", "lab").stdout.count("\n") > seen
