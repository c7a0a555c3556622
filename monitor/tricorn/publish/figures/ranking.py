"""All clocks at one tau, the quietest on top."""

from tricorn.model.snapshot import Stability
from tricorn.publish.curves import Curves
from tricorn.publish.figures.sigma_tau import described
from tricorn.publish.figures.style import GREY, Looks, Plot, axis, empty, log_axis, new_layout, short
from tricorn.publish.stability_tables import DEVIATIONS
from tricorn.wording import seconds_label

# In rem, as a row of the table beside it.
ROW_HEIGHT = 1.87


def ranking(curves: Curves, entry: Stability, looks: Looks) -> Plot:
    ranked, tau = curves.ranked(entry), seconds_label(entry.tau)
    colours = [f"rgb({looks[name].colour})" for name, _ in ranked]
    found = [(row, point.interval) for row, (_, point) in enumerate(ranked) if point.interval]
    limits = [(row, point.limit) for row, (_, point) in enumerate(ranked) if point.limit]
    hover = [described(name, point) for name, point in ranked]
    bars = {
        "array": [one.high95 - one.median for _, one in found],
        "arrayminus": [one.median - one.low95 for _, one in found],
    }
    data = [
        _marks([(row, one.median) for row, one in found], hover, colours, "circle")
        | {"error_x": bars | {"color": GREY}},
        _marks(limits, hover, colours, "triangle-left-open"),
    ]
    layout = new_layout(f"{curves.snapshot.hat} {curves.statistic} {tau}", showlegend=False)
    layout["meta"] = {"height": ROW_HEIGHT * (len(ranked) + 2)}
    layout["yaxis"] = axis(
        "",
        range=[len(ranked) - 0.5, -0.5],
        tickvals=list(range(len(ranked))),
        ticktext=[short(name) for name, _ in ranked],
        fixedrange=True,
    )
    layout["annotations"] = [
        {
            "text": point.reason,
            "xref": "paper",
            "x": 0.5,
            "y": row,
            "showarrow": False,
            "font": {"color": GREY},
        }
        for row, (_, point) in enumerate(ranked)
        if point.reason
    ]
    ends = [end for _, one in found for end in (one.low95, one.high95)] + [limit for _, limit in limits]
    if not ends:
        return {"data": [], "layout": layout | empty("No clock has bounds at this tau")}
    layout["xaxis"] = log_axis(
        f"{DEVIATIONS[curves.statistic]} at {tau} s", min(ends) / 1.25, max(ends) * 1.25, side="top"
    )
    return {"data": data, "layout": layout}


def _marks(points: list[tuple[int, float]], hover: list[str], colours: list[str], symbol: str) -> Plot:
    return {
        "x": [size for _, size in points],
        "y": [row for row, _ in points],
        "mode": "markers",
        "marker": {"color": [colours[row] for row, _ in points], "symbol": symbol, "size": 9},
        "hoverinfo": "text",
        "hovertext": [hover[row] for row, _ in points],
    }
