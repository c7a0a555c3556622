"""What passes between the steps that turn files into a hat."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from tricorn.arrays import Floats, Integers, Mask
from tricorn_adapters.formats.parser import Format

# Rows or epochs.
MOST_EPOCHS = 10**8
# Given a stage's title and its size, it returns what is told of each advance.
Progress = Callable[[str, int], Callable[[int], None]]


class InputError(Exception):
    """Its text names the cause, and the option that settles it."""


@dataclass(frozen=True)
class Options:
    tau0: float | None = None
    unit: str | None = None
    frequency: bool = False
    nominal: float | None = None
    wrap: float | None = None
    clocks: tuple[str, ...] | None = None
    common_reference: bool = False
    pairs: tuple[str, ...] | None = None
    environment: tuple[str, ...] | None = None


@dataclass(frozen=True)
class Reading:
    """What is to be read, and how. `files` holds those of each argument, which may be a pattern."""

    files: Sequence[Sequence[Path]]
    form: Format
    options: Options

    @property
    def paths(self) -> list[Path]:
        return [path for own in self.files for path in own]

    @property
    def size(self) -> int:
        return sum(path.stat().st_size for path in self.paths if path.is_file())


@dataclass(frozen=True)
class Stamping:
    """On the stamper's scale, a clock of phase 0 pulses at `stamp` in `epoch`. Stamps are in picoseconds.

    `width` is that of the pulse if both its edges were stamped. `hosted` epochs were dated by a host's tags.
    """

    epoch: int
    stamp: int
    modulus: int | None
    width: int | None
    hosted: bool


@dataclass(frozen=True)
class Column:
    """`tags` says what its `times` were read as. `unit`, `interval` and `start` are from the file's header.

    `remark` is an unknown unit. With a `stamping`, it is a clock against the stamper's timebase.
    The format may say that it `is_a_clock` against the file's reference. A table's column has its `place`
    among the `cells` of a row, which are named as if none were used. It may be joined from several `files`,
    or be a later `piece` of one.
    """

    path: Path
    name: str
    values: Floats
    times: Floats | None
    segments: Integers
    tags: str | None = None
    unit: str | None = None
    interval: float | None = None
    start: float | None = None
    remark: str | None = None
    stamping: Stamping | None = None
    is_of_scales: bool = False
    is_a_clock: bool = False
    time_scale: str | None = None
    cells: tuple[str, ...] = ()
    place: int = 0
    files: int = 1
    piece: int = 0

    def only(self, rows: Mask | Integers) -> "Column":
        times = None if self.times is None else self.times[rows]
        return replace(self, values=self.values[rows], times=times, segments=self.segments[rows])


def columns_option(named: Sequence[tuple[Column, str]]) -> str:
    """The option that takes these columns of one table, by these names."""
    cells = list(named[0][0].cells)
    for column, name in named if cells else ():
        cells[column.place] = name
    return f"--columns {','.join(cells)}"
