import allantools
import numpy as np
import pytest

import tricorn
from tests.support import batch
from tests.support.noise import pairs_of, power_law, pure_edf
from tricorn.stats.variances.edf import deviation_factors
from tricorn.stats.variances.terms import TermSeries

ALPHAS = [2, 1, 0, -1, -2]


def test_the_worked_mvar_example():
    edf = pure_edf(TermSeries("mvar", 128), 1025 - 3 * 128 + 1, alpha=2)
    low, high = deviation_factors(np.array(edf))[3:]
    assert edf == pytest.approx(6.9617, abs=1e-4)
    assert [low - 1, high - 1] == pytest.approx([-0.3394, 1.0406], abs=1e-4)


@pytest.mark.parametrize("alpha", ALPHAS)
@pytest.mark.parametrize("kernel", ["avar", "hvar"])
@pytest.mark.parametrize(("samples", "m"), [(1025, 1), (1025, 3), (1025, 16), (1025, 128), (100_000, 4096)])
def test_edf_agrees_with_greenhall(kernel, alpha, samples, m):
    series = TermSeries(kernel, m)
    expected = allantools.edf_greenhall(alpha, series.order, m, samples, overlapping=True)
    assert pure_edf(series, samples - series.reach, alpha) == pytest.approx(expected, rel=0.02)


def entries_of(phase, statistic="avar"):
    return [entry for entry in tricorn.analyze(phase, 0.5).stability if entry.statistic == statistic]


@pytest.mark.parametrize("alpha", ALPHAS)
def test_each_noise_type_is_identified(alpha):
    phase = pairs_of(power_law(alpha, (3, 20_000), np.random.default_rng(1)))
    assert [entry.alpha for entry in entries_of(phase)[:8]] == [alpha] * 8


@pytest.mark.parametrize("statistic", ["avar", "mvar", "hvar"])
def test_the_edf_of_a_mixture_matches_the_real_scatter(statistic):
    rng = np.random.default_rng(2)
    records = 8 * power_law(2, (600, 3, 4096), rng) + power_law(0, (600, 3, 4096), rng)
    variances = np.array([(batch.terms(record, statistic, 16, 1) ** 2).mean(1) for record in records])
    claimed = np.median([entries_of(record, statistic)[4].pairs["A-B"].edf for record in records[:5]])
    assert claimed == pytest.approx(2 * variances.mean() ** 2 / variances.var(), rel=0.15)


def test_gaps_lower_the_edf():
    rng = np.random.default_rng(3)
    phase = pairs_of(power_law(0, (3, 5000), rng))
    gapped = np.where(rng.random(5000) < 0.1, np.nan, phase)
    for whole, holed in zip(entries_of(phase)[:7], entries_of(gapped), strict=False):
        assert holed.edf < 0.85 * whole.edf


def test_a_record_too_short_to_identify_gets_the_fewest_edf():
    phase = pairs_of(power_law(2, (3, 14), np.random.default_rng(4)))
    entry = entries_of(phase)[1]
    assert entry.edf == pytest.approx(min(pure_edf(TermSeries("avar", 2), 10, alpha) for alpha in ALPHAS))
