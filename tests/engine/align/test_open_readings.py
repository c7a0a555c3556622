import math

import numpy as np

from tricorn.engine.align.open_readings import OpenReadings
from tricorn.engine.align.placing.timeline import Placed


def readings(*epochs, breaks=()):
    return Placed(np.array(epochs), np.array(epochs, float), list(breaks))


def test_readings_are_taken_in_the_order_of_their_epochs_with_their_breaks():
    waiting = OpenReadings()
    waiting.add(readings(1, 4, breaks=[4]), arrived=0.0)
    waiting.add(readings(2), arrived=1.0)
    taken = waiting.take(3)
    assert (taken.epochs.tolist(), taken.breaks, waiting.readings.breaks, waiting.size) == (
        [1, 2],
        [],
        [4],
        1,
    )


def test_it_knows_how_far_it_had_come_by_a_time():
    waiting = OpenReadings()
    waiting.add(readings(1, 2), arrived=0.0)
    waiting.add(readings(3), arrived=5.0)
    assert [waiting.newest_by(time) for time in (-1, 4, 5)] == [-math.inf, 2, 3]
    assert waiting.remove_from(2).epochs.tolist() == [2, 3]
