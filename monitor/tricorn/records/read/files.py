"""One file's columns."""

import math
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tricorn.records.record import MOST_EPOCHS, InputError, Options
from tricorn_adapters.decoding import TextFile
from tricorn_adapters.formats.columns import ColumnsParser
from tricorn_adapters.formats.parser import Format, Parser, Usage
from tricorn_adapters.readings import Parsed

# A row takes two bytes or more, and gzip shrinks a file by no more than this.
GZIP_SHRINKS_BY = 1032
# Bytes at a time. Each piece costs some hundred calls to numpy.
LARGE_PIECE = 1 << 20
# These problems cost no lines.
REMARKS = ("no_time", "header")


class FileReadings(NamedTuple):
    """`parser` is the one that the file's format has chosen."""

    path: Path
    parser: Parser
    parsed: Parsed

    @property
    def notes(self) -> list[str]:
        return _notes(self.parsed)


def read_file(path: Path, form: Format, options: Options, progress: Callable[[int], None]) -> FileReadings:
    """`progress` is told how many more bytes were read."""
    (whole,) = read_in_pieces(path, form, options, progress, math.inf)
    return whole


def read_in_pieces(
    path: Path, form: Format, options: Options, progress: Callable[[int], None], size: float
) -> Iterator[FileReadings]:
    """Each has at least so many readings, unless it is the only one."""
    usage = Usage(counting=True, whole_file=True, interval=options.tau0 or 1.0, nominal=options.nominal)
    try:
        first = next(pieces := _parsed(path, parser := form.parser(usage), progress, size))
        # A "flag" that is never raised says nothing.
        if _is_never_raised(parser.actual, first) and path.is_file():
            parser = form.parser(replace(usage, heeds_flags=False))
            first = next(pieces := _parsed(path, parser, lambda count: None, size))
        yield FileReadings(path, parser.actual, first)
        del first
        yield from (FileReadings(path, parser.actual, parsed) for parsed in pieces)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None


def _parsed(path: Path, parser: Parser, progress: Callable[[int], None], size: float) -> Iterator[Parsed]:
    with closing(TextFile(path)) as file:
        is_limited = size == math.inf
        # Counting takes a twentieth of the time of reading, and no memory.
        if (
            is_limited
            and path.is_file()
            and file.status.st_size * (GZIP_SHRINKS_BY if file.zipped else 1) > 2 * MOST_EPOCHS
        ):
            with closing(TextFile(path)) as again:
                for _ in _counted(path, again):
                    pass
        # One is held back, so that the file's end can join it.
        held, parsed, count, done = Parsed(), Parsed(), 0, 0
        parser.begin(str(path))
        for data in _counted(path, file) if is_limited and not path.is_file() else _pieces(file):
            parsed.extend(fresh := parser.feed(data))
            count += (
                0 if is_limited else sum(len(run) - int(np.isnan(run.values).sum()) for run in fresh.readings)
            )
            if count >= size:
                yield from [held] * bool(held)
                held, parsed, count = parsed, Parsed(), 0
            progress(file.position - done)
            done = file.position
    for rest in (parsed, parser.finish()):
        held.extend(rest)
    del parsed, rest
    yield held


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


def require_rows(read: FileReadings, rows: int) -> None:
    """Refuses a file that has given only so many, beside the lines that it could not read."""
    path, parsed = read.path, read.parsed
    problems = {reason: one for reason, one in parsed.problems.items() if reason not in REMARKS}
    if (flagged := problems.pop("flagged", None)) and (not rows or flagged.count > 0.9 * rows):
        raise InputError(
            f"{path}: nearly all rows have a flag of 0, which marks them as invalid. If it marks the good "
            "ones, name that column invalid, as in --columns time,value,invalid"
        )
    if not rows:
        cause = "".join(
            f": {problem.example}" for problem in list((problems or parsed.problems).values())[:1]
        )
        raise InputError(f"{path}: no readings found{cause}")
    problems.pop("overflow", None)
    if sum(problem.count for problem in problems.values()) > rows / 2 + 3:
        example = max(problems.values(), key=lambda problem: problem.count).example
        raise InputError(
            f"{path}: many lines cannot be read; see --columns and --decimal-comma. The first: {example}"
        )
