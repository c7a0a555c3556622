"""What a refusal or a note suggests gives the right result."""

import re
import shlex

import numpy as np
import pytest

from tests.support.logs import START, when

CLOCKS = 1e-9 * np.random.default_rng(1).standard_normal((3, 400)).cumsum(1)
PAIRS = CLOCKS - np.roll(CLOCKS, -1, 0)
AB, BC, CA = PAIRS
ROWS = np.arange(400)
TIMES = START + ROWS


def table(*columns, header="", separator=" "):
    cells = (
        [cell if isinstance(cell, str) else f"{cell:.15g}" for cell in row]
        for row in zip(*columns, strict=True)
    )
    return header + "".join(f"{separator.join(row)}\n" for row in cells)


def with_commas(values):
    return [f"{value:.9e}".replace(".", ",") for value in values]


# The files, the options at first, and what is suggested. Where that needs a value, the one to give.
HINTS = {
    "no tags": ([table(AB)], "", "--tau0", "1"),
    "day and month": ([table([when(t - 9.5 * 86400, "%d/%m/%Y %T") for t in TIMES], AB)], "", "--time", None),
    "hertz": ([table(TIMES[1:], 1e7 * (1 + np.diff(AB)), header="time f(Hz)\n")], "", "--nominal", None),
    "unknown unit": (
        [table(TIMES, 1e9 * AB, header="time,A-B (ticks)\n", separator=",")],
        "",
        "--unit",
        "ns",
    ),
    "elapsed time": ([table(ROWS, AB, BC)], "--tau0 1", "--columns", None),
    "further columns": ([table(TIMES, AB, 21 + ROWS % 7, 1e3 + ROWS % 3)], "", "--columns", None),
    "reversed pair": ([table(TIMES, pair) for pair in (AB, BC, -CA)], "", "--pairs", None),
    "four pairs": ([table(TIMES, AB, BC, CA - CLOCKS[0] ** 2, CLOCKS[0] ** 2)], "", "--pairs", None),
    "four clocks": ([table(TIMES, *CLOCKS, CLOCKS[0, ::-1])], "", "--common-reference", ""),
    "wrap": ([table(TIMES, (AB - AB.mean()) % 1)], "", "--wrap", None),
    "decimal comma": ([table(with_commas(AB))], "--tau0 1", "--decimal-comma", ""),
    "fractional frequency": ([table(TIMES[1:], 1e7 * (1 + np.diff(AB)))], "", "--nominal", "10e6"),
}


@pytest.mark.parametrize("name", HINTS)
def test_a_hint_works(analysis, name):
    files, options, hint, value = HINTS[name]
    said = analysis(*files, options=options).said
    assert hint in said
    value = shlex.split(re.search(rf"{hint} (\S+?)[.;,]?(?:\s|$)", said)[1])[0] if value is None else value
    entry = analysis(*files, options=f"{options} {hint} {value}").snapshot["stability"][0]
    assert entry["tau"] == 1
    assert entry["pairs"]["A-B"]["variance"] == pytest.approx(
        np.mean(np.diff(AB, 2) ** 2) / 2, rel=0.01, abs=0
    )


def test_one_day_can_be_had_exactly(analysis):
    text = table(START + 600 * ROWS, AB)
    assert {one["tau"] for one in analysis(text, options="--taus 10min,1d").snapshot["stability"]} == {
        600,
        86400,
    }
    assert "no multiple of tau0" in analysis(text, options="--taus 1000").said


def test_a_start_places_a_file_beside_one_with_tags(analysis):
    said = analysis(table(TIMES, AB), table(BC)).said
    header = re.search(r'"(# Started at .*)"', said)[1].replace("10:00:00", "23:55:07")
    snapshot = analysis(table(TIMES, AB), table(BC[7:], header=f"{header}\n")).snapshot
    assert (snapshot["span"]["first"], snapshot["span"]["epochs"]) == (START + 7, 393)
