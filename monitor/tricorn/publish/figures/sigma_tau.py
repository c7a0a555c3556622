"""The deviations against tau."""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

from tricorn.model.alert import LimitVerdict
from tricorn.model.snapshot import Snapshot
from tricorn.publish.curves import Curves, Point
from tricorn.publish.figures.style import (
    GREY,
    SYMBOLS,
    Look,
    Looks,
    Plot,
    empty,
    log_axis,
    new_layout,
    short,
    tau_axis,
    text,
    trace,
)
from tricorn.publish.stability_tables import TITLES, noise_name, worst_pairs
from tricorn.wording import in_seconds, seconds_label

FAINT, MASK = "#b9bec4", "#7a1f1f"


class _Curve(NamedTuple):
    name: str
    points: list[Point]
    look: Look


def sigma_tau(
    curves: Curves,
    picked: Sequence[str],
    looks: Looks,
    with_estimates: bool = False,
    verdicts: Sequence[LimitVerdict] = (),
) -> Plot:
    """Of many clocks, all are drawn faintly as well. The traces of a `picked` one have its name as `meta`."""
    entries = curves.entries
    faint = [_faint(curves, name) for name in curves.clocks] if curves.are_many else []
    bands, lines = [], []
    for name in picked:
        curve, label = _Curve(name, curves.points(name), looks[name]), {"meta": name}
        bands += [one | label for one in _bands(curve)]
        lines += [one | label for one in _lines(curve) + (_estimates(curve) if with_estimates else [])]
    shown = [value for line in faint + lines for value in line["y"] if value]
    if noise := [(entry.tau, found**0.5) for entry in entries if (found := entry.counter_variance)]:
        hover = [f"counter noise<br>τ = {seconds_label(tau)} s<br>{value:.3e}" for tau, value in noise]
        line = {"color": GREY, "dash": "dash", "width": 1.5}
        lines.append(trace(noise, hover, name="counter noise", mode="lines", line=line))
        # Counter noise falls so steeply that showing all of it would squash the clocks' bands.
        shown += [noise[0][1], max(noise[-1][1], min(shown, default=0) / 10)]
    layout = _layout(
        curves.snapshot, curves.statistic, [entry.tau for entry in curves.entries], shown + _limits(verdicts)
    )
    return {"data": faint + bands + lines + _masks(verdicts), "layout": layout}


def mtie(snapshot: Snapshot, looks: Looks, verdicts: Sequence[LimitVerdict]) -> Plot:
    lines = []
    for name in worst_pairs(snapshot):
        points = [(entry.tau, entry.pairs[name]) for entry in snapshot.mtie if name in entry.pairs]
        hover = [
            f"<b>{text(name)}</b> at τ = {seconds_label(tau)} s<br>{value:.3e} s" for tau, value in points
        ]
        lines.append(trace(points, hover, name=short(name), mode="lines+markers", **looks[name].style()))
    shown = [value for line in lines for value in line["y"]] + _limits(verdicts)
    return {
        "data": lines + _masks(verdicts),
        "layout": _layout(snapshot, "mtie", [entry.tau for entry in snapshot.mtie], shown),
    }


def _layout(snapshot: Snapshot, statistic: str, taus: list[float], shown: list[float]) -> Plot:
    layout = new_layout(f"{snapshot.hat} {snapshot.window} {statistic}", showlegend=True)
    if not (shown and taus):
        return layout | empty("No intervals yet")
    # The range follows the medians and limits. A band may plunge, and rounding noise may lie far below.
    top = 2.2 * max(shown)
    return layout | {
        "xaxis": tau_axis(taus),
        "yaxis": log_axis(TITLES[statistic], max(min(shown) / 1.8, 1e-9 * top), top),
    }


def _limits(verdicts: Sequence[LimitVerdict]) -> list[float]:
    return [limit for verdict in verdicts for _, limit in verdict.outline]


def _masks(verdicts: Sequence[LimitVerdict]) -> list[Plot]:
    look = {
        "line": {"color": MASK, "width": 3, "dash": "longdash"},
        "marker": {"color": MASK, "symbol": "line-ew-open", "size": 24},
    }
    return [
        trace(
            one.outline,
            [f"{text(one.name)} at τ = {in_seconds(tau)}<br>limit {limit:.3e}" for tau, limit in one.outline],
            name=f"{short(one.name.partition(', over')[0])}: {'FAIL' if one.fails else 'limit'}",
            mode="lines" if len(one.outline) > 1 else "markers",
            **look,
        )
        for one in verdicts
    ]


def _faint(curves: Curves, name: str) -> Plot:
    medians = [(one.entry.tau, one.interval.median if one.interval else None) for one in curves.points(name)]
    line = {"color": FAINT, "width": 1}
    return trace(medians, [text(name)] * len(medians), mode="lines", line=line, showlegend=False)


def _bands(curve: _Curve) -> list[Plot]:
    """One pair of polygons for each stretch of taus at which the clock is resolved."""
    bands = []
    for _, stretch in groupby(curve.points, lambda point: point.interval is None):
        points = [(point.entry.tau, point.interval) for point in stretch if point.interval]
        if len(points) == 1:
            points = [(points[0][0] * factor, points[0][1]) for factor in (0.9, 1.11)]
        for level, opacity in (("95", 0.16), ("68", 0.36)) if points else ():
            outline = [(tau, getattr(found, f"high{level}")) for tau, found in points]
            outline += [(tau, getattr(found, f"low{level}")) for tau, found in reversed(points)]
            fill = {"fill": "toself", "fillcolor": f"rgba({curve.look.colour},{opacity})", "mode": "none"}
            bands.append(trace(outline, None, legendgroup=curve.name, showlegend=False, **fill))
    return bands


def _lines(curve: _Curve) -> list[Plot]:
    colour, points = f"rgb({curve.look.colour})", curve.points
    medians = [(point.entry.tau, point.interval.median if point.interval else None) for point in points]
    limits = [(point.entry.tau, point.limit) for point in points]
    hover = [described(curve.name, point) for point in points]
    common = {"name": short(curve.name), "legendgroup": curve.name, "mode": "lines+markers"}
    dotted = {"line": {"color": colour, "width": 1, "dash": "dot"}, "showlegend": False}
    # The limits of two quiet clocks often coincide, and must not hide each other.
    triangles = {
        "marker": {"symbol": "triangle-down-open", "size": 8 + 4 * (SYMBOLS.index(curve.look.symbol) % 3)}
    }
    traces = [
        trace(medians, hover) | common | curve.look.style(),
        trace(limits, hover) | common | dotted | triangles,
    ]
    return traces if any(point.size for point in points) else []


def described(name: str, point: Point) -> str:
    entry, lines = point.entry, [f"<b>{text(name)}</b> at τ = {seconds_label(point.entry.tau)} s"]
    if found := point.interval:
        lines += [f"median {found.median:.3e}", f"68 %: {found.low68:.3e} to {found.high68:.3e}"]
        lines += [f"95 %: {found.low95:.3e} to {found.high95:.3e}"]
    elif point.limit:
        lines += [f"unresolved: below {point.limit:.3e} (97.5 %)"]
    elif point.reason:
        lines += [f"no bounds: {point.reason}"]
    facts = [f"EDF {point.edf or 0:.1f}", noise_name(entry)]
    if clock := point.clock:
        lines += [f"variance: GCov {clock.gcov:.2e}, TCH {clock.tch:.2e}"]
        facts += [entry.method.upper()] if entry.method else []
        facts += ["with counter noise"] * point.holds_counter_noise
    return "<br>".join([*lines, ", ".join(facts)])


def _estimates(curve: _Curve) -> list[Plot]:
    """A negative variance has no place on a log axis, so it is left out. The hover text has it."""
    traces, separated = [], [point for point in curve.points if point.clock]
    for key, title, symbol in (("gcov", "GCov", "x-thin"), ("tch", "TCH", "cross-thin")) if separated else ():
        kept = [(point, variance**0.5) for point in separated if (variance := getattr(point.clock, key)) > 0]
        marker = {"symbol": symbol, "size": 9, "line": {"color": f"rgb({curve.look.colour})", "width": 1.5}}
        hover = [f"{title} {size:.3e}<br>{described(curve.name, point)}" for point, size in kept]
        style = {"name": f"{title} {text(curve.name)}", "mode": "markers", "marker": marker}
        traces.append(trace([(point.entry.tau, size) for point, size in kept], hover, **style))
    return traces
