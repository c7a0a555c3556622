import math

import numpy as np

from tricorn.engine.align.tagcheck.held import HeldReadings, TaggedReadings
from tricorn.engine.align.tagcheck.pace import Pace


def test_readings_are_given_from_any_index():
    readings = TaggedReadings()
    for piece in np.split(np.arange(10.0), [1, 2, 7]):
        readings.extend(piece, -piece)
    assert [one.tolist() for one in readings.since(6)] == [[6, 7, 8, 9], [-6, -7, -8, -9]]
    assert (readings.count, readings.burst, readings.newest) == (10, 5, 9)


def test_each_goes_to_the_archive_once_after_a_second():
    held = HeldReadings(0.0, 3600.0, 0.0, "", Pace(1.0))
    held.extend(np.arange(3.0), np.arange(3.0), math.nan, restarts=False)
    assert held.take_unstored(0.5, at_once=False) is None
    assert len(held.take_unstored(1.0, at_once=False)[0]) == 3
    assert held.take_unstored(99.0, at_once=True) is None


def test_a_doubt_does_not_undo_a_verdict():
    held = HeldReadings(0.0, 1.0, 0.0, "", Pace(1.0))
    held.mark_misdated(-3600.0, seen=True)
    held.mark_doubted()
    assert (held.is_misdated, held.reason) == (True, "late")
