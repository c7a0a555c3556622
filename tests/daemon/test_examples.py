"""The example configurations, run as they are shipped but for their addresses and their pace."""

import json
import os
import re
import sys
import threading
import time
from contextlib import closing

import numpy as np
import pytest

from tests.support import emulators
from tests.support.batch import assert_ensemble_fits, assert_equals_batch
from tests.support.daemon import Daemon, hat, tcp_source
from tests.support.data import ROOT
from tests.support.emulators import Bench
from tests.support.noise import pairs_of
from tests.support.streams import START, noise
from tests.support.tables import table
from tests.support.wires import SerialEnd, TcpEnd

PAIRS = ("ab", "bc", "ca")
# On older kernels, whichever process asks first gets an event.
TESTPTP = """
import os, sys, time
mine = int(sys.argv[sys.argv.index("-i") + 1])
os.write(1, b"external time stamp request okay\\n")
for pulse in range(40):
    for index in (0, 1):
        if (pulse // 3 + index) % 2 == mine:
            stamp = (1767225600 + pulse, 100 + 50 * index + pulse % 7)
            os.write(1, b"event index %d at %d.%09d\\n" % (index, *stamp))
    time.sleep(0.25 - time.time() % 0.25)
time.sleep(600)
"""


def example(name, period=None, **replaced):
    text = (ROOT / "config" / f"{name}.toml").read_text()
    text = text.replace('tau0 = "1s"', f"tau0 = {period}\nwindows = [600]") if period else text
    for old, new in replaced.values():
        assert old in text
        text = text.replace(old, str(new))
    return text


def printing(bench, line):
    def behave(wire):
        for pulse in bench.pulses(wire):
            wire.write(line(pulse))

    return behave


def assert_moves_as(running, truth, tolerance, rows=slice(3)):
    """From one epoch to the next, all pairs move as they do at some pulse."""
    subscriber, moves, last = running.subscribe("epochs/"), [], {}
    while len(moves) < 8:
        message = subscriber.next("epochs/")
        for index, epoch in enumerate(np.array(list(message["pairs"].values()), float).T):
            number = round(message["first"] / message["tau0"]) + index
            last = {**({} if message["segment_starts"] else last), number: epoch}
            moves += (
                [epoch - last[number - 1]] if np.isfinite(epoch + last.get(number - 1, np.nan)).all() else []
            )
    for move in moves:
        assert np.abs(np.diff(truth).T - move)[:, rows].max(1).min() < tolerance
    assert not running.firing() - {("gaps", "epochs")}


def test_picopet(daemon, cleanup, tmp_path):
    bench = Bench(0.2)
    marks = lambda pulse: "".join(  # noqa: E731
        f"{3.9 + pulse * bench.period - bench.clocks[row, pulse]:.9f}\t Ch{'ABC'[row]}\r\n"
        for row in range(3)
    )
    end = cleanup(SerialEnd(tmp_path / "tty", printing(bench, marks)))
    running = daemon(example("picopet", bench.period, port=("/dev/serial/by-id/usb-picopet", end.path)))
    assert_moves_as(running, bench.pairs, 2.1e-9)


@pytest.mark.parametrize(
    ("name", "line"),
    [
        ("tinypfa", lambda phase, pulse: f"{phase[pulse]:.12e} ChA\r\n"),
        (
            "fa2",
            lambda phase, pulse: f"   F:{1e7 * (1 + (phase[pulse] - phase[pulse - 1]) / 0.4):020.9f}\r\n",
        ),
    ],
)
def test_instruments_that_print_one_pair(daemon, cleanup, tmp_path, name, line):
    bench = Bench(0.4)
    bench.pairs += 1e-11 * np.random.default_rng(0).standard_normal(bench.pairs.shape)
    for pair, phase in zip(PAIRS, bench.pairs, strict=True):
        cleanup(
            SerialEnd(tmp_path / f"usb-{name}-{pair}", printing(bench, lambda n, own=phase: line(own, n)))
        )
    assert_moves_as(
        daemon(example(name, bench.period, ports=("/dev/serial/by-id", tmp_path))), bench.pairs, 1e-13
    )


def test_own_commands_count_plainly_and_without_end(daemon, cleanup):
    bench = Bench(0.4)
    ends = [cleanup(TcpEnd(emulators.Keysight53230AFrequency(bench, row))) for row in range(2)]
    addresses = {
        pair: (f"counter-{pair}.example:5025", end.address) for pair, end in zip(PAIRS, ends, strict=False)
    }
    assert_moves_as(daemon(example("own-commands", bench.period, **addresses)), bench.pairs, 1e-13, slice(2))
    assert [end.connections for end in ends] == [1, 1]


def test_linux_pps(daemon, tmp_path):
    tool, stopping = tmp_path / "testptp", threading.Event()
    tool.write_text(f"#!{sys.executable}\n{TESTPTP}")
    tool.chmod(0o755)

    def kernel(pulse):
        for index in (0, 1):
            (tmp_path / f"pps{index}").mkdir(exist_ok=True)
            (tmp_path / "next").write_text(f"{START + pulse}.{100 + 50 * index + pulse % 7:09}#{pulse}\n")
            (tmp_path / "next").rename(tmp_path / f"pps{index}" / "assert")

    def pulsing():
        pulse = 0
        while not stopping.wait(0.25):
            kernel(pulse := pulse + 1)

    kernel(0)
    threading.Thread(target=pulsing, daemon=True).start()
    environment = os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
    running = daemon(example("linux-pps", sysfs=("/sys/class/pps", tmp_path)), env=environment)
    try:
        for name in ("host", "card"):
            snapshot = running.snapshot(
                lambda one, name=name: one["hat"] == name and one["span"]["epochs"] > 20
            )
            assert snapshot["drift"]["A-B"]["phase"]["value"] == pytest.approx(50e-9, abs=1e-15)
            assert snapshot["span"]["missing"] <= 2
    finally:
        stopping.set()
        running.stop()


def test_k_and_k_logs(daemon, tmp_path):
    clocks = noise(301)
    (tmp_path / "logs").mkdir()
    (tmp_path / "logs" / "260101_1_Frequ.txt").write_text(
        "".join(
            time.strftime("%y%m%d*%H%M%S.013 FFFFFFFF", time.gmtime(START + row))
            + "".join(f" {1e7 * (1 + move):21.11f}" for move in moves)
            + "\r\n"
            for row, moves in enumerate(np.diff(clocks).T, 1)
        )
    )
    entry = daemon(example("kk")).snapshot(lambda one: one["span"]["last"] == START + 300)["stability"][0]
    assert entry["pairs"]["A-B"]["variance"] == pytest.approx(
        np.mean(np.diff(pairs_of(clocks)[0], 2) ** 2) / 2, rel=1e-5
    )


def test_one_pair(daemon, cleanup, tmp_path):
    bench = Bench(0.2)
    stamp = lambda pulse: f"{3.9 + pulse * bench.period - bench.pairs[0, pulse]:.12f} chA\r\n"  # noqa: E731
    end = cleanup(SerialEnd(tmp_path / "tty", printing(bench, stamp)))
    port = ("/dev/serial/by-id/usb-ticc", end.path)
    config = example("one-pair", bench.period, port=port, tau=("16s", "0.4s"), limit=("1e-9", "1e-3"))
    assert_moves_as(daemon(config), bench.pairs[:1], 3e-12)


def test_an_ensemble_is_archived_exported_and_relayed(daemon, command, tmp_path):
    names, log = ["H1", "H2", "H3", "Cs1", "Cs2", "Rb"], tmp_path / "logs" / "comparator.txt"
    phases = 1e-3 * np.random.default_rng(0).standard_normal((6, 400)).cumsum(1)
    lines = table(None, phases, joint=" ").splitlines(keepends=True)
    log.parent.mkdir()
    log.write_text("".join(lines[:200]))
    running, truth = daemon(example("ensemble")), dict(zip(names, 1e-9 * phases, strict=True))
    assert_ensemble_fits(running.snapshot(lambda one: one["span"]["epochs"] == 200), truth, START)

    channels = ", ".join(f'{name} = "rack.{name}"' for name in names)
    (tmp_path / "far").mkdir()
    relayed = example("relay", address=("tcp://rack1.example:5753", running.zeromq))
    far = f"[hats.far]\nclocks = {names}\ntau0 = 10\nphases = {{ {channels} }}\n"
    with closing(
        Daemon(tmp_path / "far", relayed.partition("[hats")[0].replace("masers", "ensemble") + far)
    ) as relay:
        relay.started().until(lambda: relay.get("status")["sources"]["rack"]["up"])
        with log.open("a") as file:
            for line in lines[200:]:
                print(line, end="", file=file, flush=True)
                time.sleep(0.01)
        assert_ensemble_fits(relay.snapshot(lambda one: one["span"]["last"] == START + 3990), truth, START)
    running.stop()

    (tmp_path / "all.csv").write_text(command("export", running.config, "--hat", "ensemble").stdout)
    snapshot = json.loads(command("analyze", tmp_path / "all.csv", "--json").stdout)
    assert (snapshot["clocks"], snapshot["span"]["epochs"]) == (names, 400)
    assert_ensemble_fits(snapshot, truth, START)


def test_a_moku_file(daemon, tmp_path):
    clocks, titles = noise(300), ["Set Frequency (Hz)", "Frequency (Hz)", "Phase (cyc)", "I (V)", "Q (V)"]
    header = ", ".join(["Time (s)", *(f"Input {n} {title}" for n in (1, 2, 3) for title in titles)])
    (tmp_path / "logs").mkdir()
    (tmp_path / "logs" / "MokuPhasemeterData_1.csv").write_text(
        f"% Acquired 2026-01-01 T 11:00:00 +1100\n% {header}\n"
        + "".join(
            f"{row * 0.0268435456:.10e}"
            + "".join(f", 1e7, 1e7, {1e7 * x:.16e}, 0.1, 0.0" for x in phases)
            + "\n"
            for row, phases in enumerate(clocks.T)
        )
    )
    snapshot = daemon(example("moku")).snapshot(lambda one: one["span"]["epochs"] == 300)
    assert_equals_batch(snapshot, pairs_of(clocks), START)


@pytest.mark.parametrize(
    ("wiring", "sign"),
    [
        ('stamps = { A = "log.a", B = "log.b" }', -1),
        (r'phases = { A = { channel = "log.a", wrap = true }, B = { channel = "log.b", wrap = true } }', 1),
    ],
)
def test_stamps_in_a_table_keep_their_picoseconds(daemon, cleanup, wiring, sign):
    late, end = np.random.default_rng(0).integers(0, 99, (2, 200)), cleanup(TcpEnd())
    wired = re.sub("pairs = .*", f'{wiring}\ntimebase = "C"', hat(()))
    running = daemon(tcp_source("log", end, 'columns = ["time", "a", "b"]') + wired)
    end.send(
        "".join(
            f"{START + n},{2500000 + n}.4{a:011},{2500000 + n}.4{b:011}\n" for n, (a, b) in enumerate(late.T)
        )
    )
    snapshot = running.snapshot(lambda one: one["span"]["epochs"] == 200)
    assert snapshot["drift"]["A-B"]["phase"]["value"] == pytest.approx(
        sign * 1e-12 * (late[0] - late[1])[-1], abs=2e-16
    )
    expected = np.mean(np.diff(1e-12 * late[1], 2) ** 2) / 2
    assert snapshot["stability"][0]["pairs"]["B-C"]["variance"] == pytest.approx(expected, rel=1e-4, abs=0)


@pytest.mark.parametrize(
    ("sent", "rule", "said"),
    [
        ("# TAPR TICC\r\n# No COARSE_CLOCK... is 10 MHz connected?\r\n", "stale_source", "has no 10 MHz"),
        (
            "".join(f"{9100000 + n}.1 chA\r\n{9100000 + n}.1 chB\r\n" for n in range(9)),
            "wiring",
            "within 2 days",
        ),
        ("-9223141.461300050000577 chA\r\n" * 9, "stale_source", "overflowed"),
    ],
    ids=["no 10 MHz", "overflow ahead", "overflow"],
)
def test_a_ticcs_trouble_is_an_alert(daemon, cleanup, sent, rule, said):
    end = cleanup(TcpEnd())
    serial = ('transport = "serial"\ndevice = "/dev/serial/by-id/usb-ticc"', end.keys)
    running = daemon(example("ticc", port=serial) + "[alerts.stale_source]\nlimit = 1\n")
    end.send(sent)
    running.until(
        lambda: any(one["rule"] == rule and said in one["message"] for one in running.get("alerts"))
    )
