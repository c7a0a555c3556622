import numpy as np
import pytest

import tricorn
from tests.support.monitors import examined
from tests.support.noise import pairs_of, power_law
from tests.support.shapes import triangle
from tricorn.engine.analysis import Analysis
from tricorn.engine.estimates.block_means import BlockMeans
from tricorn.model.epochs import Break, Epochs
from tricorn.model.plan import HatPlan
from tricorn.model.time import Grid
from tricorn.stats.variances.power_law import ALPHAS, NAMES

pytestmark = pytest.mark.usefixtures("no_bounds")

TIMES = 10.0 * np.arange(2000)


def covers(estimate, truth, widths=2):
    return abs(estimate.value - truth) < widths * estimate.half_width95


def test_offset_drift_and_delay_have_the_right_size_sign_and_unit():
    rng = np.random.default_rng(0)
    clocks = 1e-11 * rng.standard_normal((3, 2000))
    clocks[1] += 2e-13 * TIMES + 1e-17 / 2 * (TIMES - TIMES.mean()) ** 2
    phase = pairs_of(clocks) + 3e-9 + 1e-12 * rng.standard_normal((3, 2000))
    snapshot = tricorn.analyze(phase, 10.0)
    for pair, sign in (("A-B", -1), ("B-C", 1), ("C-A", 0)):
        assert covers(snapshot.drift[pair].frequency_offset, sign * 2e-13)
        assert covers(snapshot.drift[pair].frequency_drift, sign * 1e-17)
        assert snapshot.drift[pair].frequency_drift.half_width95 < 2e-19
    assert snapshot.drift["A-B"].phase.value == phase[0, -1]
    assert snapshot.drift["A-B"].mean_phase is None
    assert covers(snapshot.drift["C-A"].mean_phase, 3e-9)
    assert covers(snapshot.closure.mean_delay, 9e-9)
    assert covers(snapshot.closure.drift, 0)


@pytest.mark.parametrize(("alpha", "name"), list(zip(ALPHAS, NAMES, strict=True)))
def test_no_noise_passes_for_a_drift_and_each_is_named(alpha, name):
    rng, pairs = np.random.default_rng(1), []
    for _ in range(12):
        pairs += tricorn.analyze(1e-12 * power_law(alpha, (3, 4000), rng)[:, -1000:], 1.0).drift.values()
    assert sum(covers(pair.frequency_drift, 0, 1) for pair in pairs) >= 31
    assert sum(name in pair.frequency_drift.model for pair in pairs) > 18
    assert (sum(pair.mean_phase is None for pair in pairs) > 18) == (alpha <= 0)


def test_a_new_segment_is_no_drift():
    phase = 1e-11 * np.random.default_rng(0).standard_normal((3, 2000))
    phase[0, 700:] += 0.3
    analysis = Analysis(HatPlan("lab", triangle(), 1.0, (2000,)), Grid(1.0))
    assert examined(analysis, Epochs(0, phase, (Break(700),))) == []
    offset = analysis.snapshots()[0].drift["A-B"].frequency_offset
    assert covers(offset, 0) and offset.half_width95 < 1e-13


def test_the_noisy_counter_is_resolved():
    rng = np.random.default_rng(0)
    phase = pairs_of(rng.standard_normal((3, 20_000))) + [[0.01], [2], [0.01]] * rng.standard_normal(
        (3, 20_000)
    )
    pairs = tricorn.analyze(phase, 1.0).stability[0].pairs
    assert covers(pairs["B-C"].own_counter_variance, 3 * 2**2)
    assert pairs["A-B"].own_counter_variance is None


def test_a_long_window_is_not_read_again_for_each_update(monkeypatch):
    phase, read = np.random.default_rng(0).standard_normal((3, 66_000)), []
    analysis = Analysis(HatPlan("lab", triangle(), 1.0, (60_000,)), Grid(1.0))
    analysis.put(Epochs(0, phase[:, :65_000]))
    analysis.snapshots()
    real = BlockMeans._mean
    monkeypatch.setattr(BlockMeans, "_mean", lambda *ends: read.append(ends[2] - ends[1]) or real(*ends))
    for piece in Epochs(65_000, phase[:, 65_000:]).pieces(50):
        analysis.put(piece)
        analysis.snapshots()
    assert 0 < sum(read) < 20_000
