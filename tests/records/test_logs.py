"""The logs of other programs and of instruments, and records in many files."""

import json

import allantools
import numpy as np
import pytest

from tests.support.data import record
from tests.support.logs import LOGS, START, when

PHASE = 1e-9 * np.random.default_rng(0).integers(-50, 50, (3, 600)).cumsum(1)


def adev(phase, tau0):
    return allantools.oadev(phase, 1 / tau0, taus=[tau0])[1][0]


def deviations(snapshot):
    return {name: pair["variance"] ** 0.5 for name, pair in snapshot["stability"][0]["pairs"].items()}


def about(*values):
    return pytest.approx(list(values), rel=1e-6, abs=0)


@pytest.mark.parametrize("name", LOGS)
def test_a_log_is_read_without_options(analysis, name):
    log = LOGS[name]
    snapshot = analysis(log.text(PHASE[0])).snapshot
    assert (snapshot["tau0"], snapshot["span"]["epochs"], snapshot["span"]["missing"]) == (log.step, 600, 0)
    assert [*deviations(snapshot).values()] == about(adev(PHASE[0], log.step))
    assert snapshot["span"]["first"] == pytest.approx(71 if name == "linuxptp" else START, abs=0.3)


def rinex(day, clocks, steps=(1, 1, 1)):
    lines = [f"{'3.00':>9}{'C':>12}{'RINEX VERSION / TYPE':>59}", f"{'GAL':>6}{'TIME SYSTEM ID':>68}"]
    lines.append(f"{'END OF HEADER':>73}")
    for epoch, values in enumerate(clocks.T):
        date = f"2026  3 {day:2d} {epoch // 12:2d} {epoch % 12 * 5:2d}  0.000000"
        own = zip(("AAAA", "BBBB", "CCCC"), values, steps, strict=True)
        lines += [f"AR {name} {date}  1   {value:.12E}" for name, value, step in own if not epoch % step]
    return "\n".join(lines) + "\n"


def test_each_rinex_day_has_its_own_offsets_and_reference(analysis):
    days = [PHASE[:, :288] - PHASE[0, :288], PHASE[:, 288:576] - PHASE[1, 288:576] + [[1e-3], [0], [-1e-3]]]
    snapshot = analysis(rinex(15, days[1]), rinex(14, days[0])).snapshot
    assert (snapshot["span"]["epochs"], snapshot["time_scale"]) == (576, "Galileo time")
    pooled = np.sqrt(np.mean([adev(day[0] - day[1], 300) ** 2 for day in days]))
    assert [deviations(snapshot)["AAAA-BBBB"]] == about(pooled)


def test_clocks_of_several_rates_are_thinned(analysis):
    snapshot = analysis(rinex(14, PHASE[:, :288], (1, 3, 1))).snapshot
    assert [deviations(snapshot)["CCCC-AAAA"]] == about(adev((PHASE[2] - PHASE[0])[:288:3], 900))


def test_three_real_days_in_one_command(command):
    days = sorted(record("multi_clock/esa_three_days").glob("*.gz"))
    span = json.loads(command("analyze", *days, "--clocks", "G24,G25,G26", "--json").stdout)["span"]
    assert (span["epochs"], span["missing"]) == (864, 0)


@pytest.mark.parametrize(
    ("name", "tau0", "first"),
    [
        ("effix", 86400, "2011-01-01 12"),
        ("gbt", 86400, "2000-12-31 12"),
        ("obspm", 86400, "2003-12-01 00"),
        ("vla", 86400, "2015-02-01 12"),
        ("wsrt", 86400, "1999-01-01 12"),
    ],
)
def test_an_observatorys_clock_file(command, name, tau0, first):
    path = record(f"multi_clock/observatory_masers/{name}2gps.clk.gz")
    snapshot = json.loads(command("analyze", path, "--json").stdout)
    assert (snapshot["tau0"], when(snapshot["span"]["first"], "%Y-%m-%d %H")) == (tau0, first)
    assert len(snapshot["clocks"]) == 2


def test_a_pattern_for_each_pair(command, tmp_path):
    pairs = PHASE - np.roll(PHASE, -1, 0)
    for folder, pair in zip(("ab", "bc", "ca"), pairs, strict=True):
        (tmp_path / folder).mkdir()
        for number, rows in enumerate(np.array_split(np.c_[START + 60 * np.arange(600), pair], 11)):
            np.savetxt(tmp_path / folder / f"{number}.dat", rows, "%d %.9e")
    result = command("analyze", *(tmp_path / one / "*.dat" for one in ("ab", "bc", "ca")), "--json")
    assert [*deviations(json.loads(result.stdout)).values()] == about(*(adev(pair, 60) for pair in pairs))


def test_daily_readings_that_are_hours_early_or_late_keep_their_days(analysis):
    days = 58000.5 + np.arange(600) - 0.3 * (np.arange(600) % 30 == 20) + 0.1 * (np.arange(600) % 30 == 21)
    snapshot = analysis(
        "".join(f"{day:.1f} {x:.9e}\n" for day, x in zip(days, PHASE[0], strict=True))
    ).snapshot
    assert (snapshot["tau0"], snapshot["span"]["epochs"], snapshot["span"]["missing"]) == (86400, 600, 0)


def test_a_mokus_set_frequencies_are_no_offset(analysis):
    titles = "".join(f", Input {n} {part}" for n in "123" for part in MOKU)
    settings, times = 10e6 + np.array([2, 0, -1]), np.arange(300) / 10
    rows = (
        f"{time}"
        + "".join(
            f", {setting}, 1e7, {(10e6 - setting) * time + 1e4 * x:.9f}, 0.4, 0.001"
            for setting, x in zip(settings, own, strict=True)
        )
        for time, own in zip(times, PHASE.T, strict=False)
    )
    result = analysis("\n".join([f"% Time (s){titles}", *rows, ""]), options="--nominal 10e6")
    assert all(abs(pair["frequency_offset"]["value"]) < 1e-9 for pair in result.snapshot["drift"].values())


MOKU = ("Set Frequency (Hz)", "Frequency (Hz)", "Phase (cyc)", "I (V)", "Q (V)")


def test_a_picopets_marks_are_mended_after_a_long_silence(analysis):
    def mark(second, channel):
        lacking = 2**32 / 240e6 * (channel == "B" and second >= 125)
        return f"{second + 3 + PHASE['ABC'.index(channel), second] - lacking:.9f}\t Ch{channel}\n"

    marks = (mark(k, one) for k in range(300) for one in "ABC" if one != "B" or not 100 <= k < 125)
    result = analysis("TIMEMARK\t CHANNEL\n" + "".join(marks))
    assert (result.snapshot["span"]["epochs"], result.snapshot["span"]["missing"]) == (275, 25)
    assert deviations(result.snapshot)["A-B"] == pytest.approx(adev((PHASE[0] - PHASE[1])[:300], 1), rel=0.1)
    assert "share no origin" in result.said


def test_a_tinypfas_plain_decimals_are_not_taken_for_seconds(analysis):
    result = analysis("".join(f"{1e3 * x:.8f} ChA\n" for x in PHASE[0]), options="--tau0 1")
    assert result.status == 2 and "cycles or Hz" in result.said


def test_a_tinypfas_side_channel_is_no_pair(analysis):
    snapshot = analysis("".join(f"{x:.9e} ChA\n2.5e-01 ChB\n" for x in PHASE[0]), options="--tau0 1").snapshot
    assert [*deviations(snapshot).values()] == about(adev(PHASE[0], 1))


@pytest.mark.parametrize("prefix", ["   F:", "$F-CH1:", "*F-CH2:", "FA"])
def test_an_fa2s_prefixes(analysis, prefix):
    text = "".join(f"{prefix}{1e7 * (1 + step):020.9f}\r\n" for step in np.diff(PHASE[0]))
    snapshot = analysis(text, options="--tau0 1 --nominal 10e6").snapshot
    assert [*deviations(snapshot).values()] == about(adev(PHASE[0], 1))


def test_a_file_packed_by_compress_is_told_how_to_unpack(analysis):
    result = analysis(b"\x1f\x9d\x90" + bytes(range(200)))
    assert result.status == 2 and "gzip -d" in result.said
