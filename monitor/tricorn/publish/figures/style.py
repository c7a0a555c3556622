"""What all figures share."""

import html
from collections.abc import Sequence
from typing import Any

Plot = dict[str, Any]

# Okabe and Ito's palette for colour-blind readers, without its yellow.
COLOURS = ("0,114,178", "213,94,0", "0,158,115", "204,121,167", "230,159,0", "86,180,233", "0,0,0")
GREY, GRID, TRACE = "#555555", "#e4e4e4", "#33475b"


def text(name: str) -> str:
    """Plotly reads some HTML in its labels."""
    return html.escape(name, quote=False)


def new_layout(revision: str, **more: Any) -> Plot:
    """Zoom lasts for as long as `revision` stays the same."""
    margin = {"l": 10, "r": 12, "t": 10, "b": 10}
    font = {"family": "system-ui, sans-serif", "size": 14, "color": "#222222"}
    return {"uirevision": revision, "margin": margin, "font": font, "hovermode": "closest", **more}


def axis(title: str, **more: Any) -> Plot:
    frame = {"automargin": True, "gridcolor": GRID, "zeroline": False, "showline": True, "linecolor": GREY}
    return {"title": {"text": title, "standoff": 8}, "exponentformat": "e", **frame, **more}


def minor() -> Plot:
    return {"showgrid": True, "gridcolor": "#f3f3f3", "dtick": "D1"}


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


def trace(points: Sequence[tuple[float, float | None]], hover: Sequence[str] | None, **more: Any) -> Plot:
    x, y = [point[0] for point in points], [point[1] for point in points]
    return {"x": x, "y": y, "hoverinfo": "text" if hover else "skip", "hovertext": hover, **more}
