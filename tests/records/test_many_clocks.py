"""Files of one pair, and of more than three clocks."""

import json
from itertools import combinations, pairwise

import numpy as np
import pytest

import tricorn
from tests.support.batch import assert_ensemble_fits, assert_equals_batch
from tests.support.data import record
from tests.support.noise import power_law
from tests.support.streams import START
from tests.support.tables import table

NAMES = ["H1", "H2", "Cs", "Rb", "GPS"]
CLOCKS = dict(zip(NAMES, 1e-11 * power_law(0, (5, 120), np.random.default_rng(0)), strict=True))
PHASES = list(CLOCKS.values())


def of_pairs(pairs):
    return table(
        ",".join(["time", *map("-".join, pairs)]), [CLOCKS[one] - CLOCKS[other] for one, other in pairs]
    )


@pytest.mark.parametrize(
    ("header", "options", "pair"),
    [("time,H1-H2", "", "H1-H2"), ("time,phase", "", "A-B"), (None, "--clocks X,Y", "X-Y")],
)
def test_one_pair(analysis, header, options, pair):
    snapshot = analysis(table(header, PHASES[:1]), options=options).snapshot
    assert list(snapshot["drift"]) == [pair]
    assert_equals_batch(snapshot, np.array(PHASES[:1]), START)


@pytest.mark.parametrize(
    ("files", "options"),
    [
        ([table(",".join(["time", *NAMES]), PHASES)], "--common-reference"),
        ([table(None, PHASES)], f"--common-reference --clocks {','.join(NAMES)}"),
        ([table(",".join(["time", *(f"{name}-ref" for name in NAMES)]), PHASES)], ""),
        ([table(f"time,{name}", [phase]) for name, phase in CLOCKS.items()], "--common-reference"),
        ([of_pairs(list(combinations(NAMES, 2)))], ""),
        ([of_pairs([("H1", "H2"), ("Cs", "H2"), ("Cs", "Rb"), ("GPS", "H1")])], ""),
        ([of_pairs([pair]) for pair in pairwise(NAMES)], ""),
    ],
    ids=["titled", "untitled", "against a reference", "a file each", "all pairs", "a tree", "a file a pair"],
)
def test_five_clocks(analysis, files, options):
    snapshot = analysis(*files, options=options).snapshot
    assert snapshot["clocks"] == NAMES
    assert_ensemble_fits(snapshot, CLOCKS, START)


def test_clocks_picks_some(analysis):
    content = table(",".join(["time", *NAMES]), PHASES)
    snapshot = analysis(content, options="--common-reference --clocks GPS,H1,Cs,Rb").snapshot
    assert snapshot["clocks"] == ["GPS", "H1", "Cs", "Rb"]
    assert_ensemble_fits(snapshot, CLOCKS, START)


def test_the_table_says_what_is_withheld(analysis):
    noise = 1e-11 * power_law(0, (7, 3000), np.random.default_rng(0))
    noise[:2] += noise[6]
    noise[5, 100:] = np.nan
    content = table("time,A,B,C,D,E,F", noise[:6]).replace("nan", "")
    output = analysis(content, options="--common-reference", table=True).output
    assert "This window does without F, which has data for less than half of it." in output
    assert "Clocks A and B share noise" in output
    cells = {line[0]: line.split()[1] for line in reversed(output.splitlines()) if line[1:3] == "  "}
    assert [cells[name] == "shares" for name in "ABCDE"] == [True, True, False, False, False]


def test_a_real_pair_matches_its_stable32_table(command):
    folder = record("single_pair/gps_vs_maser")
    result = command("analyze", folder / "gps_1pps_phase_data.txt.gz", "--tau0", 1, "--json")
    found = {(one["statistic"], one["tau"]): one for one in json.loads(result.stdout)["stability"]}
    for statistic, name in {"avar": "OADEV", "mvar": "MDEV", "tvar": "TDEV", "hvar": "OHDEV"}.items():
        for _, tau, terms, _, _, deviation, _ in np.loadtxt(folder / f"stable32_{name}_octave.txt"):
            entry = found[statistic, tau]
            assert (entry["terms"], entry["clocks"], list(entry["pairs"])) == (terms, {}, ["A-B"])
            assert entry["pairs"]["A-B"]["variance"] ** 0.5 == pytest.approx(deviation, rel=1e-4, abs=0)


@pytest.mark.parametrize(
    ("name", "clocks", "tau", "expected"),
    [
        ("esa15253", "WTZR,GODZ,AMC2", 300, [4.6421e-14, 3.7531e-14, 2.5904e-14]),
        ("esa15253", "WTZR,GODZ,AMC2", 1200, [1.7080e-14, 2.0728e-14, 9.3815e-15]),
        ("grg_2020177_galileo_30s", "E01,E02,E03", 30, [2.0640e-13, 1.9525e-13, 1.6272e-13]),
        ("grg_2020177_galileo_30s", "E01,E02,E03", 480, [3.1019e-14, 3.7833e-14, 3.2174e-14]),
    ],
)
def test_three_clocks_of_a_rinex_file(command, name, clocks, tau, expected):
    result = command("analyze", record(f"multi_clock/{name}.clk.gz"), "--clocks", clocks, "--json")
    entry = next(one for one in json.loads(result.stdout)["stability"] if one["tau"] == tau)
    assert [clock["tch"] ** 0.5 for clock in entry["clocks"].values()] == pytest.approx(
        expected, rel=1e-4, abs=0
    )


def test_all_galileo_clocks_are_separated(command):
    result = command("analyze", record("multi_clock/grg_2020177_galileo_30s.clk.gz"), "--json")
    clocks = tricorn.Snapshot.model_validate_json(result.stdout).stability[0].clocks
    assert len(clocks) == 24 and all(clock.resolved for clock in clocks.values())
    assert max(clocks, key=lambda name: clocks[name].gcov) == "E11"


@pytest.mark.parametrize(
    ("options", "cause"), [([], "--clocks"), (["--clocks", "WTZR,XXXX"], "has no clock XXXX")]
)
def test_a_rinex_file_of_too_many_clocks_asks_for_a_choice(command, options, cause):
    result = command("analyze", record("multi_clock/esa15253.clk.gz"), *options)
    assert result.exit_code == 2 and cause in result.stderr
