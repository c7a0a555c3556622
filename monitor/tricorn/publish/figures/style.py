"""What all figures share."""

import colorsys
import html
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from tricorn.arrays import Floats
from tricorn.wording import is_date

Plot = dict[str, Any]

# Okabe and Ito's palette for colour-blind readers, without its yellow.
COLOURS = ("0,114,178", "213,94,0", "0,158,115", "204,121,167", "230,159,0", "86,180,233", "0,0,0")
SYMBOLS = ("circle", "square", "diamond", "star", "hexagram", "pentagon", "x", "cross")
DASHES = ("solid", "dash", "dashdot", "longdash", "longdashdot")
GREY, GRID, TRACE = "#555555", "#e4e4e4", "51,71,91"
# In decades: an axis this long holds two of the ticks at 1, 2 and 5.
SHORTEST_LOG_AXIS = 0.75
LONGEST_NAME = 28


class Look(NamedTuple):
    """How one clock or pair is drawn wherever it appears. The `colour` is "red,green,blue"."""

    colour: str
    symbol: str
    dash: str

    @classmethod
    def of(cls, place: int) -> "Look":
        """Beyond the palette, hues follow at the golden angle. Symbols and dashes tell near ones apart."""
        rgb = colorsys.hls_to_rgb(0.75 + 0.382 * (place - len(COLOURS)), (0.28, 0.46, 0.37)[place % 3], 0.7)
        colour = COLOURS[place] if place < len(COLOURS) else ",".join(f"{255 * one:.0f}" for one in rgb)
        return cls(colour, SYMBOLS[place % len(SYMBOLS)], DASHES[place // len(COLOURS) % len(DASHES)])

    def style(self, width: float = 2.0, size: float = 7.0) -> Plot:
        line = {"color": f"rgb({self.colour})", "width": width, "dash": self.dash}
        return {"line": line, "marker": {"symbol": self.symbol, "size": size, "color": line["color"]}}


class Looks:
    """Each name's look, by its place among these. Further names come after them."""

    def __init__(self, names: Sequence[str]) -> None:
        self._places = {name: place for place, name in enumerate(dict.fromkeys(names))}

    def __getitem__(self, name: str) -> Look:
        return Look.of(self._places.setdefault(name, len(self._places)))


def text(name: str) -> str:
    """Plotly reads some HTML in its labels."""
    return html.escape(name, quote=False)


def short(name: str) -> str:
    return text(name if len(name) <= LONGEST_NAME else f"{name[: LONGEST_NAME - 9]}...{name[-6:]}")


def new_layout(revision: str, **more: Any) -> Plot:
    """Zoom lasts for as long as `revision` stays the same."""
    margin = {"l": 10, "r": 24, "t": 10, "b": 10}
    font = {"family": "system-ui, sans-serif", "size": 14, "color": "#222222"}
    legend = {"orientation": "h", "x": 0, "y": 1.0, "yanchor": "bottom"}
    return {
        "uirevision": revision,
        "margin": margin,
        "font": font,
        "hovermode": "closest",
        "legend": legend,
        **more,
    }


def axis(title: str, **more: Any) -> Plot:
    frame = {"automargin": True, "gridcolor": GRID, "zeroline": False, "showline": True, "linecolor": GREY}
    return {"title": {"text": title, "standoff": 8}, "exponentformat": "e", **frame, **more}


def log_axis(title: str, least: float, most: float, **more: Any) -> Plot:
    """It reaches from the one to the other, and has two ticks at least."""
    low, high = math.log10(least), math.log10(most)
    extra = max(SHORTEST_LOG_AXIS - (high - low), 0.0) / 2
    scale = {
        "range": [low - extra, high + extra],
        "dtick": "D2" if high - low <= 2.2 else math.ceil((high - low) / 7),
    }
    minor = {"showgrid": True, "gridcolor": "#f3f3f3", "dtick": "D1"}
    return axis(title, type="log", minor=minor, **{"tickformat": ".0e"} | scale | more)


def tau_axis(taus: Sequence[float]) -> Plot:
    """The first and the last tau have a tick of their own, and the decades between them too."""
    first, last = min(taus), max(taus)
    low, high = math.log10(first), math.log10(last)
    room, every = (high - low) / 7, math.ceil(max(high - low, 1.0) / 5)
    decades = [
        10.0**power
        for power in range(math.ceil(low), math.ceil(high), every)
        if low + room < power < high - 1.5 * room
    ]
    ticks = [first, *decades, last] if first < last else [first / 2, first, 2 * first]
    margin = 10 ** (0.04 * (high - low) + 0.05)
    return log_axis(
        "Averaging time τ (s)", first / margin, last * margin, tickvals=ticks, tickformat=".9~g", tickangle=0
    )


def time_axis(time: float, scale: str = "UTC", **more: Any) -> Plot:
    """For a record that holds this time."""
    return axis(scale, type="date", **more) if is_date(time) else axis("Time (s)", type="linear", **more)


def on_time_axis(times: Floats | Sequence[float], is_dated: bool) -> list[Any]:
    """Dates are text, since Plotly would show numbers in the browser's own time zone."""
    seconds = np.asarray(times, float)
    if not is_dated:
        return list(seconds.tolist())
    moments = np.rint(1e6 * seconds.clip(0.0, 2.5e11)).astype("M8[us]")
    return [
        one.replace("T", " ")
        for one in np.datetime_as_string(moments, "s" if not (seconds % 1).any() else "us")
    ]


def empty(words: str) -> Plot:
    note = {
        "text": words,
        "showarrow": False,
        "xref": "paper",
        "yref": "paper",
        "font": {"size": 18, "color": GREY},
    }
    return {
        "xaxis": {"visible": False},
        "yaxis": {"visible": False},
        "annotations": [note],
        "showlegend": False,
    }


def trace(points: Sequence[tuple[Any, float | None]], hover: Sequence[str] | None, **more: Any) -> Plot:
    x, y = [point[0] for point in points], [point[1] for point in points]
    return {"x": x, "y": y, "hoverinfo": "text" if hover else "skip", "hovertext": hover, **more}
