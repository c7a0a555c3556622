import gzip
import json
import math
import random
from collections import Counter, defaultdict
from itertools import pairwise, repeat

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.data import record
from tests.support.logs import LOGS
from tricorn_adapters.formats import FORMATS
from tricorn_adapters.formats.parser import LONGEST_LINE, Usage

TABLE = "".join(f"{1767225600 + row},{row}e-9,-{row}.5e-9\n" for row in range(90))
EPOCHS = {"first": 5, "tau0": 1, "pairs": {"A-B": [1e-9, None, 3e-9]}, "segment_starts": [7]}
SAMPLES = {
    "columns": f"\ufefftime,A-B (ns),B-C\r\n{TABLE}bad\n1767225700,,1\n# new segment\n{TABLE}",
    "auto": f"Lab \u00b5 log\n\ntime;A-B;B-C\n{TABLE.replace(',', ';').replace('.', ',')}",
    "stable32": "Type: Phase\r\nTau: 2.0\r\n# Header End\r\n" + "1.5e-9\r\n0\r\n" * 90,
    "timelab": 'DBL 0x1 "Sample Interval" 2\r\nTIC 2\r\n  1e-9\r\n  2e-9\r\nFCS 1\r\n 5\r\n',
    "ticc": "# TAPR TICC\r\n# Timestamp Wrap: 2\r\n07.12345678901 chA\r\n-0.000000001 TI(A->B)\r\n",
    "5313x-print": "0.276,8 us\r\nMEAN: 1 us\r\n0.999,999,723,2 s\r\n",
    "openttp": "# start\n00:00:04  +4.0821E-006\n1767225600 -1.0\n",
    "ppstest": "source 0 - assert 17.000000001, sequence: 1 - clear  0.000000000, sequence: 0\n",
    "testptp": "external time stamp request okay\nevent index 1 at 17.000000001\n",
    "pps-sysfs": "1767225600.000000012#7\n" * 2 + "[2026-01-01 00:00:01] 1767225601.000000013#8\n",
    "picopet": "3.900000019\t ChA\r\n3.900000045\t ChB\r\n",
    "tinypfa": "14.03.2026 10:00:00 1.202112625355e-08 ChA\r\n14.03.2026 10:00:01 1.2e-08 ChA\r\n",
    "fa2": "   F:0009999999.999979647\r\n   F:0000000000.000000000\r\n",
    "rinex": f"{'3.00':>9}{'C':>12}{'RINEX VERSION / TYPE':>59}\n{'END OF HEADER':>73}\n"
    "AS E01  2020  6 25  0  0 30.000000  2   -0.884707516318E-03  0.337986288247E-10\n"
    "AR BRUX 2020  6 25  0  0 30.000000  1    1.5D-09\n",
    "tricorn": json.dumps(EPOCHS) + "\n",
} | {name: log.text([1e-9, -2e-9, 3e-9]) for name, log in LOGS.items()}


def parse(name, *pieces, file="61041.tic", counting=False, **keys):
    """Each channel's readings as (value or stamp, time, segment), and the count of rejects by reason."""
    parser = FORMATS[name](**keys).parser(Usage(counting=counting))
    parser.begin(file)
    found, rejects = defaultdict(list), Counter()
    fed = [parser.feed(piece.encode() if isinstance(piece, str) else piece) for piece in pieces]
    for parsed in (*fed, parser.finish()):
        rejects.update({reason: problem.count for reason, problem in parsed.problems.items()})
        for run in parsed.readings:
            values = run.stamps or [None if math.isnan(value) else value for value in run.values.tolist()]
            times = repeat(None) if run.times is None else run.times.tolist()
            found[run.channel] += zip(values, times, repeat(run.segment), strict=False)
    return dict(found), dict(rejects)


def values(*arguments, **keys):
    found, rejects = parse(*arguments, **keys)
    return {channel: [one[0] for one in readings] for channel, readings in found.items()} | rejects


def damaged(name):
    """A format's sample, with bytes cut out and others put in."""
    sample = SAMPLES[name].encode()
    junk = st.binary(max_size=20) | st.text('0123456789 ,.;-eE\t\n\r#":', max_size=20).map(str.encode)
    edit = st.tuples(st.integers(0, len(sample)), st.integers(0, 9), junk)

    def applied(edits):
        data = sample
        for place, removed, added in edits:
            data = data[:place] + added + data[place + removed :]
        return data

    return st.lists(edit, max_size=6).map(applied)


@pytest.mark.parametrize("name", FORMATS)
@given(data=st.data(), counting=st.booleans())
def test_any_bytes_give_the_same_readings_however_they_are_split(name, data, counting):
    stream = data.draw(damaged(name) | st.binary(max_size=600))
    cuts = sorted(data.draw(st.lists(st.integers(0, len(stream)), max_size=12)))
    pieces = [stream[first:end] for first, end in pairwise([0, *cuts, len(stream)])]
    assert parse(name, *pieces, counting=counting) == parse(name, stream, counting=counting)


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize("seed", range(3))
def test_no_damaged_line_raises_or_stalls(name, seed):
    """Lines of all formats are spliced, and parts of them are repeated up to the longest line."""
    rng, pool = random.Random(seed), [line for text in SAMPLES.values() for line in text.splitlines()[:4]]
    pool += [
        "14.03.2026 10:00:00 PM +01:00",
        "Mar 14, 2026",
        "260101*100000.299 FFFFFFFF",
        "# started at 1/2/26",
    ]
    pool += ["% Time (s), UTC(PTB) - TAI [ns], flag", "# unit: ns", "PER 1e999", "\ue0001 9e999 -nan"]

    def splice():
        first, second = rng.choices(pool, k=2)
        cut = rng.randrange(len(first) + 1)
        part = first[max(cut - rng.randint(1, 3), 0) : cut]
        return (
            first[:cut]
            + part * rng.choice([0, 1, 1, 1, 30, 30, 20_000])
            + second[rng.randrange(len(second) + 1) :]
        )

    for _ in range(12):
        lines = "".join(f"{splice()}\n" for _ in range(8))
        found, _ = parse(name, lines, SAMPLES[name], counting=rng.random() < 0.5)
        assert all(value is None or math.isfinite(value) for run in found.values() for value, _, _ in run)


@pytest.mark.parametrize("name", FORMATS)
def test_a_sample_fed_byte_by_byte(name):
    whole = parse(name, SAMPLES[name])
    assert whole[0]
    assert parse(name, *(bytes([byte]) for byte in SAMPLES[name].encode())) == whole


def test_an_endless_line_is_reported_once_and_the_next_is_read():
    pieces = [b"1" * (LONGEST_LINE // 2)] * 9
    assert values("columns", *pieces, b"\n2\n\x00\x01\n") == {"1": [2.0], "too_long": 1, "binary": 1}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("94608000.000000000001 chA", {"chA": [94608000 * 10**12 + 1]}),
        ("1.00000000002 chH", {"chH": [10**12 + 20]}),
        ("-0.000000012345 TI(A->B)", {"ti": [-1.2345e-8]}),
        ("--1.500000000000 TI(A->B)", {"ti": [-1.5]}),
        ("1.1 chA\n1.2 chB\n1.099 chC (B-A)", {"chA": [11 * 10**11], "chB": [12 * 10**11]}),
        ("1.1 A\n1.2 B\n1.00000000001chC (B-A)", {"chA": [11 * 10**11], "chB": [12 * 10**11]}),
        ("1.1 chA\n1.1 chC (int(B) + (B - A))", {"chA": [11 * 10**11]}),
        ("1.1 chC", {"chC": [11 * 10**11]}),
        ("000848 001271 001000 001839 036830 7324 99976974 7.5 chB", {"chB": [75 * 10**11]}),
        ("000848 001271 001000 001839 036830 73240178 99976974 7324.0177", {"malformed": 1}),
        ("# period (seconds)\n1.00000000001 chA", {"instrument": 1}),
        ("# 10 MHZ Reference lost!", {"instrument": 1}),
        ("# No COARSE_CLOCK... is 10 MHz connected?", {"instrument": 1}),
        (
            "000848 001271 001000 001839 036830 -2147473648 0.0000999 214749.5 chA",
            {"chA": [2147495 * 10**11]},
        ),
        ("-9223141.461300050000577 chA\n-9223140.463300050000136 chB", {"overflow": 2}),
        ("-9.461300050000577 chA\n3.463300050000136 chA", {"overflow": 2}),
        ("-9223141.4613 chA\n# TAPR TICC\n1.1 chA", {"overflow": 1, "chA": [11 * 10**11]}),
        ("2026-01-01 00:00:00.01 2500000.400000000019 chA", {"chA": [2500000400000000019]}),
        ("[Thu Jan  1 00:00:00 2026] 1.1 chA\n1767225601.5,2.1,chA", {"chA": [11 * 10**11, 21 * 10**11]}),
        ("0.000000001 TI(A->B)\n0.0000 0.000000002 TI(A->B)", {"ti": [1e-9], "malformed": 1}),
        ("No serial number found\nGot break character\n#time interval A->B", {}),
    ],
)
def test_ticc_lines_of_each_firmware(text, expected):
    assert values("ticc", text) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0.276,8 us", {"ti": [2.768e-7]}),
        ("0,276.8 us", {"ti": [2.768e-7]}),
        ("0.999,999,723,2 s", {"ti": [0.9999997232]}),
        ("10.000,000,1 MHz", {"frequency": [10000000.1]}),
        ("1,234.5 us", {"malformed": 1}),
        ("STD DEV: 0.1 us", {}),
    ],
)
def test_print_lines(text, expected):
    assert values("5313x-print", text) == expected


def test_openttp_dates_come_from_the_name_and_a_failed_read_is_a_gap():
    text = "23:59:58  +4.0821E-006\n23:59:59 -1.0\n# Swapped START/STOP\n00:00:00 9.91E37\n"
    midnight = 1767225600 + 86400
    expected = [(4.0821e-6, midnight - 2, 0), (None, midnight - 1, 0), (None, midnight, 1)]
    assert parse("openttp", text) == ({"ti": expected}, {})
    assert parse("openttp", "00:00:04 1e-9", file="log.txt") == ({}, {"malformed": 1})


def test_openttp_drops_the_reading_after_a_swap_and_carries_a_rounded_second():
    text = "# Swapped START/STOP\n00:00:00.998 4e-6\n00:00:01.1000 -4e-6\n"
    assert parse("openttp", text)[0]["ti"] == [(None, 1767225600.998, 1), (-4e-6, 1767225602, 1)]


def test_an_old_timelab_file_gives_its_interval_and_scale():
    parser = FORMATS["auto"]().parser(Usage())
    (run,) = parser.feed(b"CAP a test\r\nPER 10\r\nSCA 1E-9\r\nTIC 2\r\n 1.5\r\n 2.5\r\n").readings
    assert (run.interval, run.values.tolist()) == (10, pytest.approx([1.5e-9, 2.5e-9], rel=1e-15, abs=0))


def cautions(text, **keys):
    parser = FORMATS["ticc"](**keys).parser(Usage())
    return [run.caution or "" for run in parser.feed(text.encode()).readings]


def test_an_old_ticc_warns_a_week_before_it_overflows():
    late = "8500000.1 chA\n8700000.1 chA\n9200000.1 chA\n"
    early, week, day = cautions("# TAPR TICC\n# Software Version: 20191202.1\n" + late)
    assert (early, "within 7 days" in week, "within 1 day;" in day) == ("", True, True)
    assert cautions("# TAPR TICC\n# Software Version: 20250916.1\n" + late) == [""]
    assert cautions("9200000.1 chA\n9300000.1 chA\n")[-1] == ""


def test_the_wraps_of_its_stamps_count_towards_that():
    stamps = "".join(f"{seconds % 10**6:06}.1 chA\n" for seconds in range(1, 9_000_000, 100_000))
    assert "overflow" in cautions(stamps, wrap_digits=6)[-1]


@pytest.mark.parametrize(("interval", "mispaired"), [("-0.999", True), ("0.998", True), ("0.4", False)])
def test_a_ticc_that_pairs_different_seconds(interval, mispaired):
    assert ("different seconds" in cautions(f"{interval}00000107 TI(A->B)\n")[0]) == mispaired


def test_a_flag_makes_a_gap_however_the_rows_are_read():
    text = "time,A-B,flag,B-C,valid\n" + "".join(
        f"{row},1.5,{row % 2},2.5,{int(row > 0)}\n" for row in range(200)
    )
    assert values("columns", text) == {"A-B": [None, 1.5] * 100, "B-C": [None] + [2.5] * 199, "flagged": 100}
    assert values("columns", "1.5e0 true\n2.5e0 no\n", columns=("ti", "invalid")) == {
        "ti": [None, 2.5],
        "flagged": 1,
    }


@pytest.mark.parametrize(
    "tag", ["1767268800", "61041.5", "2026-01-01T12:00:00Z", "2026-01-01 13:00:00+01:00", "1767268800000"]
)
def test_time_tags(tag):
    assert parse("columns", f"{tag},1e-9", columns=("time", "ti")) == ({"ti": [(1e-9, 1767268800, 0)]}, {})


@pytest.mark.parametrize(
    ("cell", "number"),
    [
        ("1,234", 1.234),
        ("1.234", 1.234),
        ("1,234.5", 1234.5),
        ("1.234,5", 1234.5),
        ("1 234", 1234),
        ("1D3", 1000),
    ],
)
def test_numbers_as_countries_write_them(cell, number):
    assert values("columns", f"0;{cell}", columns=("_", "ti")) == {"ti": [number]}


def test_a_damaged_row_keeps_its_place_where_rows_are_counted():
    assert values("columns", "1\n2x\n3\n", counting=True) == {"1": [1, None, 3], "malformed": 1}


def test_a_zero_is_a_gap_only_in_stable32_files():
    assert values("auto", SAMPLES["stable32"])["1"][:2] == [1.5e-9, None]
    assert values("auto", "1.5e-9\n0\n")["1"] == [1.5e-9, 0]


def test_a_real_ticc_debug_log():
    path = record("formats/ticc_rev_d_loopback_chA_debug.txt")
    stamps = [int(line.split()[7].replace(".", "")) for line in path.read_text().splitlines()]
    assert values("auto", path.read_bytes()) == {"chA": stamps}
    assert len(stamps) == 1000


def test_a_real_timelab_file():
    data = gzip.decompress(record("formats/timelab_53100a_mmcm_125_high_bw.tim.gz").read_bytes())
    phase = list(map(float, data.split(b"TIC 600")[1].split()[:600]))
    assert values("auto", data) == {"ti": phase}


def test_a_real_log_with_mjd_and_temperature():
    path = record("formats/n8ur_hp5065a_vs_z3805a.dat")
    (found, rejects), table = parse("auto", path.read_bytes()), np.loadtxt(path)
    phase, times, _ = np.array(next(iter(found.values()))).T
    assert not rejects
    assert np.array_equal(phase, table[:, 1])
    assert times == pytest.approx((table[:, 0] - 40587) * 86400, abs=1e-3, rel=0)


@pytest.mark.parametrize("joint", [",", " ", "\t", "  "])
def test_numbers_read_in_bulk_keep_every_bit(joint):
    rng = np.random.default_rng(0)
    table = rng.standard_normal((5000, 2)) * 10.0 ** rng.integers(-300, 30, (5000, 2))
    text = "".join(f"{one!r}{joint}{other:.25e}\n" for one, other in table.tolist())
    assert values("columns", text, columns=("a", "b")) == {
        "a": table[:, 0].tolist(),
        "b": table[:, 1].tolist(),
    }
