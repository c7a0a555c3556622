"""A table says what its numbers hold."""

import numpy as np
import pytest

from tests.support.records import KITE, clock_phases, readings, snapshot_of
from tests.support.shapes import triangle, wired
from tricorn.publish import stability_tables, tables
from tricorn.publish.curves import Curves
from tricorn.wording import duration


def curves_of(topology, counter=1e-14):
    rows = readings(topology, clock_phases(len(topology.clocks), 300), counter)
    return Curves(snapshot_of(topology, rows, taus=(1, 4)), "avar")


def every_table(curves):
    return [
        stability_tables.by_tau(curves, curves.names),
        stability_tables.by_clock(curves),
        stability_tables.ranking(curves, curves.entries[0]),
    ]


@pytest.mark.parametrize(("layout", "is_included"), [("star", True), ("phases", True), ("ring", False)])
def test_every_table_says_if_counter_noise_is_in_the_clocks_figures(layout, is_included):
    for table in every_table(curves_of(wired(layout, 4))):
        assert ("Counter noise is included" in table.note) == is_included


def test_a_star_marks_the_clocks_that_lie_on_no_loop():
    _, by_clock, ranking = every_table(curves_of(KITE))
    assert {row[0] for row in by_clock.rows if row[1].endswith("*")} == {"D", "E"}
    assert {row[1] for row in ranking.rows if row[2].endswith("*")} == {"D", "E"}
    assert "* Counter noise" in by_clock.note


@pytest.mark.parametrize(("noise", "named"), [([1, 4, 1], ["B-C"]), ([2, 2, 2], [])])
def test_the_noisy_counter_is_named(noise, named):
    cautions = curves_of(triangle(), 1e-13 * np.array(noise)).cautions()
    assert [one.split()[3] for one in cautions if "is the noisy one" in one] == named


def test_an_ensembles_table_has_one_reference_and_all_three_frequencies():
    snapshot = curves_of(KITE).snapshot
    table = tables.drift(snapshot)
    assert {"frequency", "present frequency", "mean frequency"} <= {*table.header}
    assert f"against {snapshot.reference}." in table.note and "span's middle" in table.note
    assert sum("±" in row[-1] for row in table.rows) == 4


def test_warnings_of_several_clocks_name_their_taus_once():
    topology, phases = wired("phases", 8), clock_phases(8, 2000)
    phases[:4] += 2 * clock_phases(2, 2000, seed=5).repeat(2, 0)
    curves = Curves(snapshot_of(topology, readings(topology, phases), taus=(1, 2, 4)), "avar")
    doubled = [one.model_copy(update={"warnings": one.warnings * 2}) for one in curves.entries]
    cautions = Curves(curves.snapshot.model_copy(update={"stability": doubled}), "avar").cautions()
    assert cautions and all(one.startswith("At a tau of 1 to 4 s: ") for one in cautions)


@pytest.mark.parametrize(
    ("seconds", "text"),
    [(0.1, "0.1 s"), (1000, "1000 s"), (5400, "90 min"), (2102700, "24 d 8 h 5 min"), (400 * 86400, "400 d")],
)
def test_a_duration_can_be_read(seconds, text):
    assert duration(seconds) == text
