"""Reading in bulk gives what reading line by line gives."""

from datetime import UTC, datetime

import numpy as np
import pytest

from tricorn_adapters.formats import columns
from tricorn_adapters.formats.auto import Auto
from tricorn_adapters.formats.bulk import table_in
from tricorn_adapters.formats.parser import Parser, Usage
from tricorn_adapters.formats.ticc import TiccParser

SPELLINGS = [
    "%s", "%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d %H:%M:%S.%f", '"%Y-%m-%dT%H:%M:%S+05:30"', "%d.%m.%Y %H:%M:%S",
    "%m/%d/%Y %I:%M:%S %p", "%d-%b-%Y %H:%M:%S", "%Y-%m-%d{}%H:%M:%S",
]  # fmt: skip
ODD = ["# note", "", "garbage 7", "2026-02-30T00:00:00Z,1,2", "2026-01-13 25:61:00,1,2", "\x00\x01"]


def read(data, piece):
    parser = Auto().parser(Usage(counting=True, whole_file=True))
    parsed = parser.feed(b"")
    for start in range(0, len(data), piece):
        parsed.extend(parser.feed(data[start : start + piece]))
    parsed.extend(parser.finish())
    parser.actual.calendar.resolve()
    found = {reason: problem.count for reason, problem in parsed.problems.items()}
    for run in parsed.readings:
        times = (
            [None] * len(run) if run.times is None else parser.actual.calendar.resolved(run.times).round(6)
        )
        found.setdefault(run.channel, []).extend(map(str, zip(times, run.stamps or run.values, strict=True)))
    return found


@pytest.mark.parametrize("delimiter", [",", ";", "\t", " "])
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_tables(monkeypatch, spelling, delimiter):
    rng, lines = np.random.default_rng(0), [delimiter.join(["time", "A-B", "B-C"])]
    for row in range(700):
        moment = datetime.fromtimestamp(1768260000 + 17.25 * row, UTC)
        cells = [
            f"{value:.9e}".replace(".", "," if delimiter == ";" else ".") for value in rng.standard_normal(2)
        ]
        cells[row % 2] *= delimiter == " " or row % 53 != 7
        lines += [delimiter.join([moment.strftime(spelling.format(delimiter)), *cells])]
        lines += [ODD[row // 100]] if row % 100 == 50 and row < 600 else []
    data, by_line, one_line = "\r\n".join(lines).encode(), [], columns.ColumnsParser.line
    monkeypatch.setattr(columns.ColumnsParser, "line", lambda *both: by_line.append(one_line(*both)))
    in_bulk = read(data, 9000)
    assert len(by_line) < 350
    monkeypatch.setattr(columns, "SMALLEST_BULK", 10**9)
    assert in_bulk == read(data, 9000)


@pytest.mark.parametrize("digits", [1, 4])
def test_ticc_stamps(monkeypatch, digits):
    seconds = [9990 + row // 2 if digits == 1 else (9900 + row // 2) % 10000 for row in range(900)]
    lines = [f"{second:0{digits}}.{7 * row:012} ch{'AB'[row % 2]}" for row, second in enumerate(seconds)]
    lines[500:500] = ["# TAPR TICC Timestamp Counter", "12.00000000 chA", "-0.000000000012 chB"]
    data = "\n".join(lines).encode()
    in_bulk = read(data, 1000)
    monkeypatch.setattr(TiccParser, "block", Parser.block)
    assert in_bulk == read(data, 1000) and len(in_bulk["chA"]) == 451


@pytest.mark.parametrize(
    "odd",
    [
        "3,true",
        "3,false",
        "3,null",
        "3,NaN",
        "3,-Infinity",
        '3,"4"',
        "3,[4]",
        "3],[4",
        "3\n4,5,6",
        "3,4,5,6,7",
        "3\n8e22,5,6",
        "3,4,8e22,6,7",
        "3\nnull,5,6",
        "3,4,null,6,7",
        "3,4,[5\n6],7,8",
        '3,4,"5\n6",7,8',
    ],
)
def test_what_only_json_takes_for_a_row_is_left_to_the_careful_reader(odd):
    assert table_in(b"1,2\n3, 4\n", 2, ",").tolist() == [[1, 2], [3, 4]]
    assert table_in(f"1,2\n{odd}\n".encode(), 2, ",") is None


def test_every_number_is_rounded_as_python_rounds_it():
    rng = np.random.default_rng(0)
    values = rng.standard_normal(3000) * 10.0 ** rng.integers(-30, 25, 3000)
    rows = [[f"{value:.12e}", f"{value:.25e}", f"{value:.15f}", f"{value:.0f}"] for value in values]
    rows += [["9007199254740993", "18446744073709551617", "2.2250738585072011e-308", "1e23"]]
    table = table_in("".join(",".join(row) + "\n" for row in rows).encode(), 4, ",")
    assert table.tolist() == [list(map(float, row)) for row in rows]
