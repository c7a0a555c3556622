"""A damaged archive gives up what it still has."""

import io
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from tests.support.daemon import SIMULATED, hat, simulated
from tests.support.streams import KEY, START, STORAGE, archived, noise
from tricorn.model.epochs import Break, Epochs
from tricorn.storage.database import Database
from tricorn.storage.format import FILE_NAME
from tricorn.storage.pages import Pages

COUNT, SECTOR = 40_000, 4096
PHASE = noise(COUNT)


def filled(folder):
    """As by a daemon that keeps up: many small chunks, so that the table's tree has branches."""
    (folder / "state").mkdir()
    (folder / "lab.toml").write_text(STORAGE + simulated() + hat(SIMULATED))
    database = Database(folder / "state")
    with database.transaction():
        for piece in Epochs(START, PHASE, (Break(START + 100),)).pieces(100):
            database.amend(KEY, piece)
    return database


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    filled(folder := tmp_path_factory.mktemp("sound")).close()
    return folder


@pytest.fixture
def path(sound, tmp_path):
    shutil.copytree(sound, tmp_path, dirs_exist_ok=True)
    return tmp_path / "state" / FILE_NAME


def overwrite(path, share, filler=bytes(SECTOR)):
    with path.open("r+b") as file:
        file.seek(int(share * path.stat().st_size) // SECTOR * SECTOR)
        file.write(filler)


def exported(command, folder):
    """The share of the epochs, which must all be exact."""
    before = (folder / "state" / FILE_NAME).read_bytes()
    result = command("export", folder / "lab.toml", "--hat", "lab")
    assert result.exit_code == 1 and "Left out: " in result.stderr
    assert (folder / "state" / FILE_NAME).read_bytes() == before
    times, *pairs = np.loadtxt(io.StringIO(result.stdout), delimiter=",", skiprows=1).T
    assert np.all(np.diff(times) > 0) and np.array_equal(pairs, PHASE[:, times.astype(int) - START])
    assert f"# new segment\n{START + 100}," in result.stdout
    return len(times) / COUNT


@pytest.mark.parametrize(
    "filler", [bytes(SECTOR), np.random.default_rng(0).bytes(SECTOR)], ids=["0", "noise"]
)
@pytest.mark.parametrize("share", [0.2, 0.5, 0.9])
def test_export_goes_on_past_a_lost_sector(path, command, tmp_path, share, filler):
    overwrite(path, share, filler)
    assert exported(command, tmp_path) > 0.98


@pytest.mark.parametrize("share", [0.3, 0.97])
def test_export_saves_what_lies_before_a_cut(path, command, tmp_path, share):
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    assert exported(command, tmp_path) > share - 0.03


def lose_the_root(path, root):
    with path.open("r+b") as file:
        file.seek((root - 1) * 512)
        file.write(bytes(512))


def root_of_chunks(path):
    with closing(sqlite3.connect(path)) as archive:
        return archive.execute("SELECT rootpage FROM sqlite_master WHERE name = 'chunks'").fetchone()[0]


def test_a_lost_root_hides_no_epoch(path, command, tmp_path):
    lose_the_root(path, root_of_chunks(path))
    assert exported(command, tmp_path) == 1


def test_an_archive_without_its_head_gets_a_plain_error(path, command, tmp_path):
    overwrite(path, 0)
    result = command("export", tmp_path / "lab.toml", "--hat", "lab")
    assert (result.exit_code, result.stdout) == (2, "") and "nothing could be saved" in result.stderr


@pytest.mark.parametrize("size", [512, 4096])
def test_pages_hold_the_rows_that_sqlite_gives(tmp_path, size):
    """With deleted rows on free pages, and the latest ones still in the log."""
    rng, path = np.random.default_rng(size), tmp_path / "any.sqlite"
    rows = [(int(rng.integers(-(2**k), 2**k)), rng.bytes(int(1.18**k)), None) for k in range(63)] * 3
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        database.executescript(
            f"PRAGMA page_size = {size}; PRAGMA journal_mode = WAL; PRAGMA secure_delete = OFF;"
            "PRAGMA synchronous = OFF; CREATE TABLE any (a, b, c)"
        )
        for change in ("PRAGMA wal_checkpoint", "DELETE FROM any WHERE rowid BETWEEN 20 AND 150"):
            database.executemany("INSERT INTO any VALUES (?, ?, ?)", rows)
            database.execute(change)
        with path.open("rb") as file, open(f"{path}-wal", "rb") as log:
            found = sorted(map(tuple, Pages(file, log, size).rows()))
        assert found == sorted(database.execute("SELECT * FROM any"))


@pytest.mark.parametrize("spoil", ["sector", "checksum"])
def test_a_backup_says_that_its_source_is_damaged_and_is_sound_itself(path, command, tmp_path, spoil):
    if spoil == "sector":
        overwrite(path, 0.5)
    else:
        with closing(sqlite3.connect(path, isolation_level=None)) as archive:
            archive.execute("UPDATE chunks SET checksum = 0 WHERE first = ?", (START + 500,))
    result = command("backup", tmp_path / "lab.toml", tmp_path / "copy" / "state")
    assert result.exit_code == 1 and "is damaged" in result.stderr
    copy = archived(tmp_path / "copy")
    kept = ~np.isnan(copy)
    assert 0.98 < kept.mean() < 1 and np.array_equal(copy[kept], PHASE[kept])
