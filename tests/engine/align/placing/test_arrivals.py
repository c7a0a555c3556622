import numpy as np
import pytest

from tests.support.aligning import START, Rig


def arrive(
    delays, count=600, jitter=0.03, rate=1.0, lost=(), stall=None, wall=lambda now: START + now, seed=0
):
    """Untagged counters that answer `delays` after each pulse. Returns the pulse numbers in each epoch."""
    rng, rig, arrivals = np.random.default_rng(seed), Rig(), {}
    clocks = 1e-3 * rng.random((3, count))
    for row, delay in enumerate(delays):
        for pulse in range(count):
            now = 10 + rate * pulse + delay + rng.uniform(0, jitter)
            if stall and stall[0] == row and stall[1] <= now < stall[2]:
                now = stall[2]
            if (row, pulse) not in lost:
                value = pulse + 0.5 + clocks[row, pulse] - clocks[(row + 1) % 3, pulse]
                arrivals.setdefault((now, row), []).append(value)
    for (now, row), values in sorted(arrivals.items()):
        rig.add(row, values, now=now, wall=wall(now))
    run = rig.result()
    pulses = np.floor(run.phase[:, run.complete])
    assert (pulses == pulses[0]).all()
    assert np.ptp(pulses[0] - np.flatnonzero(run.complete)) == 0
    return pulses[0]


@pytest.mark.parametrize("start", np.arange(0, 1, 0.125).tolist())
@pytest.mark.parametrize("spread", [(0, 0.01, 0.02), (0.1, 0, 0.2), (0.02, 0.45, 0.8), (0.7, 0.35, 0)])
def test_untagged_answers_stay_together_around_any_boundary(start, spread):
    assert len(arrive(np.add(spread, start - 0.02), count=100)) >= 98


@pytest.mark.parametrize(
    ("trouble", "fewest"),
    [
        ({"stall": (1, 100.0, 103.35)}, 598),
        ({"stall": (1, 100.0, 103.9)}, 594),
        ({"stall": (1, 100.0, 130.5)}, 565),
        ({"wall": lambda now: START + now + 3600.4 * (now > 100) - 7200 * (now > 300)}, 598),
        ({"rate": 1.004}, 598),
        ({"rate": 0.996, "lost": {(2, pulse) for pulse in range(100, 400)}}, 295),
        ({"lost": {(0, 50), (1, 51), (1, 53), (2, 200), (2, 201)}}, 590),
        ({"jitter": 0.3}, 590),
    ],
    ids=[
        "burst",
        "burst off beat",
        "long stall",
        "stepped host",
        "drift",
        "drift in silence",
        "lost",
        "jitter",
    ],
)
def test_untagged_trouble_gives_gaps_and_never_a_slip(trouble, fewest):
    assert len(arrive((0.1, 0.3, 0.2), **trouble)) >= fewest
