from collections import Counter

import numpy as np
import pytest

from tricorn.engine.align.placing.pulses import PulseFinder, Succession


def pulses(seconds):
    finder = PulseFinder(10**12, Counter())
    found = [pulse for second in seconds for pulse in finder.take(round(second * 1e12))]
    return [stamp / 1e12 for stamp, _ in found], [link for _, link in found], finder


def test_even_stamps_are_one_train():
    seconds, links, _ = pulses(range(8))
    assert (seconds, links) == (list(range(8)), [Succession.STARTS] + [Succession.FOLLOWS] * 7)


def test_a_stray_stamp_is_passed_over():
    assert pulses([0, 1, 2, 3, 4, 4.4, 5, 6])[0] == list(range(7))


@pytest.mark.parametrize(("width", "is_in_doubt"), [(0.1, False), (0.48, True)])
def test_of_two_edges_it_takes_the_one_before_the_shorter_wait(width, is_in_doubt):
    seconds, _, finder = pulses(np.add.outer(np.arange(9), [0, width]).ravel()[1:])
    assert {second % 1 for second in seconds} == {0} and finder.is_in_doubt == is_in_doubt
