import numpy as np
import pytest
from scipy.stats import multivariate_normal

from tests.support.changes import Watched
from tricorn.stats.changes.envelope import WINDOW
from tricorn.stats.changes.rise import Rise

MASERS = [{"white_fm": 6e-14, "flicker_fm": 8e-16}] * 3


def test_the_evidence_is_the_likelihood_ratio_of_a_random_walk_that_begins():
    age, m, rng = 12, 200, np.random.default_rng(0)
    # Each fine step moves the mean of its own block by a share, and those of all later blocks whole.
    shapes = np.tri(WINDOW * m, age * m, -(WINDOW - age) * m).reshape(WINDOW, m, -1).mean(1)
    added = shapes @ shapes.T / np.square(np.diff(shapes, 3, 0)[-1]).sum()
    window, rise = rng.standard_normal(WINDOW), Rise.of(age, np.eye(WINDOW), np.zeros((0, WINDOW)), 0.5)
    before, after = (multivariate_normal(cov=np.eye(WINDOW) + one * added).logpdf(window) for one in (0, 1.5))
    found = rise.evidence((rise.directions @ window) ** 2, np.array([3.0]))
    assert found == pytest.approx([2 * (after - before)], abs=0.05)


def test_a_maser_that_grows_noisy_behind_its_counters_is_told_within_minutes():
    delays = []
    for seed in range(11):
        lab = Watched(MASERS, seed=seed).run(6 * 3600)
        lab.change("B", "noise_scale", 4)
        lab.run(3 * 3600)
        (event,) = lab.changes
        assert (event.kind, event.culprit) == ("noise_change", "B")
        assert event.size == pytest.approx(4, rel=0.4)
        delays.append(event.detected - 6 * 3600)
    assert np.median(delays) < 11 * 60


@pytest.mark.parametrize("seed", [93, 204])
def test_a_rise_that_longer_blocks_take_for_a_step_is_told_as_noise_at_once(seed):
    lab = Watched(MASERS, seed=seed).run(3 * 86400 + 997 * seed % 7200)
    lab.change("B", "noise_scale", 4)
    assert lab.first_change(3600).kind == "noise_change"
