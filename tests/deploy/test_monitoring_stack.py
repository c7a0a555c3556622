"""The dashboards, the metrics and the rule files, in real Prometheus."""

import json
import re
import subprocess
import time
from contextlib import closing
from types import SimpleNamespace

import pytest

from tests.support.daemon import SIMULATED, Daemon, fetch, hat, simulated, until
from tests.support.data import ROOT
from tests.support.stack import DEPLOY, free_address, monitoring
from tests.support.tools import missing, tool

GRAFANA = ROOT / "tests" / "deploy" / "grafana"
DASHBOARDS = {path.stem: json.loads(path.read_text()) for path in DEPLOY.glob("grafana/dashboards/*.json")}
VARIABLES = {"hat": "lab", "window": "3600", "tau": "4", "clock": "A", "pair": "A-B"}
VARIABLES |= {"__rate_interval": "9s", "__interval_ms": "60000"}
YESTERDAY = int(time.time()) - 86400
EXCLUDE = f'exclude = [{{ from = {YESTERDAY}, to = {YESTERDAY + 600}, note = "new cable" }}]'
FAULT = """history = "2h"
faults = [
{ at = "-2h", kind = "drift", on = "B", size = 1e-9 },
{ at = -9, kind = "outlier", on = "C", size = 4e-9 }]"""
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
timescale = { every = 60, limit = "100ns" }
[hats.two]
clocks = ["C", "A"]
tau0 = 1
windows = [3600]
pairs = [{ start = "C", stop = "A", channel = "sim.C-A" }]
"""


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stack")
    with (
        closing(Daemon(folder, simulated(FAULT) + hat(SIMULATED, extra=EXCLUDE) + RULE + OTHERS)) as running,
        monitoring(folder, running.started().url.removeprefix("http://")) as watching,
    ):
        yield SimpleNamespace(
            daemon=running,
            query=lambda text, **chosen: watching.query(filled(text, **chosen)),
            query_range=watching.query_range,
        )


def filled(expression, **chosen):
    return re.sub(r"\$([a-z_]+)", lambda name: (VARIABLES | chosen)[name[1]], expression)


@pytest.mark.parametrize("name", sorted(DASHBOARDS))
def test_every_dashboard_query_returns_data(stack, name):
    for target in (target for panel in DASHBOARDS[name]["panels"] for target in panel.get("targets", ())):
        until(lambda own=target["expr"]: stack.query(own) or stack.query(own, hat="six"), target["expr"])
    annotation = DASHBOARDS[name]["annotations"]["list"][0]
    (mark,) = until(
        lambda: [one for one in stack.query(annotation["expr"]) if one["metric"]["kind"] == "outlier"]
    )
    assert (mark["metric"]["culprit"], float(mark["value"][1])) == (
        "C",
        1000 * stack.daemon.get("events")[-1]["time"],
    )
    for variable in DASHBOARDS[name]["templating"]["list"][1:]:
        selector, label = re.fullmatch(r"label_values\((.*), (\w+)\)", variable["query"]).groups()
        assert VARIABLES[label] in {series["metric"][label] for series in stack.query(selector)}


@pytest.mark.parametrize("name", sorted(DASHBOARDS))
def test_an_exclusion_is_shaded_over_its_span_though_it_was_written_later(stack, name):
    query = filled(DASHBOARDS[name]["annotations"]["list"][1]["expr"])
    (shaded,) = until(lambda: stack.query_range(query, YESTERDAY - 630, time.time(), 60))
    times = [at - YESTERDAY for at, _ in shaded["values"]]
    assert (shaded["metric"]["note"], times) == ("new cable", [*range(-30, 600, 60)])


@pytest.mark.parametrize(("title", "kind"), [("Latest events", "outlier"), ("Alerts", None)])
def test_a_rows_link_opens_that_time_on_the_page(stack, title, kind):
    panel = titled(title, "overview")
    rows = lambda: stack.query(panel["targets"][0]["expr"])  # noqa: E731
    row = until(lambda: next((one for one in rows() if one["metric"].get("kind") == kind), None))
    url = panel["fieldConfig"]["overrides"][0]["properties"][-1]["value"][0]["url"]
    url = re.sub(r"\$\{__data.fields.(\w+):\w+}", lambda field: row["metric"].get(field[1], ""), url)
    url = url.replace("${__value.raw}", row["value"][1]).replace("/?", "/page/data?parts=phase&")
    first, last = json.loads(fetch(url)[1])["span"]
    assert first - 1 <= float(row["value"][1]) <= last + 60 and last - first <= 7200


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
    assert {"A", "A lower_limit", "A upper_limit", "counter noise"} <= {curve["name"] for curve in curves}
    assert {curve["type"] for curve in curves} == {"number"}
    drawn = {
        (one["name"], tau): y
        for one in curves
        for tau, y in zip(x["values"], one["values"], strict=True)
        if y
    }
    assert drawn == {(clock, int(tau)): value for _, clock, tau, value in rows}


def test_the_alerts_panel_never_says_no_alerts_of_a_daemon_that_is_down(stack, tmp_path):
    def states(query):
        return {
            one["metric"]["state"]
            for one in query(filled(titled("Alerts", "overview")["targets"][0]["expr"]))
        }

    until(lambda: states(stack.query) == {"FIRING"})
    with monitoring(tmp_path, free_address()) as watching:
        until(lambda: watching.query("up"))
        assert states(watching.query) == {"DAEMON DOWN: nothing is watched"}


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
