import numpy as np

from tricorn.engine.events.changes.knots import Knot, Knots


def test_a_knot_is_replaced_or_removed_under_its_key():
    knots = Knots()
    knots["a"], knots["b"] = Knot(10, 20, 1), Knot(50, 50, 0)
    knots["a"], knots["b"] = Knot(10, 30, 2), None
    assert knots.between(25, 100) == [Knot(10, 30, 2)] and knots.between(25, 100, but="a") == []
    assert knots.counts(np.array([0, 0, 31]), np.array([10, 11, 99])).tolist() == [0, 1, 0]


def test_no_term_that_touches_a_knot_is_used(changed):
    lab = changed()
    lab.knots["jump"] = Knot(4100, 4100, 1)
    ends, _, usable = lab.knots.terms_of(lab.pyramid.runs[16])
    assert ends[~usable].tolist() == [4112, 4128, 4144, 4160]
