"""Time stamps in any wrapping keep their picoseconds, and their edge."""

import numpy as np
import pytest

from tests.support.batch import assert_ensemble_fits, assert_equals_batch
from tests.support.noise import pairs_of
from tests.support.streams import START
from tests.support.tables import dated

pytestmark = pytest.mark.usefixtures("no_bounds")

SECOND, COUNT = 10**12, 150
AHEAD = np.random.default_rng(0).integers(-40, 40, (2, COUNT))
PAIRS = 1e-12 * pairs_of(np.vstack((AHEAD, np.zeros(COUNT))))


def stamps(row, uptime=2_500_000, late=SECOND * 69 // 100, ahead=AHEAD):
    return [(uptime + pulse) * SECOND + late - int(by) for pulse, by in enumerate(ahead[row])]


def text(stamp, wrap=None):
    return f"{stamp // SECOND % (wrap or 10**20):0{2 if wrap else 1}}.{stamp % SECOND:012}"


def log(channels):
    events = sorted((stamp, name) for name, own in channels.items() for stamp in own)
    return "".join(f"{text(stamp)} ch{name}\n" for stamp, name in events)


def assert_right(result, pairs=PAIRS, epochs=COUNT):
    assert result.snapshot["span"]["epochs"] == epochs
    assert_equals_batch(result.snapshot, pairs, result.snapshot["span"]["first"])


@pytest.mark.parametrize(
    "host",
    [
        dated("%Y-%m-%d %H:%M:%S.012 "),
        dated("[%a %b %e %H:%M:%S %Y] "),
        dated("%d.%m.%Y;%H:%M:%S,012;"),
        dated("%m/%d/%Y %I:%M:%S %p: "),
        lambda time: f"{time}.012,",
        lambda time: f"{time / 86400 + 40587:.6f}\t",
    ],
)
@pytest.mark.parametrize("wrap", [None, 100])
def test_behind_a_hosts_time(analysis, host, wrap):
    first, kept = START + 20 * 86400, [*range(20), *range(100, COUNT)]
    lines = [f"{host(first + n)}{text(stamps(row)[n], wrap)} ch{'AB'[row]}\n" for n in kept for row in (0, 1)]
    result = analysis("".join(lines))
    assert_right(result, np.where(np.isin(np.arange(COUNT), kept), PAIRS, np.nan), len(kept))
    assert (result.snapshot["span"]["first"], result.said) == (first, "")


@pytest.mark.parametrize(
    ("header", "line"),
    [
        ("host,A,B\n", lambda n, a, b: f"{START + n}.01,{text(a)},{text(b)}\n"),
        ("", lambda n, a, b: f"{text(a)} {text(b)}\n"),
        ("time;stamp A;stamp B\n", lambda n, a, b: f"{START + n};{text(a)};{text(b)}\n".replace(".", ",")),
        ("t,timestamp 1,timestamp 2\n", lambda n, a, b: f"{START + n},{text(a, 100)},{text(b, 100)}\n"),
        ("host,stamp,input\n", lambda n, a, b: f"{START + n},{text(a)},A\n{START + n},{text(b)},B\n"),
        ("time,A (ps),B (ps)\n", lambda n, a, b: f"{START + n},{a},{b}\n"),
    ],
)
def test_in_a_table(analysis, header, line):
    assert_right(analysis(header + "".join(map(line, range(COUNT), stamps(0), stamps(1)))))


def test_two_files_with_one_channel_name_are_two_clocks(analysis):
    """Their pulses lie on either side of where an epoch would be cut, and one starts later."""
    late = stamps(1, late=SECOND * 71 // 100)
    result = analysis(log({"A": stamps(0)}), log({"A": late[7:]}))
    variance = result.snapshot["stability"][0]["pairs"]["A-B"]["variance"]
    assert variance == pytest.approx(np.mean(np.diff(PAIRS[0, 7:], 2) ** 2) / 2, rel=1e-5, abs=0)
    assert result.snapshot["drift"]["A-B"]["phase"]["value"] == pytest.approx(0.02 + PAIRS[0, -1], abs=1e-15)


def test_two_stampers_are_joined_by_their_hosts_time(analysis):
    def file(row, uptime):
        return "".join(f"{START + n}.1 {text(stamp)} chA\n" for n, stamp in enumerate(stamps(row, uptime)))

    assert_right(analysis(file(0, 50), file(1, 7000)))


def test_three_stampers_in_a_loop_give_pairs(analysis):
    ahead = np.rint(1e12 * PAIRS).astype(int) + np.random.default_rng(1).integers(-2, 3, (3, COUNT))
    result = analysis(*(log({"A": stamps(row, ahead=ahead)}) for row in range(3)))
    assert_right(result, 1e-12 * ahead)
    assert result.snapshot["stability"][0]["counter_variance"]


@pytest.mark.parametrize("width", [SECOND // 50_000, SECOND // 10, SECOND * 4 // 10])
@pytest.mark.parametrize("seed", range(6))
def test_both_edges_are_told_apart_although_either_is_lost(analysis, width, seed):
    rng = np.random.default_rng(seed)
    rising, falling = rng.random((2, 2, COUNT)) > 0.08
    rising[0, 0], rising[1, 60:66] = seed % 2, False
    channels = {
        name: [stamp for stamp, kept in zip(stamps(row), rising[row], strict=True) if kept]
        + [stamp + width + 900 for stamp, kept in zip(stamps(row), falling[row], strict=True) if kept]
        for row, name in enumerate("AB")
    }
    result, whole = analysis(log(channels)), rising.all(0)
    span = result.snapshot["span"]
    assert span["epochs"] >= whole.sum() - 6 and "both edges" in result.said
    variance = np.nanmean(np.diff(np.where(whole, PAIRS[0], np.nan), 2) ** 2) / 2
    assert result.snapshot["stability"][0]["pairs"]["A-B"]["variance"] == pytest.approx(
        variance, rel=0.1, abs=0
    )
    assert abs(result.snapshot["drift"]["A-B"]["phase"]["value"]) < 1e-10


@pytest.mark.parametrize(
    ("options", "said"), [("", "give --tau0 1"), ("--tau0 1", "leaves open which is the rising")]
)
def test_a_square_wave_leaves_its_edges_open(analysis, options, said):
    channels = {
        name: [one + edge for one in stamps(row) for edge in (0, SECOND // 2)]
        for row, name in enumerate("AB")
    }
    assert said in analysis(log(channels), options=options).said


@pytest.mark.parametrize("shift", [-0.7, -0.3, 0.1, 0.49, 0.8, 1.3])
@pytest.mark.parametrize("both_edges", [False, True])
def test_a_clock_that_is_resynchronised_costs_a_few_epochs(analysis, shift, both_edges):
    moved = [stamp + round(shift * SECOND) * (pulse >= 70) for pulse, stamp in enumerate(stamps(0))]
    moved += [stamp + SECOND // 10 for stamp in moved] * both_edges
    snapshot = analysis(log({"A": moved, "B": stamps(1)})).snapshot
    assert snapshot["span"]["epochs"] >= COUNT - 5
    expected = np.mean(np.diff(PAIRS[2], 2) ** 2) / 2
    assert snapshot["stability"][0]["pairs"]["C-A"]["variance"] == pytest.approx(expected, rel=0.15, abs=0)


def test_stamps_that_come_faster_than_tau0_are_thinned(analysis):
    channels = {
        name: [one + tenth * SECOND // 10 for one in stamps(row) for tenth in range(10)]
        for row, name in enumerate("AB")
    }
    assert_right(analysis(log(channels), options="--tau0 1"))


def test_four_channels_are_four_clocks(analysis):
    ahead = np.random.default_rng(1).integers(-40, 40, (4, COUNT))
    snapshot = analysis(log({name: stamps(row, ahead=ahead) for row, name in enumerate("ABCD")})).snapshot
    phases = dict(zip(snapshot["clocks"], 1e-12 * ahead, strict=True))
    assert_ensemble_fits(snapshot, phases, snapshot["span"]["first"])
