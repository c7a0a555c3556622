"""A file's readings as columns, each with its final times."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from tricorn.model.topology import TRIANGLE
from tricorn.records.date import stamps, tags
from tricorn.records.read.files import FileReadings, require_rows
from tricorn.records.record import Column, Options
from tricorn_adapters import names
from tricorn_adapters.formats.columns import ColumnsParser
from tricorn_adapters.formats.layout import SECOND, SKIPPED, TIME
from tricorn_adapters.readings import Readings


def dated_columns(read: FileReadings, options: Options, notes: list[str]) -> list[Column]:
    """It takes the readings out of `read`, so that a long record is not held twice."""
    path, parser, own = read.path, read.parser, list(read.notes)
    runs, read.parsed.readings = [run for run in read.parsed.readings if len(run)], []
    runs, kind = tags.dated(path, parser, stamps.recognised(runs, options), options, own)
    if any(run.stamps for run in runs):
        columns = stamps.columns_of(path, runs, options.tau0, own)
        columns = columns if isinstance(parser, ColumnsParser) else sorted(columns, key=lambda one: one.name)
    else:
        columns = _columns(path, runs, kind)
    columns = _without_the_empty(columns)
    require_rows(read, max((len(one.values) for one in columns), default=0))
    notes += [f"{path}: {note}" for note in own]
    return _as_laid_out(parser, columns) if isinstance(parser, ColumnsParser) else columns


def _columns(path: Path, runs: list[Readings], kind: str | None) -> list[Column]:
    """It empties `runs`, so that a long record is not held twice. Columns of one table share their times."""
    channels: dict[str, list[Readings]] = {}
    for run in runs:
        channels.setdefault(run.channel, []).append(run)
    runs.clear()
    columns: list[Column] = []
    while channels:
        own = channels.pop(next(iter(channels)))
        tagged, first = [run.times for run in own if run.times is not None], own[0]
        times = np.concatenate(tagged) if len(tagged) == len(own) else None
        if (
            times is not None
            and columns
            and (last := columns[-1].times) is not None
            and np.array_equal(last, times)
        ):
            times = last
        values = np.concatenate([run.values for run in own])
        segments = np.broadcast_to(first.segment, len(values))
        if own[-1].segment != first.segment:
            segments = np.repeat([run.segment for run in own], [len(run) for run in own])
        own_tags = None if times is None else kind
        columns.append(
            Column(
                path,
                first.channel,
                values,
                times,
                segments,
                own_tags,
                first.unit,
                first.interval,
                first.start,
                is_a_clock=first.is_a_clock,
                time_scale=first.time_scale,
            )
        )
    return columns


def _without_the_empty(columns: list[Column]) -> list[Column]:
    """An ensemble keeps a pair that has no readings, which may be all that joins some clocks to the rest."""
    filled = [column for column in columns if not np.isnan(column.values).all()]
    is_ensemble = (
        len({name for column in columns for half in names.halves(column.name)[:1] for name in half})
        > TRIANGLE
    )
    return columns if filled and is_ensemble and all(names.halves(one.name) for one in columns) else filled


def _as_laid_out(parser: ColumnsParser, columns: list[Column]) -> list[Column]:
    layout, header = parser.layout, parser.header
    assert layout is not None
    cells = [{layout.time: TIME, layout.second: SECOND}.get(place, SKIPPED) for place in range(layout.width)]
    own = {column.channel: column for column in layout.columns}
    columns = [
        replace(column, remark=own[column.name].remark, cells=tuple(cells), place=own[column.name].index_)
        for column in columns
    ]
    if header.scales and columns[0].name == "1":
        # What follows a pulsar clock file's value is its uncertainty, or a remark.
        values = header.sign * columns[0].values
        return [replace(columns[0], name="-".join(header.scales), values=values, is_of_scales=True)]
    return tags.with_time_in_parts(columns)
