"""`tricorn import`: what it stores, what it refuses, and that doing it again changes nothing."""

import sqlite3
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest

from tests.support.batch import assert_equals_batch
from tests.support.data import record
from tests.support.lab import BEGINNING
from tests.support.site import TRIANGLE, write_log
from tricorn.storage.lock import FolderLock

PHASES = {f"in{name}": name for name in "ABCD"}
# It dies as by a power cut at the statement with the given number, counted from the first that writes a
# chunk.
DYING = """
import os, sqlite3, sys
from tricorn.cli import main

real, seen, fatal = sqlite3.connect, [], sys.argv.pop(1)
def count(statement):
    if statement.startswith(fatal) and (seen or "chunks" in fatal):
        os._exit(9)
    seen.extend([1] * statement.startswith("INSERT INTO chunks"))
def connect(*arguments, **options):
    (connection := real(*arguments, **options)).set_trace_callback(count)
    return connection
sqlite3.connect = connect
main()
"""


def dump(site):
    with closing(sqlite3.connect(site.folder / "state" / "archive.sqlite")) as connection:
        return list(connection.iterdump())


def everything(site):
    return np.array([site.read[source] for source in site.sources])


@pytest.fixture
def load(site, command):
    def run(*arguments, status=0):
        result = command("import", site.path, *arguments)
        assert result.exit_code == status, result.stderr
        return result.stdout + result.stderr

    return run


def test_before_the_first_run_the_daemon_goes_on_from_it(site, load):
    site.epoch = 700
    site.step("B", phase=1e-9)
    said = load(site.log("old.csv", [*range(1000), *range(1010, 2000)]))
    assert (
        "Rows: 1990, of which 1990 added" in said and "Gaps: 1, of 10 epochs" in said and "in clock B" in said
    )
    site.epoch = 2000
    site.start().run(1000)
    assert_equals_batch(site.longest.model_dump(), everything(site), BEGINNING)
    assert [(one.kind, one.time) for one in site.hat.events] == [("phase_jump", site.time(700))]


@pytest.mark.parametrize("end", [1000, 1500, 2500], ids=["adjoining", "overlapping", "around"])
def test_after_a_run_it_fills_what_is_missing_and_costs_no_term(site, load, asked, end):
    site.run(1000).start().run(400).off = {"tic2"}
    site.run(20).off = set()
    site.run(580).stop()
    assert "Conflicts: 0" in load(site.log("old.csv", range(end)))
    phase, breaks = site.record()
    assert not breaks and np.array_equal(phase, everything(site), equal_nan=True)
    assert_equals_batch(asked("analyze", site.path), phase, BEGINNING)
    assert not asked("analyze", site.path, "--events")


def test_stored_epochs_win(site, load):
    site.run(500).start().run(500).stop()
    site.log("true.csv", range(1200))
    true = everything(site)[:, :1200]
    other = true + 1e-10 * np.isin(range(1200), [500, 600, 700])
    assert "Conflicts: 3" in load(
        write_log(site.folder / "old.csv", site.time(np.arange(1200)), other, TRIANGLE.values())
    )
    assert np.array_equal(site.record()[0][:, :1200], true) and not site.record()[1]


def test_a_log_without_the_channels_offset_fills_gaps_with_it_and_is_a_segment_elsewhere(site, load, asked):
    site.configure(options={"tic1": {"offset": "5ns"}}).run(1000).start().run(400).stop().run(50).start().run(
        500
    ).stop()
    load(site.log("raw.csv", range(2500)))
    phase, breaks = site.record()
    assert breaks == [(1000, -1), (1950, -1)] and not asked("analyze", site.path, "--events")
    assert np.allclose(phase[0, 1000:1950], site.read["tic1"][1000:1950] + 5e-9, rtol=0, atol=1e-20)


def test_another_cable_between_the_log_and_the_first_run_blames_nobody(site, load):
    load(site.log("old.csv", range(1000)))
    site.cables["tic2"] += 1e-9
    site.run(1000).start().run(500)
    assert site.record()[1] == [(1000, -1)] and not site.hat.events


@pytest.mark.parametrize(
    ("factor", "said"), [(-1, "opposite sign"), (1e3, "another unit"), (1e-9, "another unit")]
)
def test_another_sign_or_unit_is_refused_and_nothing_is_stored(site, load, factor, said):
    site.run(1000).start().run(500).stop()
    before = dump(site)
    assert said in load(site.log("old.csv", range(1200), factor=factor), status=2) and dump(site) == before


def test_a_dry_run_and_a_second_run_change_nothing(site, load):
    file = site.log("old.csv", range(1500))
    assert "1500 would be added" in load(file, "--dry-run") and not (site.folder / "state").exists()
    site.run(1000).start().run(1000).stop()
    load(file)
    once = dump(site)
    assert "of which 0 added" in load(file) and dump(site) == once


@pytest.mark.parametrize("fatal", ["COMMIT", "INSERT INTO chunks", "INSERT INTO events"])
def test_after_a_kill_it_gives_the_same_archive(site, load, tmp_path, fatal):
    site.run(500).step("A", phase=1e-9)
    site.run(500).start().run(500).stop()
    file, before, stored = (
        site.log("old.csv", range(1200)),
        dump(site),
        (tmp_path / "state" / "archive.sqlite").read_bytes(),
    )
    load(file)
    whole = dump(site)
    (tmp_path / "state" / "archive.sqlite").write_bytes(stored)
    assert subprocess.run([sys.executable, "-c", DYING, fatal, "import", site.path, file]).returncode == 9
    assert dump(site) == before
    load(file)
    assert dump(site) == whole


def test_beside_a_daemon_it_is_refused_but_for_a_dry_run(site, load):
    (lock := FolderLock(site.folder / "state")).acquire()
    file = site.log("old.csv", range(100))
    assert "stop it for the import" in load(file, status=2) and "100 would be added" in load(
        file, "--dry-run"
    )
    lock.release()


@pytest.mark.parametrize(
    ("titles", "signs", "options"),
    [
        (["B-H1", "b_c", "H1 vs C"], [-1, 1, -1], []),
        (["A-B", "B-C", "C-A"], [1, 1, 1], []),
        (["tic1.ti", "tic2.ti", "tic3.ti"], [1, 1, 1], []),
        (["one", "two", "three"], [1, 1, 1], []),
        (["X-Y", "Y-Z", "X-Z"], [1, 1, -1], ["--pairs", "H1-B,B-C,H1-C"]),
    ],
    ids=["titles", "former names", "channels", "order", "option"],
)
def test_columns_are_matched_to_the_hats_pairs(site, load, titles, signs, options):
    site.configure(names={"A": "H1"}, renamed={"H1": "A"})
    load(site.log("old.csv", range(300), titles, np.array(signs)[:, None]), *options)
    assert np.array_equal(site.record()[0], everything(site), equal_nan=True)


@pytest.mark.parametrize("sources", [TRIANGLE, {"tic1": "A-B", "tic2": "B-C"}], ids=["closed", "open"])
def test_one_pair_at_a_time(site, load, sources):
    site.configure(sources).log("all.csv", range(300))
    for source, pair in sources.items():
        load(
            write_log(
                site.folder / "one.csv", site.time(np.arange(300)), site.read[source][None, :300], [pair]
            )
        )
    phase = site.record()[0][:, :300]
    assert np.array_equal(phase[: len(sources)], everything(site)[:, :300]) and np.isfinite(phase).all()


@pytest.mark.parametrize(("hat", "log"), [(PHASES, PHASES), (TRIANGLE, PHASES), (PHASES, TRIANGLE)])
def test_the_archive_gives_what_the_file_does_whatever_the_hat_reads(site, load, asked, hat, log):
    file = site.configure(log).log("old.csv", range(1000))
    site.configure(hat)
    load(file)
    ours, theirs = (
        asked("analyze", site.path),
        asked("analyze", file, "--clocks", "A,B,C,D"[: 7 if hat is log else 5]),
    )
    for name, clock in theirs["stability"][3]["clocks"].items():
        assert ours["stability"][3]["clocks"][name]["gcov"] == pytest.approx(clock["gcov"], rel=1e-6, abs=0)
    assert (ours["stability"][0]["counter_variance"] is None) == (log is PHASES)


@pytest.mark.parametrize("split", ["one file", "daily", "a file a pair"])
def test_pieces_and_files_join_without_a_seam(site, load, monkeypatch, split):
    monkeypatch.setattr("tricorn.records.pieces.PIECE", 3000)
    monkeypatch.setattr("tricorn.records.read.files.LARGE_PIECE", 20_000)
    site.log("all.csv", range(9000))
    times, wrapped = site.time(np.arange(9000)), everything(site)[:, :9000] % 1e-7
    rows, parts = [[0], [1], [2]] if split == "a file a pair" else [[0, 1, 2]], 3 if split == "daily" else 1
    files = [
        write_log(
            site.folder / f"tic{own[0]}-202706{day:02}.csv",
            times[part],
            wrapped[own][:, part],
            np.array([*TRIANGLE.values()])[own],
        )
        for own in rows
        for day, part in enumerate(np.array_split(np.arange(9000), parts), 1)
    ]
    assert "--wrap" in load(*files, status=2)
    load(*reversed(files), "--wrap", "100ns")
    phase, breaks = site.record()
    assert not breaks and np.ptp(phase[:, :9000] - everything(site)[:, :9000], axis=1).max() < 1e-20


def test_time_stamps_in_pieces_give_what_analyze_gives(site, load, asked, monkeypatch):
    monkeypatch.setattr("tricorn.records.pieces.PIECE", 1500)
    monkeypatch.setattr("tricorn.records.read.files.LARGE_PIECE", 9000)
    lines = (
        f"{site.time(k)} {100 + 10 * k + 0.1 * place - site.clocks[name][k]:.12f} ch{name}\n"
        for k in range(2000)
        for place, name in enumerate("ABC")
    )
    (file := site.folder / "ticc.log").write_text("".join(lines))
    site.configure({key: PHASES[key] for key in ("inA", "inB", "inC")})
    load(file)
    ours, theirs = (asked("analyze", one)["stability"] for one in (site.path, file))
    for one, other in zip(ours, theirs, strict=True):
        assert one["terms"] == other["terms"] and one["clocks"]["A"]["gcov"] == pytest.approx(
            other["clocks"]["A"]["gcov"], rel=1e-3, abs=0
        )


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("A-B,B-C,C-A\n" + "1e-9,2e-9,-3e-9\n" * 9, "have no dates"),
        (
            "time,A-B\n" + "".join(f"{BEGINNING + k},{k % 3}e-9\n" for k in range(30)),
            "the hat's tau0 is 10 s",
        ),
        (
            "time,X-Y,Y-Z,Z-X\n" + "".join(f"{BEGINNING + 10 * k},1,2,{k}\n" for k in range(9)),
            "is no pair of the hat's",
        ),
        ("", "no readings"),
    ],
)
def test_a_file_that_does_not_fit_is_refused_with_the_cause(site, load, text, said):
    (file := site.folder / "bad.csv").write_text(text)
    assert said in load(file, status=2)


@pytest.mark.parametrize(
    "files", [["three_masers_daily.csv"], ["gbt2gps.clk.gz"]], ids=["three masers", "against GPS"]
)
def test_the_reset_of_the_green_bank_maser_is_found_by_its_date(site, load, asked, files):
    names = {"A": "GBT", "B": "EFF", "C": "VLA"} if "three" in files[0] else {"A": "GBT", "B": "GPS"}
    site.configure(
        TRIANGLE if len(names) == 3 else {"tic1": "A-B"}, names=names, tau0=86400, windows=["100d"]
    )
    load(*(record(f"multi_clock/observatory_masers/{name}") for name in files))
    (event,) = asked("analyze", site.path, "--span", "2017-06-27", "--events")
    assert event["kind"] == "phase_jump" and abs(event["size"]) == pytest.approx(2.81e-6, rel=0.02)
    assert event["candidates"][0] == "GBT" if len(names) == 3 else "GBT" in event["candidates"]
