import gzip
import re
import subprocess
import sys

import numpy as np
import pytest

from tests.support.batch import assert_equals_batch
from tests.support.data import record
from tests.support.noise import pairs_of
from tests.support.streams import START, noise, rows
from tests.support.tables import PHASE, TIMES, dated, mjd, table


@pytest.fixture
def analyze(analysis):
    def run(*contents, options=(), status=0):
        result = analysis(*contents, options=" ".join(options))
        assert result.status == status, result.said
        return result.said if status else result.snapshot

    return run


SAVED = {
    "clean": table(),
    "gzip": gzip.compress(table().encode()),
    "byte-order mark": table().encode("utf-8-sig"),
    "UTF-16": table().replace("\n", "\r\n").encode("utf-16"),
    "code page": table("time,A-B (µs),B-C (µs),C-A (µs)", PHASE * 1e6).encode("cp1252"),
    "decimal commas": table().replace(",", ";").replace(".", ","),
    "tabs": table().replace(",", "\t"),
    "blanks without a header": table(None, joint="  "),
    "title and blank rows": "Maser run 7,,,\n,,,\n" + table().replace("\n", "\n\n"),
    "a row of dashes": table("time,A-B,B-C,C-A\n,-,-,-"),
    "letter case": table("TIME,a-b,b_c,Ca"),
    "order and direction": table("time,A-C,A-B,C-B", [-PHASE[2], PHASE[0], -PHASE[1]]),
    "mixed units": table("time,A-B (ns),B-C [ps],C-A", PHASE * [[1e9], [1e12], [1]]),
    "ISO 8601": table(tag=dated("%Y-%m-%dT%H:%M:%S+00:00")),
    "MJD": table("MJD,A-B,B-C,C-A", tag=mjd),
    "newest first": table(columns=PHASE[:, ::-1], times=TIMES[::-1]),
    "a further column": table("time,A-B,B-C,C-A,temperature", [*PHASE, PHASE[0] + 23]),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_file_as_people_save_it_gives_the_clean_result(analyze, name):
    snapshot = analyze(SAVED[name])
    assert (snapshot["tau0"], snapshot["span"]["epochs"]) == (10, 120)
    assert_equals_batch(snapshot, PHASE, START)


def test_empty_cells_and_missing_rows_are_gaps(analyze):
    phase = PHASE.copy()
    phase[1, 30] = phase[:, 60] = np.nan
    text = table(columns=phase).replace(f"{TIMES[60]},nan,nan,nan\n", "").replace("nan", "")
    assert_equals_batch(analyze(text), phase, START)


def test_a_spoilt_first_cell_costs_one_epoch(analyze):
    snapshot = analyze(table().replace(repr(PHASE[0, 0].item()), "#DIV/0!"))
    assert snapshot["span"]["epochs"] == 119
    assert_equals_batch(snapshot, PHASE, START)


def test_one_file_a_pair_is_joined_by_time(analyze):
    files = [table(None, [PHASE[row, row:]], times=TIMES[row:]) for row in range(3)]
    snapshot = analyze(*files, options=["--clocks", "H1,H2,Cs"])
    assert list(snapshot["stability"][0]["pairs"]) == ["H1-H2", "H2-Cs", "Cs-H1"]
    assert_equals_batch(snapshot, PHASE, START)


def test_one_file_a_clock_against_a_common_reference(analyze):
    snapshot = analyze(*(table(None, [row], mjd, " ") for row in PHASE), options=["--common-reference"])
    assert_equals_batch(snapshot, pairs_of(PHASE), START)
    assert snapshot["stability"][0]["counter_variance"] is None


def test_dates_and_frequencies(analyze):
    files = [table(None, [np.diff(row) / 10], mjd, " ", TIMES[1:]) for row in PHASE]
    assert_equals_batch(analyze(*files, options=["--frequency"]), PHASE, START)


def test_the_header_names_the_clocks(analyze):
    assert analyze(table("time,H1-H2,H2-Cs,H1-Cs"))["clocks"] == ["H1", "H2", "Cs"]


def test_a_ticc_log(analyze):
    ahead = np.random.default_rng(0).integers(-999, 999, (2, 50))
    stamps = 10**12 * (5000 + np.arange(50)) + 10**9 - ahead
    log = "".join(
        f"{stamp // 10**12}.{stamp % 10**12:012} ch{name}\r\n"
        for pair in stamps.T.tolist()
        for name, stamp in zip("AB", pair, strict=True)
    )
    snapshot = analyze(log)
    assert_equals_batch(
        snapshot, 1e-12 * pairs_of(np.vstack((ahead, np.zeros(50)))), snapshot["span"]["first"]
    )


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        (table("A-B,B-C,C-A", tag=None), [], "give it with --tau0"),
        (table(), ["--tau0", "1"], "10 s apart, but --tau0 says 1 s"),
        (table(), ["--tau0", "soon"], "--tau0: 'soon' is not a duration"),
        (table(), ["--clocks", "A,A,B"], "2 to 32 different clocks"),
        (table("time,A-B,B-A,C-A"), [], "both the pair A-B"),
        (table("time,A-B (furlong),B-C,C-A"), [], "state it with --unit"),
        (table("time,A-B (Hz),B-C (Hz),C-A (Hz)"), [], "--nominal"),
        (table(None, [*PHASE, PHASE[0]]), [], "--pairs A-B,B-C,C-D,D-A"),
        (table(tag=lambda time: "01/02/2026 10:00"), [], "day and month cannot be told apart"),
        (table(tag=lambda time: "10:00"), [], "save them as 2026-12-31 23:59:59"),
        (b"PK\x03\x04rest", [], "save it as CSV"),
        (gzip.compress(table().encode())[:-99], [], "cut short"),
        ("", [], "no readings found"),
    ],
    ids=lambda value: value[:25] if isinstance(value, str) and "\n" not in value else "",
)
def test_an_ambiguous_file_names_the_cause_and_the_option(analyze, content, options, cause):
    assert cause in analyze(content, options=options, status=2)


def test_the_default_is_a_table_and_a_wiring_fault_is_noted(tmp_path, command):
    (tmp_path / "run.csv").write_text(table(columns=PHASE * [[1], [-1], [1]]))
    result = command("analyze", tmp_path / "run.csv")
    assert "Allan deviation" in result.stdout
    assert "B-C has the wrong sign" in result.stderr


def test_an_empty_column_is_noted(tmp_path, command):
    (tmp_path / "run.csv").write_text(table(columns=PHASE * [[1], [1], [np.nan]]).replace("nan", ""))
    assert "no readings of C-A" in command("analyze", tmp_path / "run.csv").stderr


def test_a_stable32_file_gives_stable32s_own_table(analyze):
    data = record("formats/stable32gen.DAT").read_bytes()
    text = record("formats/stable32gen_results.txt").read_text().split("Overlapping Allan")[1]
    expected = np.loadtxt(text.split("Max Sigma")[1].split("STATISTICS")[0].splitlines())
    entries = [entry for entry in analyze(data, data, data)["stability"] if entry["statistic"] == "avar"]
    found = [[entry["tau"], entry["terms"], entry["pairs"]["A-B"]["variance"] ** 0.5] for entry in entries]
    assert np.array(found[: len(expected)]) == pytest.approx(expected[:, [1, 2, 5]], rel=1e-4)


@pytest.mark.parametrize(
    ("name", "tau0", "epochs", "missing"),
    [
        ("n8ur_hp5065a_vs_z3805a.dat", 3600, 386, 0),
        ("ticc_rev_d_loopback_chA_debug.txt", 1, 1000, 4),
        ("timelab_53100a_mmcm_125_high_bw.tim.gz", 1, 600, 0),
    ],
)
def test_real_files_give_their_own_rate_and_length(analyze, name, tau0, epochs, missing):
    snapshot = analyze(*[record(f"formats/{name}").read_bytes()] * 3)
    assert (snapshot["tau0"], snapshot["span"]["epochs"], snapshot["span"]["missing"]) == (
        tau0,
        epochs,
        missing,
    )


def test_a_sound_records_snapshot_needs_none_of_the_slow_imports(tmp_path):
    (tmp_path / "sound.csv").write_text(rows(noise(3000), 0, 3000))
    arguments = [
        sys.executable,
        "-X",
        "importtime",
        "-m",
        "tricorn",
        "analyze",
        tmp_path / "sound.csv",
        "--json",
    ]
    imported = subprocess.run(arguments, capture_output=True, text=True, check=True).stderr
    assert "numpy" in imported and not re.findall(r"scipy\.(?:optimize|stats)|plotly", imported)
