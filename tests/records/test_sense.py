"""A record that is not what it is taken for draws a note with its remedy, and a healthy one draws none."""

import re

import numpy as np
import pytest

from tests.support.data import record
from tests.support.noise import pairs_of
from tests.support.streams import START
from tests.support.tables import table

pytestmark = pytest.mark.usefixtures("no_bounds")

RNG, SECONDS = np.random.default_rng(3), np.arange(600.0)
WANDERING = 1e-11 * RNG.standard_normal((9, 600)).cumsum(1)
PAIRS = pairs_of(WANDERING[:3]) + 1e-12 * RNG.standard_normal((3, 600))


def files(rows, header=None, times=START + SECONDS):
    return [
        table(header, [row], times=own)
        for row, own in zip(rows, np.broadcast_to(times, (3, 600)), strict=True)
    ]


@pytest.mark.parametrize(
    ("period", "rate", "low", "start"),
    [
        (1e-7, 4e-10, 0, 5e-8),
        (1e-7, 1e-10, 0, 7e-8),
        (2e-7, -3e-8, -1e-7, 0),
        (1e-7, 1e-9, 3.3e-7, 0),
        (1, 0, 0, 0),
        (1, 1e-9, 0, -3e-7),
    ],
    ids=["often", "once", "fast", "with an offset", "hovering", "a pulse's"],
)
def test_a_wrap_is_named_with_the_option_that_mends_it(analysis, period, rate, low, start):
    truth = PAIRS + np.outer([1, -1, 0], start + rate * SECONDS) + [[0], [0], [0.3 * period]]
    texts = files((truth - low) % period + low)
    option = re.search(r"--wrap \S+s", analysis(*texts).said)[0]
    assert "in doubt" in analysis(*texts, table=True).output
    mended = analysis(*texts, options=option)
    assert not mended.said
    variance = mended.snapshot["stability"][0]["pairs"]["A-B"]["variance"]
    assert variance == pytest.approx(np.mean(np.diff(PAIRS[0], 2) ** 2) / 2, rel=1e-4, abs=0)


@pytest.mark.parametrize(
    ("texts", "options", "said"),
    [
        (files(1e7 + PAIRS, times=START + 1.03 * SECONDS), "--nominal 10e6", "dead time after a gate of 1 s"),
        (files(1e7 + PAIRS, times=START + 10.1 * SECONDS), "--nominal 10e6 --tau0 10", "dead time"),
        (files(1e7 + PAIRS, times=START + 1.05 * SECONDS), "--nominal 10e6 --tau0 1", "dead time"),
        (
            files(np.diff(PAIRS, prepend=0), times=START + SECONDS + [[0], [0.3], [0.6]]),
            "--frequency",
            "not measured together",
        ),
        (files(WANDERING[3:6]), "", "not measured together"),
        (files(PAIRS, times=START + 10 * SECONDS + [[0], [2], [4]])[:2], "", "not measured together"),
        (files(PAIRS + 0.1 * (SECONDS % 2)), "", "both edges"),
        (files(1.023e7 + PAIRS), "--frequency --nominal 10e6", "see --nominal"),
        (files(1e6 + PAIRS), "--frequency --nominal 10e6", "see --nominal"),
        (files(1e7 + 1e7 * PAIRS), "", "scaling is in doubt"),
        (files(1e9 * (PAIRS + 2e-10 * SECONDS)), "", "see --unit"),
        (files(PAIRS), "--nominal 10e6", "--nominal is not used"),
    ],
)
def test_what_makes_no_sense_is_named(analysis, texts, options, said):
    assert said in analysis(*texts, options=options).said


@pytest.mark.parametrize("interval", [0.1, 0.125, 1.024, 1.2, 60, 10800])
def test_gap_free_frequency_readings_have_no_dead_time(analysis, interval):
    assert not analysis(
        *files(np.diff(PAIRS, prepend=0), times=START + interval * SECONDS), options="--frequency"
    ).said


@pytest.mark.parametrize("seed", range(2))
def test_healthy_records_with_jumps_and_coarse_counters_draw_nothing(analysis, seed):
    rng = np.random.default_rng(seed)
    for _ in range(12):
        clocks = 10 ** rng.uniform(-13, -9, (3, 1)) * rng.standard_normal((3, 600)).cumsum(1)
        clocks += np.outer(rng.choice([0, 1e-12, -1e-9, 1e-6], 3), SECONDS) + rng.choice(
            [0, 1e-7, 0.3], (3, 1)
        )
        clocks[rng.integers(3), rng.integers(600) :] += rng.choice([0, 1e-9, -1e-7, 1.0])
        clocks[rng.integers(3), rng.integers(600)] += rng.choice([0, 1e-7])
        pairs, step = (
            pairs_of(clocks) + 2e-12 * rng.standard_normal((3, 600)),
            rng.choice([1e-15, 25e-12, 1e-9]),
        )
        assert not analysis(*files(np.round(pairs / step) * step)).said


@pytest.mark.parametrize(
    ("names", "options"),
    [
        (["three_counters_real_noise.csv"], ""),
        (["multi_clock/nist2tai.clk", "multi_clock/ptb2tai.clk"], ""),
        (["single_pair/cs5071a_vs_maser/5071A_phase.txt.gz"] * 3, "--tau0 1"),
        (["single_pair/gps_vs_maser/gps_1pps_phase_data.txt.gz"] * 3, "--tau0 1"),
        (["single_pair/53230a_noise_floor/tic_phase.txt.gz"] * 3, "--tau0 1"),
        (["single_pair/ocxo_frequency/ocxo_frequency.txt.gz"] * 3, "--tau0 1 --nominal 10e6"),
        (["formats/n8ur_hp5065a_vs_z3805a.dat"] * 3, ""),
        (["formats/stable32gen.DAT"] * 3, ""),
        (["formats/ticc_rev_d_loopback_chA_debug.txt"] * 3, ""),
        (["formats/timelab_53100a_mmcm_125_high_bw.tim.gz"] * 3, ""),
    ],
    ids=lambda value: value[0].rpartition("/")[2] if isinstance(value, list) else "",
)
def test_no_real_record_draws_a_note(analysis, names, options):
    result = analysis(
        *(record(name).read_bytes() for name in names),
        options=options + " --common-reference" * (len(names) == 3),
    )
    assert (result.status, result.said) == (0, "")
