"""The shipped files in real Prometheus and Alertmanager, with only ports and waiting times changed."""

import json
import re
import shutil
import socket
import subprocess
import threading
from contextlib import ExitStack, closing
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace
from urllib.error import URLError
from urllib.parse import urlencode

import pytest

from tests.support.daemon import SIMULATED, Daemon, fetch, hat, simulated, until
from tests.support.data import ROOT
from tests.support.tools import missing, tool

DEPLOY, GRAFANA = ROOT / "deploy", ROOT / "tests" / "deploy" / "grafana"
DASHBOARDS = {path.stem: json.loads(path.read_text()) for path in DEPLOY.glob("grafana/dashboards/*.json")}
VARIABLES = {"hat": "lab", "window": "3600", "tau": "4", "clock": "A", "pair": "A-B", "__rate_interval": "9s"}
FAULT = 'history = "2h"\nfaults = [{ at = "-2h", kind = "drift", on = "B", size = 1e-9 }]'
RULE = '[alerts.drift]\nkind = "frequency_drift"\nlimit = 1e-10\nhats = ["lab"]\n'
# Five clocks of which A and B share noise, one that is off, and a lone pair.
OTHERS = """
[sources.six]
transport = "simulator"
history = "2h"
measure = "phases"
clocks = { A = "caesium", B = "caesium", C = "caesium", D = "caesium", E = "caesium", F = "caesium" }
shared = [{ clocks = ["A", "B"], noise = "rubidium" }]
faults = [{ at = "-2h", kind = "gap", on = "F", lasts = "1d" }]
[hats.six]
clocks = ["A", "B", "C", "D", "E", "F"]
tau0 = 1
windows = [3600]
phases = { A = "six.A", B = "six.B", C = "six.C", D = "six.D", E = "six.E", F = "six.F" }
[hats.two]
clocks = ["C", "A"]
tau0 = 1
windows = [3600]
pairs = [{ start = "C", stop = "A", channel = "sim.C-A" }]
"""


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return f"127.0.0.1:{listener.getsockname()[1]}"


def webhook(received):
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            received.extend(json.loads(self.rfile.read(int(self.headers["Content-Length"])))["alerts"])
            self.send_response(200)
            self.end_headers()

    server = HTTPServer(("127.0.0.1", 0), Handler)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    return server


def adapted(name, folder, changes):
    text = (DEPLOY / name / f"{name}.yml").read_text()
    for old, new in changes.items():
        assert old in text
        text = text.replace(old, new)
    (folder / f"{name}.yml").write_text(text)
    return f"--config.file={folder / name}.yml"


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    prometheus, alertmanager = tool("prometheus"), tool("prometheus-alertmanager", "alertmanager")
    folder, received = tmp_path_factory.mktemp("stack"), []
    with ExitStack() as undo:
        running = undo.enter_context(
            closing(Daemon(folder, simulated(FAULT) + hat(SIMULATED) + RULE + OTHERS))
        ).started()
        hook = undo.enter_context(webhook(received))
        undo.callback(hook.shutdown)
        shutil.copy(DEPLOY / "prometheus" / "rules.yml", folder)
        managing, querying = free_address(), free_address()
        routing = adapted("alertmanager", folder, {":5001": f":{hook.server_port}", "30s": "0s"})
        targets = {"127.0.0.1:9753": running.url.removeprefix("http://"), "127.0.0.1:9093": managing}
        scraping = adapted("prometheus", folder, targets | {"15s": "1s"})
        for address, *arguments in (
            (managing, alertmanager, routing, f"--storage.path={folder}/a", "--cluster.listen-address="),
            (
                querying,
                prometheus,
                scraping,
                f"--storage.tsdb.path={folder}/p",
                "--rules.alert.resend-delay=1s",
            ),
        ):
            process = undo.enter_context(subprocess.Popen([*arguments, f"--web.listen-address={address}"]))
            undo.callback(process.kill)

        def query(expression, **chosen):
            filled = re.sub(r"\$([a-z_]+)", lambda name: (VARIABLES | chosen)[name[1]], expression)
            try:
                status, body = fetch(f"http://{querying}/api/v1/query?{urlencode({'query': filled})}")
            except URLError:
                return []
            assert status in (200, 503), body
            return json.loads(body)["data"]["result"] if status == 200 else []

        yield SimpleNamespace(daemon=running, query=query, received=received)


def test_an_injected_drift_reaches_a_webhook(stack):
    labels = until(lambda: [one for one in stack.received if one["labels"].get("hat") == "lab"])[0]["labels"]
    assert [labels[key] for key in ("alertname", "hat", "rule", "clock")] == [
        "TricornAlert",
        "lab",
        "drift",
        "B",
    ]


@pytest.mark.parametrize("name", sorted(DASHBOARDS))
def test_every_dashboard_query_returns_data(stack, name):
    for target in (target for panel in DASHBOARDS[name]["panels"] for target in panel["targets"]):
        until(lambda own=target["expr"]: stack.query(own) or stack.query(own, hat="six"), target["expr"])
    for variable in DASHBOARDS[name]["templating"]["list"][1:]:
        selector, label = re.fullmatch(r"label_values\((.*), (\w+)\)", variable["query"]).groups()
        assert VARIABLES[label] in {series["metric"][label] for series in stack.query(selector)}


def titled(title, dashboard="detail"):
    return next(panel for panel in DASHBOARDS[dashboard]["panels"] if panel["title"].startswith(title))


@pytest.mark.parametrize(
    ("title", "hat", "label", "expected"),
    [
        ("Allan deviation", "two", "clock", {"C-A"}),
        ("Ranking", "six", "clock", {*"CDE"}),
        ("Withheld", "six", "name", {*"ABF"}),
        ("Phase", "six", "pair", {*"ABCDE"}),
        ("Phase", "lab", "pair", {"A-B", "B-C", "C-A"}),
    ],
)
def test_the_panels_follow_the_hats_shape(stack, title, hat, label, expected):
    query = titled(title)["targets"][0]["expr"]
    until(
        lambda: {one["metric"][label] for one in stack.query(query, hat=hat, clock=".*")} == expected, query
    )


def test_grafanas_own_code_turns_the_query_into_sigma_tau_curves(stack):
    if not (GRAFANA / "node_modules").exists():
        missing(f"@grafana/data is not installed; run npm install in {GRAFANA}")
    panel = titled("Allan deviation")
    result = until(lambda: stack.query(panel["targets"][0]["expr"]))
    rows = [
        (*one["value"][:1], one["metric"]["clock"], one["metric"]["tau"], float(one["value"][1]))
        for one in result
    ]
    kinds = {"Time": "time", "clock": "string", "tau": "string", "Value": "number"}
    columns = zip(kinds.items(), zip(*rows, strict=True), strict=True)
    fields = [{"name": name, "type": kind, "values": values} for (name, kind), values in columns]
    request = json.dumps({"fields": fields, "transformations": panel["transformations"]})
    output = subprocess.check_output([tool("node"), GRAFANA / "transform.cjs"], input=request, text=True)
    x, *curves = json.loads(output)
    assert x == {"name": "tau\\clock", "type": "number", "values": [2**power for power in range(11)]}
    assert {"A", "A low95", "A high95", "counter noise"} <= {curve["name"] for curve in curves}
    assert {curve["type"] for curve in curves} == {"number"}
    drawn = {
        (one["name"], tau): y
        for one in curves
        for tau, y in zip(x["values"], one["values"], strict=True)
        if y
    }
    assert drawn == {(clock, int(tau)): value for _, clock, tau, value in rows}


def test_promtool_finds_no_fault_in_the_metrics(stack):
    stack.daemon.until(stack.daemon.firing)
    scrape = fetch(f"{stack.daemon.url}/metrics")[1]
    result = subprocess.run(
        [tool("promtool"), "check", "metrics"], input=scrape, text=True, capture_output=True
    )
    # Older promtools take "counter" in any name for a metric's type. Here it is the instrument.
    remark = "tricorn_counter_adev metric name should not include type 'counter'\n"
    assert (result.returncode, result.stderr) in ((0, ""), (3, remark))


@pytest.mark.parametrize(
    "arguments", [("check", "config", "prometheus.yml"), ("test", "rules", "rules_test.yml")]
)
def test_promtool_accepts_the_files(arguments):
    assert subprocess.call([tool("promtool"), *arguments], cwd=DEPLOY / "prometheus") == 0
