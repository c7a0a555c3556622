"""The real daemon reads each emulator, loses it, and finds it again."""

import numpy as np
import pytest

from tests.support import emulators
from tests.support.daemon import hat
from tests.support.emulators import Bench
from tests.support.wires import SerialEnd, TcpEnd

THREE = ("ab.ti", "bc.ti", "ca.ti")


def complete_epochs(subscriber, count):
    found = []
    while len(found) < count:
        phase = np.array(list(subscriber.next("epochs/")["pairs"].values()), float)
        found += [column for column in phase.T if not np.isnan(column).any()]
    return found


def assert_survives_a_drop(running, ends, truth, tolerance=3e-11, rows=slice(3)):
    """Every epoch must be that of one pulse, in all pairs."""
    subscriber = running.subscribe("epochs/")
    before = complete_epochs(subscriber, 4)
    for end in ends:
        end.drop()
    running.until(
        lambda: all(end.connections > 1 for end in ends) and running.metric("tricorn_source_failures_total")
    )
    for epoch in (*before, *complete_epochs(subscriber, 7)):
        assert np.abs(truth.T - epoch)[:, rows].max(1).min() < tolerance
    rejected = {
        reason
        for source in running.get("status")["sources"].values()
        for reason, n in source["rejected"].items()
        if n
    }
    assert not rejected & {"instrument", "wrong_kind", "binary"}, running.log


def sources(ends, keys):
    return "".join(
        f"[sources.{name}]\n{end.keys}\n{keys}\n" for name, end in zip(("ab", "bc", "ca"), ends, strict=False)
    )


@pytest.mark.parametrize(
    ("emulator", "keys", "serial"),
    [
        (emulators.Keysight53230A, 'instrument = "53230a"', False),
        (emulators.Hp53131A, 'instrument = "53131a"', False),
        (emulators.PendulumCnt91, 'instrument = "cnt91"', False),
        (emulators.Sr620, 'instrument = "sr620"\nbaud = 9600\nstop_bits = 2', True),
        (emulators.printer, 'format = "5313x-print"', True),
        (lambda bench, row: emulators.Ticc(bench, "interval", row), 'format = "ticc"', True),
    ],
    ids=["53230A", "53131A", "CNT-91", "SR620", "print", "TICC"],
)
def test_three_interval_counters(daemon, cleanup, tmp_path, emulator, keys, serial):
    bench = Bench(0.4)
    behaviours = [emulator(bench, row) for row in range(3)]
    ends = [
        cleanup(SerialEnd(tmp_path / f"tty{row}", one) if serial else TcpEnd(one))
        for row, one in enumerate(behaviours)
    ]
    running = daemon(sources(ends, keys) + hat(THREE, tau0=bench.period, options=", wrap = true"))
    assert_survives_a_drop(running, ends[1:2], bench.pairs)


def test_counters_behind_one_prologix_adapter_read_the_same_pulse(daemon, cleanup):
    bench = Bench(1.0)
    adapter = cleanup(
        TcpEnd(emulators.prologix({3 + row: emulators.Hp53131A(bench, row) for row in range(3)}))
    )
    keys = f'transport = "prologix"\naddress = "{adapter.address}"\ninstrument = "53132a"'
    config = "".join(
        f"[sources.{name}]\n{keys}\ngpib = {gpib}\n" for gpib, name in enumerate(("ab", "bc", "ca"), 3)
    )
    assert_survives_a_drop(daemon(config + hat(THREE)), [adapter], bench.pairs)
    assert adapter.connections == 2


def test_visa(daemon, cleanup):
    bench = Bench(0.4)
    ends = [cleanup(TcpEnd(emulators.PendulumCnt91(bench, row))) for row in range(3)]
    for end in ends:
        end.keys = f'transport = "visa"\nlibrary = "@py"\nresource = "TCPIP::127.0.0.1::{end.port}::SOCKET"'
    running = daemon(sources(ends, 'instrument = "cnt91"\ntimeout = 2') + hat(THREE, tau0=bench.period))
    assert_survives_a_drop(running, ends[:1], bench.pairs)


def stamped(end, form, stamps, period):
    keys = f'clocks = ["A", "B", "C"]\ntau0 = {period}\nwindows = [600]\n{stamps}'
    return f'[sources.s]\n{end.keys}\nformat = "{form}"\n[hats.lab]\n{keys}\n'


@pytest.mark.parametrize("mode", ["stamps", "wrapped", "timelab"])
def test_ticc_restart_is_a_segment_and_nothing_is_sent_to_it(daemon, cleanup, tmp_path, mode):
    bench = Bench(0.2)
    board = emulators.Ticc(bench, mode)
    end = cleanup(SerialEnd(tmp_path / "tty", board))
    running = daemon(
        stamped(end, "ticc", 'stamps = { A = "s.chA", B = "s.chB" }\ntimebase = "C"', bench.period)
    )
    subscriber = running.subscribe("epochs/")
    running.snapshot(lambda snapshot: snapshot["span"]["epochs"] > 14)
    end.drop()
    subscriber.next("epochs/", lambda message: message["segment_starts"])
    for epoch in complete_epochs(subscriber, 6):
        assert np.abs(bench.pairs[0] - Bench.CLOSURE / 3 - epoch[0]).min() < 3e-11
    entry = running.snapshot()["stability"][0]
    # A jump of a microsecond would be ten times the clocks' own noise.
    assert entry["pairs"]["B-C"]["variance"] ** 0.5 * bench.period < 5e-7
    assert entry["counter_variance"] is None
    assert board.heard == b""


def test_multi_ticc_keeps_picoseconds_after_two_years(daemon, cleanup):
    bench = Bench(0.1)
    end = cleanup(TcpEnd(emulators.multi_ticc(bench)))
    running = daemon(stamped(end, "ticc", 'stamps = { A = "s.chA", B = "s.chB", C = "s.chC" }', bench.period))
    assert_survives_a_drop(running, [end], bench.pairs - Bench.CLOSURE / 3, tolerance=1.1e-12)


@pytest.mark.parametrize(("tool", "channel"), [("ppstest", "source"), ("testptp", "index")])
def test_linux_stamps(daemon, cleanup, tool, channel):
    bench = Bench(0.1)
    end = cleanup(TcpEnd(emulators.linux_stamper(bench, tool)))
    stamps = f'stamps = {{ A = "s.{channel}0", B = "s.{channel}1" }}\ntimebase = "C"'
    running = daemon(stamped(end, tool, stamps, bench.period))
    assert_survives_a_drop(running, [end], bench.pairs - Bench.CLOSURE / 3, tolerance=1.1e-9, rows=slice(1))


def test_a_counters_error_queue_is_shown(daemon, cleanup):
    bench = Bench()
    ends = [cleanup(TcpEnd(emulators.Keysight53230A(bench, row))) for row in range(2)]
    running = daemon(
        sources(ends, 'instrument = "53230a"\nsetup = ["INP1:TYPO 1"]') + hat(THREE[:2], tau0=bench.period)
    )
    running.until(lambda: "Undefined header" in running.log)
    assert running.metric("tricorn_source_rejected_total", reason="instrument") >= 1
    running.until(lambda: running.metric("tricorn_source_rejected_total", reason="no_signal"))


def test_openttp_logs_are_followed_into_the_next_day(daemon, tmp_path):
    def log(name, mjd, seconds):
        (tmp_path / name).mkdir(exist_ok=True)
        lines = (
            f"{t // 3600 % 24:02}:{t // 60 % 60:02}:{t % 60:02}  {1e-9 * (t % 7):+.4E}\n" for t in seconds
        )
        (tmp_path / name / f"{mjd}.tic").write_text("# start\n" + "".join(lines))

    keys = 'transport = "file"\nfollow = true\nformat = "openttp"'
    config = "".join(f'[sources.{name}]\n{keys}\npath = "{name}/*.tic"\n' for name in ("ab", "bc"))
    running = daemon(config + hat(THREE[:2]))
    running.until(lambda: "no such file" in running.log)
    for name in ("ab", "bc"):
        log(name, 61041, range(86300, 86401))
    running.snapshot(lambda snapshot: snapshot["span"]["epochs"] == 101)
    for name in ("ab", "bc"):
        log(name, 61042, range(1, 50))
    span = running.snapshot(lambda snapshot: snapshot["span"]["epochs"] == 150)["span"]
    assert (span["first"], span["missing"]) == (1767225600 + 86300, 0)
