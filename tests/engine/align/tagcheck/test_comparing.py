import pytest

from tests.support.aligning import Rig, at
from tricorn.engine.align.tagcheck.comparing import adjoins, compared_with_record, step_over_leap


@pytest.mark.parametrize(("error", "same", "differing"), [(0, 4, 0), (-3, 0, 4)])
def test_held_readings_repeat_the_record_or_contradict_it(error, same, differing):
    state, held, _ = Rig().live(range(20)).holding(range(10, 15), error, now=20)
    assert compared_with_record(state, held) == (5, same, differing, 0)


@pytest.mark.parametrize(("first", "expected"), [(20, True), (200, False)])
def test_a_backlog_adjoins_the_channels_own_readings(first, expected):
    state, held, hat = Rig().live(range(20)).holding(range(first, first + 5), now=300)
    assert adjoins(state, held, hat.closed) == expected


def test_the_phase_shows_that_no_time_has_passed():
    step, scatter, jump = step_over_leap(*Rig().live(range(200)).holding([200], error=3600))
    assert abs(step) < 4 * scatter and jump.sizes[0] == pytest.approx(-3600 * 3e-9, rel=0.01)


def test_readings_repeat_the_record_although_unwrapping_has_since_added_a_constant():
    state, held, _ = Rig(wrap=1e-6).live(range(20)).holding(range(10, 15), now=20)
    memory = state.memory(at(20))
    state.pipeline.resume(memory | {"turns": memory["turns"] | {"extra": 1e-7}})
    assert compared_with_record(state, held) == (5, 4, 0, 0)
