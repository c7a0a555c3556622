import itertools
import json
import random
import signal
import time

import numpy as np
import pytest

from tests.support.batch import assert_equals_batch
from tests.support.daemon import ONE_TAU, SIMULATED, Daemon, hat, simulated, tcp_source, tricorn
from tests.support.streams import COLUMNS, START, STORAGE, TABLE, archived, noise, rows
from tests.support.wires import TcpEnd


def test_twenty_kills_under_load_lose_at_most_a_second_each(daemon, cleanup, tmp_path):
    phase, sent, rng = noise(600_000), [(0.0, 0)], random.Random(1)
    flowing = False

    def logger(wire):
        # It repeats its last readings on each connection, as a logger with a buffer does.
        wire.write(rows(phase, max(stored - 300, 0), stored))
        for first in itertools.count(stored, 100):
            while not flowing:
                wire.pending(0.01)
            wire.write(rows(phase, first, first + 100))
            sent.append((time.monotonic(), first + 100))
            wire.sleep(0.01)

    end, stored = cleanup(TcpEnd(logger)), 0
    config = STORAGE + tcp_source("log", end, COLUMNS) + hat(TABLE, windows=(3000,), extra="taus = [1, 512]")
    for kill in range(21):
        running = daemon(config)
        if kill:
            assert_equals_batch(
                running.snapshot(lambda one, last=START + stored - 1: one["span"]["last"] == last),
                phase,
                START,
                factors=(1, 512),
            )
        if kill == 20:
            break
        sent[:], flowing = [(0.0, stored)], True
        running.until(lambda running=running: running.get("status")["archive"]["written"])
        time.sleep(rng.uniform(0, 1.4))
        deadline, flowing = time.monotonic() - 1, False
        running.stop(signal.SIGKILL)
        found = archived(tmp_path)
        stored = found.shape[1]
        assert np.array_equal(found, phase[:, :stored])
        assert stored >= max(count for moment, count in sent if moment < deadline)


def test_downtime_is_a_gap_and_the_export_gives_the_daemons_numbers(daemon, cleanup, tmp_path):
    phase, end = noise(3000), cleanup(TcpEnd())
    phase[1, 2500] = np.nan
    config = STORAGE + tcp_source("log", end, COLUMNS) + hat(TABLE)
    running = daemon(config)
    end.send(rows(phase, 0, 1000))
    running.snapshot(lambda one: one["span"]["epochs"] == 1000)
    assert running.stop() == 0

    running = daemon(config)
    running.until(lambda: end.connections == 2)
    end.send(rows(phase, 900, 1000) + rows(phase, 1400, 2000) + "# new segment\n" + rows(phase, 2000, 3000))
    live = running.snapshot(lambda one: one["span"]["last"] == START + 2999)
    phase[:, 1000:1400] = np.nan
    assert_equals_batch(live, phase, START, breaks=[2000])
    running.until(lambda: running.get("status")["archive"]["written"] == 1600)
    assert np.array_equal(archived(tmp_path), phase, equal_nan=True)

    (tmp_path / "all.csv").write_text(tricorn("export", running.config, "--hat", "lab").stdout)
    offline = json.loads(tricorn("analyze", tmp_path / "all.csv", "--json").stdout)
    assert offline["span"] == live["span"]
    assert_equals_batch(offline, phase, START, breaks=[2000])
    medians = lambda one: [entry["clocks"]["A"]["deviation"]["median"] for entry in one["stability"]]  # noqa: E731
    running.snapshot(lambda one: medians(one) == pytest.approx(medians(offline), rel=1e-6, abs=0))

    tricorn("export", running.config, "--hat", "lab", "--format", "stable32", "--output", tmp_path / "out")
    stable32 = json.loads(tricorn("analyze", *sorted((tmp_path / "out").iterdir()), "--json").stdout)
    assert_equals_batch(stable32, phase, 0, breaks=[2000])


def test_unwrapped_phase_carries_over_a_restart(daemon, cleanup):
    truth, end = noise(400) + np.outer([0.01, -0.01, 0], 30.5 + np.arange(400)), cleanup(TcpEnd())
    config = STORAGE + tcp_source("log", end, COLUMNS) + hat(TABLE, options=", wrap = true")
    for first in (0, 200):
        running = daemon(config)
        running.until(lambda first=first: end.connections > bool(first))
        end.send(rows(truth % 1, first, first + 200))
        snapshot = running.snapshot(lambda one, first=first: one["span"]["epochs"] == first + 200)
        running.stop()
    assert snapshot["stability"][0]["terms"] == 398
    assert snapshot["stability"][0]["pairs"]["A-B"]["variance"] < 1e-17


def test_alerts_and_events_outlast_a_restart_without_a_second_notice(daemon):
    faults = f"start = {START}\nhistory = 900\nduration = 1\n"
    faults += 'faults = [{ at = -99, kind = "phase_jump", on = "B" }]'
    config = STORAGE + simulated(faults) + hat(SIMULATED) + "[alerts.jumps]\n"
    running = daemon(config)
    running.until(lambda: running.firing() == {("jumps", "B")})
    before = running.get("alerts"), running.get("events")
    running.stop()

    running = daemon(config)
    assert running.subscribe("alert/").next("alert/lab/jumps/")["repeat"] is True
    assert (running.get("alerts"), running.get("events")) == before
    assert "is firing" not in running.log


def test_a_changed_set_up_neither_mixes_nor_destroys(daemon):
    source = STORAGE + simulated(f"start = {START}\nhistory = 500\nduration = 1")
    for table, epochs in (
        (hat(SIMULATED, extra=ONE_TAU), 501),
        (hat(SIMULATED, tau0=2, extra="taus = [2]"), 251),
        (hat(SIMULATED, options=", scale = 2", extra=ONE_TAU), 501),
    ):
        running = daemon(source + table)
        running.snapshot(lambda one, epochs=epochs: abs(one["span"]["epochs"] - epochs) < 9)
        running.stop()
    assert "has a new set-up" in running.log
    assert len(tricorn("export", running.config, "--hat", "lab", "--list").stdout.splitlines()) == 3
    old, new = (
        tricorn("export", running.config, "--hat", "lab", *more).stdout for more in (["--series", 1], [])
    )
    old, new = (np.loadtxt(text.splitlines(), delimiter=",", skiprows=1) for text in (old, new))
    assert old.shape == (501, 4)
    assert np.array_equal(2 * old[:, 1:], new[:, 1:])


def test_a_second_daemon_on_the_archive_is_refused(daemon, cleanup, tmp_path):
    config = STORAGE + simulated() + hat(SIMULATED)
    first = daemon(config)
    second = cleanup(Daemon(tmp_path, config))
    assert second.process.wait(60) == 2
    assert "in use by another daemon" in second.log
    assert first.snapshot()
