import pytest

from tests.support.aligning import START
from tricorn.engine.align.tagcheck.pace import Pace


@pytest.mark.parametrize(
    ("speed", "seconds", "is_live", "is_gaining"),
    [(1, 12, True, False), (1, 5, False, False), (60, 12, False, True)],
)
def test_tags_are_live_once_they_have_kept_step_with_the_host(speed, seconds, is_live, is_gaining):
    pace = Pace(1.0)
    for second in range(seconds):
        pace.note(START + speed * second, float(second))
    assert (pace.is_live, pace.is_gaining) == (is_live, is_gaining)
