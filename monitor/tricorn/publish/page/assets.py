"""The files that the page and the report are made of."""

from functools import cache
from importlib.resources import files


def asset(name: str) -> bytes:
    return (files("tricorn.publish") / "static" / name).read_bytes()


@cache
def plotly_script() -> bytes:
    return (files("plotly") / "package_data" / "plotly.min.js").read_bytes()
