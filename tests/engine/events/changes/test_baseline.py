import numpy as np
import pytest


def test_each_signal_is_one_clock_less_the_mean_of_its_equals(changed):
    assert changed().baselines[4].signals[:3, :3] == pytest.approx(1.5 * np.eye(3) - 0.5, abs=0.12)


def test_white_frequency_noise_grows_with_the_blocks(changed):
    baselines = changed().baselines
    assert baselines[32].variances[:3] / baselines[8].variances[:3] == pytest.approx([4] * 3, rel=0.4)


def test_what_comes_later_changes_no_baseline(changed):
    assert changed(noise=9).baselines[4].variances.tolist() == changed().baselines[4].variances.tolist()
