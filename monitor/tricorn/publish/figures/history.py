"""Phase or frequency over time, in panels with a scale each."""

import math
from collections.abc import Sequence

import numpy as np

from tricorn.arrays import Floats
from tricorn.model.event import CHANGES, Event
from tricorn.model.part import parts_of
from tricorn.model.signal import clocks_against, weights_of
from tricorn.model.snapshot import Snapshot
from tricorn.model.topology import Topology
from tricorn.model.traces import Traces
from tricorn.publish.figures.style import (
    COLOURS,
    GREY,
    GRID,
    TRACE,
    Plot,
    axis,
    empty,
    new_layout,
    text,
    trace,
)
from tricorn.wording import is_date

PHASE_UNITS = (("fs", 1e-15), ("ps", 1e-12), ("ns", 1e-9), ("µs", 1e-6), ("ms", 1e-3), ("s", 1.0))
MARKED_EVENTS, LABELLED_EVENTS = 40, 4
# In rem.
LEAST_HEIGHT, PANEL_HEIGHT = 30.0, 6.0


def history(
    snapshot: Snapshot, traces: Traces | None, picked: Sequence[str], events: Sequence[Event], quantity: str
) -> Plot:
    """`quantity` is "phase" or "frequency". Of an ensemble, it shows the `picked` clocks and pairs."""
    layout = new_layout(f"{snapshot.hat} {snapshot.window}", showlegend=False, annotations=[], shapes=[])
    if traces is None:
        return {"data": [], "layout": layout | empty("No epochs yet")}
    panels, dated = _panels(traces.topology, picked, snapshot), is_date(traces.began)
    stretch, count, data = 1000 if dated else 1, len(panels), []
    layout["xaxis"] = axis(
        snapshot.time_scale if dated else "Time (s)",
        type="date" if dated else "linear",
        anchor=f"y{count + 1}",
    )
    layout["margin"] |= {"t": 24}
    layout["meta"] = {"height": max(LEAST_HEIGHT, PANEL_HEIGHT * count)}
    for row, (name, weights) in enumerate(panels.items()):
        found, top = traces.of(weights), 1 - row / count
        values, unit = _scaled(getattr(found, quantity), quantity)
        domain = [top - (0.76 if count < 5 else 0.68) / count, top]
        layout[f"yaxis{row + 2}"] = axis("", domain=domain, nticks=4, exponentformat="none")
        place = {"xref": "paper", "yref": "paper", "x": 0, "y": top, "xanchor": "left", "yanchor": "bottom"}
        layout["annotations"].append({"text": f"<b>{text(name)}</b> {unit}", "showarrow": False, **place})
        style = {"mode": "lines", "line": {"color": TRACE, "width": 1.3}, "hoverinfo": "x+y"}
        data.append(
            {"x": (found.times * stretch).tolist(), "y": values.tolist(), "yaxis": f"y{row + 2}", **style}
        )
    layout["yaxis"] = {"domain": [1 - 0.04 / count, 1], "visible": False, "fixedrange": True}
    data.append(_mark_events(layout, [one for one in events if traces.began <= one.time], stretch))
    for one in snapshot.exclusions:
        _shade(layout, max(one.from_, traces.began) * stretch, min(one.to, traces.ended) * stretch, one.note)
    return {"data": data, "layout": layout}


def _mark_events(layout: Plot, events: list[Event], stretch: float) -> Plot:
    """Lasting changes go before the rest, and the latest of them get a label."""
    events = sorted(events, key=lambda event: (event.kind in CHANGES, event.time))[-MARKED_EVENTS:]
    red, labelled = (
        f"rgb({COLOURS[1]})",
        [event for event in events if event.kind in CHANGES][-LABELLED_EVENTS:],
    )
    for event in events:
        ends = {"x0": event.time * stretch, "x1": event.time * stretch, "yref": "paper", "y0": 0, "y1": 1}
        line: Plot = {"type": "line", "line": {"color": red, "width": 1, "dash": "dot"}, **ends}
        if event in labelled:
            words = " of ".join(filter(None, (event.kind.replace("_", " "), event.culprit)))
            line["label"] = {
                "text": text(words),
                "textposition": "end",
                "font": {"color": red},
                "yanchor": "bottom",
                "xanchor": "right",
            }
        layout["shapes"].append(line)
    marks = {"mode": "markers", "marker": {"symbol": "triangle-down", "size": 11, "color": red}}
    hover = [text(event.message) for event in events]
    return trace([(event.time * stretch, 0) for event in events], hover, cliponaxis=False, **marks)


def _shade(layout: Plot, start: float, end: float, note: str) -> None:
    label = {
        "text": text(": ".join(filter(None, ("excluded", note)))),
        "textangle": -90,
        "font": {"color": GREY},
    }
    look = {"fillcolor": "rgba(0,0,0,0.08)", "line": {"color": GRID, "width": 1}, "label": label}
    if start <= end:
        layout["shapes"].append(
            {"type": "rect", "x0": start, "x1": end, "yref": "paper", "y0": 0, "y1": 1, **look}
        )


def _panels(topology: Topology, picked: Sequence[str], snapshot: Snapshot) -> dict[str, Floats]:
    """Each as a sum of the record's rows. An ensemble's clocks are against its reference."""
    rows = np.eye(len(topology.row_names))
    pairs = dict(zip(topology.pair_names, topology.pairs_from(rows), strict=True))
    if not topology.is_ensemble:
        return pairs | ({"closure": topology.loops[0]} if topology.has_closure else {})
    panels = {name: pairs[name] for name in picked if name in pairs}
    live = [row for row in topology.inputs if topology.row_names[row] not in snapshot.absent]
    for group in parts_of(topology, live):
        if snapshot.reference in group.topology.clocks:
            against = clocks_against(group, topology.clocks.index(snapshot.reference))
            shown = [clock for clock in against if topology.clocks[clock] in picked] or [*against][
                : not panels
            ]
            weights = weights_of([against[clock] for clock in shown], range(len(rows)))
            names = [f"{topology.clocks[clock]}-{snapshot.reference}" for clock in shown]
            panels |= dict(zip(names, weights, strict=True))
    dead = [name in snapshot.absent for name in pairs]
    loops = [
        (name, loop)
        for name, loop in zip(topology.loop_names, topology.loops, strict=True)
        if not loop[dead].any()
    ]
    return (panels or dict(list(pairs.items())[:1])) | {f"closure {name}": loop for name, loop in loops[:1]}


def _scaled(values: Floats, quantity: str) -> tuple[Floats, str]:
    """In a unit that gives short tick labels, and without an offset that would swamp them."""
    known = values[~np.isnan(values)]
    if not len(known):
        return values, ""
    spread, middle = float(np.ptp(known)), float(np.median(known))
    offset = 0.0
    if abs(middle) > 100 * spread > 0:
        offset = round(middle, -math.floor(math.log10(spread)) - 1)
    size = float(np.abs(known - offset).max()) or 1e-9
    if quantity == "phase":
        unit, scale = next((one for one in PHASE_UNITS if size < 2000 * one[1]), PHASE_UNITS[-1])
    else:
        scale = 10.0 ** math.floor(math.log10(size))
        unit = f"{scale:.0e}"
    less = f", less {offset:.10g}{' s' if quantity == 'phase' else ''}" if offset else ""
    return (values - offset) / scale, f"{quantity} in {unit}{less}"
