import pytest

from tricorn.engine.events.changes import trend
from tricorn.stats.changes.onsets import DRIFT, STEP


@pytest.mark.parametrize(("change", "power"), [({"step": 2e-12}, STEP), ({"drift": 3e-14}, DRIFT)])
def test_the_right_shape_fits_best_and_gives_the_onset_size_and_clock(changed, change, power):
    lab = changed(**change)
    row = trend.strongest_row(window := lab.window())
    best = max((trend.fit(window, row, one) for one in (STEP, DRIFT)), key=lambda one: one.score)
    ((cause,),) = trend.causes(lab.topology, window, best)
    assert (best.power, cause.name) == (power, "B") and best.earliest <= lab.onset <= best.latest
    assert best.seen[0] / 16**power == pytest.approx(*change.values(), rel=0.3, abs=0)


def test_a_jump_is_its_own_best_explanation(changed):
    window = changed(jump=1e-9).window()
    assert trend.rival(window, 1).score > trend.fit(window, 1, STEP).score
