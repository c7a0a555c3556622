"""From `tricorn init` through `probe` and `run` to a Snapshot, on emulated counters."""

import os
import pty
import subprocess
import tomllib

import numpy as np
import pytest

from tests.support import emulators
from tests.support.daemon import PATIENCE, TRICORN, tricorn
from tests.support.emulators import Bench
from tests.support.wires import SerialEnd, TcpEnd


def written(command, path, *arguments):
    result = command("init", path, *arguments)
    assert result.exit_code == 0 and f"tricorn probe {path}" in result.stdout, result.output
    return tomllib.loads(path.read_text())


def assert_measures(daemon, path, bench):
    """The bench's clocks have 100 ns of white phase noise."""
    probed = tricorn("probe", path, "--seconds", 8)
    assert probed.returncode == 0, probed.stdout
    entry = daemon(path.read_text()).snapshot(lambda one: one["span"]["epochs"] >= 30)["stability"][0]
    assert (entry["tau"], list(entry["clocks"])) == (bench.period, ["H1", "H2", "Cs"])
    for pair in entry["pairs"].values():
        assert pair["variance"] ** 0.5 * bench.period == pytest.approx(6**0.5 * 1e-7, rel=0.6)
    return entry


def test_a_ticc(command, daemon, cleanup, tmp_path):
    bench, path = Bench(0.2), tmp_path / "new.toml"
    board = emulators.Ticc(bench, "stamps")
    end = cleanup(SerialEnd(tmp_path / "tty", board))
    hat = written(command, path, "--source", end.path, "--clocks", "H1,H2,Cs")["hats"]["lab"]
    assert (hat["stamps"], hat["timebase"]) == ({"H1": "counter1.chA", "H2": "counter1.chB"}, "Cs")
    assert_measures(daemon, path, bench)
    assert board.heard == b""


def test_three_53230as(command, daemon, cleanup, tmp_path):
    bench, path = Bench(0.25), tmp_path / "new.toml"
    bench.pairs += 2e-11 * np.random.default_rng(0).standard_normal(bench.pairs.shape)
    ends = [cleanup(TcpEnd(emulators.Keysight53230A(bench, row))) for row in range(3)]
    sources = [word for end in ends for word in ("--source", end.address)]
    config = written(
        command, path, *sources, "--clocks", "H1,H2,Cs", "--tau0", 0.25, "--seconds", 4, "--reset"
    )
    assert {source["instrument"] for source in config["sources"].values()} == {"53230a"}
    assert assert_measures(daemon, path, bench)["counter_variance"] ** 0.5 == pytest.approx(
        3**0.5 * 2e-11 / 0.25, rel=0.6
    )


def test_a_polled_counters_pace_is_heard(command, cleanup, tmp_path):
    end = cleanup(TcpEnd(emulators.Keysight53230A(Bench(0.5), 0)))
    options = ("--source", end.address, "--instrument", "53230a", "--reset")
    hat = written(command, tmp_path / "new.toml", *options)["hats"]["lab"]
    assert (hat["tau0"], hat["clocks"], hat["pairs"][0]["wrap"]) == ("0.5s", ["A", "B"], True)


def test_a_counter_is_only_asked_who_it_is_unless_it_may_be_reset(command, cleanup, tmp_path):
    heard = []

    def counter(wire):
        while True:
            heard.append(wire.line())
            wire.write("Agilent Technologies,53230A,MY50001234,2.05\n")

    result = command(
        "init", tmp_path / "new.toml", "--source", cleanup(TcpEnd(counter)).address, "--seconds", 1
    )
    assert (result.exit_code, heard) == (0, ["*IDN?"])
    assert "Assumed: a reading every 1 s." in result.stdout and "without --reset" in result.stdout


def test_a_pattern_of_daily_logs(command, tmp_path):
    for day in range(3):
        rows = (f"{1767225600 + 86400 * day + 60 * k},{k % 3}e-9,{k % 5}e-9\n" for k in range(1440))
        (tmp_path / f"2026010{day + 1}.csv").write_text("time,H1-H2,H2-Cs\n" + "".join(rows))
    result = command("init", path := tmp_path / "new.toml", "--source", tmp_path / "*.csv")
    config = tomllib.loads(path.read_text())
    assert (config["sources"]["counter1"]["path"], config["hats"]["lab"]["tau0"]) == (
        f"{tmp_path}/*.csv",
        "1min",
    )
    assert "is the pair H1-H2" in result.stdout


def test_titles_and_tags_of_a_stream_and_of_a_log(command, cleanup, tmp_path):
    text = "time,H1-H2 (ns),H2-Cs (ns)\n" + "".join(
        f"{1767225600 + 10 * k},{k % 3}.5,{k % 5}.1\n" for k in range(9)
    )
    (end := cleanup(TcpEnd())).send(text.encode())
    (log := tmp_path / 'a "log".csv').write_text(text)
    for name, place in (("stream.toml", end.address), ("log.toml", log)):
        hat = written(command, tmp_path / name, "--source", place)["hats"]["lab"]
        assert (hat["tau0"], hat["clocks"], hat["windows"]) == (
            "10s",
            ["H1", "H2", "Cs"],
            ["1h", "1d", "30d"],
        )
        assert hat["pairs"][0].get("unit") == ("ns" if name == "stream.toml" else None)


def test_nothing_is_overwritten_and_nothing_written_in_vain(command, cleanup, tmp_path):
    (old := tmp_path / "old.toml").write_text("mine")
    strange, new = cleanup(TcpEnd(emulators.Hp53131A(Bench(), 0))), tmp_path / "new.toml"
    for path, place, said in (
        (old, strange.address, "is left as it is"),
        (new, strange.address, "it says 'ACME,Counter 9"),
        (new, tmp_path / "tty", "no such device"),
    ):
        result = command("init", path, "--source", place, "--seconds", 1)
        assert result.exit_code == 2 and said in result.stderr
    assert old.read_text() == "mine" and not new.exists()


def test_on_a_terminal_it_asks(tmp_path):
    (log := tmp_path / "log.csv").write_text("".join(f"{1767225600 + k},{k % 7}e-9\n" for k in range(99)))
    ours, theirs = pty.openpty()
    os.write(ours, f"{log}\n\nMaser,GPS\nn\n".encode())
    result = subprocess.run(
        [*TRICORN, "init"], stdin=theirs, cwd=tmp_path, capture_output=True, text=True, timeout=PATIENCE
    )
    os.close(ours), os.close(theirs)
    assert "Probe the wiring now?" in result.stdout, result.stderr
    assert tomllib.loads((tmp_path / "lab.toml").read_text())["hats"]["lab"]["clocks"] == ["Maser", "GPS"]
