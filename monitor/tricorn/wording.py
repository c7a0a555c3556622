"""Words that messages of all kinds share."""

from collections.abc import Sequence


def listed(names: Sequence[str]) -> str:
    """As in "A, B and C"."""
    return " and ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))


def with_interval(value: float, half_width: float, unit: str) -> str:
    digits = 1 + (half_width < abs(value) / 10) + (half_width < abs(value) / 100)
    low, high = value - half_width, value + half_width
    return f"{value:+.{digits}e}{unit} (95 %: {low:.{digits}e} to {high:.{digits}e})"
