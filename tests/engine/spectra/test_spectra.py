import numpy as np
import pytest
from scipy.signal import welch

from tests.support.changes import Watched
from tests.support.clocks import DAY
from tests.support.noise import power_law
from tests.support.rooms import Lab, spectra, true_density
from tests.support.shapes import triangle, wired
from tricorn.model.epochs import Epochs
from tricorn.stats.spectra import cross
from tricorn.stats.variances.power_law import ALPHAS


@pytest.mark.parametrize("alpha", ALPHAS)
def test_a_pairs_spectrum_is_welchs(alpha):
    phase = power_law(alpha, (1, 50_000), np.random.default_rng(0))
    frequencies, densities = welch(np.diff(phase[0]) / 10, 0.1, nperseg=2048)
    bands = [one for one in spectra(wired("chain", 2), phase, 10.0).spectrum if one.frequency > 2e-3]
    theirs = [densities[np.abs(frequencies / one.frequency - 1) < 0.115].mean() for one in bands]
    assert [one.pairs["A-B"] for one in bands] == pytest.approx(theirs, rel=0.1) and len(bands) > 12
    assert bands[0].clocks == {}


@pytest.mark.parametrize(("measure", "count"), [("ring", 3), ("phases", 6), ("all", 4), ("ring", 5)])
@pytest.mark.parametrize("alpha", [0, -2])
def test_each_clock_gets_its_own_across_gaps_without_the_counters_noise(measure, count, alpha):
    rng, topology = np.random.default_rng(count), wired(measure, count)
    sizes = np.array([0.2, 1, 1.5, 1, 2, 1])[:count]
    record = topology.rows_from(sizes[:, None] * power_law(alpha, (count, 20_000), rng))
    record += rng.standard_normal(record.shape) if topology.has_closure else 1e3 * rng.standard_normal(20_000)
    record[:, 5000:6000] = record[0, rng.random(20_000) < 0.002] = np.nan
    found = spectra(topology, record)
    held = [
        one.lower_limit <= size**2 * true_density(alpha, band.frequency) <= one.upper_limit
        for band in found.spectrum
        for one, size in zip(band.clocks.values(), sizes, strict=True)
    ]
    assert np.mean(held) > 0.9 and found.spectrum[0].frequency < 2e-3 and not found.lines
    middle = found.spectrum[len(found.spectrum) // 2].clocks["C"]
    assert 0 < middle.upper_limit < 3 * middle.lower_limit


@pytest.mark.parametrize("alpha", [2, -2])
def test_long_segments_lose_nothing_by_being_averaged_down(alpha, monkeypatch):
    record = power_law(alpha, (1, 300_000), np.random.default_rng(0))
    found = [one.pairs["A-B"] for one in spectra(wired("chain", 2), record).spectrum]
    monkeypatch.setattr(cross, "LONGEST_TRANSFORM", 1 << 30)
    exact = [one.pairs["A-B"] for one in spectra(wired("chain", 2), record).spectrum]
    assert found == pytest.approx(exact, rel=0.01, abs=0) and found[0] != exact[0]


@pytest.mark.parametrize("count", [0, 2, 9, 40, 300])
@pytest.mark.parametrize("size", [0.0, 1e-12])
def test_short_or_dead_records_give_what_they_can(count, size):
    found = spectra(triangle(), size * np.random.default_rng(0).standard_normal((3, max(count, 1))))
    assert bool(found.spectrum) == (count > 16) and not found.lines


def test_a_cables_cycle_is_put_down_to_the_cable_and_to_the_room():
    lab = Lab(5, 60, frequency=(0, 0, 0), cables=(0, 40e-12, 0), gaps=0.02)
    line = lab.analysis().spectra().lines[0]
    assert line.message.startswith("A cycle of 30.0 min and 8.") and line.harmonics[:1] == [3]
    assert line.message.endswith("ps in the counter or cable of B-C. The channel room has the same period.")
    # The fundamental of a triangle wave.
    assert line.amplitude == pytest.approx(40e-12 * 0.25 * 8 / np.pi**2, rel=0.03, abs=0)


@pytest.mark.parametrize(("measure", "count"), [("ring", 3), ("phases", 8)])
def test_two_clocks_have_a_line_each(measure, count):
    rng, topology, times = np.random.default_rng(1), wired(measure, count), np.arange(30_000)
    phases = power_law(0, (count, len(times)), rng)
    phases[:2] += [30 * np.sin(2 * np.pi * times / 777.7), 2 * np.cos(2 * np.pi * times / 41.3)]
    lines = sorted(spectra(topology, topology.rows_from(phases)).lines, key=lambda one: one.culprit)
    assert [(one.culprit, one.culprit_kind) for one in lines] == [("A", "clock"), ("B", "clock")]
    assert [one.period for one in lines] == pytest.approx([777.7, 41.3], rel=0.005)
    assert all(
        abs(one.amplitude - size) < 1.5 * one.half_width95 for one, size in zip(lines, (30, 2), strict=True)
    )


@pytest.mark.parametrize(("every", "length"), [(1440, 120), (60, 10)])
@pytest.mark.parametrize("size", [8e-12, 3e-10])
def test_gaps_that_recur_give_a_line_no_echoes_and_hide_no_other(every, length, size):
    pairs, minutes = Lab(10, 60, frequency=(0, 0, 0)).pairs, np.arange(14_400)
    pairs[1:] += [size * np.sin(2 * np.pi * minutes / 30 + 1), 3e-12 * np.sin(2 * np.pi * minutes / 43)]
    pairs[:, minutes % every < length] = np.nan
    first, second = sorted(spectra(triangle(), pairs, 60.0).lines, key=lambda one: one.period)
    assert [first.period, second.period] == pytest.approx([1800, 2580], rel=0.002)
    assert (first.culprit, second.culprit) == ("B-C", "C-A")
    assert abs(first.amplitude - size) < first.half_width95 < 0.08 * size


@pytest.mark.parametrize("piece", [500, 16_384])
def test_a_new_line_is_one_event_and_an_old_one_is_none(piece):
    watched = Watched(tau0=60)
    run = watched.take(6 * 1440)
    times = 60.0 * np.arange(len(run))
    run.phase[0] += 1e-12 * np.sin(2 * np.pi * times / 3000)
    run.phase[1] += 2e-12 * np.sin(2 * np.pi * times / 1800) * (times > 3.3 * DAY)
    for one in Epochs(0, run.phase).pieces(piece):
        watched.add(one)
    (event,) = [one for one in watched.told if one.kind == "line"]
    assert (event.culprit, event.detected) == ("B-C", 4 * DAY - 60)
    assert event.message.startswith("New: a cycle of 30.0 min")
