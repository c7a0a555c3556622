import csv
import gzip
import json
import tracemalloc
from functools import partial

import numpy as np
import pytest

from tests.support.streams import START, noise
from tests.support.tables import PHASE, TIMES, table
from tricorn.model.epochs import Epochs
from tricorn.model.time import Grid
from tricorn.model.topology import Topology
from tricorn.records.read import files
from tricorn.storage.export import as_csv

pytestmark = pytest.mark.usefixtures("no_bounds")


def test_too_many_rows_are_refused_before_any_is_parsed(analysis, monkeypatch):
    monkeypatch.setattr(files, "MOST_EPOCHS", 100_000)
    monkeypatch.setattr(files.Parser, "feed", None)
    result = analysis(gzip.compress(b"1,2,3\n" * 200_000), options="--tau0 1")
    assert (result.status, result.said) == (
        2,
        "0.csv: more than 100000 rows, which is the limit; split the file\n",
    )


def stretches(apart):
    """Five, so that some terms reach across the gaps."""
    epochs = (np.arange(5)[:, None] * apart + np.arange(300)).ravel()
    phase = noise(1500) + np.outer([1e-12, -1e-12, 0], epochs)
    phase[:2, 1300:] += [[1e-7], [-1e-7]]
    return table(columns=phase, times=START + epochs)


@pytest.mark.parametrize("options", ["", "--exclude-events"])
def test_a_record_kept_without_its_gaps_gives_the_same_numbers(analysis, monkeypatch, options):
    whole = analysis(stretches(4096), options=options), analysis(stretches(4096), table=True)
    monkeypatch.setattr("tricorn.model.plan.MOST_GAPS_KEPT", 0)
    rounded = partial(json.loads, parse_float=lambda text: f"{float(text):.8e}")
    assert rounded(analysis(stretches(4096), options=options).output) == rounded(whole[0].output)
    assert analysis(stretches(4096), table=True) == whole[1]
    assert max(entry["tau"] for entry in whole[0].snapshot["stability"]) >= 4096


def test_memory_follows_the_rows_and_not_the_span(analysis, tmp_path):
    tracemalloc.start()
    result = analysis(stretches(2**24), options=f"--report {tmp_path}/report.html")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.snapshot["span"]["epochs"] == 1500
    assert peak < 60e6


@pytest.mark.parametrize("row", [0, 1, 50, 118, 119])
@pytest.mark.parametrize("error", [30 * 86400, -30 * 86400, 3600, 300, -305, 1e12, -START])
def test_one_wild_tag_changes_nothing_else(analysis, row, error):
    times = TIMES.astype(float)
    times[row] += error
    clean = analysis(table(columns=np.delete(PHASE, row, 1), times=np.delete(TIMES, row))).snapshot
    wild = analysis(table(times=times))
    # Beyond its own end of the record, a tag that is a few whole epochs off is a reading after a gap.
    if abs(error) < 1000 and not error % 10 and (row, error > 0) in ((0, False), (119, True)):
        assert wild.snapshot["span"]["missing"] >= 29
    else:
        assert wild.snapshot == clean
        assert "1 rows dropped" in wild.said


def test_rows_that_are_merely_out_of_order_are_kept(analysis):
    order = [*range(30), 31, 30, *range(32, 60), 90, *range(60, 90), *range(91, 120)]
    assert analysis(table(columns=PHASE[:, order], times=TIMES[order])).snapshot == analysis(table()).snapshot


def in_local_time(step, tau0, count=2000):
    """Its tags step in the middle. Clock B runs fast, so an hour's error in time would be 3.6 ns."""
    times = tau0 * np.arange(count)
    phase = 1e-3 * noise(count) + np.outer([-1e-12, 1e-12, 0], times)
    return phase, START + times + step * (times >= times[count // 2])


@pytest.mark.parametrize(
    ("step", "tau0", "way"),
    [(-3600, 10, 1), (-3600, 10, -1), (-3600, 3600, 1), (-1800, 60, 1), (-700, 10, 1), (3600, 10, 1)],
)
def test_a_step_of_the_tags_starts_a_segment_and_is_no_jump(analysis, step, tau0, way):
    phase, times = in_local_time(step, tau0)
    text = table(columns=phase[:, ::way], times=times[::way])
    result = analysis(text)
    assert "new segment starts" in result.said and "duplicate" not in result.said
    assert ("daylight saving" in result.said) == (step in (-3600, -1800))
    assert result.snapshot["span"]["epochs"] == 2000 + min(step, 0) // tau0
    assert result.snapshot["drift"]["A-B"]["frequency_offset"]["value"] == pytest.approx(-1e-12, 1e-4, 0)
    assert json.loads(analysis(text, options="--events").output) == []


def test_an_outage_of_an_hour_and_logs_that_overlap_cost_no_segment(analysis):
    phase, times = in_local_time(0, 10)
    rows = np.r_[:700, 340:1000, 1360:2000]
    result = analysis(table(columns=phase[:, rows], times=times[rows]))
    assert "segment" not in result.said and "360 readings dropped: duplicate" in result.said
    assert result.snapshot["drift"]["A-B"]["mean_frequency"]["value"] == pytest.approx(-1e-12, 1e-3, 0)


def test_another_value_with_the_same_tag_is_no_duplicate(analysis):
    times = np.where(np.arange(len(TIMES)) == 50, TIMES[49], TIMES)
    assert "1 readings dropped: same tag but other value" in analysis(table(times=times)).said


@pytest.mark.parametrize("name", ["A;=1+2;", "=H1", 'x;"@y', "a; +1"])
def test_an_exported_name_is_no_formula_in_any_country_and_is_read_back(analysis, name):
    text = "".join(as_csv(Topology.of_clocks([name, "B", "C"]), Grid(10.0), [Epochs(START // 10, PHASE)]))
    for delimiter in ",;":
        cells = next(csv.reader(text.splitlines(), delimiter=delimiter))
        assert not any(cell.lstrip(' "').startswith(("=", "+", "-", "@")) for cell in cells)
    assert analysis(text).snapshot["clocks"] == [name, "B", "C"]
