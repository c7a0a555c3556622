"""What a source hands over."""

from dataclasses import dataclass, field, replace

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
    `unit`, `interval` and `start` are what a file's header declares. `remainders` are what large values have
    lost to rounding. A `caution` says what is wrong with the instrument, and what to do.
    The tags may be in a `time_scale` other than UTC. A channel that `is_a_clock` is no counter's: it is that
    clock's offset from the reference of a solution.
    """

    channel: str
    values: Floats
    times: Floats | None = None
    stamps: tuple[int, ...] | None = None
    modulus: int | None = None
    segment: int = 0
    unit: str | None = None
    interval: float | None = None
    start: float | None = None
    remainders: Floats | None = None
    caution: str | None = None
    time_scale: str | None = None
    is_a_clock: bool = False

    def __len__(self) -> int:
        return len(self.values if self.stamps is None else self.stamps)

    def __getitem__(self, part: slice) -> "Readings":
        return replace(
            self,
            values=self.values[part],
            times=None if self.times is None else self.times[part],
            stamps=None if self.stamps is None else self.stamps[part],
            remainders=None if self.remainders is None else self.remainders[part],
        )

    def as_stamps(self, unit: float) -> "Readings":
        """For values that are time stamps, in a `unit` of so many seconds."""
        known, scale = np.abs(self.values) < 1e30, unit * PICOSECONDS
        whole = np.trunc(self.values[known])
        rest = self.values[known] - whole + (0.0 if self.remainders is None else self.remainders[known])
        steps, per = max(round(scale), 1), max(round(1 / scale), 1)
        pairs = zip(whole.tolist(), np.rint(rest * scale).tolist(), strict=True)
        stamps = tuple(int(one) * steps // per + int(more) for one, more in pairs)
        times = None if self.times is None else self.times[known]
        return replace(self, values=np.empty(0), times=times, stamps=stamps, remainders=None, unit=None)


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
