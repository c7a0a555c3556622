import numpy as np

from tricorn.engine.align.placing.answer_order import answers_to_earlier_pulse
from tricorn.engine.align.placing.timeline import Placed

LOOP = np.ones((1, 3))


def rows(count):
    """The first counter's readings are placed one epoch late."""
    clocks = np.random.default_rng(0).normal(size=(3, count))
    pairs = clocks - np.roll(clocks, -1, 0)
    return [Placed(np.arange(count) + (row == 0), own) for row, own in enumerate(pairs)]


def test_answers_that_lie_close_together_belong_to_one_pulse():
    assert answers_to_earlier_pulse([0.1, 0.15, 0.2], rows(2), LOOP) == 0
    assert answers_to_earlier_pulse([0.02, 0.9, 0.95], rows(2), LOOP) == 1


def test_otherwise_the_closure_tells_once_there_are_readings_enough():
    assert [answers_to_earlier_pulse([0.1, 0.4, 0.7], rows(count), LOOP) for count in (5, 30)] == [None, 1]
