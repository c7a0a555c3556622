import numpy as np
import pytest

from tests.support.noise import pairs_of, power_law
from tricorn.engine.epochs import Epochs, Grid
from tricorn.engine.monitor import HatMonitor
from tricorn.engine.plan import HatPlan

AT, COUNT = 3000, 6000
SINCE = np.arange(COUNT) - AT
SHAPES = {"outlier": SINCE == 0, "phase_jump": SINCE >= 0, "frequency_step": 2.0 * np.maximum(SINCE + 1, 0)}
SIGNATURES = {"A": [1, 0, -1], "B": [-1, 1, 0], "C": [0, -1, 1], "A-B": [1, 0, 0], "C-A": [0, 0, 1]}


def healthy(alpha=0, count=COUNT, seed=0):
    rng = np.random.default_rng(seed)
    return 1e-11 * (pairs_of(power_law(alpha, (3, count), rng)) + 0.5 * rng.standard_normal((3, count)))


def watched(phase, piece=500, **plan):
    monitor = HatMonitor(HatPlan("lab", ("A", "B", "C"), 2.0, (phase.shape[1],), **plan), Grid(2.0))
    return monitor, [event for part in Epochs(0, phase).pieces(piece) for event in monitor.add(part)]


@pytest.mark.parametrize("culprit", SIGNATURES)
@pytest.mark.parametrize("kind", SHAPES)
def test_an_event_has_its_kind_time_size_and_culprit(kind, culprit):
    _, (event,) = watched(healthy() - 1e-9 * np.outer(SIGNATURES[culprit], SHAPES[kind]))
    assert (event.kind, event.time, event.culprit) == (kind, 2 * AT, culprit)
    assert event.culprit_kind == ("counter" if "-" in culprit else "clock")
    assert abs(event.size + 1e-9) < 2 * event.half_width95 < 2e-10
    assert event.detected - event.time <= 2 * 4


def test_a_step_too_small_for_one_epoch_is_found_later():
    _, (event,) = watched(healthy() + 2e-11 * np.outer(SIGNATURES["B"], SHAPES["frequency_step"]))
    assert (event.kind, event.culprit) == ("frequency_step", "B")
    assert abs(event.time - 2 * AT) < 128


def test_with_two_pairs_a_clock_cannot_be_told_from_its_counter():
    phase = healthy() + 1e-9 * np.outer(SIGNATURES["A"], SHAPES["phase_jump"])
    phase[2] = -phase[0] - phase[1]
    _, (event,) = watched(phase, measured=(0, 1))
    assert (event.culprit, set(event.candidates)) == (None, {"A", "A-B"})
    assert "cannot tell" in event.message


def test_after_a_restore_new_events_are_found_at_once_and_old_ones_never():
    phase = healthy() + 1e-8 * np.outer(SIGNATURES["A"], SINCE >= -40)
    phase += 1e-9 * np.outer(SIGNATURES["B"], SINCE >= 5)
    monitor = HatMonitor(HatPlan("lab", ("A", "B", "C"), 2.0, (COUNT,)), Grid(2.0))
    for piece in Epochs(0, phase[:, :AT]).pieces(700):
        monitor.restore(piece, AT)
    assert [(event.time, event.culprit) for event in monitor.add(Epochs(AT, phase[:, AT:]))] == [
        (2 * AT + 10, "B")
    ]


def test_the_size_of_the_pieces_does_not_matter():
    phase = healthy() + 1e-9 * np.outer(SIGNATURES["A"], SHAPES["phase_jump"])
    (whole,), (pieced,) = (watched(phase, piece)[1] for piece in (COUNT, 7))
    assert (whole.time, whole.detected, whole.message) == (pieced.time, pieced.detected, pieced.message)


@pytest.mark.parametrize("alpha", range(-2, 3))
def test_noise_gaps_and_rounding_raise_no_event(alpha):
    phase = np.round(healthy(alpha, 200_000), 11)
    phase[:, np.random.default_rng(1).random(200_000) < 0.05] = np.nan
    phase[:, 50_000:53_000] = np.nan
    assert watched(phase, 20_000)[1] == []


@pytest.mark.parametrize("kind", SHAPES)
def test_data_stay_untouched_unless_exclusion_is_asked_for(kind):
    phase = healthy() + 1e-7 * np.outer(SIGNATURES["A"], SHAPES[kind])
    clean, kept, excluding = (
        watched(data, exclude_events=exclude)[0].snapshots()[0].stability
        for data, exclude in ((healthy(), False), (phase, False), (phase, True))
    )
    assert kept[0].excluded == 0 and kept[0].clocks["A"].gcov > 1000 * clean[0].clocks["A"].gcov
    for entry, truth in zip(excluding, clean, strict=False):
        if entry.tau <= 32 and (entry.statistic, entry.tau) == (truth.statistic, truth.tau):
            assert entry.excluded == truth.terms - entry.terms > 0
            assert entry.clocks["A"].gcov == pytest.approx(truth.clocks["A"].gcov, rel=0.05, abs=0)
