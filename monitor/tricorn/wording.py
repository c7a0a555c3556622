"""Words that messages of all kinds share."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

from tricorn_adapters.units import DAY

HOUR = 3600
UNITS = (("d", DAY), ("h", HOUR), ("min", 60))
PHASE_UNITS = (("fs", 1e-15), ("ps", 1e-12), ("ns", 1e-9), ("µs", 1e-6), ("ms", 1e-3), ("s", 1.0))


def phase_unit(size: float) -> tuple[str, float]:
    """One in which that size has at most four digits before the point, and its seconds."""
    return next((one for one in PHASE_UNITS if size < 2000 * one[1]), PHASE_UNITS[-1])


def listed(names: Sequence[str]) -> str:
    """As in "A, B and C"."""
    return " and ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1 and not noun.endswith('s'))}"


def with_interval(value: float, half_width: float, unit: str) -> str:
    digits = 1 + (half_width < abs(value) / 10) + (half_width < abs(value) / 100)
    low, high = value - half_width, value + half_width
    return f"{value:+.{digits}e}{unit} (95 %: {low:.{digits}e} to {high:.{digits}e})"


def seconds_label(seconds: float) -> str:
    """A bare number for a topic or a label: 3600, 0.1."""
    return f"{seconds:.12f}".rstrip("0").rstrip(".") if seconds < 1e-3 else f"{seconds:.12g}"


def in_seconds(seconds: float) -> str:
    return f"{seconds_label(seconds)} s"


def duration(seconds: float) -> str:
    """Exact: "90 min", "1000 s", "24 d 8 h 5 min"."""
    for unit, size in UNITS:
        if seconds >= size and seconds % size == 0 and (seconds < 200 * size or size == DAY):
            return f"{seconds // size:.0f} {unit}"
    if seconds < 2 * HOUR:
        return in_seconds(seconds)
    parts = []
    for unit, size in UNITS:
        count, seconds = divmod(seconds, size)
        parts += [f"{count:.0f} {unit}"] * bool(count)
    return " ".join(parts + [in_seconds(round(seconds, 6))] * bool(seconds))


def roughly(seconds: float) -> str:
    unit, size = next((one for one in UNITS if seconds >= 2 * one[1]), ("s", 1))
    return f"{float(f'{seconds / size:.2g}'):.12g} {unit}"


def date(time: float | None, scale: str = "UTC") -> str:
    """Times near 0 count from the start of a record that has no dates."""
    if time is None:
        return "-"
    if not is_date(time):
        return f"{time:.10g} s"
    return f"{datetime.fromtimestamp(0, UTC) + timedelta(seconds=time):%Y-%m-%d %H:%M:%S} {scale}"


def is_date(time: float) -> bool:
    return 1e8 < time < 2e11


def printable(text: str) -> str:
    """Without control codes, for a terminal or a log."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)
