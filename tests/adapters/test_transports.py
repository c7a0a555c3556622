import gzip
import sys
import threading
import time

import numpy as np
import pytest

from tests.support.daemon import until
from tests.support.logs import LOGS
from tests.support.wires import SerialEnd, TcpEnd
from tricorn_adapters.source import Source, SourceSettings


class Listener:
    """Runs a source on a thread, and keeps what it hands over."""

    def __init__(self, table, folder, channel=None, known_until=None):
        self.values, self.times, self.failures, self.done, self.up = [], [], [], False, False
        self._stopping = threading.Event()
        channel = channel or ("ti" if "instrument" in table else "value")
        settings = SourceSettings.from_table(table, folder)
        source = Source(settings, [channel], 2.0, {}, self._stopping.wait, known_until)
        self._thread = threading.Thread(target=source.run, args=(self,))
        self._thread.start()

    def connected(self):
        self.up = True

    def failed(self, cause):
        self.failures.append(cause)

    def finished(self):
        self.done = True

    def deliver(self, parsed):
        for run in parsed.readings:
            self.times += [] if run.times is None else run.times.tolist()
            self.values += run.values.tolist()

    def expect(self, values):
        until(lambda: len(self.values) >= len(values), lambda: (self.values, self.failures))
        assert self.values == values

    def failure(self):
        return until(lambda: self.failures)[0]

    def close(self):
        self._stopping.set()
        self._thread.join()


@pytest.fixture
def listen(tmp_path, cleanup):
    return lambda transport, **keys: cleanup(Listener({"transport": transport, **keys}, tmp_path))


def append(path, text):
    with path.open("a") as file:
        file.write(text)


def test_a_file_is_followed_through_rotation_and_truncation(listen, tmp_path):
    log = tmp_path / "log"
    log.write_text("1767225600 1\n1767225601 2\n17672")
    source = listen("file", path="log", follow=True)
    source.expect([1, 2])
    append(log, "25602 3\n")
    log.rename(tmp_path / "log.1")
    log.write_text("1767225603 4\n1767225604 5\n")
    source.expect([1, 2, 3, 4, 5])
    log.write_text("1767225605 6\n1767225606 7\n1767225607 8\n")
    source.expect([1, 2, 3, 4, 5, 6, 7, 8])


def test_old_untagged_lines_of_a_followed_file_are_not_taken_for_new(listen, tmp_path):
    (tmp_path / "log").write_text("1\n2\n")
    source = listen("file", path="log", follow=True)
    until(lambda: append(tmp_path / "log", "3\n") or source.values)
    assert set(source.values) == {3}


def test_files_are_replayed_in_order_and_rows_are_timed_by_number(listen, tmp_path):
    (tmp_path / "run10.txt").write_bytes(gzip.compress(b"3\n4"))
    (tmp_path / "run9.txt").write_text("1\n2\n", "utf-16")
    source = listen("file", path="run*.txt")
    until(lambda: source.done)
    assert (source.values, source.times) == ([1, 2, 3, 4], [0, 2, 4, 6])


def test_a_replay_does_not_outrun_its_speed(listen, tmp_path):
    (tmp_path / "log").write_text("1\n" * 51)
    began = time.monotonic()
    listen("file", path="log", speed=200).expect([1] * 51)
    assert time.monotonic() - began >= 0.5


def test_a_command_gets_no_shell_and_is_started_again(listen):
    script = "import sys; print(len(sys.argv[1])); sys.exit('no device')"
    source = listen("command", command=[sys.executable, "-c", script, "$HOME; ls"])
    until(lambda: len(source.values) > 1)
    assert source.values[:2] == [9, 9]
    assert "status 1: 'no device'" in source.failure()


def test_tcp_drops_a_line_that_a_disconnect_cut_short(listen, cleanup):
    end = cleanup(TcpEnd(lambda wire: wire.write("1.25\n1.2")))
    source = listen("tcp", address=end.address)
    until(lambda: len(source.values) > 1)
    assert set(source.values) == {1.25}


def test_a_serial_port_is_opened_exclusively(listen, cleanup, tmp_path):
    cleanup(SerialEnd(tmp_path / "tty", lambda wire: wire.sleep(600)))
    first = listen("serial", device="tty")
    until(lambda: first.up)
    assert "another program has the port open" in listen("serial", device="tty").failure()


def scripted(reply):
    def behave(wire):
        while True:
            wire.write('0,"No error"\n' if wire.line() == "SYST:ERR?" else reply)

    return behave


@pytest.mark.parametrize("reply", ["#2151E-9,9.91E+37,2\n", "1E-9,+9.91E037,2\n"])
def test_own_commands_take_a_block_or_a_bare_list(listen, cleanup, reply):
    source = listen("tcp", address=cleanup(TcpEnd(scripted(reply))).address, instrument="scpi", query="R?")
    until(lambda: source.values)
    assert np.array_equal(source.values[:3], [1e-9, np.nan, 2], equal_nan=True)


def test_an_oversized_block_is_refused_before_it_is_read(listen, cleanup):
    source = listen("tcp", address=cleanup(TcpEnd(scripted("#9999999999"))).address, instrument="scpi")
    assert "above 33554432 bytes" in source.failure()


@pytest.mark.parametrize("transport", ["file", "command"])
@pytest.mark.parametrize("name", LOGS)
def test_the_logs_of_other_programs_are_read_live(cleanup, tmp_path, name, transport):
    (path := tmp_path / "log").write_text(LOGS[name].text(phase := [1e-9, -2e-9, 3e-9]))
    keys = {"path": str(path), "follow": False} if transport == "file" else {"command": ["cat", str(path)]}
    listener = cleanup(
        Listener({"transport": transport, "format": name, **keys}, tmp_path, LOGS[name].channel)
    )
    until(lambda: len(listener.values) >= 3, lambda: listener.failures)
    assert np.divide(listener.values[:3], phase) == pytest.approx([listener.values[0] / phase[0]] * 3)


def test_followed_files_that_the_archive_holds_are_not_read_again(cleanup, tmp_path):
    for day in range(9):
        rows = (f"{1767225600 + 86400 * day + k} {day}\n" for k in range(3))
        (tmp_path / f"{day}.log").write_text("".join(rows))
    table = {"transport": "file", "path": "*.log", "follow": True, "columns": ["time", "value"]}
    listener = cleanup(Listener(table, tmp_path, known_until=1767225600 + 6.5 * 86400))
    listener.expect([6] * 3 + [7] * 3 + [8] * 3)
