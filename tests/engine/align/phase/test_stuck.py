import numpy as np

from tests.support.aligning import PHASE
from tricorn.engine.align.phase.stuck import Repeats, StuckCheck

NOISY = PHASE[0, :200] - 3e-9 * np.arange(200)
# A coarse counter, which moves by one step in ten epochs.
COARSE = 1e-9 * (np.arange(100) // 10)


def stuck_in(*pieces, period=None):
    """How many are stuck, and how many are still held back."""
    values = np.concatenate(pieces)
    sifted = StuckCheck(Repeats()).sift(np.arange(len(values)), values, 1.0, period)
    return int(sifted.stuck.sum()), len(values) - len(sifted.epochs)


def test_a_noisy_counters_repeats_are_held_back_until_they_are_too_many():
    assert [stuck_in(NOISY, [NOISY[-1]] * count) for count in (5, 40)] == [(0, 5), (40, 0)]


def test_a_coarse_counter_may_stand_still():
    assert stuck_in(COARSE, [COARSE[-1]] * 60, [COARSE[-1] + 1e-9]) == (0, 0)


def test_but_not_if_it_then_makes_up_for_the_time():
    assert stuck_in(COARSE, [COARSE[-1]] * 60, [COARSE[-1] + 7e-9])[0] >= 60


def test_a_wrap_makes_up_for_nothing():
    assert stuck_in(COARSE, [COARSE[-1]] * 60, [0.0], period=1e-8) == (0, 0)
