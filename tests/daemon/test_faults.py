import os
import re
import resource
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
import urllib.request

import numpy as np
import pytest
import zmq
import zmq.auth

from tests.support.batch import assert_equals_batch
from tests.support.daemon import (
    DIRECT,
    PUBLISH,
    SIMULATED,
    TRICORN,
    Daemon,
    Subscriber,
    fetch,
    hat,
    simulated,
    tcp_source,
)
from tests.support.data import ROOT
from tests.support.streams import COLUMNS, START, STORAGE, TABLE, archived, noise, rows
from tests.support.wires import TcpEnd

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's /proc and prlimit")


@linux_only
def test_a_full_disk_loses_nothing(daemon, cleanup, tmp_path):
    phase, end = noise(60_000), cleanup(TcpEnd())
    running = daemon(STORAGE + tcp_source("log", end, COLUMNS) + hat(TABLE))
    end.send(rows(phase, 0, 1000))
    running.until(lambda: running.get("status")["archive"]["written"] == 1000)
    resource.prlimit(running.process.pid, resource.RLIMIT_FSIZE, (100_000, resource.RLIM_INFINITY))
    end.send(rows(phase, 1000, 50_000))
    running.until(lambda: ("archive", "archive") in running.firing())
    end.send(rows(phase, 50_000, 60_000))
    running.snapshot(lambda one: one["span"]["last"] == START + 59_999)
    assert running.metric("tricorn_archive_up") == 0

    resource.prlimit(running.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    running.until(lambda: running.get("status")["archive"]["written"] == 60_000 and not running.firing())
    assert np.array_equal(archived(tmp_path), phase)


@pytest.mark.skipif(os.geteuid() == 0 and not shutil.which("setpriv"), reason="root ignores permissions")
def test_a_read_only_archive_is_restored_and_written_again_later(daemon, cleanup, tmp_path):
    phase, end = noise(2000), cleanup(TcpEnd())
    config, state = STORAGE + tcp_source("log", end, COLUMNS) + hat(TABLE), tmp_path / "state"
    running = daemon(config)
    end.send(rows(phase, 0, 1000))
    running.snapshot(lambda one: one["span"]["epochs"] == 1000)
    running.stop()
    for path in (*state.iterdir(), state):
        path.chmod(0o555)

    obeying = (
        ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"] if os.geteuid() == 0 else []
    )
    running = daemon(config, command=[*obeying, *TRICORN])
    running.until(lambda: end.connections == 2)
    end.send(rows(phase, 1000, 2000))
    running.snapshot(lambda one: one["span"]["epochs"] == 2000)
    running.until(lambda: running.firing() == {("archive", "archive")})
    for path in (state, *state.iterdir()):
        path.chmod(0o755)
    running.until(lambda: not running.firing())
    assert np.array_equal(archived(tmp_path), phase)


@linux_only
def test_slow_and_idle_clients_neither_block_it_nor_pile_up(daemon, cleanup):
    publish = PUBLISH.replace("0.1\n", "0.01\n")
    running = daemon(
        simulated("history = 4000") + hat(SIMULATED, windows=(500, 1000, 2000, 4000)), publish=publish
    )
    # Hundreds of empty snapshots would fit into the kernel's buffer, beside the queue.
    first = running.snapshot(lambda one: one["stability"])["sequence"]
    context = zmq.Context()
    deaf = Subscriber(context, running.zeromq, "", rcvhwm=1, rcvbuf=4096)
    port, idle = int(running.url.rpartition(":")[2]), []
    for count in range(200):
        idle.append(cleanup(socket.create_connection(("127.0.0.1", port))))
        idle[-1].sendall([b"", b"GET /metr", b"GET /page/plotly.js HTTP/1.0\r\n\r\n"][count % 3])
        time.sleep(0.005)
    running.until(lambda: fetch(f"{running.url}/healthz") == (200, "ok\n"))
    assert running.metric("process_open_fds") < 150
    last = running.snapshot(lambda one: one["sequence"] > first + 600)["sequence"]
    # Of the 2400 snapshots by now, only so many were kept for it.
    kept = 0
    while deaf.next("snapshot/")["sequence"] <= last:
        kept += 1
    assert 0 < kept < 600
    deaf.socket.close(0)
    context.term()


def test_floods_are_reported_and_stall_no_other_hat(daemon, cleanup):
    def flood(data):
        def behave(wire):
            while True:
                wire.write(data)

        return cleanup(TcpEnd(behave))

    floods = [
        flood(data)
        for data in (b"7" * 65536, np.random.default_rng(0).bytes(65536), b"1767225600 1e-9\n" * 4096)
    ]
    config = "".join(tcp_source(f"s{index}", end) for index, end in enumerate(floods))
    config += hat(("s0.ti", "s1.ti", "s2.ti"), "flooded") + simulated("speed = 100") + hat(SIMULATED)
    running = daemon(config)
    for reason in ("too_long", "binary", "duplicate"):
        running.until(lambda reason=reason: running.metric("tricorn_source_rejected_total", reason=reason))
    assert (
        running.snapshot(lambda one: one["hat"] == "lab" and one["span"]["epochs"] > 400)["span"]["missing"]
        == 0
    )
    assert len(running.log.splitlines()) < 30


def test_wild_tags_and_a_leap_second(daemon, cleanup):
    phase, end = noise(400), cleanup(TcpEnd())
    running = daemon(tcp_source("log", end, COLUMNS) + hat(TABLE))
    wild = "4070908800 1 1 1\n"
    end.send(wild + rows(phase, 0, 100) + wild + rows(phase, 100, 200) + "0 1 1 1\n" + rows(phase, 200, 400))
    assert_equals_batch(running.snapshot(lambda one: one["span"]["epochs"] == 400), phase, START)
    assert running.metric("tricorn_source_rejected_total", reason="wild_time") == 6

    # The clocks run 1 us apart each second, so a lost pulse would be a jump.
    leaping = noise(201) + np.outer([1e-6, -1e-6, 0], np.arange(201))
    tags = [*range(-100, 0), -1, *range(100)]
    end.send(
        "".join(
            f"{START + 181 * 86400 + tag} {a!r} {b!r} {c!r}\n"
            for tag, (a, b, c) in zip(tags, leaping.T.tolist(), strict=True)
        )
    )
    entry = running.snapshot(lambda one: one["span"]["last"] == START + 181 * 86400 + 99)["stability"][0]
    assert entry["terms"] == 196
    assert entry["pairs"]["A-B"]["variance"] < 1e-17


@pytest.mark.parametrize(("key", "free"), [("http", '"127.0.0.1:0"'), ("zeromq", '"tcp://127.0.0.1:0"')])
def test_a_port_in_use_is_named(cleanup, tmp_path, key, free):
    taken = cleanup(TcpEnd())
    publish = PUBLISH.replace(free, free.replace(":0", f":{taken.port}"))
    running = cleanup(Daemon(tmp_path, simulated() + hat(SIMULATED), publish))
    assert running.process.wait(60) == 2
    assert re.fullmatch(rf".*publish\.{key}: cannot listen on .*already in use; .*\n", running.log)


def sabotaged(target, trigger):
    """The daemon, with a method that fails while the file `trigger` exists."""
    module, owner, method = target.split(":")
    return [
        sys.executable,
        "-c",
        f"import os, tricorn.cli; from {module} import {owner} as owner; real = owner.{method}\n"
        f"owner.{method} = lambda *a, **k: 1 / 0 if os.path.exists({str(trigger)!r}) else real(*a, **k)\n"
        "tricorn.cli.main()",
    ]


@pytest.mark.parametrize(
    "target", ["tricorn.daemon.runner:HatRunner:step", "tricorn.storage.writer:Writer:_collect"]
)
def test_a_vital_task_that_dies_ends_the_process(daemon, tmp_path, target):
    running = daemon(STORAGE + simulated() + hat(SIMULATED), command=sabotaged(target, tmp_path / "fail"))
    (tmp_path / "fail").touch()
    assert running.process.wait(60) == 1
    assert "ZeroDivisionError" in running.log


@pytest.mark.parametrize(
    ("target", "sign_of_it"),
    [
        (
            "tricorn.engine.estimates.assembly:SnapshotEstimator:snapshot",
            lambda running: running.get("snapshots") == [],
        ),
        (
            "tricorn.engine.windows.filing:Accumulator:file",
            lambda running: running.get("snapshots") == [],
        ),
        (
            "tricorn.daemon.reader:SourceReader:deliver",
            lambda running: running.metric("tricorn_source_up") == 0,
        ),
    ],
)
def test_a_lesser_failure_hides_what_it_spoils_and_heals(daemon, tmp_path, target, sign_of_it):
    running = daemon(
        simulated("interval = 0.1") + hat(SIMULATED, tau0=0.1), command=sabotaged(target, tmp_path / "fail")
    )
    running.snapshot(lambda one: one["stability"])
    (tmp_path / "fail").touch()
    running.until(lambda: sign_of_it(running))
    (tmp_path / "fail").unlink()
    healed = time.time()
    assert running.snapshot(lambda one: (one["span"]["last"] or 0) > healed)


def test_sighup_reloads_rules_and_keeps_them_if_the_file_is_bad(daemon):
    running = daemon(simulated("history = 600") + hat(SIMULATED))
    plain = running.config.read_text()
    loud = plain + '[alerts.loud]\nkind = "deviation"\nclocks = ["A"]\nlimit = 1e-15\n'
    for text, said, firing in (
        (loud, "reloaded the alert rules", {("loud", "A")}),
        (loud + "limt = 1", "old alert rules stay in force", {("loud", "A")}),
        (plain, "alert lab/loud has cleared", set()),
    ):
        running.config.write_text(text)
        running.process.send_signal(signal.SIGHUP)
        running.until(lambda said=said, firing=firing: said in running.log and running.firing() == firing)
    assert 'alerts.loud.limt: unknown key; did you mean "limit"?' in running.log


def test_systemd_is_told_of_readiness_life_and_the_end(daemon, cleanup):
    systemd = cleanup(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
    systemd.bind("")
    systemd.settimeout(60)
    address = "@" + systemd.getsockname()[1:].decode()
    running = daemon(simulated() + hat(SIMULATED), env=os.environ | {"NOTIFY_SOCKET": address})
    assert [systemd.recv(99) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
    running.until(lambda: fetch(f"{running.url}/readyz")[0] == 200)
    threading.Thread(target=running.stop).start()
    assert b"STOPPING=1" in iter(lambda: systemd.recv(99), None)


def test_http_is_read_only(daemon):
    running = daemon(simulated() + hat(SIMULATED))
    with pytest.raises(urllib.error.HTTPError, match="405") as refusal:
        DIRECT.open(urllib.request.Request(f"{running.url}/api/v1/alerts", b"[]"))
    refusal.value.close()
    assert fetch(f"{running.url}/page/../../pyproject.toml")[0] == 404


def test_the_documented_keys_are_private_and_others_get_a_warning(tmp_path, command):
    steps = re.search(
        r"```sh\n([^`]*create_certificates[^`]*)```", (ROOT / "docs" / "service.md").read_text()
    )
    steps = steps[1].replace("/opt/tricorn/bin/python", sys.executable)
    subprocess.run(["sh", "-ec", steps], cwd=tmp_path, check=True, umask=0o022)
    (tmp_path / "clients").mkdir(exist_ok=True)
    curve = 'curve_key = "server.key_secret"\ncurve_clients = "clients"\n'
    (tmp_path / "lab.toml").write_text(PUBLISH + curve + simulated() + hat(SIMULATED))
    assert "secret" not in command("check", tmp_path / "lab.toml").output
    (tmp_path / "server.key_secret").chmod(0o644)
    assert "other users can read the secret key" in command("check", tmp_path / "lab.toml").output


def test_curve_admits_only_listed_subscribers(daemon, tmp_path):
    (tmp_path / "clients").mkdir()
    server = zmq.auth.load_certificate(zmq.auth.create_certificates(tmp_path, "server")[0])[0]
    (tmp_path / "server.key_secret").chmod(0o644)
    friend = zmq.auth.load_certificate(zmq.auth.create_certificates(tmp_path / "clients", "friend")[1])
    curve = 'curve_key = "server.key_secret"\ncurve_clients = "clients"\n'
    running, context = daemon(simulated() + hat(SIMULATED), publish=PUBLISH + curve), zmq.Context()
    listed, stranger = (
        Subscriber(
            context,
            running.zeromq,
            "",
            curve_serverkey=server,
            curve_publickey=public,
            curve_secretkey=secret,
        )
        for public, secret in (friend, zmq.curve_keypair())
    )
    keyless = Subscriber(context, running.zeromq, "")
    for _ in range(3):
        listed.next("heartbeat/")
    assert not stranger.socket.poll(0) and not keyless.socket.poll(0)
    context.destroy(0)
    assert running.stop() == 0
    assert "other users can read the secret key" in running.log
