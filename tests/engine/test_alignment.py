"""Each reading carries the number of its pulse, so a slip between pairs cannot hide."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.shapes import triangle
from tricorn.engine.align.aligner import Aligner
from tricorn.model.channel import Channel
from tricorn.model.edits import Amended
from tricorn.model.epochs import Break, Epochs, joined
from tricorn.model.plan import HatPlan
from tricorn.model.time import Instant
from tricorn.model.wiring import Wiring
from tricorn_adapters.readings import PICOSECONDS, Readings

START = 1767225600


class Rig:
    def __init__(self, tau0=1.0, rows=3, kind="pairs", **options):
        channels = [Channel(str(row), "ti", row, **options) for row in range(rows)]
        plan = HatPlan("lab", triangle(range(rows) if kind == "pairs" else ()), tau0, (1000,))
        self.aligner, self.changes = Aligner(plan, Wiring(plan.topology, channels, kind), 0.0), []

    def add(self, row, values, times=None, now=0.0, wall=None, **more):
        times = None if times is None else np.array(times, float)
        readings = Readings("ti", np.array(values, float), times, **more)
        self.aligner.add(str(row), readings, Instant(START + now if wall is None else wall, now))
        self.close(now, wall)

    def close(self, now, wall=None):
        changes = self.aligner.close(Instant(START + now if wall is None else wall, now))
        self.changes += changes
        return [change for change in changes if isinstance(change, Epochs)]

    def result(self):
        changes = self.changes + self.aligner.flush()
        (run,) = joined(change for change in changes if isinstance(change, Epochs))
        for part in (change.epochs for change in changes if isinstance(change, Amended)):
            run.phase[:, part.first - run.first : part.end - run.first] = part.phase
        return run

    def rejects(self):
        return dict(sum((pipeline.rejects for pipeline in self.aligner.pipelines), Counter()))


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


def stamp(rig, row, pulse, ahead, origin, modulus=None, segment=0):
    picoseconds = (origin + pulse) * PICOSECONDS + 5 * 10**11 - ahead
    stamps = (picoseconds % modulus if modulus else picoseconds,)
    rig.add(row, [], now=float(pulse), stamps=stamps, modulus=modulus, segment=segment)


@pytest.mark.parametrize(("origin", "modulus"), [(10**8, None), (90, 100 * PICOSECONDS), (9223360, 2**64)])
def test_stamps_keep_a_picosecond_through_wraps_and_either_order(origin, modulus):
    rig, ahead = Rig(rows=2, kind="stamps"), np.random.default_rng(0).integers(-500, 500, (2, 250))
    for pulse in range(250):
        for row in (pulse % 2, 1 - pulse % 2):
            if (row, pulse) != (1, 70):
                stamp(rig, row, pulse, int(ahead[row, pulse]), origin, modulus)
    run, truth = rig.result(), (ahead - ahead[0, 0]).astype(float)
    truth[1, 70] = np.nan
    assert run.breaks == ()
    assert np.allclose(1e12 * run.phase, [truth[0] - truth[1], truth[1], -truth[0]], 0, 1e-6, equal_nan=True)


@pytest.mark.parametrize("banner", [True, False])
def test_a_restarted_stamper_starts_a_new_segment(banner):
    rig = Rig(rows=2, kind="stamps")
    for pulse in (*range(30), *range(45, 70)):
        for row in (0, 1):
            again = pulse > 40
            stamp(
                rig, row, pulse, row * 1000 + again * 3 * 10**11, -44 if again else 500, None, banner * again
            )
    run = rig.result()
    assert len(run.breaks) == 1
    assert run.phase[0, run.complete] == pytest.approx([-1e-9] * 55, abs=1e-15)


@pytest.mark.parametrize(
    ("options", "readings", "phase"),
    [
        ({"unit": "ns", "offset": 1e-9, "sign": -1}, [1, 2, 3], [-2e-9, -3e-9, -4e-9]),
        ({"scale": 1e-3}, [1, 2, 3], [1e-3, 2e-3, 3e-3]),
        ({"unit": "cycles", "nominal": 1e7, "wrap": 1e-7}, [0.4, 0.8, 0.2], [4e-8, 8e-8, 12e-8]),
        ({"wrap": 1.0}, [1e-3, 0.999, 0.002], [1e-3, -1e-3, 2e-3]),
        ({"unit": "fractional"}, [1e-9, 1e-9, -3e-9], [0, 2e-9, 4e-9, -2e-9]),
        ({"unit": "Hz", "nominal": 1e7}, [1e7 + 1, 1e7 + 1, 1e7], [0, 2e-7, 4e-7, 4e-7]),
    ],
)
def test_channel_options(options, readings, phase):
    rig = Rig(2.0, rows=2, **options)
    for row in (0, 1):
        rig.add(row, readings, START + 2 * np.arange(3), wall=2e9)
    assert rig.result().phase == pytest.approx(np.outer([1, 1, -2], phase), rel=1e-9, abs=0)


def test_a_gap_in_frequency_readings_starts_a_new_segment():
    rig = Rig(rows=2, unit="fractional")
    for row in (0, 1):
        rig.add(row, [1e-9] * 4, START + np.array([0, 1, 5, 6]))
    assert rig.result().breaks == (Break(START + 4),)
