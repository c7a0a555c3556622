import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from tests.support.aligning import START, Rig


@given(seed=st.integers(0, 999), tau0=st.sampled_from([0.001, 0.1, 1.0, 30.0]))
def test_tagged_streams_lose_nothing_at_any_pace(seed, tau0):
    rng, rig = np.random.default_rng(seed), Rig(tau0)
    truth = np.where(rng.random((3, 300)) < 0.05, np.nan, np.arange(300.0))
    truth[:, [0, -1]] = [0, 299]
    waiting = [np.array_split(row[~np.isnan(row)], rng.integers(1, 30)) for row in truth]
    while any(waiting):
        if waiting[row := rng.integers(3)]:
            pulses = waiting[row].pop(0)
            rig.add(row, pulses, START + tau0 * (pulses + rng.uniform(-0.05, 0.05, len(pulses))), wall=2e9)
    assert np.array_equal(rig.result().phase, truth, equal_nan=True)
    assert rig.rejects() == {}


def test_an_epoch_waits_for_a_silent_pair_only_so_long():
    rig = Rig()
    for row in (0, 1):
        rig.add(row, [1, 2], [START, START + 1], now=1.0)
    assert rig.close(4.9) == []
    (run,) = rig.close(6.1)
    assert np.array_equal(run.phase, [[1, 2], [1, 2], [np.nan, np.nan]], equal_nan=True)
    rig.add(2, [1, 2, 3, 3], [START, START + 1, START + 2, START + 2], now=7.0)
    assert rig.rejects() == {"duplicate": 1}
    assert rig.result().phase[2].tolist() == [1, 2, 3]
