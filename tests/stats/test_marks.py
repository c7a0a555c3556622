"""The records that a time scale's noise is learnt from."""

import numpy as np

from tricorn.stats.timescale.marks import MOST_EARLIER, Mark, Marks

PHASES = np.arange(24.0).reshape(2, 12)


def places_in(row):
    return np.flatnonzero(~np.isnan(row)).tolist()


def test_an_outlier_is_left_out_and_a_cut_starts_a_segment():
    marks = Marks([(103, 0, Mark.OUTLIER), (105, 1, Mark.CUT), (112, 1, Mark.CUT), (99, 0, Mark.OUTLIER)])
    clocks, phases, segments = marks.steady_records(PHASES, 100, 3)
    assert clocks == [0, 1] and np.argwhere(phases != PHASES).tolist() == [[0, 3]]
    assert segments.tolist() == [[0] * 12, [0] * 5 + [1] * 7]


def test_a_clock_as_it_was_before_a_change_of_noise_is_a_further_row_if_it_lasted():
    marks = Marks([(update, 1, Mark.NEW_NOISE) for update in (6, 7, 8)])
    clocks, phases, _ = marks.steady_records(PHASES, 0, 3)
    assert clocks == [0, 1, 1]
    assert list(map(places_in, phases)) == [[*range(12)], [8, 9, 10, 11], [*range(6)]]


def test_only_the_longest_earlier_noises_are_kept():
    marks = Marks([(update, 0, Mark.NEW_NOISE) for update in np.arange(1, 9).cumsum()])
    _, phases, _ = marks.steady_records(np.ones((2, 40)), 0, 1)
    assert [len(places_in(row)) for row in phases[2:]] == [*range(8, 8 - MOST_EARLIER, -1)]
