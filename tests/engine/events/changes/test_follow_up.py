import numpy as np

from tricorn.engine.events.changes.follow_up import FollowUp
from tricorn.model.event import Event


def told(size, half_width):
    figures = {"size": size, "half_width95": half_width, "time_half_width": 20.0, "candidates": ("B",)}
    return Event(
        hat="lab", kind="frequency_step", time=4096, detected=4140, culprit="B", message="", id="1", **figures
    )


def test_a_change_is_revised_only_if_its_figures_improve(changed):
    lab = changed(step=2e-12)
    revision = FollowUp(told(2e-12, 1e-12), 4096, 4140, 0).revision(lab.tests, lab.end)
    assert (revision.id, revision.revision, revision.detected) == (
        "1",
        1,
        4140,
    ) and revision.half_width95 < 9e-13
    assert FollowUp(told(2e-12, 1e-14), 4096, 4140, 0).revision(lab.tests, lab.end) is None


def test_it_is_looked_at_ever_more_seldom_and_then_no_more():
    follow_up, ages = FollowUp(told(2e-12, 1e-12), 0, 100, 100), []
    while not follow_up.is_over(follow_up.due):
        follow_up.schedule(follow_up.due, 16)
        ages.append(follow_up.due)
    assert 8 <= len(ages) <= 11 and (np.diff(ages, 2) > 0).all() and ages[-1] > 6400
