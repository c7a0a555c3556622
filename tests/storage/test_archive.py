import json
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.batch import assert_equals_batch
from tests.support.daemon import ONE_TAU, PUBLISH, SIMULATED, hat, simulated, tricorn
from tests.support.data import REFERENCE
from tests.support.streams import START, STORAGE, archived
from tricorn.model.epochs import Epochs
from tricorn.model.time import Grid
from tricorn.storage.database import Database
from tricorn.storage.format import SeriesKey

FORMAT_1 = REFERENCE / "archive-format-1"


@pytest.fixture
def old(tmp_path):
    """A copy of an archive of format 1, and of the configuration that made it."""
    shutil.copytree(FORMAT_1, tmp_path, dirs_exist_ok=True)
    return tmp_path / "lab.toml"


def test_format_1_opens_whole(old, command, daemon):
    """Every later version must pass this, with the files in the folder unchanged."""
    expected = json.loads((FORMAT_1 / "expected.json").read_text())
    assert command("export", old, "--hat", "lab").stdout == (FORMAT_1 / "export.csv").read_text()
    (old.parent / "log").write_text("")
    running = daemon(old.read_text())
    snapshot = running.snapshot(lambda one: one["span"] == expected["span"])
    table = np.genfromtxt(FORMAT_1 / "export.csv", delimiter=",", skip_header=1)
    phase = np.full((3, int(table[-1, 0]) + 1 - START), np.nan)
    phase[:, table[:, 0].astype(int) - START] = table[:, 1:].T
    assert_equals_batch(snapshot, phase, START, breaks=expected["segment_starts"])
    for route in ("events", "alerts"):
        for found, stored in zip(running.get(route), expected[route], strict=True):
            assert stored.items() <= found.items()


def test_format_2_opens_whole(tmp_path, command, daemon):
    """Every later version must pass this, with the files in the folder unchanged."""
    shutil.copytree(REFERENCE / "archive-format-2", tmp_path, dirs_exist_ok=True)
    config, expected = tmp_path / "lab.toml", json.loads((tmp_path / "expected.json").read_text())

    def assert_exports_are_as_they_were():
        for name, options in (("export.csv", []), ("doubtful.csv", ["--doubtful"])):
            assert command("export", config, "--hat", "lab", *options).stdout == (tmp_path / name).read_text()

    assert_exports_are_as_they_were()
    (tmp_path / "log").write_text("")
    running = daemon(config.read_text())
    span = running.snapshot(lambda one: one["span"]["last"] == expected["span"]["last"])["span"]
    assert span == expected["span"]
    for route in ("events", "alerts"):
        for found, stored in zip(running.get(route), expected[route], strict=True):
            assert stored.items() <= found.items()
    running.stop()
    assert_exports_are_as_they_were()


@pytest.mark.parametrize("version", [1, 2])
def test_several_old_series_open_whole_and_make_one_record(tmp_path, command, daemon, version):
    shutil.copytree(REFERENCE / f"archive-format-{version}" / "several", tmp_path, dirs_exist_ok=True)
    config, texts = tmp_path / "lab.toml", [(tmp_path / f"series-{one}.csv").read_text() for one in (1, 2, 3)]
    tables = [np.genfromtxt(text.splitlines(), delimiter=",", skip_header=1) for text in texts[1:]]
    phase = np.full((3, 500), np.nan)
    for table in tables:
        phase[:, table[:, 0].astype(int) - START] = table[:, 1:].T

    def assert_all_is_there():
        assert [command("export", config, "--series", one).stdout for one in (1, 2, 3)] == texts
        assert_equals_batch(json.loads(command("analyze", config, "--json").stdout), phase, START, [200, 400])
        events = json.loads(command("analyze", config, "--events", "--json").stdout)
        assert [one["time"] - START for one in events] == [120, 330]

    assert_all_is_there()
    (tmp_path / "log").write_text("")
    running = daemon(config.read_text())
    assert_equals_batch(running.snapshot(lambda one: one["span"]["epochs"] == 440), phase, START, [200, 400])
    assert len(running.get("events")) == 2
    running.stop()
    assert_all_is_there()


def edited(statement):
    def edit(path):
        with closing(sqlite3.connect(path, isolation_level=None)) as connection:
            connection.execute(statement)

    return edit


@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        (edited("PRAGMA user_version = 99"), "from a newer Tricorn"),
        (edited("PRAGMA application_id = 5"), "not a Tricorn archive"),
        (edited("UPDATE chunks SET data = zeroblob(length(data))"), "fails its checksum"),
        (edited("UPDATE alerts SET firing = '{'"), "is damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:9000]), "is damaged"),
        (lambda path: path.write_bytes(b"not a database" * 99), "is damaged"),
    ],
    ids=["newer", "foreign", "chunk", "alert", "cut short", "overwritten"],
)
def test_an_unusable_archive_is_refused_and_left_as_it_is(old, spoil, said):
    path = old.parent / "state" / "archive.sqlite"
    spoil(path)
    before = path.read_bytes()
    old.write_text(PUBLISH + old.read_text())
    result = tricorn("run", old)
    assert (result.returncode, path.read_bytes()) == (2, before)
    assert said in result.stderr and "left as it is" in result.stderr


def test_export_takes_a_span(old, command):
    span = ["--since", "2026-01-01T00:00:10", "--until", START + 12]
    lines = command("export", old, "--hat", "lab", *span).stdout.splitlines()
    assert [line.split(",")[0] for line in lines] == ["time", *(str(START + k) for k in (10, 11, 12))]


@given(seed=st.integers(0, 999))
def test_any_commits_give_back_every_bit(tmp_path_factory, seed):
    rng, folder = np.random.default_rng(seed), tmp_path_factory.mktemp("archive")
    phase = rng.standard_normal((3, 3000)) * 10.0 ** rng.integers(-20, 5)
    phase[rng.random((3, 3000)) < 0.02] = np.nan
    (folder / "state").mkdir()
    for piece in Epochs(START, phase).pieces(int(rng.integers(300, 2500))):
        with closing(Database(folder / "state")) as database, database.transaction():
            repeated = Epochs(START, phase).between(piece.first - 50, piece.end)
            database.add_epochs(SeriesKey("lab", "{}", Grid(1.0)), [repeated])
    assert np.array_equal(archived(folder), phase, equal_nan=True)


@pytest.mark.parametrize(("retention", "fewest"), [("", 90_001), ("retention = 100\n", 30_000)])
def test_only_a_retention_deletes_and_never_inside_a_window(daemon, tmp_path, retention, fewest):
    for history in (90_000 - 1, 90_000):
        source = simulated(f"start = {START + history}\nhistory = {history}\nduration = 1")
        running = daemon(STORAGE + retention + source + hat(SIMULATED, windows=(30_000,), extra=ONE_TAU))
        running.snapshot(lambda one, last=START + history: one["span"]["last"] == last)
        running.stop()
    assert fewest <= np.isfinite(archived(tmp_path)[0]).sum() < fewest + 20_000
