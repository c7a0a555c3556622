import numpy as np
import pytest

from tests.support.aligning import PHASE
from tricorn.engine.align.phase.unwrap import Turns, Unwrapper
from tricorn.engine.align.placing.timeline import Placed
from tricorn.model.epochs import Epochs


def unwrapped(epochs, phase, period):
    nothing = Epochs(0, np.empty((1, 0))).samples()
    return Unwrapper(period, 1.0, Turns(), lambda count: nothing).unwrapped(Placed(epochs, phase % period))


def test_a_phase_that_runs_through_many_periods_is_continuous():
    found = unwrapped(np.arange(500), PHASE[0, :500], 1e-7)
    assert found.values == pytest.approx(PHASE[0, :500], abs=1e-18) and not found.breaks


def test_a_steady_rate_carries_it_over_a_gap_with_a_doubt():
    epochs = np.r_[:1000, 4000:4010]
    found = unwrapped(epochs, PHASE[0, epochs], 1e-7)
    assert found.values == pytest.approx(PHASE[0, epochs], abs=1e-18) and found.doubts == [4000]


def test_a_gap_in_which_it_may_have_gone_round_starts_a_segment():
    epochs, walk = np.r_[:300, 4000:4010], 3e-9 * np.random.default_rng(0).normal(size=4010).cumsum()
    assert unwrapped(epochs, walk[epochs], 1e-7).breaks == [4000]
