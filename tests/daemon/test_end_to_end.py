import json
import signal
import subprocess
import sys
import time

import jsonschema
import numpy as np
import pytest

from tests.support.batch import assert_equals_batch
from tests.support.daemon import (
    ONE_TAU,
    SIMULATED,
    TRICORN,
    fetch,
    hat,
    simulated,
    tcp_source,
    tricorn,
    until,
)
from tests.support.data import REFERENCE, ROOT, record
from tests.support.noise import pairs_of
from tests.support.streams import START, lines, noise
from tests.support.wires import TcpEnd

THREE = ("ab.ti", "bc.ti", "ca.ti")


@pytest.fixture
def counters(cleanup):
    ends = [cleanup(TcpEnd()) for _ in range(3)]
    return ends, "".join(tcp_source(name, end) for name, end in zip(("ab", "bc", "ca"), ends, strict=True))


def assert_matches_reference(snapshot):
    entries = [entry for entry in snapshot["stability"] if entry["statistic"] == "avar"]
    reference = np.loadtxt(REFERENCE / "three_counters_real_noise.csv", delimiter=",", skiprows=1)
    for entry, expected in zip(entries[: len(reference)], reference, strict=True):
        pairs, clocks = entry["pairs"].values(), entry["clocks"].values()
        found = [entry["tau"], entry["terms"], *(pair["variance"] for pair in pairs)]
        found += [*(clock[key] for key in ("gcov", "tch") for clock in clocks), entry["counter_variance"]]
        assert found == pytest.approx(expected, rel=1e-6, abs=0)
    return reference


def test_real_counter_noise_gives_the_reference_everywhere(daemon, counters):
    path, (ends, config) = record("three_counters_real_noise.csv"), counters
    running = daemon(config + hat(THREE, windows=(86400,)))
    subscriber = running.subscribe("snapshot/lab/86400/")
    for end, column in zip(ends, np.loadtxt(path, delimiter=",", skiprows=1).T[1:], strict=True):
        end.send(lines(column))
    reference = assert_matches_reference(
        subscriber.next("snapshot/", lambda one: one["span"]["epochs"] == 18000)
    )
    running.snapshot(lambda one: one["span"]["epochs"] == 18000)
    scraped = {
        (one.name, one.labels.get("tau"), one.labels.get("clock")): one.value for one in running.scrape()
    }
    for row in reference:
        found = [
            scraped[f"tricorn_clock_{key}_avar", f"{row[0]:g}", name]
            for key in ("gcov", "tch")
            for name in "ABC"
        ]
        assert [*found, scraped["tricorn_counter_adev", f"{row[0]:g}", None] ** 2] == pytest.approx(
            row[5:], rel=1e-6, abs=0
        )
    assert_matches_reference(json.loads(tricorn("analyze", path, "--json").stdout))


def test_streams_at_different_paces_lose_nothing_and_faults_are_counted(daemon, counters):
    (ends, config), phase = counters, noise(5000)
    phase[1, 100:130] = phase[2, 4000] = np.nan
    reversed_hat = hat(THREE).replace('start = "C", stop = "A"', 'start = "A", stop = "C"')
    running = daemon(config + reversed_hat.replace("[3600]", "[3600, 9000]") + hat(THREE[:2], "two"))
    ends[0].send(
        lines(phase[0, :50]) + f"garbage\n{START + 49} 1\n{START + 7} 1\n" + lines(phase[0, 50:], START + 50)
    )
    ends[2].send(lines(-phase[2]))
    for start in range(0, 5000, 500):
        ends[1].send(lines(phase[1, start : start + 500], START + start))
    running.until(lambda: {one["span"]["last"] for one in running.get("snapshots")} == {START + 4999})
    short, long, two = running.get("snapshots")
    assert (long["span"]["epochs"], long["span"]["missing"]) == (4969, 31)
    assert_equals_batch(short, phase, START)
    assert_equals_batch(long, phase, START)
    assert_equals_batch(two, np.vstack((phase[:2], -phase[:2].sum(0))), START)
    assert two["stability"][0]["counter_variance"] is None
    assert running.metric("tricorn_counter_adev", hat="two") is None
    assert running.metric("tricorn_hat_gaps_total", hat="lab") == 31
    assert running.get("status")["sources"]["ab"]["rejected"] == {
        "malformed": 1,
        "duplicate": 0,
        "same_tag_but_other_value": 2,
        "late": 2,
    }
    jsonschema.validate(long, running.get("schema"))


def test_a_silent_pair_leaves_gaps_and_raises_an_alert(daemon, counters):
    (ends, config), phase = counters, noise(300)
    running = daemon(config + hat(THREE, extra="timeout = 0.5") + "[alerts.stale_source]\nlimit = 1\n")
    subscriber = running.subscribe("epochs/lab/", "amended/lab/", "alert/")
    for end, values in zip(ends[:2], phase, strict=False):
        end.send(lines(values[:100]))
    message = subscriber.next("epochs/")
    assert (message["first"], message["pairs"]["A-B"][0], message["pairs"]["C-A"][0]) == (
        START,
        phase[0, 0],
        None,
    )
    subscriber.next("alert/lab/stale_source/", lambda alert: alert["subject"] == "ca" and alert["repeat"])
    assert running.metric("tricorn_alert_firing", hat="lab", rule="stale_source", source="ca") == 1
    assert "alert lab/stale_source is firing: Source ca" in running.log
    ends[2].send(lines(phase[2]))
    assert subscriber.next("amended/")["pairs"]["C-A"][0] == phase[2, 0]
    assert (
        subscriber.next("alert/", lambda alert: alert["subject"] == "ca" and not alert["firing"])["repeat"]
        is False
    )
    assert running.snapshot(lambda one: one["span"]["epochs"] == 100)["span"]["missing"] == 0


def test_series_vanish_with_their_data(daemon, counters):
    ends, config = counters
    running = daemon(config + hat(THREE, windows=(100,)))
    assert running.metric("tricorn_clock_adev") is None
    for end, values in zip(ends, noise(100), strict=True):
        end.send(lines(values))
    running.until(lambda: running.metric("tricorn_clock_adev", tau="32"))
    for end, values in zip(ends, noise(10), strict=True):
        end.send(lines(values, START + 1000))
    running.until(lambda: running.metric("tricorn_window_epochs") == 10)
    assert running.metric("tricorn_clock_adev", tau="32") is None


def test_a_wiring_fault_is_an_event_a_metric_and_an_alert(daemon, counters):
    ends, config = counters
    running = daemon(config + hat(THREE))
    subscriber = running.subscribe("event/lab/wiring/")
    for end, values in zip(ends, noise(100) * [[1], [-1], [1]], strict=True):
        end.send(lines(values))
    assert "B-C (bc.ti) has the wrong sign" in subscriber.next("event/")["message"]
    running.until(lambda: running.firing() == {("wiring", "B-C")})
    assert running.metric("tricorn_wiring_fault", problem="sign", pair="B-C") == 1


def test_one_file_a_clock_against_a_common_reference(daemon, tmp_path):
    phase, config = noise(500), ""
    for name, values in zip("ABC", phase, strict=True):
        (tmp_path / name).write_text("time,phase (ns)\n" + lines(1e9 * values).replace(" ", ","))
        config += f'[sources.{name}]\ntransport = "file"\npath = "{name}"\n'
    config += '[hats.lab]\nclocks = ["A", "B", "C"]\ntau0 = 1\n'
    running = daemon(
        config + 'phases = { A = "A.phase", B = "B.1", C = { channel = "C.value", unit = "ns" } }'
    )
    assert_equals_batch(running.snapshot(lambda one: one["span"]["epochs"] == 500), pairs_of(phase), START)


def test_one_daemon_feeds_another(daemon, counters, tmp_path):
    (ends, config), phase = counters, noise(6000)
    first = daemon(config + hat(THREE))
    source = f'[sources.up]\ntransport = "zeromq"\naddress = "{first.zeromq}"\n'
    source += 'topic = "epochs/lab/"\nformat = "tricorn"\n'
    second = daemon(source + hat(("up.A-B", "up.B-C", "up.C-A")))
    second.until(lambda: second.metric("tricorn_source_up"))
    first.subscribe()
    for end, values in zip(ends, phase, strict=True):
        end.send(lines(values))
    assert_equals_batch(second.snapshot(lambda one: one["span"]["last"] == START + 5999), phase, START)
    first.stop()
    second.until(lambda: second.metric("tricorn_source_up") == 0)


@pytest.mark.parametrize("sign", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_it_cleanly(daemon, sign):
    running = daemon(simulated("speed = 0") + hat(SIMULATED, extra=ONE_TAU), command=TRICORN)
    running.snapshot(lambda one: one["stability"])
    assert running.stop(sign) == 0
    assert "Traceback" not in running.log


@pytest.mark.parametrize("clocks", [3, 8])
def test_the_demo_shows_intervals_that_keep_updating(tmp_path, clocks):
    output = tmp_path / "output"
    arguments = ["demo", "--http", "127.0.0.1:0", "--zeromq", "tcp://127.0.0.1:0", "--clocks", str(clocks)]
    with output.open("w") as file, subprocess.Popen([*TRICORN, *arguments], stdout=file) as demo:
        try:
            until(lambda: "Allan deviation" in output.read_text())
            url = output.read_text().split("Snapshots:")[1].split()[0]
            until(lambda: json.loads(fetch(url)[1])[2]["span"]["epochs"] >= 86400)
            snapshot = json.loads(fetch(url)[1])[0]
            assert sum(clock["resolved"] for clock in snapshot["stability"][0]["clocks"].values()) == clocks
            # A window of 12 h moves on every 20 s, and each look at it costs both sides.
            until(
                lambda: (
                    time.sleep(3) or json.loads(fetch(url)[1])[0]["span"]["last"] > snapshot["span"]["last"]
                )
            )
            alert = until(lambda: json.loads(fetch(url.replace("snapshots", "alerts"))[1]))[0]
            assert (alert["rule"], alert["subject"]) == ("changes", "A" if clocks > 2 else "A-B")
        finally:
            demo.send_signal(signal.SIGINT)
    assert demo.returncode == 0


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ([*TRICORN, "watch"], "ALERT loud: The Allan deviation of clock"),
        ([sys.executable, "-u", ROOT / "docs" / "subscriber.py"], "lab 3600 s: A 1 s"),
    ],
    ids=["watch", "example"],
)
def test_subscribers_show_the_results(daemon, tmp_path, command, expected):
    running = daemon(
        simulated("history = 600") + hat(SIMULATED) + '[alerts.loud]\nkind = "deviation"\nlimit = 1e-15'
    )
    output = tmp_path / "output"
    with output.open("w") as file, subprocess.Popen([*command, running.zeromq], stdout=file) as watcher:
        try:
            assert until(lambda: expected in output.read_text())
        finally:
            watcher.terminate()


def test_a_hat_that_nobody_has_watched_answers_with_its_latest_epoch(daemon):
    running = daemon(simulated("history = 3600\nspeed = 5") + hat(SIMULATED, extra=ONE_TAU))
    running.snapshot(lambda one: one["span"]["epochs"] >= 3600)
    for _ in range(3):
        epochs = running.subscribe("epochs/")
        times = [epochs.next("epochs/")["first"] for _ in range(8)]
        # The last ones may still be on their way to the analysis.
        assert running.get("snapshots")[0]["span"]["last"] >= times[3]
    subscriber = running.subscribe("snapshot/")
    assert len({subscriber.next("snapshot/")["span"]["last"] for _ in range(10)}) > 2
