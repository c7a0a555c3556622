"""One file's columns."""

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from tricorn.engine.shape import TRIANGLE
from tricorn.records import dating, stamping
from tricorn.records.record import MOST_EPOCHS, Column, InputError, Options, Recording
from tricorn_adapters import names
from tricorn_adapters.decoding import TextFile
from tricorn_adapters.formats.columns import ColumnsParser
from tricorn_adapters.formats.parser import Format, Parser, Usage
from tricorn_adapters.formats.rinex import RinexParser
from tricorn_adapters.readings import Parsed, Readings

# A row takes two bytes or more, and gzip shrinks a file by no more than this.
GZIP_SHRINKS_BY = 1032
# Bytes at a time. Each piece costs some hundred calls to numpy.
LARGE_PIECE = 1 << 20
# These problems cost no lines.
REMARKS = ("no_time", "header")


def read_file(path: Path, form: Format, options: Options, progress: Callable[[int], None]) -> Recording:
    """`progress` is told how many more bytes were read."""
    usage = Usage(counting=True, whole_file=True, interval=options.tau0 or 1.0)
    try:
        parsed = _parse(path, parser := form.parser(usage), progress)
        # A "flag" that is never raised says nothing.
        if _is_never_raised(parser.actual, parsed) and path.is_file():
            parsed = _parse(
                path, parser := form.parser(replace(usage, heeds_flags=False)), lambda count: None
            )
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None
    parser, notes = parser.actual, _notes(parsed)
    runs = stamping.recognised([run for run in parsed.readings if len(run)], options)
    runs, kind = dating.dated(path, parser, runs, options, notes)
    if any(run.stamps for run in runs):
        columns = stamping.columns_of(path, runs, options.tau0, notes)
        columns = columns if isinstance(parser, ColumnsParser) else sorted(columns, key=lambda one: one.name)
    else:
        parsed.readings = []
        columns = _columns(path, runs, kind)
    columns = _without_the_empty(columns)
    _refuse_if_spoilt(path, parsed, max((len(one.values) for one in columns), default=0))
    if isinstance(parser, ColumnsParser):
        columns = dating.with_seconds_of_day(_as_the_header_says(parser, columns))
    elif isinstance(parser, RinexParser):
        columns = [replace(column, is_a_clock=True) for column in columns]
    return Recording(path, columns, [f"{path}: {note}" for note in notes])


def _parse(path: Path, parser: Parser, progress: Callable[[int], None]) -> Parsed:
    with closing(TextFile(path)) as file:
        # Counting takes a twentieth of the time of reading, and no memory.
        if path.is_file() and file.status.st_size * (GZIP_SHRINKS_BY if file.zipped else 1) > 2 * MOST_EPOCHS:
            with closing(TextFile(path)) as again:
                for _ in _counted(path, again):
                    pass
        parsed, done = Parsed(), 0
        parser.begin(str(path))
        for data in _pieces(file) if path.is_file() else _counted(path, file):
            parsed.extend(parser.feed(data))
            progress(file.position - done)
            done = file.position
    parsed.extend(parser.finish())
    return parsed


def _pieces(file: TextFile) -> Iterator[bytes]:
    return iter(partial(file.read, LARGE_PIECE), b"")


def _counted(path: Path, file: TextFile) -> Iterator[bytes]:
    lines = 0
    for data in _pieces(file):
        lines += int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n"))) or data.count(b"\r")
        if lines > 1.001 * MOST_EPOCHS:
            raise InputError(f"{path}: more than {MOST_EPOCHS:g} rows, which is the limit; split the file")
        yield data


def _is_never_raised(parser: Parser, parsed: Parsed) -> bool:
    layout = parser.layout if isinstance(parser, ColumnsParser) else None
    if not (layout and layout.titles and "flagged" in parsed.problems):
        return False
    titles = {layout.titles[column.flag.index_].name.casefold() for column in layout.columns if column.flag}
    return titles <= {"flag", "flags"} and all(np.isnan(run.values).all() for run in parsed.readings)


def _notes(parsed: Parsed) -> list[str]:
    notes = []
    for reason, problem in parsed.problems.items():
        if reason == "flagged":
            notes.append(
                f"{problem.count} rows hold readings that their flag marks as invalid; those are gaps"
            )
        else:
            notes.append(
                f"{problem.count} lines skipped; the first: " * (reason not in REMARKS) + problem.example
            )
    return [*notes, *dict.fromkeys(run.caution for run in parsed.readings if run.caution)]


def _refuse_if_spoilt(path: Path, parsed: Parsed, rows: int) -> None:
    problems = {reason: one for reason, one in parsed.problems.items() if reason not in REMARKS}
    if (flagged := problems.pop("flagged", None)) and (not rows or flagged.count > 0.9 * rows):
        raise InputError(
            f"{path}: nearly all rows have a flag of 0, which marks them as invalid. If it marks the good "
            "ones, name that column invalid, as in --columns time,value,invalid"
        )
    if not rows:
        cause = "".join(f": {problem.example}" for problem in list(problems.values())[:1])
        raise InputError(f"{path}: no readings found{cause}")
    problems.pop("overflow", None)
    if sum(problem.count for problem in problems.values()) > rows / 2 + 3:
        example = max(problems.values(), key=lambda problem: problem.count).example
        raise InputError(
            f"{path}: many lines cannot be read; see --columns and --decimal-comma. The first: {example}"
        )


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
        tags = None if times is None else kind
        columns.append(
            Column(
                path, first.channel, values, times, segments, tags, first.unit, first.interval, first.start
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


def _as_the_header_says(parser: ColumnsParser, columns: list[Column]) -> list[Column]:
    remarks = {column.channel: column.remark for column in parser.layout.columns} if parser.layout else {}
    columns = [replace(column, remark=remarks.get(column.name)) for column in columns]
    header = parser.header
    if header.scales and [column.name for column in columns] == ["1"]:
        values = header.sign * columns[0].values
        return [replace(columns[0], name="-".join(header.scales), values=values, is_of_scales=True)]
    return columns
