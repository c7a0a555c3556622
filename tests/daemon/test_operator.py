"""What an operator sees of a change in the running daemon, and how an exclusion takes it back."""

import json
import signal

import pytest

from tests.support.daemon import PUBLISH, SIMULATED, fetch, hat, simulated
from tests.support.lab import Lab
from tests.support.streams import STORAGE
from tricorn_adapters.settings import SettingsError

NOON = 1767268800
STEERED = f"""start = {NOON}
history = "2h"
duration = 1
faults = [{{ at = "-30min", kind = "frequency_step", on = "B", size = 1e-9 }}]"""
EXCLUDE = (
    'exclude = [{ from = 2026-01-01T12:29:00+01:00, to = "2026-01-01 11:31:00", note = "<b>steered</b>" }]'
)


def test_sighup_excludes_the_past_and_a_restart_keeps_to_it(daemon):
    def config(extra=""):
        return simulated(STEERED) + hat(SIMULATED, extra=extra) + STORAGE

    def is_clean(snapshot):
        longest = [entry for entry in snapshot["stability"] if entry["statistic"] == "avar"][-1:]
        return snapshot["excluded_epochs"] == 121 and longest[0]["pairs"]["A-B"]["variance"] < 1e-23

    running = daemon(config())
    running.snapshot(lambda one: one["span"]["last"] == NOON)
    assert running.firing() == {("changes", "B")}
    running.config.write_text(PUBLISH + config(EXCLUDE))
    running.process.send_signal(signal.SIGHUP)
    assert running.snapshot(is_clean)["exclusions"] == [
        {"from": NOON - 1860, "to": NOON - 1740, "note": "<b>steered</b>"}
    ]
    assert (running.firing(), running.get("events")) == (set(), [])
    plot = json.loads(fetch(f"{running.url}/page/data")[1])["figures"]["phase"]
    assert [shape["type"] for shape in plot["layout"]["shapes"]] == ["rect"]
    assert plot["data"][-1]["hovertext"][0].endswith("&lt;b&gt;steered&lt;/b&gt;")
    assert "next start" not in running.log and running.stop() == 0

    again = daemon(config(EXCLUDE))
    again.snapshot(is_clean)
    again.config.write_text(PUBLISH + config())
    again.process.send_signal(signal.SIGHUP)
    again.snapshot(lambda one: one["span"]["missing"] == 0)
    assert [(event["kind"], event["culprit"]) for event in again.get("events")] == [("frequency_step", "B")]


def test_a_subscriber_hears_of_a_change_once_and_then_of_its_refinements(daemon):
    faults = (
        'history = "2h"\nspeed = 300\nfaults = [{ at = 900, kind = "frequency_step", on = "C", size = 1e-9 }]'
    )
    subscriber = daemon(simulated(faults) + hat(SIMULATED)).subscribe("event/", "refined/")
    first, later = (
        subscriber.next("event/lab/frequency_step/"),
        subscriber.next("refined/lab/frequency_step/"),
    )
    assert (later["id"], later["revision"], later["culprit"]) == (first["id"], 1, "C")
    assert later["half_width95"] < first["half_width95"]


def test_a_blind_rule_shows_in_the_log_the_api_and_the_metrics(daemon):
    faults = 'history = "1h"\nfaults = [{ at = "-50min", kind = "gap", on = "A", lasts = "1h" }]'
    running = daemon(simulated(faults) + hat(SIMULATED) + '[alerts.deviation]\nlimit = 1e-9\nclocks = ["B"]')
    running.until(
        lambda: "rule deviation cannot be judged for B: the window has too few pairs" in running.log
    )
    assert {rule["rule"]: rule["state"] for rule in running.get("rules")}["deviation"] == "blind"
    assert running.metric("tricorn_rule_blind", rule="deviation", subject="B", early="false") == 1


@pytest.mark.parametrize(
    ("span", "said"),
    [
        ({"from": 5, "to": 4}, r"exclude\[0\].to: lies before from"),
        ({"from": "03/04/2026 10:00", "to": 4}, r"exclude\[0\].from: .* is not a time"),
        ({"from": 5, "until": 6}, "unknown key; the keys here are from, to, note"),
    ],
)
def test_a_bad_exclusion_is_refused(span, said):
    with pytest.raises(SettingsError, match=said):
        Lab(hat={"exclude": [span]})
