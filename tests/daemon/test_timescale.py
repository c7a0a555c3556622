"""The time scale of the real daemon."""

import json
import signal

import numpy as np
import pytest

from tests.support.daemon import ONE_TAU, SIMULATED, fetch, hat, simulated, tricorn
from tests.support.streams import START, STORAGE

SCALE = (
    f'{ONE_TAU}\ntimescale = {{ every = 20, horizons = ["1m", "1h"], limit = "10ns", references = ["C"] }}'
)
CLOCKS = 'clocks = { A = "caesium", B = "caesium", C = "gnss" }\n'


def test_it_goes_to_http_zeromq_and_prometheus(daemon):
    running = daemon(simulated(f'{CLOCKS}history = "1h"\nspeed = 20') + hat(SIMULATED, extra=SCALE))
    sent = running.subscribe("timescale/").next("timescale/lab/")
    assert list(sent["clocks"]["A"]) == ["offset", "frequency", "drift", "weight"]
    assert [one["horizon"] for one in sent["predictions"]] == [60, 3600]
    assert {*sent["predictions"][0]["pairs"]} == {"A-B", "B-C", "C-A", "A-C"} and sent["steered"] is not None
    running.until(lambda: running.get("timescale")["time"] > sent["time"])
    past = running.get(f"timescale?from={sent['time']}&to={sent['time']}")
    assert past["clocks"] == {name: [one["offset"]] for name, one in sent["clocks"].items()}
    assert running.metric("tricorn_timescale_weight") == pytest.approx(1)
    assert running.metric("tricorn_timescale_pair_time_to_limit_seconds", pair="A-B", how="free") > 60
    assert fetch(f"{running.url}/api/v1/timescale?hat=other")[0] == 400


def test_kills_change_no_value(daemon, tmp_path):
    jump = 'faults = [{ at = "3h", kind = "phase_jump", on = "A", size = "50ns" }]'
    source = simulated(f'{CLOCKS}start = {START}\nduration = "6h"\nspeed = 4000\n{jump}')
    config = f"{STORAGE}commit_every = 0.05\n{source}{hat(SIMULATED, extra=SCALE)}"
    for hours in (1, 3, 5.99):
        running = daemon(config)
        running.until(lambda: (running.get("timescale")["time"] or 0) > START + hours * 3600)  # noqa: B023
        running.stop(signal.SIGKILL if hours < 5 else signal.SIGTERM)
    live = (running := daemon(config)).get("timescale?span=..")
    assert tricorn("timescale", running.config, "--output", tmp_path / "scale.csv").returncode == 0
    times, *offsets = np.loadtxt(tmp_path / "scale.csv", delimiter=",", skiprows=1).T[:, : len(live["time"])]
    assert times.tolist() == live["time"] and len(times) > 1000
    assert np.allclose(offsets, list(live["clocks"].values()), rtol=0, atol=1e-16)
    found = json.loads(tricorn("timescale", running.config, "--json", "--horizons", "10m").stdout)
    assert found["references"] == ["C"] and found["backtest"][1]["horizon"] == 600


@pytest.mark.parametrize(
    ("extra", "said"),
    [
        ('timescale = { references = ["GPS"] }', 'hats.lab.timescale.references: no clock "GPS"'),
        ("timescale = { every = 2.5 }", "hats.lab.timescale.every: must be a multiple of tau0"),
        ('reference = "timescale"', "hats.lab.reference: the hat has no time scale"),
        ("[alerts.holdover]\nlimit = 1e-9", "alerts.holdover.hats: hat 'lab' has no time scale"),
    ],
)
def test_a_bad_table_is_refused(command, tmp_path, extra, said):
    (path := tmp_path / "lab.toml").write_text(simulated() + hat(SIMULATED, extra=extra))
    result = command("check", path)
    assert result.exit_code == 2 and said in result.stderr
