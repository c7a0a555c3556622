import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tricorn
from tests.support.batch import assert_equals_batch
from tests.support.lab import without_bounds
from tests.support.noise import pairs_of, power_law
from tests.support.shapes import triangle
from tricorn.engine.analysis import Analysis
from tricorn.engine.estimates import bounds
from tricorn.engine.windows import filing, long_sums, sums, term_maker
from tricorn.model.epochs import Break, Epochs
from tricorn.model.plan import HatPlan
from tricorn.model.time import Grid
from tricorn.stats.variances import terms


def monitor_of(windows, tau0=1.0, **options):
    return Analysis(HatPlan("hat", triangle(), tau0, tuple(windows), **options), Grid(tau0))


def measured(count, rng, scale=1e-12):
    return scale * (pairs_of(power_law(0, (3, count), rng)) + rng.standard_normal((3, count)))


@settings(max_examples=10)
@given(
    seed=st.integers(0, 2**32),
    tau0=st.sampled_from([1e-3, 0.1, 1.0, 30.0]),
    windows=st.lists(st.integers(3, 700), min_size=1, max_size=3, unique=True),
    gap_share=st.sampled_from([0, 0.002, 0.1]),
    first=st.sampled_from([0, -77, 1_767_225_600]),
    remove_drift=st.booleans(),
)
def test_every_window_equals_the_batch_estimate(seed, tau0, windows, gap_share, first, remove_drift):
    rng = np.random.default_rng(seed)
    phase = measured(2500, rng)
    phase[rng.random(phase.shape) < gap_share / 3] = np.nan
    phase[:, 900 : 900 + rng.choice([0, 30, 800])] = np.nan
    phase[:2, 200:] += [[1.0], [-1.0]]  # a 1 s jump, which has left every window by the end
    breaks = rng.integers(0, 2500, rng.integers(0, 4)).tolist()
    record = Epochs(first, phase, tuple(Break(first + epoch) for epoch in breaks))
    with pytest.MonkeyPatch.context() as patch, without_bounds():
        # Small limits, so that short records take the paths that long ones do.
        patch.setattr(long_sums, "PIECE", 8)
        patch.setattr(term_maker, "LONGEST_SHORT_SUM", 8)
        patch.setattr(filing, "CHUNK", 300)
        patch.setattr(sums, "DOTS_FROM", 5)
        analysis = monitor_of(windows, tau0, remove_drift=remove_drift)
        cuts = np.unique([0, 2500, *rng.integers(0, 2500, 12), *(rng.integers(2000, 2490) + np.arange(10))])
        for begin, end in zip(cuts[:-1].tolist(), cuts[1:].tolist(), strict=True):
            run = record.between(first + begin, first + end)
            if run.complete.any() or run.breaks:
                analysis.put(run)
                analysis.snapshots()
        snapshots = analysis.snapshots()
    for snapshot in snapshots:
        if snapshot.span.epochs:
            assert_equals_batch(snapshot.model_dump(), phase, first * tau0, breaks, remove_drift)


@pytest.mark.usefixtures("no_bounds")
@pytest.mark.parametrize("count", [1, 7, 42, 43])
def test_asking_after_every_few_epochs_gives_the_whole_records_variances(count):
    rng = np.random.default_rng(count)
    phase = measured(7000 + 40 * count, rng)
    phase[rng.random(phase.shape) < 0.02] = np.nan
    phase[1, 7010:7016] = np.nan
    record, analysis = Epochs(0, phase), monitor_of([100, 8192 + 40 * count])
    for run in [record.between(0, 7000), *record.between(7000, record.end).pieces(count)]:
        analysis.put(run)
        short, long = analysis.snapshots()
    assert_equals_batch(short.model_dump(), phase, 0)
    # The oracle allows for the correction of thinned terms, which this pins as well.
    whole = tricorn.analyze(phase, 1).stability
    assert [entry.terms for entry in long.stability] == [entry.terms for entry in whole]
    found, expected = ([entry.clocks["B"].tch for entry in one] for one in (long.stability, whole))
    assert found == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.usefixtures("no_bounds")
def test_a_jump_that_has_passed_leaves_no_residue_beside_1e_minus_30():
    phase = measured(20_000, np.random.default_rng(0), scale=1e-15)
    phase[:, :3000] += [[1.0], [0.0], [-1.0]]
    analysis = monitor_of([8000])
    for run in Epochs(0, phase).pieces(777):
        analysis.put(run)
        analysis.snapshots()
    assert_equals_batch(analysis.snapshots()[0].model_dump(), phase, 0)


@pytest.mark.parametrize("length", [10, 127, 128, 1000, 3600])
def test_a_full_window_is_within_two_per_cent_of_its_length(length):
    analysis = monitor_of([length], taus=(1,))
    record = Epochs(5, np.zeros((3, length + 70)))
    analysis.put(record.between(0, length + 5))
    for run in record.between(length + 5, record.end).pieces(1):
        analysis.put(run)
        assert length <= analysis.snapshots()[0].span.epochs <= 1.02 * length


@pytest.mark.parametrize("phase", [np.zeros((3, 50)), np.full((3, 50), 3e-7)])
def test_a_record_without_noise_has_variances_and_no_intervals(phase):
    entries = tricorn.analyze(phase, 1).stability
    assert {(entry.edf, entry.alpha, entry.method) for entry in entries} == {(None, None, None)}
    assert {(one.deviation, one.resolved) for entry in entries for one in entry.clocks.values()} == {
        (None, False)
    }


@pytest.mark.parametrize(
    ("phase", "epochs"), [(np.ones((3, 2)), 2), (np.full((3, 9), np.nan), 0), ([[]] * 3, 0)]
)
def test_a_record_without_a_term_has_no_entries(phase, epochs):
    snapshot = tricorn.analyze(phase, 1)
    assert (snapshot.stability, snapshot.span.epochs) == ([], epochs)


def test_scaling_the_data_scales_the_results():
    phase = measured(500, np.random.default_rng(1), scale=1)
    large, small = (tricorn.analyze(phase * scale, 2).stability for scale in (1, 1e-12))
    for one, other in zip(large, small, strict=True):
        assert other.edf == pytest.approx(one.edf, rel=1e-6)
        assert other.clocks["A"].gcov * 1e24 == pytest.approx(one.clocks["A"].gcov, rel=1e-9)
        assert other.clocks["A"].deviation.high95 * 1e12 == pytest.approx(one.clocks["A"].deviation.high95)


def test_published_bounds_are_those_of_clock_quantiles():
    for entry in tricorn.analyze(measured(3000, np.random.default_rng(2)), 1).stability:
        gcov = [clock.gcov for clock in entry.clocks.values()]
        expected = tricorn.clock_quantiles(gcov, entry.counter_variance, entry.edf, [0.5, 0.975]) ** 0.5
        found = [[clock.deviation.median, clock.deviation.high95] for clock in entry.clocks.values()]
        assert found == pytest.approx(expected, rel=1e-6, abs=0)


def test_drift_removal_recovers_the_drift_free_deviation():
    phase = measured(4000, np.random.default_rng(3))
    drifting = phase + np.outer([1, -1, 0], 1e-13 * np.arange(4000) ** 2)
    clean, removed = (tricorn.analyze(one, 1, remove_drift=True).stability[6] for one in (phase, drifting))
    assert tricorn.analyze(drifting, 1).stability[6].clocks["B"].gcov > 100 * clean.clocks["B"].gcov
    assert removed.clocks["B"].gcov == pytest.approx(clean.clocks["B"].gcov, rel=1e-6, abs=0)


def test_intervals_are_redone_only_when_their_inputs_move(monkeypatch):
    calls, compute = [], bounds.clock_intervals
    monkeypatch.setattr(bounds, "clock_intervals", lambda *given: calls.append(1) or compute(*given))
    record = Epochs(0, measured(20_020, np.random.default_rng(4)))
    analysis = monitor_of([20_000])
    analysis.put(record.between(0, 20_000))
    analysis.snapshots()
    at_start = len(calls)
    for run in record.between(20_000, 20_020).pieces(1):
        analysis.put(run)
        kept = analysis.snapshots()[0]
    assert len(calls) < 2 * at_start
    for old, new in zip(kept.stability, analysis.snapshots(afresh=True)[0].stability, strict=True):
        assert old.clocks["A"].deviation.high95 == pytest.approx(new.clocks["A"].deviation.high95, 0.1, 0)


@pytest.mark.parametrize("truth", [(1.0, 1.0, 1.0), (100.0, 1.0, 0.1)])
def test_a_posterior_is_kept_for_0_15_standard_deviations_of_every_estimate(truth):
    """The deviations are those of simulated GCovs and pair variances with 200 EDF."""
    clocks = np.sqrt(truth)[:, None, None] * np.random.default_rng(0).standard_normal((3, 4000, 200))
    pairs = clocks - np.roll(clocks, -1, 0)
    gcovs = -(pairs * np.roll(pairs, 1, 0)).mean(2)
    to_estimates = np.vstack((np.eye(3), np.eye(3) + np.roll(np.eye(3), 1, 1)))
    kept = bounds.Bounds().of(terms.TermSeries("avar", 1), list(truth), 0.0, 200.0)
    for move in (gcovs.T - truth)[:200]:
        move /= np.abs(to_estimates @ move / (to_estimates @ gcovs).std(1)).max()
        assert [kept.still_fits(truth + size * move, 0.0, 200.0, 0.0) for size in (0.135, 0.165)] == [
            True,
            False,
        ]


@pytest.mark.parametrize(
    ("pairs", "tau0", "cause"),
    [(np.zeros((9, 3)), 1, "shape"), (np.zeros((3, 9)), 0, "tau0"), (np.full((3, 9), np.inf), 1, "infinite")],
)
def test_bad_arguments_are_named(pairs, tau0, cause):
    with pytest.raises(ValueError, match=cause):
        tricorn.analyze(pairs, tau0)


@pytest.mark.usefixtures("no_bounds")
@pytest.mark.parametrize("seed", range(6))
def test_a_finished_record_has_its_long_sums_right_between_gaps_and_breaks(seed, monkeypatch):
    monkeypatch.setattr(term_maker, "LONGEST_SHORT_SUM", 2)
    rng = np.random.default_rng(seed)
    monkeypatch.setattr(filing, "CHUNK", int(rng.integers(20, 400)))
    phase, (gap, hole, jump) = measured(3000, rng), rng.integers(10, 2950, 3).tolist()
    phase[seed % 3, gap] = phase[:, hole : hole + 20] = np.nan
    phase[:2, :jump] += [[1e-6], [-1e-6]]
    record, analysis = Epochs(-77, phase, (Break(jump - 77),)), monitor_of([3000], rolling=False)
    for run in (record.between(-77, hole - 77), record.between(hole - 57, record.end)):
        analysis.put(run)
    assert_equals_batch(analysis.snapshots()[0].model_dump(), phase, -77, [jump])


@pytest.mark.usefixtures("no_bounds")
def test_a_clocks_jump_leaves_no_rounding_in_a_finished_records_closure():
    phase, found = measured(150_000, np.random.default_rng(0)), []
    phase[:2, 9000:] += [[1.0], [-1.0]]
    for rolls in (False, True):
        analysis = monitor_of([150_000], rolling=rolls, taus=(2048, 8192), statistics=("mvar",))
        analysis.put(Epochs(0, phase))
        found.append([entry.counter_variance for entry in analysis.snapshots()[0].stability])
    assert found[0] == pytest.approx(found[1], rel=1e-5, abs=0) and len(found[0]) == 2
