"""Prometheus's text format. Its client library would take five times as long over a lab's many series."""

from functools import lru_cache

Labels = dict[str, str]
ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n"})


class Families:
    def __init__(self) -> None:
        self._lines: dict[str, list[str]] = {}

    def add(self, name: str, text: str, labels: Labels, value: float | None) -> None:
        """An unknown value has no series. A name that ends in _total is a counter."""
        if value is None:
            return
        lines = self._lines.get(name)
        if lines is None:
            kind = "counter" if name.endswith("_total") else "gauge"
            lines = self._lines[name] = [f"# HELP tricorn_{name} {text}.\n# TYPE tricorn_{name} {kind}\n"]
        inside = ",".join(map(_spelt, sorted(labels.items())))
        lines.append(f"tricorn_{name}{f'{{{inside}}}' if inside else ''} {float(value)!r}\n")

    def encoded(self) -> bytes:
        return "".join(map("".join, self._lines.values())).encode()


@lru_cache(maxsize=4096)
def _spelt(label: tuple[str, str]) -> str:
    return f'{label[0]}="{label[1].translate(ESCAPES)}"'
