"""The ITU-T masks, and the rules and reports that judge by a mask."""

import json

import numpy as np
import pytest
from allantools import mask as theirs

from tests.support.daemon import SIMULATED, fetch, hat, simulated
from tests.support.lab import HOUR, Lab
from tricorn.model.masks import LimitMask, full_name
from tricorn_adapters.settings import SettingsError

WITH_MTIE = {"statistics": ["tdev", "hdev", "mtie"]}


@pytest.mark.parametrize("statistic", ["tdev", "mtie"])
@pytest.mark.parametrize(
    ("name", "function"),
    [("g811", "prc"), ("PRTC-A", "prtcA"), ("ITU-T G.8272 PRTC-B", "prtcB"), ("ePRTC", "eprtc")],
)
def test_the_masks_agree_with_allantools(name, function, statistic):
    for tau in np.geomspace(0.2, 9999, 40):
        expected = getattr(theirs, f"{function}_{statistic}")(tau)
        assert LimitMask(full_name(name), statistic).limit(tau) == pytest.approx(expected, rel=1e-9, abs=0)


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
    for statistic, name, words in (
        ("mtie", "mtie (G.811 PRC): limit", "pass"),
        ("avar", "deviation: FAIL", "FAIL for B"),
    ):
        page = json.loads(fetch(f"{running.url}/page/data?statistic={statistic}")[1])
        assert page["figures"]["sigma-tau"]["data"][-1]["name"] == name
        assert any(words in text for _, text in page["banners"]["cautions"])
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


def brute_force(phase, mask):
    """The ratio of MTIE to its limit at each factor."""
    spans = (np.lib.stride_tricks.sliding_window_view(phase, m + 1) for m in range(1, len(phase)))
    values = [np.fmax.reduce(np.fmax.reduce(span, 1) - np.fmin.reduce(span, 1)) for span in spans]
    return np.array([value / (mask.limit(m) or np.inf) for m, value in enumerate(values, 1)])


@pytest.mark.parametrize("seed", range(20))
def test_the_mtie_verdict_is_that_of_a_check_at_every_tau(seed, command, tmp_path):
    rng = np.random.default_rng(seed)
    name, count = rng.choice(["G.811", "PRTC-A", "PRTC-B", "ePRTC"]), rng.integers(30, 700)
    mask, white = LimitMask(full_name(name), "mtie"), rng.standard_normal((2, count))
    phase = white[0] + rng.uniform(0, 2) * white[1].cumsum() + rng.uniform(0, 0.5) * np.arange(count)
    phase[rng.integers(1, count - 1, seed % 4)] = np.nan
    ratio = 1 + rng.choice([-1, 1]) * 10 ** rng.uniform(-6, -1)
    phase *= ratio / brute_force(phase, mask).max()
    np.savetxt(path := tmp_path / "pair.txt", phase)
    result = command("analyze", path, "--tau0", 1, "--mask", name, "--json")
    (check,) = json.loads(result.stdout)["masks"]
    assert (check["value"] > check["limit"]) == (ratio > 1)
    assert check["value"] / check["limit"] == pytest.approx(ratio, rel=1e-4)
    assert (check["first_tau"], check["last_tau"]) == (1, count - 1)


def test_a_verdict_says_what_it_covers(command, tmp_path):
    np.savetxt(path := tmp_path / "pair.txt", 5e-6 + 9e-11 * np.arange(2000))
    said = " ".join(command("analyze", path, "--tau0", 1, "--mask", "PRTC-A").stdout.split())
    assert (
        "Judged at 1 s to 1999 s. The worst is A-B at 1999 s: 1.80e-07 s against a limit of 1.00e-07 s"
        in said
    )
    assert "a margin of -79.9 %" in said and "100 ns on the time error is not judged" in said
    assert "Judged at 1 s to 128 s." in said
