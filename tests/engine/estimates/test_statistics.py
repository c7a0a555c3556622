"""PDEV, MTIE, the modified variances across gaps, and the mean frequency."""

import allantools
import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

import tricorn
from tests.support.data import record
from tests.support.monitors import Summed
from tests.support.noise import pairs_of, power_law, pure_edf
from tests.support.shapes import triangle, wired
from tricorn.engine.analysis import Analysis
from tricorn.engine.batch import CYCLIC
from tricorn.model.epochs import Break, Epochs
from tricorn.model.plan import HatPlan
from tricorn.model.time import Grid
from tricorn.stats.separation.intervals import clock_intervals
from tricorn.stats.variances.terms import TermSeries

ALL = ("mvar", "pvar", "mtie")


def lab(count, alpha=0, seed=0, counters=1.0):
    rng = np.random.default_rng(seed)
    return 1e-12 * (pairs_of(power_law(alpha, (3, count), rng)) + counters * rng.standard_normal((3, count)))


def thinned(phase, share, seed=0):
    phase = phase.copy()
    phase[0, 1:-1][np.random.default_rng(seed).random(phase.shape[1] - 2) < share] = np.nan
    return phase


def entries(snapshot, statistic):
    return [entry for entry in snapshot.stability if entry.statistic == statistic]


def figures(snapshot):
    found = {
        (one.statistic, one.tau, name): pair.variance
        for one in snapshot.stability
        for name, pair in one.pairs.items()
    }
    return found | {
        ("mtie", one.tau, name): value for one in snapshot.mtie for name, value in one.pairs.items()
    }


@pytest.mark.parametrize(
    "source", [2, -1, "gps_vs_maser/gps_1pps_phase_data", "cs5071a_vs_maser/5071A_phase"]
)
@pytest.mark.usefixtures("no_bounds")
def test_pdev_and_mtie_agree_with_allantools(source):
    is_real = isinstance(source, str)
    phase = np.loadtxt(record(f"single_pair/{source}.txt.gz"))[:5000] if is_real else lab(5000, source)[0]
    snapshot = tricorn.analyze_clocks([phase, 0 * phase], 10.0, statistics=["pdev", "mtie"])
    taus = [entry.tau for entry in snapshot.stability]
    assert taus[-1] == 20480 and snapshot.mtie[-1].tau == 40960
    found = [entry.pairs["A-B"].variance ** 0.5 for entry in snapshot.stability]
    assert found == pytest.approx(allantools.pdev(phase, 0.1, taus=taus)[1], rel=1e-8, abs=0)
    expected = allantools.mtie(phase, 0.1, taus=[entry.tau for entry in snapshot.mtie])[1]
    assert [entry.pairs["A-B"] for entry in snapshot.mtie] == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize("alpha", [2, 0, -2])
@pytest.mark.parametrize("m", [4, 200])
def test_the_parabolic_edf_is_that_of_the_real_scatter(alpha, m):
    phase, weights = power_law(alpha, (1500, 8 * m), np.random.default_rng(1)), np.arange(m) - (m - 1) / 2
    variances = ((sliding_window_view(phase[:, m:] - phase[:, :-m], m, axis=1) @ weights)[:, :-1] ** 2).mean(
        1
    )
    assert pure_edf(TermSeries("pvar", m), 6 * m, alpha) == pytest.approx(
        2 * variances.mean() ** 2 / variances.var(), rel=0.17
    )


def test_pdev_separates_the_clocks_and_changes_no_other_figure():
    phase = lab(4000) + pairs_of(np.outer([0, 3, 0], lab(4000, seed=5, counters=0)[0]))
    plain, both = tricorn.analyze(phase, 1.0), tricorn.analyze(phase, 1.0, statistics=["avar", "pvar"])
    assert entries(plain, "avar") == entries(both, "avar") and not entries(plain, "pvar") and not plain.mtie
    # White FM has a parabolic variance 1.2 times its Allan variance, here 1e-24 / tau.
    found = entries(both, "pvar")[4].clocks["B"].deviation
    assert found.lower_limit < (1.2 * 19e-24 / 16) ** 0.5 < found.upper_limit < 1.3 * found.lower_limit


def test_tdev_goes_on_through_lost_readings_and_an_outage():
    whole = lab(100_000)
    phase = thinned(whole, 0.02)
    phase[:, 40_000:40_300] = np.nan
    full, found = (entries(tricorn.analyze(one, 1.0), "tvar") for one in (whole, phase))
    assert found[-1].tau == 32768
    for one, other in zip(full[:-1], found, strict=False):
        assert other.pairs["A-B"].variance == pytest.approx(one.pairs["A-B"].variance, rel=0.04, abs=0)
        assert 0.7 * one.edf < other.edf < one.edf or one.edf < 10


def summed(phase):
    sums = Summed(HatPlan("lab", CYCLIC, 1.0, (phase.shape[1],), statistics=ALL), phase).sums
    moments = sums.moments()
    means = moments.unthinned(
        moments.means(np.array([one.divisor for one in sums.series])), sums.series, False
    )
    return means.covariance.diagonal(axis1=1, axis2=2)[
        [one.is_averaged and one.m <= 128 for one in sums.series]
    ]


@pytest.mark.parametrize("alpha", [-2, 0, 2])
@pytest.mark.usefixtures("no_bounds")
def test_a_loss_of_5_per_cent_biases_no_pair_and_no_closure_by_2(alpha):
    records = [lab(8000, alpha, seed, counters=0.3) for seed in range(30)]
    ratios = sum(summed(thinned(one, 0.05, seed)) for seed, one in enumerate(records)) / sum(
        map(summed, records)
    )
    assert np.abs(np.sqrt(ratios) - 1).max() < 0.02


@pytest.mark.parametrize("layout", ["phases", "all"])
def test_an_ensemble_is_not_biased_either(layout):
    topology, clocks = wired(layout, 4), power_law(2, (4, 60_000), np.random.default_rng(0))
    phase = (
        clocks
        if topology.keeps_clocks
        else topology.differences(clocks) + np.random.default_rng(1).standard_normal((6, 60_000))
    )
    phase[:, np.random.default_rng(2).random(60_000) < 0.05] = np.nan
    analysis = Analysis(HatPlan("lab", topology, 1.0, (60_000,), (32,), statistics=("tvar",)), Grid(1.0))
    analysis.put(Epochs(0, phase))
    (entry,) = analysis.snapshots()[0].stability
    assert 32 * np.mean([one.gcov for one in entry.clocks.values()]) == pytest.approx(1, rel=0.06)
    assert topology.keeps_clocks or 32 * entry.counter_variance == pytest.approx(1, rel=0.06)


@pytest.mark.parametrize(("share", "piece"), [(0.0, 997), (0.02, 997), (0.02, 30_000)])
@pytest.mark.usefixtures("no_bounds")
def test_rolling_equals_batch_after_a_year_with_a_frequency_offset(share, piece):
    first, count = 31_536_000, 60_000
    phase = thinned(lab(count), share) + np.outer([1e-7, -1e-7, 0], first + np.arange(count))
    phase[:, 49_990:50_200] = np.nan if share else phase[:, 49_990:50_200]
    analysis = Analysis(HatPlan("lab", triangle(), 1.0, (10_000, 40_000), statistics=ALL), Grid(1.0))
    for part in Epochs(first, phase).pieces(piece):
        analysis.put(part)
    for snapshot in analysis.snapshots():
        span = phase[:, int(snapshot.span.first) - first :]
        expected = figures(tricorn.analyze(span, 1.0, statistics=ALL))
        assert figures(snapshot) == pytest.approx(expected, rel=1e-6, abs=0)
        assert ("pvar", 4096, "A-B") in expected


@pytest.mark.parametrize("seed", range(6))
def test_mtie_passes_over_gaps_and_stops_at_breaks(seed):
    rng, count = np.random.default_rng(seed), 30_000
    phase, breaks = thinned(lab(count, seed=seed), 0.1), sorted(rng.integers(count, size=seed).tolist())
    phase[:, (start := rng.integers(count - 6000)) : start + 3000] = np.nan
    phase += np.searchsorted(breaks, np.arange(count), "right")
    analysis = Analysis(HatPlan("lab", triangle(), 1.0, (20_000,), statistics=("mtie",)), Grid(1.0))
    for part in (record := Epochs(0, phase, tuple(map(Break, breaks)))).pieces(int(rng.integers(300, 9000))):
        analysis.put(part)
    analysis.put(record.between(count - 900, count))
    (snapshot,) = analysis.snapshots()
    first = int(snapshot.span.first)
    segments = np.split(phase[0, first:], [one - first for one in breaks if one > first])
    for entry in snapshot.mtie:
        padded = (np.pad(one, (0, int(entry.tau)), constant_values=np.nan) for one in segments)
        windows = [sliding_window_view(one, int(entry.tau) + 1) for one in padded]
        assert entry.pairs["A-B"] == max(
            np.fmax.reduce(np.fmax.reduce(one, 1) - np.fmin.reduce(one, 1), initial=0) for one in windows
        )
    assert snapshot.mtie[-1].tau < max(map(len, segments)) <= 2 * snapshot.mtie[-1].tau


def test_the_mean_frequency_is_as_sure_as_the_counters_are():
    scores = []
    for seed in range(60):
        clocks = lab(300, -2, seed, counters=0)
        pair = tricorn.analyze(lab(300, -2, seed, counters=2), 1.0, statistics=["mtie"]).drift["A-B"]
        found = pair.mean_frequency
        scores.append(1.96 * (found.value - (clocks[0, -1] - clocks[0, 0]) / 299) / found.half_width95)
        assert (found.first, found.last) == (
            0,
            299,
        ) and found.half_width95 < pair.frequency_offset.half_width95 / 50
    assert np.std(scores) == pytest.approx(1, abs=0.25)


def test_across_a_break_there_is_no_mean_frequency():
    analysis = Analysis(HatPlan("lab", triangle(), 1.0, (300,)), Grid(1.0))
    analysis.put(Epochs(0, lab(300), (Break(100),)))
    assert analysis.snapshots()[0].drift["A-B"].mean_frequency is None


def test_the_lower_limit_holds_beside_a_barely_resolved_clock():
    rng, low, lower = np.random.default_rng(0), [], []
    for _ in range(500):
        z = pairs_of(np.sqrt([[1], [10], [10]]) * rng.standard_normal((3, 580)))
        _, *others = clock_intervals([-np.mean(z[clock] * z[clock - 1]) for clock in range(3)], 0.0, 580)
        low, lower = low + [one.low95 for one in others], lower + [one.lower_limit for one in others]
    assert np.mean(np.square(lower) > 10) < 0.04 < 0.05 < np.mean(np.square(low) > 10)
    assert np.median(np.divide(lower, low)) > 0.9 and max(np.divide(lower, low)) <= 1
