import allantools
import numpy as np
import pytest

from tricorn_adapters.simulator.lab import Lab, LabSettings
from tricorn_adapters.simulator.oscillator import PRESETS, Noise, Oscillator


@pytest.mark.parametrize(
    ("kind", "estimator", "expected"),
    [
        ("white_pm", allantools.oadev, lambda tau: 3**0.5 / tau),
        ("flicker_pm", allantools.tdev, lambda tau: tau**0),
        ("white_fm", allantools.oadev, lambda tau: tau**-0.5),
        ("flicker_fm", allantools.oadev, lambda tau: tau**0),
        ("random_walk_fm", allantools.oadev, lambda tau: tau**0.5),
    ],
)
def test_each_noise_has_its_stated_level(kind, estimator, expected):
    phase = Oscillator(Noise(**{kind: 1e-12}), 0.5, np.random.default_rng(0)).take(200_000)
    taus, deviations, *_ = estimator(phase, rate=2, taus=[4, 16, 64])
    assert deviations == pytest.approx(1e-12 * expected(taus), rel=0.1, abs=0)


@pytest.mark.parametrize("preset", PRESETS)
def test_a_seed_fixes_the_record_however_it_is_taken(preset):
    settings = LabSettings(seed=3, clocks=dict.fromkeys("ABC", preset))
    whole, lab = Lab(settings).take(500), Lab(settings)
    pieces = np.hstack([lab.take(count) for count in (1, 99, 400)])
    assert pieces == pytest.approx(whole, abs=1e-9 * np.abs(whole).max())


def test_faults_fall_where_they_are_scheduled():
    faults = [
        {"at": 2, "kind": "phase_jump", "on": "B", "size": "1ns"},
        {"at": 3, "kind": "outlier", "on": "C-A", "size": "5ns"},
        {"at": 4, "kind": "gap", "on": "A-B"},
    ]
    phase = Lab(LabSettings(clocks={name: {} for name in "ABC"}, counters={}, faults=faults)).take(6)
    expected = [[0, 0, -1, -1, np.nan, -1], [0, 0, 1, 1, 1, 1], [0, 0, 0, 5, 0, 0]]
    assert np.allclose(1e9 * phase, expected, equal_nan=True)
