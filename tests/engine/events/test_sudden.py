import numpy as np
import pytest

from tests.support.monitors import examined, restarted
from tests.support.noise import pairs_of, power_law
from tests.support.shapes import triangle
from tricorn.engine.analysis import Analysis
from tricorn.model.epochs import Epochs
from tricorn.model.plan import HatPlan
from tricorn.model.time import Grid

pytestmark = pytest.mark.usefixtures("no_bounds")

AT, COUNT = 3000, 6000
SINCE = np.arange(COUNT) - AT
SHAPES = {"outlier": SINCE == 0, "phase_jump": SINCE >= 0, "frequency_step": 2.0 * np.maximum(SINCE + 1, 0)}
SIGNATURES = {"A": [1, 0, -1], "B": [-1, 1, 0], "C": [0, -1, 1], "A-B": [1, 0, 0], "C-A": [0, 0, 1]}


def healthy(alpha=0, count=COUNT, seed=0):
    rng = np.random.default_rng(seed)
    return 1e-11 * (pairs_of(power_law(alpha, (3, count), rng)) + 0.5 * rng.standard_normal((3, count)))


def watched(phase, piece=500, measured=(0, 1, 2), **plan):
    analysis = Analysis(HatPlan("lab", triangle(measured), 2.0, (phase.shape[1],), **plan), Grid(2.0))
    for part in Epochs(0, phase).pieces(piece):
        examined(analysis, part)
    return analysis, analysis.log.events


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
    analysis = Analysis(HatPlan("lab", triangle(), 2.0, (COUNT,)), Grid(2.0))
    analysis, told = restarted(analysis, Epochs(0, phase[:, :AT]))
    told += examined(analysis, Epochs(AT, phase[:, AT:]))
    assert [(event.time, event.culprit) for event in told] == [(2 * AT + 10, "B")]


def test_the_size_of_the_pieces_does_not_matter():
    phase = healthy() + 1e-9 * np.outer(SIGNATURES["A"], SHAPES["phase_jump"])
    (whole,), (pieced,) = (watched(phase, piece)[1] for piece in (COUNT, 7))
    assert (whole.time, whole.detected, whole.message) == (pieced.time, pieced.detected, pieced.message)


@pytest.mark.parametrize("alpha", [-2, 0, 2])
def test_noise_gaps_and_rounding_raise_no_event(alpha):
    phase = np.round(healthy(alpha, 80_000), 11)
    phase[:, np.random.default_rng(1).random(80_000) < 0.05] = np.nan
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


def after_outage(jump, missing, count=40_000):
    """Clock B is off until epoch 20,000, and comes back `jump` away."""
    phase = healthy(count=count) + np.outer([3e-11, -1e-11, -2e-11], np.arange(count))
    phase += jump * np.outer(SIGNATURES["B"], np.arange(count) >= 20_000)
    phase[:2, 20_000 - missing : 20_000] = np.nan
    return phase


@pytest.mark.parametrize(
    ("missing", "jump"),
    [(3, 1e-9), (8, 0.0371), (8, -5e-10), (300, 4e-9), (300, -0.4), (8640, 0.0371), (8640, 5e-8)],
)
def test_a_jump_behind_an_outage_is_one_event_with_its_size_and_clock(missing, jump):
    """A pair wanders by 1.4e-11 s times the root of the epochs. The small jumps are 12 to 38 times that."""
    _, (event,) = watched(after_outage(jump, missing), 997 if missing == 8 else 40_000)
    assert (event.kind, event.time, event.culprit) == ("phase_jump", 40_000, "B")
    assert abs(event.size - jump) < 1.5 * event.half_width95
    assert (f"during an outage of {2 * missing} s" in event.message) == (missing >= 8)


def test_a_jump_is_found_behind_an_outage_that_outlasts_the_history():
    phase = after_outage(1e-3, 0)
    analysis = Analysis(HatPlan("lab", triangle(), 2.0, (100,)), Grid(2.0))
    assert examined(analysis, Epochs(0, phase[:, :20_000])) == []
    (event,) = examined(
        analysis, Epochs(120_000, phase[:, 20_000:] + 1e5 * np.array([[3e-11], [-1e-11], [-2e-11]]))
    )
    assert (event.culprit, event.size) == ("B", pytest.approx(1e-3, rel=1e-3))


def test_a_jump_behind_an_outage_hides_no_later_one_and_is_not_told_again_after_a_restore():
    phase = after_outage(0.0371, 3000) + 1e-7 * np.outer(SIGNATURES["C"], np.arange(40_000) >= 27_000)
    phase[:, 25_000:27_000] = np.nan
    assert [event.culprit for event in watched(phase)[1]] == ["B", "C"]
    analysis = Analysis(HatPlan("lab", triangle(), 2.0, (40_000,)), Grid(2.0))
    examined(analysis, stored := Epochs(0, phase[:, :20_010]))
    analysis, told = restarted(analysis, stored)
    assert [event.culprit for event in told + examined(analysis, Epochs(20_010, phase[:, 20_010:]))] == ["C"]


def test_excluding_a_jump_behind_an_outage_saves_the_drift():
    clean, jumped = (
        watched(after_outage(jump, 8640), exclude_events=True)[0].snapshots()[0].drift["A-B"].frequency_drift
        for jump in (0.0, 0.0371)
    )
    assert abs(jumped.value) < jumped.half_width95 < 3 * clean.half_width95


@pytest.mark.parametrize("alpha", [-2, 0, 2])
def test_outages_of_any_length_raise_no_event(alpha):
    rng, phase = np.random.default_rng(alpha + 2), healthy(alpha, 40_000)
    for first in rng.integers(0, 40_000, 25):
        phase[rng.integers(3), first : first + int(10 ** rng.uniform(0.5, 3.7))] = np.nan
    assert watched(phase, 20_000)[1] == []


def rounded(step, noise, seed, count):
    rng = np.random.default_rng(seed)
    clocks = 1.5e-13 * power_law(0, (3, count), rng) + np.outer([0, 1e-14, -2e-14], np.arange(count))
    phase = pairs_of(clocks + 1e-8 * rng.random((3, 1))) + noise * rng.standard_normal((3, count))
    return np.round(phase / step) * step


@pytest.mark.parametrize(
    ("step", "noise", "measured"),
    [(25e-12, 2e-12, (0, 1)), (5e-10, 1e-10, (0, 1, 2)), (1e-9, 2e-12, (0, 1, 2)), (1e-11, 3e-12, (0, 1))],
)
def test_a_coarse_counters_steps_are_no_events_but_a_jump_still_is(step, noise, measured):
    # Each counter must have moved, or its step is not known.
    count = 100_000 if step == 1e-9 else 40_000
    phase = rounded(step, noise, len(measured), count)
    phase += 40 * step * np.outer(SIGNATURES["B"], np.arange(count) >= 0.9 * count)
    phase[2] = phase[2] if len(measured) == 3 else -phase[0] - phase[1]
    _, events = watched(phase, 1500, measured=measured)
    assert [(event.kind, event.time, event.culprit) for event in events] == [("phase_jump", 1.8 * count, "B")]


def test_an_event_inside_late_epochs_is_found_and_none_is_told_twice():
    phase = healthy() + 1e-9 * np.outer(SIGNATURES["A"], SHAPES["outlier"])
    phase += 1e-9 * np.outer(SIGNATURES["B"], np.arange(COUNT) >= 4000)
    analysis, events = watched(np.where(abs(SINCE) < 200, np.nan, phase))
    events += examined(analysis, Epochs(0, phase).between(AT - 200, AT + 200))
    assert [(event.kind, event.culprit) for event in events] == [("phase_jump", "B"), ("outlier", "A")]
