"""No reply goes to the wrong counter, or to the wrong question."""

import errno
import termios
import threading
from contextlib import contextmanager

import numpy as np
import pytest
import serial

from tests.support import emulators
from tests.support.daemon import until
from tests.support.emulators import Bench
from tests.support.wires import SerialEnd, TcpEnd, far_away, never_hanging_up
from tricorn_adapters.source import Source, SourceSettings


class Collected:
    def __init__(self):
        self.values, self.failures, self.problems = [], [], set()
        self.connected = self.finished = lambda: None
        self.failed = self.failures.append

    def deliver(self, parsed):
        self.values += [value for run in parsed.readings for value in run.values.tolist() if value == value]
        self.problems |= {*parsed.problems} - {"no_signal"}


@contextmanager
def reading(*tables):
    stopping, shared, sinks = threading.Event(), {}, [Collected() for _ in tables]
    sources = [Source(SourceSettings.from_table(one), ["ti"], 1.0, shared, stopping.wait) for one in tables]
    threads = [
        threading.Thread(target=one.run, args=[sink]) for one, sink in zip(sources, sinks, strict=True)
    ]
    for thread in threads:
        thread.start()
    try:
        yield sinks
    finally:
        stopping.set()
        for thread in threads:
            thread.join()


def assert_are_readings_of(values, bench, row):
    errors = np.subtract.outer(values, bench.pairs[row])
    assert np.abs(errors - bench.period * np.rint(errors / bench.period)).min(1).max() < 1e-14


@pytest.mark.parametrize("round_trip", [0.05, 0.13, 0.5])
def test_no_reply_goes_to_the_wrong_counter_however_far_the_adapter_is(cleanup, round_trip):
    bench = Bench(0.3)
    adapter = cleanup(TcpEnd(emulators.prologix({row: emulators.Hp53131A(bench, row) for row in range(3)})))
    keys = {"transport": "prologix", "address": cleanup(TcpEnd(far_away(adapter, round_trip))).address}
    with reading(*(keys | {"gpib": row, "instrument": "53131a"} for row in range(3))) as sinks:
        until(lambda: all(len(sink.values) > 3 or sink.failures for sink in sinks))
    for row, sink in enumerate(sinks):
        assert not sink.failures and not sink.problems
        assert_are_readings_of(sink.values, bench, row)


def test_an_ar488_serves_its_lowest_and_highest_address_and_saves_nothing(cleanup, tmp_path):
    bench, saves = Bench(0.2), []
    counters = {gpib: emulators.Hp53131A(bench, row) for row, gpib in enumerate((1, 29))}
    end = cleanup(SerialEnd(tmp_path / "tty", emulators.prologix(counters, saves)))
    keys = {"transport": "prologix", "device": str(end.path), "instrument": "53131a"}
    with reading(*(keys | {"gpib": gpib} for gpib in counters)) as sinks:
        until(lambda: all(len(sink.values) > 3 or sink.failures for sink in sinks))
    assert not saves
    for row, sink in enumerate(sinks):
        assert not sink.failures
        assert_are_readings_of(sink.values, bench, row)


@pytest.mark.parametrize(
    ("emulator", "instrument"), [(emulators.Sr620, "sr620"), (emulators.PendulumCnt91, "cnt91")]
)
@pytest.mark.parametrize("reconnections", [1, 2])
def test_no_stale_reply_passes_for_a_reading(cleanup, emulator, instrument, reconnections):
    bench = Bench(0.1)
    server = cleanup(never_hanging_up(cleanup(TcpEnd(emulator(bench, 0))), pace=0.15))
    end = cleanup(TcpEnd(server))
    with reading({"transport": "tcp", "address": end.address, "instrument": instrument}) as (sink,):
        until(lambda: sink.values)
        server.paused.set()
        for count in range(1, reconnections + 1):
            until(server.is_asked)
            end.drop()
            until(lambda count=count: end.connections > count)
        before = len(sink.values)
        server.paused.clear()
        until(lambda: len(sink.values) > before + 5)
    assert not sink.problems
    assert_are_readings_of(sink.values, bench, 0)


@pytest.mark.parametrize("method", ["__init__", "read", "write"])
def test_a_serial_port_that_vanishes_is_a_failure_of_its_source(cleanup, tmp_path, monkeypatch, method):
    def vanish(*_, **__):
        raise termios.error(errno.EIO, "Input/output error")

    end = cleanup(SerialEnd(tmp_path / "tty", emulators.Sr620(Bench(0.1), 0)))
    monkeypatch.setattr(serial.Serial, method, vanish)
    with reading({"transport": "serial", "device": str(end.path), "instrument": "sr620"}) as (sink,):
        until(lambda: len(sink.failures) > 1, patience=20)
    assert "the port has vanished" in sink.failures[0]
