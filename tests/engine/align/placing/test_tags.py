from collections import Counter

import numpy as np

from tests.support.aligning import START
from tricorn.engine.align.placing.tags import TagPlacer
from tricorn.engine.align.placing.timeline import Timeline


def placed(seconds, values=None):
    rejects, times = Counter(), START + np.array(seconds, float)
    found = TagPlacer(Timeline(1.0), rejects).place(times, np.array(values or seconds, float))
    return (found.epochs - START).tolist(), [epoch - START for epoch in found.breaks], rejects


def test_repeated_late_and_halfway_tags_are_refused():
    assert placed([10, 11, 11, 10, 12.5, 14]) == (
        [10, 11, 14],
        [],
        {"duplicate": 1, "late": 1, "off_grid": 1},
    )


def test_one_tag_with_two_values_is_no_duplicate():
    assert placed([0, 0], [1, 2])[2] == {"same_tag_but_other_value": 1}


def test_the_grid_follows_a_wandering_clock():
    assert placed((1.004 * np.arange(400)).tolist()) == (list(range(400)), [], {})


def test_a_leap_second_starts_a_segment():
    assert placed([-2, -1, -1, 0])[:2] == ([-2, -1, 0], [0])
