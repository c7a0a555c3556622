"""The ITU-T masks, and the rules and reports that judge by a mask."""

import json

import numpy as np
import pytest
from allantools import mask as theirs

from tests.support.daemon import SIMULATED, fetch, hat, simulated
from tests.support.lab import HOUR, Lab
from tricorn.engine.alerts.masks import full_name, named_limit
from tricorn_adapters.settings import SettingsError

WITH_MTIE = {"statistics": ["tdev", "hdev", "mtie"]}


@pytest.mark.parametrize("statistic", ["tdev", "mtie"])
@pytest.mark.parametrize(
    ("name", "function"), [("g811", "prc"), ("PRTC-A", "prtcA"), ("ITU-T G.8272 PRTC-B", "prtcB")]
)
def test_the_masks_agree_with_allantools(name, function, statistic):
    for tau in np.geomspace(0.2, 9999, 40):
        expected = getattr(theirs, f"{function}_{statistic}")(tau)
        assert named_limit(full_name(name), statistic, tau) == pytest.approx(expected, rel=1e-9, abs=0)


def test_an_mtie_rule_names_the_pairs_that_break_its_mask():
    rules = {"mtie": {"mask": "PRTC-B"}, "one": {"kind": "mtie", "limit": 1e-9, "tau": 640, "pairs": ["B-C"]}}
    lab = Lab(
        clocks=dict.fromkeys("ABC", "maser"), hat=WITH_MTIE, alerts=rules | {"changes": {"enabled": False}}
    )
    lab.run(HOUR)
    assert lab.firing() == set()
    lab.parts["A"].phase += 45e-9
    lab.run(600)
    assert lab.firing() == {("mtie", "A-B"), ("mtie", "C-A"), ("jumps", "A")}
    assert "The MTIE of the pair A-B is 4.50e-08 s at 10 s" in lab.said("mtie")


@pytest.mark.parametrize(
    ("rule", "keys", "said"),
    [
        ({"mtie": {"limit": 1e-9}}, {}, 'add "mtie" to its statistics'),
        ({"deviation": {"limit": 1e-9, "statistic": "pdev"}}, {}, 'add "pvar"'),
        ({"mtie": {"mask": "G.8272"}}, WITH_MTIE, "choose one of G.811 PRC"),
        ({"mtie": {"mask": "PRC", "pairs": ["B-A"]}}, WITH_MTIE, 'no "B-A"'),
        ({"deviation": {"mask": "PRC", "statistic": "adev"}}, {}, 'must be "tdev"'),
        ({}, {"statistics": ["totvar"]}, "list some of avar"),
    ],
)
def test_a_rule_that_could_not_work_is_refused(rule, keys, said):
    with pytest.raises(SettingsError, match=said):
        Lab(hat=keys, alerts=rule)


def test_the_page_draws_each_mask_with_its_verdict(daemon):
    rules = (
        '[alerts.mtie]\nmask = "G.811"\n[alerts.deviation]\nmask = [[1, 1e-13], [8, 1e-13]]\nclocks = ["B"]'
    )
    running = daemon(
        simulated("history = 3600") + hat(SIMULATED, extra='statistics = ["avar", "mtie"]') + rules
    )
    running.snapshot(lambda one: one["span"]["epochs"] >= 3600)
    for statistic, name in (("mtie", "mtie (G.811 PRC): pass"), ("avar", "deviation: FAIL for B")):
        page = json.loads(fetch(f"{running.url}/page/data?statistic={statistic}")[1])
        assert page["figures"]["sigma-tau"]["data"][-1]["name"] == name
        assert any(name in text for _, text in page["banners"])
    assert running.metric("tricorn_pair_mtie_seconds", pair="A-B", tau="1") > 0


def test_analyze_judges_a_file_and_lists_its_events(command, tmp_path):
    phase = 1e-9 * np.random.default_rng(0).standard_normal(3000) + 6e-8 * (np.arange(3000) > 2000)
    np.savetxt(file := tmp_path / "pair.txt", phase)
    text = command(
        "analyze", file, "--tau0", 1, "--mask", "PRTC-B", "--report", tmp_path / "report.html"
    ).stdout
    for shown in (text, (tmp_path / "report.html").read_text()):
        assert "MTIE against G.8272 PRTC-B: FAIL for A-B." in shown
    assert (
        "against the mask: pass."
        in command("analyze", file, "--tau0", 1, "--statistic", "mtie", "--mask", "1:1e-6,1h:1e-6").stdout
    )
    snapshot = json.loads(command("analyze", file, "--tau0", 1, "--statistic", "pdev", "--json").stdout)
    assert {entry["statistic"] for entry in snapshot["stability"]} == {"avar", "mvar", "tvar", "hvar", "pvar"}
    (event,) = json.loads(command("analyze", file, "--tau0", 1, "--events", "--json").stdout)
    assert (event["kind"], event["time"]) == ("phase_jump", 2001)
