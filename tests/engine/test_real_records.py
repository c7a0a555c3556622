import gzip
from collections import defaultdict

import numpy as np
import pytest

import tricorn
from tests.support.data import record
from tests.support.noise import pairs_of
from tests.support.shapes import triangle
from tricorn.engine.epochs import Epochs, Grid
from tricorn.engine.monitor import HatMonitor
from tricorn.engine.plan import HatPlan

TABLES = {"avar": "oadev", "mvar": "mdev", "tvar": "tdev", "hvar": "ohdev"}


@pytest.mark.parametrize(
    ("folder", "phase_file", "table_name"),
    [
        ("cs5071a_vs_maser", "5071A_phase.txt.gz", lambda name: f"{name}_decade.txt"),
        ("gps_vs_maser", "gps_1pps_phase_data.txt.gz", lambda name: f"stable32_{name.upper()}_octave.txt"),
        ("53230a_noise_floor", "tic_phase.txt.gz", lambda name: f"tic_{name}.txt"),
    ],
)
def test_pair_deviations_match_stable32(folder, phase_file, table_name):
    folder = record(f"single_pair/{folder}")
    phase = np.loadtxt(folder / phase_file)
    tables = {statistic: np.loadtxt(folder / table_name(name)) for statistic, name in TABLES.items()}
    factors = tuple({int(m) for table in tables.values() for m in table[:, 0]})
    monitor = HatMonitor(HatPlan("hat", triangle(), 1.0, (len(phase),), taus=factors), Grid(1.0))
    monitor.add(Epochs(0, np.outer([1, -1, 0], phase)))
    found = {(entry.statistic, entry.tau): entry for entry in monitor.snapshots()[0].stability}
    for statistic, table in tables.items():
        for _, tau, terms, _, _, deviation, _ in table:
            entry = found[statistic, tau]
            assert entry.terms == terms
            assert entry.pairs["A-B"].variance ** 0.5 == pytest.approx(deviation, rel=1e-4, abs=0)


def rinex_clocks(name, wanted):
    offsets = defaultdict(list)
    with gzip.open(record(f"multi_clock/{name}"), "rt") as lines:
        for fields in map(str.split, lines):
            if len(fields) > 9 and fields[0] in ("AR", "AS") and fields[1] in wanted:
                offsets[fields[1]].append(float(fields[9]))
    return np.array([offsets[clock] for clock in wanted])


def time_scales():
    nist, ptb = (dict(np.loadtxt(record(f"multi_clock/{lab}2tai.clk"))) for lab in ("nist", "ptb"))
    return np.array([[-nist[day], -ptb[day], 0.0] for day in sorted(nist.keys() & ptb.keys())]).T


@pytest.mark.parametrize(
    ("clocks", "tau0", "expected"),
    [
        (
            lambda: rinex_clocks("esa15253.clk.gz", ["WTZR", "GODZ", "AMC2"]),
            300,
            {1: [4.6421e-14, 3.7531e-14, 2.5904e-14], 4: [1.7080e-14, 2.0728e-14, 9.3815e-15]},
        ),
        (
            lambda: rinex_clocks("grg_2020177_galileo_30s.clk.gz", ["E01", "E02", "E03"]),
            30,
            {1: [2.0640e-13, 1.9525e-13, 1.6272e-13], 16: [3.1019e-14, 3.7833e-14, 3.2174e-14]},
        ),
        (
            time_scales,
            5 * 86400,
            {1: [3.7775e-15, 6.6164e-15, 2.9767e-15], 16: [1.7274e-15, 2.3137e-15, -5.3332e-16]},
        ),
    ],
)
def test_real_clocks_are_separated(clocks, tau0, expected):
    stability = tricorn.analyze(pairs_of(clocks()), tau0).stability
    for m, deviations in expected.items():
        entry = next(one for one in stability if (one.statistic, one.tau) == ("avar", m * tau0))
        for estimate in ("tch", "gcov"):
            variances = np.array([getattr(clock, estimate) for clock in entry.clocks.values()])
            assert np.sign(variances) * np.abs(variances) ** 0.5 == pytest.approx(deviations, rel=1e-4, abs=0)
