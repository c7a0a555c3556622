"""Archived epochs as text that `tricorn analyze` and other programs read."""

import csv
import io
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import UTC, datetime
from typing import Literal

import numpy as np

from tricorn.arrays import Floats
from tricorn.model.edits import SetApart
from tricorn.model.environment import Sensor, SensorReadings
from tricorn.model.epochs import EVERY_ROW, Epochs
from tricorn.model.time import Extent, Grid, TimeSpan
from tricorn.model.timescale import Offsets
from tricorn.model.topology import Topology
from tricorn.storage.format import Series

NEW_SEGMENT = "# new segment"
# Stable32 takes an exact zero for a gap.
NEARLY_ZERO = 1e-99
FORMULA = re.compile(r"(?:^|(?<=[;\t]))(?=[\s\"]*[=+@-])")


def titles_of(topology: Topology) -> list[str]:
    """Of the record's rows."""
    return (
        [f"{name} - reference" for name in topology.clocks] if topology.keeps_clocks else topology.pair_names
    )


def as_csv(
    topology: Topology,
    grid: Grid,
    runs: Iterable[Epochs],
    sensors: Sequence[Sensor] = (),
    sensed: Callable[[TimeSpan], Iterable[SensorReadings]] = lambda span: (),
) -> Iterator[str]:
    """Full precision. A missing reading is an empty cell, and an epoch without any has no row.

    Each of the `sensors` has a column, with the last that it has `sensed` nearest to each epoch.
    """
    yield _header([*titles_of(topology), *(one.name + f" [{one.unit}]" * bool(one.unit) for one in sensors)])
    for run, broken in _segments(runs):
        room = np.full((len(sensors), len(run)), np.nan)
        for one in sensed(TimeSpan(grid.time(run.first - 0.5), grid.time(run.end - 0.5))) if sensors else ():
            places = np.floor((one.times - grid.origin) / grid.tau0 + 0.5).astype(np.int64) - run.first
            inside = (places >= 0) & (places < len(run))
            room[[sensor.name for sensor in sensors].index(one.name), places[inside]] = one.values[inside]
        rows = np.vstack((run.phase, room))
        present = np.flatnonzero(~np.isnan(rows).all(0))
        table = np.vstack((grid.times(run.first + present.astype(float)), rows[:, present]))
        marks = (f"{NEW_SEGMENT}{f' in column {row + 2}' * (row != EVERY_ROW)}\n" for row in broken)
        yield "".join(marks) + _lines(table)


def offsets_as_csv(offsets: Offsets) -> Iterator[str]:
    yield _header(offsets.clocks)
    table = np.vstack((offsets.times, offsets.table))
    yield from (_lines(table[:, first : first + 4096]) for first in range(0, len(offsets.times), 4096))


def _header(names: Iterable[str]) -> str:
    header, titles = io.StringIO(), ["time", *map(_no_formula, names)]
    quoting: Literal[0, 1] = csv.QUOTE_ALL if re.search("[;|]", "".join(titles)) else csv.QUOTE_MINIMAL
    csv.writer(header, lineterminator="\n", quoting=quoting).writerow(titles)
    return header.getvalue()


def _lines(table: Floats) -> str:
    """Of (columns, rows)."""
    text: str = (f"%r{',%r' * (len(table) - 1)}\n" * table.shape[1]) % tuple(table.T.ravel().tolist())
    return text.replace("nan", "").replace(".0,", ",")


def as_doubtful_csv(readings: Iterable[SetApart]) -> Iterator[str]:
    yield "time,channel,value,reason\n"
    for part in readings:
        text = io.StringIO()
        rows = zip(part.times.tolist(), part.values.tolist(), strict=True)
        csv.writer(text, lineterminator="\n").writerows(
            (time, _no_formula(part.channel), value, part.reason)
            for time, value in rows
            if not math.isnan(value)
        )
        yield text.getvalue()


def as_environment_csv(sensed: Iterable[SensorReadings]) -> Iterator[str]:
    yield "time,channel,value\n"
    for part in sensed:
        text, rows = io.StringIO(), zip(part.times.tolist(), part.values.tolist(), strict=True)
        csv.writer(text, lineterminator="\n").writerows(
            (time, _no_formula(part.name), value) for time, value in rows
        )
        yield text.getvalue()


def as_readings(series: Series, withdrawn: Iterable[Epochs]) -> Iterator[SetApart]:
    for run in withdrawn:
        times = series.grid.times(np.arange(run.first, run.end, dtype=float))
        for pair, phase in zip(series.topology.row_names, run.phase, strict=True):
            yield SetApart(pair, "withdrawn", times, phase)


def as_stable32(
    hat: str, topology: Topology, grid: Grid, pair: int, extent: Extent, runs: Iterable[Epochs]
) -> Iterator[str]:
    """One value for each epoch of the extent. The header's date is that of the first, in UTC."""
    first, end = extent
    began = datetime.fromtimestamp(grid.time(first), UTC)
    header = {
        "File": f"{hat} {topology.pair_names[pair]}",
        "Date": f"{began:%m/%d/%y %H:%M:%S}",
        "Type": "Phase",
        "Points": end - first,
        "Tau": f"{grid.tau0:.6e}" if float(f"{grid.tau0:.6e}") == grid.tau0 else grid.tau0,
        "Addend": "0.000000e+00",
        "Multiplier": "1.000000e+00",
        "Tag Scale": "8.640000e+04",
        "Tag Offset": "0.000000e+00",
    }
    yield "".join(f"{key}: {value}\r\n" for key, value in header.items()) + "# Header End\r\n"
    own = {EVERY_ROW, *(topology.pairs[pair] if topology.keeps_clocks else [pair])}
    for run, broken in _segments(runs):
        yield from _gaps(run.first - first)
        anew = not own.isdisjoint(broken)
        phase = topology.pairs_from(run.phase)[pair]
        values = [0.0 if math.isnan(value) else value or NEARLY_ZERO for value in phase.tolist()]
        yield f"{NEW_SEGMENT}\r\n" * anew + ("%.16e\r\n" * len(values)) % tuple(values)
        first = run.end
    yield from _gaps(end - first)


def _gaps(count: int) -> Iterator[str]:
    return ("0\r\n" * min(65536, count - done) for done in range(0, count, 65536))


def _segments(runs: Iterable[Epochs]) -> Iterator[tuple[Epochs, list[int]]]:
    """Pieces that lie within one segment, and the rows in which each starts a new one."""
    for number, segment in enumerate(segment for run in runs for segment in run.segments()):
        yield segment, [one.row for one in segment.breaks if number]


def _no_formula(text: str) -> str:
    """A spreadsheet would run a cell that starts like a formula. It may split at semicolons too."""
    return FORMULA.sub("'", text)
