"""The real daemon as a child process on free loopback ports, and clients for it."""

import json
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
import urllib.error
import urllib.request
from pathlib import Path

import zmq
from prometheus_client.parser import text_string_to_metric_families

from tests.support.forked import Forked

TRICORN = [sys.executable, "-m", "tricorn"]
# Only ever waited out by a failing test.
PATIENCE = float(os.environ.get("TRICORN_PATIENCE", 90))
PUBLISH = '[publish]\nhttp = "127.0.0.1:0"\nzeromq = "tcp://127.0.0.1:0"\nevery = 0.1\n'
DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def until(condition, what="the condition", patience=PATIENCE):
    deadline, spent = time.monotonic() + patience, time.thread_time()
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what() if callable(what) else what}"
        # A costly condition must leave the processor to the daemon that it waits for.
        time.sleep(min(0.05 + 3 * (time.thread_time() - spent), 1.0))
        spent = time.thread_time()
    return result


def fetch(url):
    """The status and the body."""
    try:
        with DIRECT.open(url, timeout=30) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as error:
        with error:
            return error.code, error.read().decode()


def tricorn(*arguments):
    with tempfile.TemporaryDirectory() as folder:
        log, output = Path(folder, "log"), Path(folder, "output")
        process = Forked(arguments, log, output)
        try:
            status = process.wait(PATIENCE)
        finally:
            process.kill()
        return subprocess.CompletedProcess(arguments, status, output.read_text(), log.read_text())


def hat(channels, name="lab", tau0=1, windows=(3600,), clocks="ABC", extra="", options=""):
    """A hat's table, with the pairs in cyclic order."""
    pairs = ", ".join(
        f"{{ start = {json.dumps(clocks[row])}, stop = {json.dumps(clocks[(row + 1) % 3])}, "
        f"channel = {json.dumps(channel)}{options} }}"
        for row, channel in enumerate(channels)
    )
    keys = f"clocks = {json.dumps(list(clocks))}\ntau0 = {tau0}\nwindows = {list(windows)}\npairs = [{pairs}]"
    return f"[hats.{name}]\n{keys}\n{extra}\n"


def tcp_source(name, server, keys='columns = ["time", "ti"]'):
    return f'[sources.{name}]\ntransport = "tcp"\naddress = "{server.address}"\n{keys}\n'


def simulated(keys="", name="sim"):
    return f'[sources.{name}]\ntransport = "simulator"\n{keys}\n'


SIMULATED = ("sim.A-B", "sim.B-C", "sim.C-A")
# For a hat whose statistics are beside the point, since each tau costs a posterior.
ONE_TAU = "taus = [1]"


class Daemon:
    """Only with a `command` or other options does it get a fresh interpreter."""

    def __init__(self, folder: Path, config, publish=PUBLISH, command=None, **popen):
        self.config, self._log = folder / "lab.toml", folder / f"log-{time.monotonic_ns()}"
        self.config.write_text(publish + config)
        self._context = zmq.Context()
        with self._log.open("w") as log:
            arguments = ["run", self.config]
            if command or popen:
                self.process = subprocess.Popen(
                    [*(command or TRICORN), *arguments], **{"stderr": log, **popen}
                )
            else:
                self.process = Forked(arguments, self._log)

    def started(self):
        found = until(lambda: re.search(r"publishing on (\S+) and (\S+)", self.log) or self._ended())
        self.url, self.zeromq = found.groups()
        return self

    def _ended(self):
        assert self.process.poll() is None, self.log

    @property
    def log(self):
        return self._log.read_text()

    def until(self, condition):
        return until(lambda: condition() or self._ended(), lambda: f"a condition; the log:\n{self.log}")

    def get(self, route):
        status, body = fetch(f"{self.url}/api/v1/{route}")
        assert status == 200
        return json.loads(body)

    def snapshot(self, condition=lambda snapshot: True):
        return self.until(lambda: next(filter(condition, self.get("snapshots")), None))

    def firing(self):
        return {(alert["rule"], alert["subject"]) for alert in self.get("alerts")}

    def scrape(self):
        families = text_string_to_metric_families(fetch(f"{self.url}/metrics")[1])
        return [sample for family in families for sample in family.samples]

    def metric(self, name, **labels):
        matching = [one for one in self.scrape() if one.name == name and labels.items() <= one.labels.items()]
        return sum(sample.value for sample in matching) if matching else None

    def subscribe(self, *topics):
        """Returns once the subscription is in force."""
        subscriber = Subscriber(self._context, self.zeromq, *topics, "heartbeat/")
        subscriber.next("heartbeat/")
        return subscriber

    def stop(self, sign=signal.SIGTERM):
        self.process.send_signal(sign)
        return self.process.wait(PATIENCE)

    def close(self):
        self.process.kill()
        self.process.wait()
        self._context.destroy(linger=0)


class Subscriber:
    def __init__(self, context, address, *topics, **options):
        self.socket = context.socket(zmq.SUB)
        for name, value in options.items():
            setattr(self.socket, name, value)
        self.socket.connect(address)
        for topic in topics:
            self.socket.subscribe(topic)

    def next(self, prefix, condition=lambda message: True):
        deadline = time.monotonic() + PATIENCE
        while self.socket.poll(max(1000 * (deadline - time.monotonic()), 0)) and time.monotonic() < deadline:
            topic, body = self.socket.recv_multipart()
            if topic.decode().startswith(prefix) and condition(message := json.loads(body)):
                self.topic = topic.decode()
                return message
        raise AssertionError(f"no fitting message on {prefix}")
