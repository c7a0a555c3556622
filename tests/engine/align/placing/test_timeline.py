import pytest

from tests.support.aligning import START, at
from tricorn.engine.align.placing.timeline import Timeline
from tricorn.model.time import Instant


@pytest.mark.parametrize(
    ("tau0", "late", "origin"), [(1, 0.2, 0), (1, 0.5, 0.5), (10, 3.1, 3), (10, 3.5, 3.5)]
)
def test_the_first_reading_fixes_the_grid_on_a_whole_second_if_it_is_near(tau0, late, origin):
    timeline = Timeline(tau0)
    assert timeline.grid_from(START + late).origin == timeline.grid_from(0.77).origin == origin


def test_a_hosts_tag_follows_its_pulse():
    assert [Timeline(1.0).epoch_at(START + late) - START for late in (-0.2, 0.6, 0.8)] == [0, 0, 1]


def test_it_sees_the_hosts_clock_being_set():
    timeline = Timeline(1.0)
    assert timeline.start_by_host(at(5)) == START + 5
    assert timeline.step_of_host(Instant(START + 3610, 10.0)) == 3600
