"""Any span of the archive: its Snapshot, its traces, and the commands that take one."""

import sqlite3
from contextlib import closing

import numpy as np
import pytest

from tests.support.batch import assert_equals_batch
from tests.support.lab import BEGINNING, without_bounds
from tests.support.site import Site
from tricorn.lookback import traces
from tricorn.lookback.results import snapshot_of
from tricorn.model.plan import USUAL_STATISTICS
from tricorn.model.time import Grid, TimeSpan
from tricorn.model.traces import pairs_of
from tricorn.records.analysis import Wanted
from tricorn.spans import span_in
from tricorn.stats.bins import HIGH, LOW, MEAN

COUNT, RETUNE, EXCLUDED = 110_000, 70_000, (41_000, 41_700)


@pytest.fixture(scope="module")
def lived(tmp_path_factory):
    """A site with gaps, a segment, edits and a logbook; and its record as it should read."""
    site = Site(tmp_path_factory.mktemp("site"), tau0=1, epochs=COUNT)
    keys = {
        "windows": [100],
        "logbook": [
            {"at": site.time(30_000), "pair": "B-C", "phase": 2e-9},
            {"at": site.time(RETUNE), "clock": "A", "frequency": -2e-12},
        ],
        "exclude": [{"from": site.time(EXCLUDED[0]), "to": site.time(EXCLUDED[1] - 1)}],
    }
    site.clocks["C"][55_555] += 3e-8
    site.configure(**keys).start().run(5000, 5000).off = {"tic2"}
    site.run(40).off = set()
    site.run(24_960, 30_000).cables["tic2"] += 2e-9
    other = {"tic9": "A-B", "tic2": "B-C", "tic3": "C-A"}
    site.run(20_000, 30_000).edit(other, down=700, names={"A": "H1"}, renamed={"H1": "A"}, **keys)
    site.run(RETUNE - site.epoch, 30_000).step("A", frequency=-2e-12)
    site.run(COUNT - RETUNE, 30_000).stop()
    phase = np.array([np.fmax(site.read["tic1"], site.read["tic9"]), site.read["tic2"], site.read["tic3"]])
    phase[1, 30_000:] -= 2e-9
    phase -= np.outer([1, 0, -1], -2e-12 * np.maximum(np.arange(COUNT) - RETUNE, 0))
    phase[:, slice(*EXCLUDED)] = np.nan
    return site, phase


@pytest.mark.parametrize("seed", range(6))
def test_a_random_spans_snapshot_equals_the_batch_estimate(lived, seed):
    (site, phase), rng = lived, np.random.default_rng(seed)
    middle = [5020, 30_000, 41_300, 50_300, RETUNE, 50_000][seed]
    first, last = (
        middle - int(rng.uniform(800, 5000)),
        middle + int(rng.uniform(800, 22_000 if seed == 5 else 5000)),
    )
    with without_bounds():
        span = TimeSpan(site.time(first), site.time(last))
        found = snapshot_of(site.config.archived(None), span, None, Wanted(USUAL_STATISTICS), 0).model_dump()
    assert (found["span"]["first"], found["span"]["last"], found["clocks"][0]) == (*span, "H1")
    assert_equals_batch(found, phase, BEGINNING, [EXCLUDED[1], 50_700])


def assert_traces_hold(site, phase, span, points):
    with site.config.archived(None).viewed(TimeSpan(*map(site.time, span))) as view:
        found = traces.traces_of(view, pairs_of, points)
    assert 0.45 * min(points, (span[1] - span[0]) / 512) <= len(found.bins.starts) <= points
    for place, start in enumerate(found.bins.starts - BEGINNING):
        inside, table = (
            phase[:, max(start, span[0]) : min(start + found.step, span[1] + 1)],
            found.bins.table[:, :, place],
        )
        for row, own in enumerate(own[~np.isnan(own)] for own in inside):
            # With a slope taken off a summary, the bounds lie out by the noise within one of its bins.
            slack = 3e-11 if start + found.step > RETUNE and traces.MOST_READ == 0 else 1e-20
            assert (
                np.isnan(table[MEAN, row])
                if not len(own)
                else table[MEAN, row] == pytest.approx(own.mean(), abs=1e-19)
            )
            assert not len(own) or -1e-20 <= own.min() - table[LOW, row] <= slack
            assert not len(own) or -1e-20 <= table[HIGH, row] - own.max() <= slack


@pytest.mark.parametrize("most_read", [0, traces.MOST_READ], ids=["summaries", "epochs"])
@pytest.mark.parametrize(
    ("span", "points"),
    [((0, COUNT - 1), 100), ((777, 99_999), 3), ((40_000, 60_123), 1000), ((55_555, 55_555), 1)],
)
def test_traces_hold_each_bins_least_mean_and_greatest_reading(lived, monkeypatch, most_read, span, points):
    monkeypatch.setattr(traces, "MOST_READ", most_read)
    assert_traces_hold(*lived, span, points)


def test_summaries_that_are_lost_or_damaged_are_done_without_and_made_again(lived, monkeypatch):
    monkeypatch.setattr(traces, "MOST_READ", 0)
    site, phase = lived
    with closing(
        sqlite3.connect(site.folder / "state" / "archive.sqlite", isolation_level=None)
    ) as connection:
        stored = sorted(connection.execute("SELECT * FROM summaries"))
        for statement in ("UPDATE summaries SET data = zeroblob(9)", "DELETE FROM summaries"):
            connection.execute(statement)
            assert_traces_hold(site, phase, (0, COUNT - 1), 50)
        site.start().stop()
        assert sorted(connection.execute("SELECT * FROM summaries")) == stored != []


def test_a_backlog_reaches_the_summaries(site, monkeypatch):
    monkeypatch.setattr(traces, "MOST_READ", 0)
    site.configure(windows=[1000]).start().run(100).off = {"tic1"}
    site.run(39_000, 20_000).send("tic1", late := np.arange(100, 39_100), site.readings("tic1", late))
    site.off = set()
    with site.run(3).config.archived(None).viewed(TimeSpan()) as view:
        assert traces.traces_of(view, pairs_of, 1).bins.table[MEAN, 0, 0] == pytest.approx(
            np.nanmean(site.read["tic1"]), abs=1e-18
        )


def test_an_ensembles_traces_outlast_a_clock_that_joins(site, monkeypatch):
    monkeypatch.setattr(traces, "MOST_READ", 0)
    phases = {f"in{name}": name for name in "ABCE"}
    site.configure(phases, windows=[1000]).start().run(1500).edit(
        {"inB": "B", "inD": "D"} | phases, windows=[1000]
    ).run(600)
    with site.config.archived(None).viewed(TimeSpan(site.time(0), site.time())) as view:
        found = traces.traces_of(view, pairs_of, 1)
    for name, table in zip(found.signals, found.bins.table[:, :, 0].T, strict=True):
        own = site.read[f"in{name[0]}"] - site.read[f"in{name[2]}"]
        assert table[MEAN] == pytest.approx(np.nanmean(own), abs=1e-18)
        assert (
            -1e-20 <= np.nanmin(own) - table[LOW] < 3e-10 and -1e-20 <= table[HIGH] - np.nanmax(own) < 3e-10
        )


def test_analyze_gives_all_its_outputs_for_a_span(lived, command, asked, tmp_path):
    site, span = lived[0], "2027-06-01T15:00:00Z..2027-06-01T16:00:00Z"
    said = command(
        "analyze", site.path, "--span", span, "--report", tmp_path / "r.html", "--mask", "PRTC-A"
    ).stdout
    assert "3601 epochs" in said and "Outlier of +3.00" in said and "MTIE against" in said
    assert "Outlier of" in (tmp_path / "r.html").read_text()
    (tmp_path / "e.csv").write_text(command("export", site.path, "--span", span).stdout)
    ours, theirs = (
        asked("analyze", *given, "--exclude-events")
        for given in ([site.path, "--span", span], [tmp_path / "e.csv"])
    )
    assert [(one["terms"], one["excluded"]) for one in ours["stability"]] == [
        (one["terms"], one["excluded"]) for one in theirs["stability"]
    ]
    assert [one["kind"] for one in asked("analyze", site.path, "--span", "2027-06", "--events")] == [
        "outlier"
    ]


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (["--span", "2027-05"], "runs from 2027-06-01"),
        (["--span", "June"], "is not a span"),
        (["--span", "2027-02-30"], "there is no day"),
        (["--span", "2027-07..2027-06"], "ends before it begins"),
        (["--span", "2027-06", "--since", "0"], "either that"),
        (["--hat", "other"], "the hats are lab"),
        (["--series", "9"], "no series 9"),
        (["--unit", "ns"], "no options for reading"),
    ],
)
def test_a_bad_span_is_refused_with_the_cause(lived, command, options, said):
    result = command("analyze", lived[0].path, *options)
    assert result.exit_code == 2 and said in result.stderr


@pytest.mark.parametrize(
    ("text", "first", "last"),
    [
        ("2027-06", 0, 30 * 86400),
        ("2027-06-02", 86400, 2 * 86400),
        ("2027-06-02..2027-06-03", 86400, 3 * 86400),
        ("2027-05..2027-06-01T02:00+01:00", -31 * 86400, 3601),
        (f"{BEGINNING}..61557.5", 0, 43201),
    ],
)
def test_a_span_includes_both_its_ends(text, first, last):
    assert Grid(1.0, BEGINNING).extent(*span_in(text)) == (first, last)


def test_stability_gives_each_day_what_analyze_gives_for_it(lived, command, asked):
    site = lived[0]
    found = asked("stability", site.path, "--tau", 100)
    assert [one["first"] for one in found["periods"]] == [BEGINNING, BEGINNING + 86400]
    day = asked("analyze", site.path, "--span", "2027-06-02", "--taus", 100)["stability"][0]["clocks"]["B"][
        "deviation"
    ]
    limits = found["periods"][1]["clocks"]["B"]
    assert (limits["lower_limit"], limits["upper_limit"]) == pytest.approx(
        (day["lower_limit"], day["upper_limit"]), abs=0, rel=1e-6
    )
    assert limits["lower_limit"] < 2e-14 < limits["upper_limit"]
    assert (
        "2027-06-02 00:00:00 UTC"
        in command("stability", site.path, "--tau", "1h", "--since", "2027-06-02").stdout
    )
    assert "multiple of tau0" in command("stability", site.path, "--tau", 0.5).stderr
