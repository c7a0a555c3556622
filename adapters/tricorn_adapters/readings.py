"""What a source hands over."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
PICOSECONDS = 10**12
# SCPI counters mark a failed measurement with 9.91E37, and an overload with 9.9E37.
NO_READING = 9e37


@dataclass(frozen=True)
class Readings:
    """Successive readings of one channel. NaN marks a reading that is known to be missing.

    `times` are tags in Unix seconds. A time stamper gives `stamps` instead of `values`: integer picoseconds
    that wrap at `modulus`. `segment` changes wherever the phase does not carry on, as after a restart.
    `unit` and `interval` are what a file's header declares.
    """

    channel: str
    values: Floats
    times: Floats | None = None
    stamps: tuple[int, ...] | None = None
    modulus: int | None = None
    segment: int = 0
    unit: str | None = None
    interval: float | None = None

    def __len__(self) -> int:
        return len(self.values if self.stamps is None else self.stamps)


@dataclass
class Problem:
    """How often one thing went wrong, and a description of the first time."""

    count: int
    example: str


@dataclass
class Parsed:
    """`problems` are keyed by a short fixed reason, which becomes a metric's label."""

    readings: list[Readings] = field(default_factory=list)
    problems: dict[str, Problem] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.readings or self.problems)

    def reject(self, reason: str, example: str, count: int = 1) -> None:
        self.problems.setdefault(reason, Problem(0, example)).count += count

    def extend(self, other: "Parsed") -> None:
        self.readings += other.readings
        for reason, problem in other.problems.items():
            self.reject(reason, problem.example, problem.count)


def quoted(text: str) -> str:
    """Foreign text, made short and safe for a log line."""
    return repr(text[:80]) + ("..." if len(text) > 80 else "")
