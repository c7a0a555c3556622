"""The deviations at one tau over time, and one span's over another's."""

from collections.abc import Sequence

from tricorn.model.lookback import Comparison, OverTime
from tricorn.publish.figures.style import (
    GREY,
    Look,
    Looks,
    Plot,
    empty,
    log_axis,
    new_layout,
    on_time_axis,
    short,
    tau_axis,
    text,
    time_axis,
    trace,
)
from tricorn.publish.past_tables import limits_in_words, ratio_in_words
from tricorn.publish.stability_tables import DEVIATIONS
from tricorn.wording import date, duration, is_date

# Where a point lies, its value and limits as far as they are known, and what a hover says.
Mark = tuple[object, float | None, float | None, float | None, str]


def over_time(found: OverTime, picked: Sequence[str] | None, looks: Looks) -> Plot:
    """A click on a point opens the span that is its `customdata`."""
    layout, periods = new_layout(f"{found.statistic} {found.tau}", showlegend=True), found.periods
    curves: dict[str, list[Mark]] = {}
    spans: dict[str, list[tuple[float, float]]] = {}
    for period in periods:
        (x,) = on_time_axis([(period.first + period.last) / 2], is_date(period.first))
        for name, one in (period.clocks or period.pairs).items():
            if picked is None or name in picked:
                said = f"<b>{text(name)}</b> from {date(period.first)}<br>{text(limits_in_words(one))}"
                curves.setdefault(name, []).append((x, one.value, one.lower_limit, one.upper_limit, said))
                spans.setdefault(name, []).append((period.first, period.last))
    if not curves:
        return {
            "data": [],
            "layout": layout | empty("Working" if found.pending else "No period has a term at this tau"),
        }
    ends = on_time_axis([periods[0].first, periods[-1].last], is_date(periods[0].first))
    layout["xaxis"] = time_axis(periods[0].first, range=ends)
    layout["yaxis"] = _y_axis(f"{DEVIATIONS[found.statistic]} at {duration(found.tau)}", curves)
    data = [
        one | {"customdata": spans[name]}
        for name, marks in curves.items()
        for one in with_bars(name, marks, looks[name])
    ]
    return {"data": data, "layout": layout}


def ratios(comparison: Comparison, statistic: str, picked: Sequence[str] | None, looks: Looks) -> Plot:
    layout, curves = new_layout(statistic, showlegend=True), dict[str, list[Mark]]()
    entries = [entry for entry in comparison.stability if entry.statistic == statistic]
    for entry in entries:
        for name, one in (entry.clocks or entry.pairs).items():
            if (picked is None or name in picked) and (one.low95 or one.high95):
                said = f"<b>{text(name)}</b> at τ = {duration(entry.tau)}<br>{text(ratio_in_words(one))}"
                curves.setdefault(name, []).append((entry.tau, one.ratio, one.low95, one.high95, said))
    if not curves:
        return {"data": [], "layout": layout | empty("The spans cannot be compared")}
    layout["xaxis"] = tau_axis([entry.tau for entry in entries])
    layout["yaxis"] = _y_axis("Second span over first", curves, 1.0, tickformat=".3~g")
    layout["shapes"] = [
        {
            "type": "line",
            "xref": "paper",
            "x0": 0,
            "x1": 1,
            "y0": 1,
            "y1": 1,
            "line": {"color": GREY, "width": 1},
        }
    ]
    return {
        "data": [one for name, marks in curves.items() for one in with_bars(name, marks, looks[name])],
        "layout": layout,
    }


def _y_axis(title: str, curves: dict[str, list[Mark]], *also: float, **more: str) -> Plot:
    """It follows the values and the lone bounds, since a bar may be very long."""
    shown = [
        *also,
        *(
            size
            for marks in curves.values()
            for _, value, low, high, _ in marks
            if (size := value or high or low)
        ),
    ]
    return log_axis(title, min(shown) / 1.6, max(shown) * 1.6, **more)


def with_bars(name: str, marks: list[Mark], look: Look) -> list[Plot]:
    """A lone bound is an open triangle that points to where the value lies."""
    hover, colour = [mark[-1] for mark in marks], f"rgb({look.colour})"
    bars = {
        "array": [(high or 0.0) - (value or 0.0) for _, value, _, high, _ in marks],
        "arrayminus": [(value or 0.0) - (low or 0.0) for _, value, low, _, _ in marks],
        "thickness": 1,
        "width": 0,
    }
    bounds = {
        "symbol": [f"triangle-{'down' if high else 'up'}-open" for _, _, _, high, _ in marks],
        "size": 9,
        "color": colour,
    }
    common = {"name": short(name), "legendgroup": name}
    return [
        trace(
            [mark[:2] for mark in marks],
            hover,
            mode="lines+markers",
            error_y=bars,
            **look.style(1.5, 6),
            **common,
        ),
        trace(
            [(x, None if value else high or low) for x, value, low, high, _ in marks],
            hover,
            mode="markers",
            marker=bounds,
            showlegend=False,
            **common,
        ),
    ]
