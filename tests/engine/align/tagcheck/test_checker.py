import numpy as np
import pytest

from tests.support.aligning import Rig


def test_a_logger_with_wrong_tags_is_told_of_once_and_holds_nobody_up():
    rig = Rig().live(range(30)).live(range(30, 60), errors=(0, 3600, 0))
    (told,) = rig.told
    assert told.startswith("The time tags of source 1 have jumped ahead by 1 h, as local time does")
    assert rig.rejects() == {"wild_time": 30}
    assert np.isfinite(rig.result().phase).sum(1).tolist() == [60, 30, 60]


def test_once_its_tags_are_right_again_it_carries_on():
    rig = Rig().live(range(30)).live(range(30, 40), errors=(0, 3600, 0)).live(range(40, 60))
    assert np.flatnonzero(np.isnan(rig.result().phase[1])).tolist() == list(range(30, 40))
    assert rig.set_apart == {"wild_time": 10}


def test_a_logger_that_was_wrong_from_the_start_shows_beside_the_others():
    (told,) = Rig().live(range(60), errors=(0, 0, -7200)).told
    assert "source 2 are 2 h behind the other sources'" in told


@pytest.mark.parametrize(("error", "count"), [(3600, 1), (3 * 86400 + 900, 1), (2700, 0)])
def test_beside_a_wrong_host_two_loggers_outvote_one_that_is_off_by_a_zone_or_by_days(error, count):
    rig = Rig().live(range(60), errors=(-1e7, -1e7, error - 1e7))
    assert sum("source 2" in told for told in rig.told) == len(rig.told) == count
