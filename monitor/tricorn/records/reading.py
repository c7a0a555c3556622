"""One file's columns."""

import hashlib
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from tricorn.arrays import Floats, Integers
from tricorn.engine.align.placing import Instant, Timeline
from tricorn.engine.align.stamps import StampPlacer, StampScale
from tricorn_adapters.formats.auto import AutoParser
from tricorn_adapters.formats.columns import ColumnsParser
from tricorn_adapters.formats.parser import Format, Parser, Usage
from tricorn_adapters.readings import PICOSECONDS, Parsed, Readings
from tricorn_adapters.transports.decoding import TextFile


class InputError(Exception):
    """Its text names the cause, and the option that settles it."""


@dataclass(frozen=True)
class Column:
    """A `stamped` column is a clock against the stamper's timebase. `remark` is an unknown unit."""

    path: Path
    name: str
    values: Floats
    times: Floats | None
    segments: Integers
    unit: str | None = None
    interval: float | None = None
    remark: str | None = None
    stamped: bool = False


@dataclass
class Recording:
    path: Path
    columns: list[Column]
    notes: list[str] = field(default_factory=list)

    def sha256(self) -> str:
        with self.path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()


def read_file(path: Path, form: Format, tau0: float | None, progress: Callable[[int], None]) -> Recording:
    """`progress` is told how many more bytes were read."""
    parser = form.parser(Usage(counting=True))
    parsed = _parse(path, parser, progress)
    notes = [
        f"{path}: {'' if reason == 'no_time' else f'{one.count} lines skipped; the first: '}{one.example}"
        for reason, one in parsed.problems.items()
    ]
    by_channel: dict[str, list[Readings]] = {}
    for readings in _phases(parsed.readings, tau0, notes):
        by_channel.setdefault(readings.channel, []).append(readings)
    stamped = any(readings.stamps for readings in parsed.readings)
    table = parser.chosen if isinstance(parser, AutoParser) else parser
    titles = table.layout.titles if isinstance(table, ColumnsParser) and table.layout else None
    remarks = {title.name: title.remark for title in titles or ()}
    columns = [
        replace(_column(path, runs), remark=remarks.get(name), stamped=stamped)
        for name, runs in (sorted(by_channel.items()) if stamped else by_channel.items())
    ]
    columns = [column for column in columns if not np.isnan(column.values).all()]
    if not columns:
        cause = "".join(f": {problem.example}" for problem in list(parsed.problems.values())[:1])
        raise InputError(f"{path}: no readings found{cause}")
    if (
        sum(problem.count for problem in parsed.problems.values())
        > max(len(one.values) for one in columns) / 2 + 3
    ):
        example = max(parsed.problems.values(), key=lambda problem: problem.count).example
        raise InputError(
            f"{path}: many lines cannot be read; see --columns and --decimal-comma. The first: {example}"
        )
    return Recording(path, columns, notes)


def _parse(path: Path, parser: Parser, progress: Callable[[int], None]) -> Parsed:
    parsed, done = Parsed(), 0
    parser.begin(str(path))
    try:
        file = TextFile(path)
        try:
            while data := file.read():
                parsed.extend(parser.feed(data))
                progress(file.position - done)
                done = file.position
        finally:
            file.close()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None
    parsed.extend(parser.finish())
    return parsed


def _column(path: Path, runs: list[Readings]) -> Column:
    tags = [run.times for run in runs if run.times is not None]
    return Column(
        path,
        runs[0].channel,
        np.concatenate([run.values for run in runs]),
        np.concatenate(tags) if len(tags) == len(runs) else None,
        np.repeat([run.segment for run in runs], [len(run) for run in runs]),
        runs[0].unit,
        runs[0].interval,
    )


def _phases(runs: list[Readings], tau0: float | None, notes: list[str]) -> list[Readings]:
    """Time stamps become tagged phase, by the same code as in the daemon."""
    stamped = [run for run in runs if run.stamps]
    if not stamped:
        return runs
    longest = max((run.stamps or () for run in stamped), key=len)
    steps = [step / PICOSECONDS for step in np.diff(np.array(longest[:1000], object)) if step > 0]
    timeline = Timeline(tau0 or float(f"{np.median(steps or [1.0]):.3g}"))
    scale, rejects = StampScale(), Counter[str]()
    now = Instant((stamped[0].stamps or (0,))[0] / PICOSECONDS + timeline.tau0, 0.0)
    placers: dict[str, tuple[StampPlacer, int]] = {}
    breaks: Counter[str] = Counter()
    result = []
    for run in stamped:
        placer, segment = placers.get(run.channel) or (StampPlacer(timeline, rejects, scale), run.segment)
        placers[run.channel] = (placer, run.segment)
        if segment != run.segment:
            placer.restart()
        placed = placer.place(run.stamps or (), run.modulus, now)
        cuts = np.searchsorted(placed.epochs, placed.breaks)
        for piece, (epochs, values) in enumerate(
            zip(np.split(placed.epochs, cuts), np.split(placed.values, cuts), strict=True)
        ):
            breaks[run.channel] += piece > 0
            times = epochs.astype(float) * timeline.tau0
            result.append(
                Readings(run.channel, values, times, segment=breaks[run.channel], interval=timeline.tau0)
            )
    notes += [f"{count} stamps dropped: {reason.replace('_', ' ')}" for reason, count in rejects.items()]
    return result
