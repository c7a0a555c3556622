"""Prometheus's text format. Its client library would take five times as long over a lab's many series."""

from collections.abc import Mapping
from functools import lru_cache

Labels = dict[str, str]
ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n"})


class Families:
    def __init__(self) -> None:
        self._lines: dict[str, list[str]] = {}

    def add(self, name: str, text: str, labels: Labels, value: float | None) -> None:
        """An unknown value has no series. A name that ends in _total is a counter."""
        if value is not None:
            inside = _inside(labels)
            self._of(name, text).append(f"tricorn_{name}{inside and f'{{{inside}}}'} {float(value)!r}\n")

    def add_bounds(self, name: str, text: str, labels: Labels, values: Mapping[str, float]) -> None:
        """A series for each value, with its key as the label `bound`."""
        inside = _inside(labels)
        for bound, value in values.items():
            self._of(name, text).append(f'tricorn_{name}{{bound="{bound}",{inside}}} {float(value)!r}\n')

    def add_interval(self, name: str, text: str, labels: Labels, value: float, half_width: float) -> None:
        self.add_bounds(
            name, text, labels, {"value": value, "low95": value - half_width, "high95": value + half_width}
        )

    def _of(self, name: str, text: str) -> list[str]:
        if name not in self._lines:
            kind = "counter" if name.endswith("_total") else "gauge"
            self._lines[name] = [f"# HELP tricorn_{name} {text}.\n# TYPE tricorn_{name} {kind}\n"]
        return self._lines[name]

    def encoded(self) -> bytes:
        return "".join(map("".join, self._lines.values())).encode()


def _inside(labels: Labels) -> str:
    return ",".join(map(_spelt, sorted(labels.items())))


@lru_cache(maxsize=4096)
def _spelt(label: tuple[str, str]) -> str:
    return f'{label[0]}="{label[1].translate(ESCAPES)}"'
