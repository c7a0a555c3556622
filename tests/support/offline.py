"""What `tricorn analyze` makes of a lab's export must be what its daemon has found."""

from collections import Counter
from contextlib import closing
from unittest import mock

from tests.support.lab import without_bounds
from tricorn.engine.analysis import Analysis
from tricorn.model.event import OF_READINGS
from tricorn.model.plan import USUAL_STATISTICS
from tricorn.records.analysis import Wanted, analysed
from tricorn.records.record import Options, Reading
from tricorn.storage.export import as_csv
from tricorn.storage.reader import Reader
from tricorn_adapters.formats import FORMATS


def analysis_of(lab, since=None, finds_events=False, absent=()):
    """Of the epochs from `since` on, with the lab's exclusions, and without a pair that was computed.

    Of a triangle, `analyze` demands an epoch with all pairs, so those that are `absent` are left out too.
    """
    lab.archive()
    topology = lab.plan.topology
    with closing(Reader(lab.folder)) as reader:
        series = reader.series("lab")[-1]
        text = "".join(
            as_csv(series.topology, series.grid, reader.epochs(series, since or series.first, series.end))
        )
    header = text.partition("\n")[0]
    (path := lab.folder / "export.csv").write_text(text)
    absent = absent if topology.is_triangle else ()
    titles = header.split(",")[1:]
    titles = [
        title if row in topology.inputs and title not in absent else "_" for row, title in enumerate(titles)
    ]
    clocks = None if {*absent} & {*topology.clocks} else topology.clocks
    form = FORMATS["columns"](columns=("time", *titles)) if "_" in titles else FORMATS["auto"]()
    reading = Reading([[path]], form, Options(lab.tau0, clocks=clocks))

    def with_exclusions(*arguments, **more):
        return Analysis(*arguments[:2], logbook=lab.hat.settings.logbook, **more)

    with without_bounds(), mock.patch("tricorn.engine.batch.Analysis", with_exclusions):
        return analysed(reading, Wanted(USUAL_STATISTICS, finds_events), [], lambda *_: int)


def assert_numbers_agree(lab):
    """Once the data pause, the daemon's figures depend on the record alone."""
    lab.snapshots()
    analysis = lab.hat._analysis
    for live, results in zip(analysis.snapshots(afresh=True), analysis._windows, strict=True):
        if live.stability:
            offline = analysis_of(lab, results.window.frame.first, absent=live.absent).snapshot
            entries = {(entry.statistic, entry.tau): entry for entry in offline.stability}
            for entry in live.stability:
                _assert_alike(entry, entries[entry.statistic, entry.tau], f"in the window of {live.window} s")


def _assert_alike(live, offline, where):
    # The two round in another order. The correction of modified terms for gaps makes more of that.
    share = 1e-3 if live.statistic in ("mvar", "tvar") else 1e-6
    slack = share * max(pair.variance for pair in live.pairs.values()) + (1e-15 / live.tau) ** 2
    ours, theirs = _figures(live), _figures(offline)
    assert ours.keys() == theirs.keys(), (
        f"{live.statistic} at {live.tau} s {where}: {ours.keys() ^ theirs.keys()}"
    )
    for key, value in ours.items():
        is_alike = abs(value - theirs[key]) <= slack if isinstance(value, float) else value == theirs[key]
        assert is_alike, (
            f"{key} of {live.statistic} at {live.tau} s {where}: {value} live, {theirs[key]} offline"
        )


def _figures(entry):
    figures = {name: pair.variance for name, pair in entry.pairs.items()}
    for name, clock in entry.clocks.items():
        figures |= {
            (name, key): getattr(clock, key) for key in ("terms", "holds_counter_noise", "gcov", "tch")
        }
    return figures | ({} if entry.counter_variance is None else {"counter": entry.counter_variance})


def assert_events_agree(lab):
    """But for what the daemon learns from the readings as they come: their tags, and a jump at a restart."""
    lab.snapshots()
    live = [one for one in lab.hat.events if one.kind not in OF_READINGS and one.detected > one.time]
    offline = [one for one in analysis_of(lab, finds_events=True).events if not lab.hat._is_excluded(one)]
    live, offline = (Counter((one.time, one.message) for one in own) for own in (live, offline))
    assert live == offline, f"events: {[*(live - offline)]} live alone, {[*(offline - live)]} offline alone"
