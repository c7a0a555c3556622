"""One file's columns."""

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
    notes: list[str]


def read_file(path: Path, form: Format, options: Options, progress: Callable[[int], None]) -> FileReadings:
    """`progress` is told how many more bytes were read."""
    usage = Usage(counting=True, whole_file=True, interval=options.tau0 or 1.0, nominal=options.nominal)
    try:
        parsed = _parse(path, parser := form.parser(usage), progress)
        # A "flag" that is never raised says nothing.
        if _is_never_raised(parser.actual, parsed) and path.is_file():
            parsed = _parse(
                path, parser := form.parser(replace(usage, heeds_flags=False)), lambda count: None
            )
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None
    return FileReadings(path, parser.actual, parsed, _notes(parsed))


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
