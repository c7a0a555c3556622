"""The archive over HTTP, from the real daemon."""

import json
import os
import signal
import threading
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
import pytest

from tests.support.batch import assert_equals_batch
from tests.support.daemon import ONE_TAU, PUBLISH, SIMULATED, Daemon, fetch, hat, simulated
from tests.support.streams import COLUMNS, START, STORAGE, TABLE, noise, rows
from tricorn.config.loading import load
from tricorn.daemon.queries import Queries
from tricorn.model.lookback import QueryError
from tricorn.model.time import TimeSpan

PHASE = noise(6000) + np.outer([1, -1, 0], 1e-6 * (np.arange(6000) >= 2000))
SOURCE = f'[sources.log]\ntransport = "file"\npath = "log"\n{COLUMNS}\n'
RULE = "[alerts.jumps]\nlasts = 600\n"


def config(extra=""):
    return STORAGE + SOURCE + hat(TABLE, windows=(600,), extra=extra) + RULE


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    (folder := tmp_path_factory.mktemp("lab")).joinpath("log").write_text(rows(PHASE, 0, 6000))
    with closing(Daemon(folder, config())) as daemon:
        daemon.started().until(
            lambda: daemon.get("status")["archive"]["written"] == 6000 and daemon.get("events?from=0")
        )
        yield daemon


def workers(daemon):
    found = []
    for folder in Path("/proc").glob("[0-9]*"):
        # Any process may end meanwhile.
        with suppress(OSError):
            if f"\nPPid:\t{daemon.process.pid}\n" in (folder / "status").read_text(errors="replace"):
                found.append(int(folder.name))
    return found


def test_the_snapshot_of_a_span_counts_both_ends(running):
    found = running.get(f"snapshot?hat=lab&from={START + 100}&to=2026-01-01T01:20:00+01:00")
    assert (found["span"]["first"], found["span"]["last"]) == (START + 100, START + 1200)
    assert_equals_batch(found, PHASE, START)
    assert running.get("snapshot?span=2020-01")["span"]["epochs"] == 0


def test_traces_keep_the_extremes(running):
    found = running.get(f"traces?from={START}&to={START + 2999}&points=30")
    bins = PHASE[1, :3000].reshape(30, 100)
    assert (found["time"], found["step"]) == ([*range(START, START + 3000, 100)], 100)
    assert (found["pairs"]["B-C"]["min"], found["pairs"]["B-C"]["max"]) == (
        bins.min(1).tolist(),
        bins.max(1).tolist(),
    )
    assert running.get("traces?span=2020-01")["time"] == []


def test_two_spans_are_compared_and_a_tau_is_followed_through_time(running):
    found = running.get(f"compare?first={START}..{START + 1500}&second={START + 3000}..")
    assert found["stability"][0]["clocks"]["A"]["low95"] < 1 < found["stability"][0]["clocks"]["A"]["high95"]
    found = running.get("stability?tau=2&every=1000s&statistic=mdev")
    assert (len(found["periods"]), found["statistic"], found["pending"]) == (7, "mvar", False)


def test_the_log_and_the_events_follow_the_logbook_on_sighup(running):
    assert [one["time"] for one in running.get("events?span=2026-01-01")] == [START + 2000]
    assert running.get(f"events?from={START + 2001}") == []
    running.until(
        lambda: [one["entry"] for one in running.get("log") if one["rule"] == "jumps"][:1] == ["fired"]
    )
    running.config.write_text(
        PUBLISH + config(f'logbook = [{{ at = {START + 2000}, clock = "B", phase = "-1us", note = "<b>" }}]')
    )
    running.process.send_signal(signal.SIGHUP)
    running.until(lambda: running.get("events?from=0") == running.get("events") == [])
    running.until(lambda: "cleared" in [one["entry"] for one in running.get("log")])
    assert (running.get("log")[0]["entry"], running.get("log")[0]["note"]) == ("logbook", "<b>")
    assert np.ptp(running.get("traces?points=10")["pairs"]["A-B"]["mean"]) < 1e-9
    running.config.write_text(PUBLISH + config())
    running.process.send_signal(signal.SIGHUP)
    running.until(lambda: running.get("events?from=0") and running.get("events"))


def test_a_bad_query_gets_400_with_the_cause(running):
    for query, said in {
        "snapshot?from=yesterday": "from: 'yesterday' is not a time",
        "snapshot?from=nan": "is not a time",
        "snapshot?from=1e400": "is not a time",
        "traces?from=9&to=1": "ends before it begins",
        "traces?points=0": "points",
        "traces?points=1000000": "limit of 10000",
        "traces?pionts=5": "unknown parameter",
        "events?hat=other&from=0": "the hats are lab",
        "events?hat=other": "the hats are lab",
        "log?span=2026-13": "there is no month",
        "snapshot?series=7": "no series 7",
        "compare?first=2026-01": "second: is missing",
        "stability?tau=0.3": "multiple of tau0",
        "stability?tau=1&statistic=%00": "choose one of",
    }.items():
        status, body = fetch(f"{running.url}/api/v1/{query}")
        assert status == 400 and said in body, query


def test_a_query_that_hangs_holds_up_nothing_and_a_dead_worker_is_replaced(running):
    running.get("snapshot")
    (worker,) = workers(running)
    os.kill(worker, signal.SIGSTOP)
    answers = []
    (
        asking := threading.Thread(target=lambda: answers.append(fetch(f"{running.url}/api/v1/snapshot")))
    ).start()
    assert running.scrape() and running.get("traces")["time"] and running.get("snapshots") and not answers
    os.kill(worker, signal.SIGKILL)
    asking.join()
    assert answers[0][0] in (200, 503) and running.get("snapshot")["span"]["epochs"] == 6000


def test_a_span_past_the_limit_is_refused_before_it_is_read(running, monkeypatch):
    monkeypatch.setattr("tricorn.daemon.queries.MOST_READINGS", 10_000)
    monkeypatch.setattr("tricorn.daemon.worker.Worker.call", None)
    with pytest.raises(QueryError, match=r"holds 1.8e\+04 readings, and the limit is 1e\+04"):
        Queries(lambda: load(running.config)).snapshot(None, TimeSpan(), None)


def test_without_an_archive_it_says_so(daemon):
    running = daemon(simulated() + hat(SIMULATED, extra=ONE_TAU))
    assert fetch(f"{running.url}/api/v1/traces") == (
        400,
        "storage.path: is missing, so there is no archive\n",
    )
    assert json.loads(fetch(f"{running.url}/api/v1/events?hat=lab")[1]) == []
