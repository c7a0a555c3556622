"""The figures that go into a certificate."""

import gzip
from itertools import islice

import numpy as np
import pytest

from tests.support.data import record
from tests.support.records import clock_phases, readings, snapshot_of
from tests.support.shapes import triangle, wired

pytestmark = pytest.mark.usefixtures("no_bounds")
COUNT, PAIR = 2000, wired("star", 2)


@pytest.mark.parametrize("topology", [PAIR, triangle()], ids=["pair", "triangle"])
@pytest.mark.parametrize("wild", [[0], [-1], [0, 1], [0, -1], [-2]], ids=str)
def test_a_wild_reading_at_an_end_does_not_count(topology, wild):
    phases = clock_phases(len(topology.clocks), COUNT)
    rows = readings(topology, phases, counter=1e-12)
    rows[0, wild] += 2e-10
    mean = snapshot_of(topology, rows).drift["A-B"].mean_frequency
    first, last = round(mean.first), round(mean.last)
    true = np.diff((phases[0] - phases[1])[[first, last]]).item() / (last - first)
    assert first < 4 and last > COUNT - 5 and abs(mean.value - true) < 1.5 * mean.half_width95 < 1e-14


def test_sound_ends_are_the_first_and_the_last_reading():
    for seed in range(10):
        rows = readings(PAIR, clock_phases(2, 300, seed), counter=1e-13, seed=seed)
        mean = snapshot_of(PAIR, rows).drift["A-B"].mean_frequency
        assert (mean.first, mean.last, mean.events) == (0, 299, 0)


def test_a_jump_is_counted_in_the_pairs_that_it_moves():
    phases = clock_phases(3, COUNT)
    phases[0, 700:] += 3e-9
    drifts = snapshot_of(triangle(), readings(triangle(), phases)).drift
    assert {name: one.mean_frequency.events for name, one in drifts.items()} == {"A-B": 1, "B-C": 0, "C-A": 1}


def test_the_present_frequency_is_that_of_the_last_epoch():
    phases, drift = clock_phases(2, COUNT), 1e-15
    phases[0] += drift / 2 * np.arange(COUNT) ** 2
    found = snapshot_of(PAIR, readings(PAIR, phases)).drift["A-B"]
    for figure, epoch in ((found.frequency_offset, COUNT / 2), (found.present_frequency, COUNT)):
        assert abs(figure.value - drift * epoch) < 1.5 * figure.half_width95 < 5e-14


def test_the_real_caesiums_first_reading_is_passed_over():
    with gzip.open(record("single_pair/cs5071a_vs_maser/5071A_phase.txt.gz"), "rt") as file:
        phase = np.loadtxt(islice((line for line in file if line.strip() and line[0] != "#"), 20_000))
    mean = snapshot_of(PAIR, phase[None]).drift["A-B"].mean_frequency
    assert abs(phase[0] - phase[1]) > 1e-8
    assert mean.first == 1 and mean.value == pytest.approx((phase[-1] - phase[1]) / 19_998, 1e-6, 0)
