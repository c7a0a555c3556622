"""Any number of clocks, against known truth and the textbook's definitions."""

from functools import partial
from itertools import pairwise

import allantools
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tricorn
from tests.support.batch import assert_ensemble_fits, terms
from tests.support.noise import pairs_of, power_law
from tests.support.shapes import names, wired
from tricorn.engine.analysis import Analysis
from tricorn.engine.estimates.bounds import KEPT_IN_ENSEMBLES, Bounds
from tricorn.engine.estimates.noise_tracker import NoiseTracker
from tricorn.engine.estimates.separation import OWN_PAIRS
from tricorn.model.epochs import Epochs
from tricorn.model.plan import HatPlan
from tricorn.model.time import Grid
from tricorn.model.topology import Topology
from tricorn.stats.separation.intervals import clock_intervals
from tricorn.stats.variances.terms import TermSeries


def white_fm(variances, count, seed=0):
    """With these Allan variances at 1 s."""
    return np.sqrt(variances)[:, None] * power_law(0, (len(variances), count), np.random.default_rng(seed))


def snapshot_of(topology, record):
    analysis = Analysis(HatPlan("hat", topology, 1.0, (record.shape[1],), rolling=False), Grid(1.0))
    analysis.put(Epochs(0, record))
    return analysis.snapshots()[0]


def test_three_clocks_give_the_triangles_numbers():
    phases = white_fm([1, 2, 3], 500)
    by_clock, by_pair = tricorn.analyze_clocks(phases, 1.0), tricorn.analyze(pairs_of(phases), 1.0)
    for one, other in zip(by_clock.stability, by_pair.stability, strict=True):
        assert one.counter_variance is None
        for name in "ABC":
            assert one.clocks[name].gcov == pytest.approx(other.clocks[name].gcov)
            assert one.clocks[name].deviation.high95 == pytest.approx(
                other.clocks[name].deviation.high95, rel=0.02
            )


def test_two_clocks_give_their_pair_alone():
    phases = white_fm([1, 2], 1000)
    snapshot = tricorn.analyze_clocks(phases, 1.0, ["H", "Cs"])
    entries = [entry for entry in snapshot.stability if entry.statistic == "avar"]
    expected = allantools.oadev(phases[0] - phases[1], taus=[entry.tau for entry in entries])[1]
    assert [entry.pairs["H-Cs"].variance ** 0.5 for entry in entries] == pytest.approx(expected)
    assert all(not entry.clocks and entry.pairs["H-Cs"].deviation for entry in entries)
    assert snapshot.drift["H-Cs"].frequency_offset and snapshot.closure is None


@pytest.mark.parametrize("count", [4, 7, 32])
def test_an_estimate_is_a_mean_of_the_clocks_triangles(count):
    phases = white_fm(np.geomspace(1, 1000, count), 40 if count > 8 else 300)
    snapshot = tricorn.analyze_clocks(phases, 1.0, names(count))
    assert_ensemble_fits(snapshot.model_dump(), dict(zip(names(count), phases, strict=True)), 0)


@settings(max_examples=12)
@given(st.permutations(range(5)), st.floats(0, 1e4), st.sampled_from([1e-15, 1e-9, 1.0]))
def test_neither_order_nor_reference_nor_unit_matters(order, reference, unit):
    phases = white_fm([1, 2, 4, 8, 16, reference**2], 30)
    plain = tricorn.analyze_clocks(phases[:5], 1.0).stability[0].clocks
    moved = tricorn.analyze_clocks(unit * (phases[order] - phases[5]), 1.0, [names(5)[one] for one in order])
    for name, clock in moved.stability[0].clocks.items():
        assert clock.gcov / unit**2 == pytest.approx(plain[name].gcov, rel=1e-6)


@pytest.mark.parametrize("layout", ["ring", "all"])
def test_loops_reject_the_counters_noise(layout):
    truth, topology = np.array([0.5, 1, 1, 2, 2, 4]), wired(layout, 6)
    counters = np.resize([10, 1, 1, 1, 1], len(topology.pairs))
    noise = np.sqrt(counters / 3)[:, None] * np.random.default_rng(1).standard_normal((len(counters), 50_000))
    entry = snapshot_of(topology, topology.differences(white_fm(truth, 50_000)) + noise).stability[0]
    for clock, variance in zip(entry.clocks.values(), truth, strict=True):
        width = clock.deviation.high95**2 - clock.deviation.low95**2
        assert clock.gcov == pytest.approx(variance, abs=width) and width < 0.6
        assert clock.deviation.median**2 == pytest.approx(clock.gcov, abs=width / 4)
    assert entry.clocks["A"].tch > entry.clocks["A"].gcov + 0.3
    assert entry.counter_variance == pytest.approx(counters.mean(), rel=0.05)
    assert entry.pairs["A-B"].own_counter_variance.value == pytest.approx(10, rel=0.05)
    assert not entry.warnings


def test_without_a_loop_a_counters_noise_counts_as_its_clocks():
    topology = wired("star", 5)
    noise = np.random.default_rng(1).standard_normal((4, 50_000))
    entry = snapshot_of(topology, topology.differences(white_fm([1] * 5, 50_000)) + noise).stability[0]
    assert [clock.gcov for clock in entry.clocks.values()] == pytest.approx([4, 4, 4, 4, 1], rel=0.06)
    assert entry.counter_variance is None


def test_ten_clocks_halve_the_best_ones_interval():
    phases = white_fm([0.15] + [1] * 9, 3000)
    ten, three = (
        tricorn.analyze_clocks(one, 1.0).stability[0].clocks["A"].deviation for one in (phases, phases[:3])
    )
    assert ten.low95 < 0.15**0.5 < ten.high95
    assert ten.high95 - ten.low95 < (three.high95 - three.low95) / 2


def test_one_clocks_gaps_do_not_starve_the_others():
    phases, rng = white_fm([1] * 8, 5000), np.random.default_rng(1)
    whole = tricorn.analyze_clocks(phases[:6], 1.0)
    phases[6, rng.random(5000) < 0.2], phases[7, 2000:] = np.nan, np.nan
    snapshot = tricorn.analyze_clocks(phases, 1.0)
    assert snapshot.absent == ["H"]
    for entry, without in zip(snapshot.stability, whole.stability, strict=True):
        assert {name: entry.clocks[name] for name in "ABCDEF"} == without.clocks
    gappy = snapshot.stability[0].clocks["G"]
    assert gappy.terms == np.isfinite(np.diff(phases[6], 2)).sum()
    assert gappy.deviation.low95 < 1 < gappy.deviation.high95


def test_a_clocks_drift_is_its_own():
    phases = white_fm([1] * 6, 4000)
    phases[2] += 1e-3 * np.arange(4000) ** 2 / 2
    snapshot = tricorn.analyze_clocks(phases, 1.0)
    for name in names(6):
        listed, judged = (
            one[name].frequency_drift for one in (snapshot.clock_drift, snapshot.clock_departure)
        )
        for drift in (listed, judged):
            assert drift.value == pytest.approx(1e-3 * (name == "C"), abs=drift.half_width95)
            assert drift.half_width95 < 3e-4
        assert listed.against == snapshot.reference != "C" and judged.against not in (name, "C")


@pytest.mark.parametrize(
    ("phases", "given_names", "cause"),
    [
        (np.zeros((1, 9)), None, "2 to 32 rows"),
        (np.zeros((100, 4)), None, "the shape \\(clocks, n\\)"),
        (np.zeros((4, 9)), "ABC", "one name for each of the 4 rows"),
        (np.zeros((4, 9)), "ABCA", "different clocks"),
        (np.full((4, 9), np.inf), None, "mark a missing reading with NaN"),
    ],
)
def test_bad_arguments_name_the_cause(phases, given_names, cause):
    with pytest.raises(ValueError, match=cause):
        tricorn.analyze_clocks(phases, 1.0, given_names)


@pytest.mark.parametrize(("alphas", "statistic"), [((2, 0, -2), "avar"), ((-2,), "mvar")])
def test_the_upper_limit_holds_at_a_third_of_the_record(alphas, statistic):
    """The four noisy clocks set their own EDF and their own prior there."""
    rng, sizes = np.random.default_rng(0), np.sqrt([1] * 4 + [1000] * 4)[:, None]
    scales = {
        alpha: np.mean(terms(power_law(alpha, (200, 400), rng), "avar", 16, 1.0) ** 2) ** -0.5
        for alpha in alphas
    }
    noise = sum(scale * power_law(alpha, (60 * 8, 400), rng) for alpha, scale in scales.items())
    truth = (1000 * np.mean(terms(noise, statistic, 16, 1.0) ** 2)) ** 0.5
    plan, limits = HatPlan("study", wired("phases", 8), 1.0, (50,), (16,), statistics=(statistic,)), []
    for record in noise[:, -50:].reshape(-1, 8, 50):
        analysis = Analysis(plan, Grid(1.0))
        analysis.put(Epochs(0, sizes * record))
        (entry,) = analysis.snapshots()[0].stability
        limits += [entry.clocks[name].deviation.upper_limit for name in "EFGH"]
    assert np.mean(np.array(limits) < truth) < 0.035


def test_only_a_clocks_own_pairs_call_for_a_new_noise_model():
    series = [TermSeries("avar", m) for m in (1, 2, 4)]
    tracker = NoiseTracker(HatPlan("hat", wired("phases", 5), 1.0, (4000,)), series, OWN_PAIRS)
    terms, variances = np.full(3, 4000.0), np.outer([1, 0.5, 0.25], [2.0, 1.0, 2.0, 0.0])
    moves = [[1, 1, 1, 1], [1, 1.5, 1, 1], [1.1, 1, 1, 1], [1.1, 1, 1.1, 1]]
    assert [tracker.follow(4000, terms, variances * move) for move in moves] == [True, False, True, True]


@pytest.mark.parametrize("clocks", [3, 5])
def test_a_kept_bound_lies_near_a_fresh_one(clocks):
    topology = wired("phases", clocks)
    phase = white_fm([1.0] * clocks, 1100)
    record = Epochs(0, phase if topology.keeps_clocks else topology.differences(phase))
    analysis = Analysis(HatPlan("hat", topology, 1.0, (1000,), statistics=("avar",)), Grid(1.0))
    for run in [record.between(0, 1000), *record.between(1000, 1100).pieces(4)]:
        analysis.put(run)
        (kept,) = analysis.snapshots()
    strays = [
        abs(old.clocks[name].deviation.upper_limit - clock.deviation.upper_limit)
        / (clock.deviation.upper_limit - clock.deviation.median)
        for old, new in zip(kept.stability, analysis.snapshots(afresh=True)[0].stability, strict=True)
        for name, clock in new.clocks.items()
    ]
    assert 0 < max(strays) < 0.2


def test_a_triangle_that_comes_back_gets_its_posterior_back():
    of = partial(Bounds(of_ensemble=True).of, TermSeries("avar", 1), noise=0.0, edf=50.0)
    first = of([1.0, 0.1, 0.3])
    assert first.intervals[0] == pytest.approx(
        clock_intervals([1.0, 0.1, 0.3], 0.0, 50.0, of_ensemble=True)[0]
    )
    assert of([1.0, 0.2, 0.2]) is not first
    assert of([1.0, 0.3, 0.1]) is first
    for own in range(2, 2 + KEPT_IN_ENSEMBLES):
        assert of([own, 0.1, 0.3]) is not first
    assert of([1.0, 0.1, 0.3]) is not first


@pytest.mark.parametrize("sizes", [np.arange(1, 7), np.ones(12)], ids=["unlike", "alike"])
def test_a_kept_interval_stays_close_to_a_fresh_one(sizes):
    rng = np.random.default_rng(5)
    phases = 1e-12 * sizes[:, None] * rng.standard_normal((len(sizes), 2040)).cumsum(1)
    analysis = Analysis(
        HatPlan("lab", Topology.of_clocks(names(len(sizes))), 1.0, (2000,), (1, 64)), Grid(1.0)
    )
    analysis.put(Epochs(0, phases[:, :2000]))
    for piece in Epochs(2000, phases[:, 2000:]).pieces(2):
        analysis.put(piece)
        (kept,) = analysis.snapshots()
    shifts = [
        abs(old.deviation.upper_limit - new.deviation.upper_limit)
        / (new.deviation.upper_limit - new.deviation.lower_limit)
        for one, other in zip(kept.stability, analysis.snapshots(afresh=True)[0].stability, strict=True)
        for old, new in zip(one.clocks.values(), other.clocks.values(), strict=True)
    ]
    assert 0 < max(shifts) < 0.08


@pytest.mark.parametrize("layout", ["phases", "star", "all"])
@pytest.mark.usefixtures("no_bounds")
def test_a_few_epochs_at_a_time_give_the_whole_records_variances(layout):
    rng, topology = np.random.default_rng(0), wired(layout, 5)
    phases = white_fm([1, 2, 3, 4, 5], 1300)
    record = phases if layout == "phases" else topology.graph.incidence @ phases
    record += rng.standard_normal(record.shape)
    record[:, 1150:1153] = record[2, [5, 1103, 1230]] = np.nan
    analysis = Analysis(HatPlan("hat", topology, 1.0, (1300,), rolling=False), Grid(1.0))
    for first, end in pairwise([0, *range(1100, 1106), *range(1106, 1300, 17), 1300]):
        analysis.put(Epochs(first, record[:, first:end]))
        (snapshot,) = analysis.snapshots()
    for one, other in zip(snapshot.stability, snapshot_of(topology, record).stability, strict=True):
        assert (one.terms, one.counter_variance) == pytest.approx((other.terms, other.counter_variance))
        for name, pair in one.pairs.items():
            assert pair.variance == pytest.approx(other.pairs[name].variance)
