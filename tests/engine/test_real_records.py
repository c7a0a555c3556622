import numpy as np
import pytest

import tricorn
from tests.support.data import record
from tests.support.noise import pairs_of
from tests.support.shapes import triangle
from tricorn.engine.analysis import Analysis
from tricorn.model.epochs import Epochs
from tricorn.model.plan import HatPlan
from tricorn.model.time import Grid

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
    analysis = Analysis(HatPlan("hat", triangle(), 1.0, (len(phase),), taus=factors), Grid(1.0))
    analysis.put(Epochs(0, np.outer([1, -1, 0], phase)))
    found = {(entry.statistic, entry.tau): entry for entry in analysis.snapshots()[0].stability}
    for statistic, table in tables.items():
        for _, tau, terms, _, _, deviation, _ in table:
            entry = found[statistic, tau]
            assert entry.terms == terms
            assert entry.pairs["A-B"].variance ** 0.5 == pytest.approx(deviation, rel=1e-4, abs=0)


def test_real_time_scales_are_separated():
    nist, ptb = (dict(np.loadtxt(record(f"multi_clock/{lab}2tai.clk"))) for lab in ("nist", "ptb"))
    scales = np.array([[-nist[day], -ptb[day], 0.0] for day in sorted(nist.keys() & ptb.keys())]).T
    stability = tricorn.analyze(pairs_of(scales), 5 * 86400).stability
    expected = {5: [3.7775e-15, 6.6164e-15, 2.9767e-15], 80: [1.7274e-15, 2.3137e-15, -5.3332e-16]}
    for days, deviations in expected.items():
        entry = next(one for one in stability if (one.statistic, one.tau) == ("avar", days * 86400))
        for estimate in ("tch", "gcov"):
            variances = np.array([getattr(clock, estimate) for clock in entry.clocks.values()])
            assert np.sign(variances) * np.abs(variances) ** 0.5 == pytest.approx(deviations, rel=1e-4, abs=0)
