"""Phase or frequency over time, in panels with a scale each, under a strip of markers."""

import math
import textwrap
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from tricorn.arrays import Floats, Mask
from tricorn.model.event import CHANGES, Event
from tricorn.model.logbook import BLANK, Logbook
from tricorn.model.part import parts_of
from tricorn.model.signal import clocks_against, weights_of
from tricorn.model.time import TimeSpan
from tricorn.model.topology import Topology
from tricorn.model.traces import Signals, Traces, pairs_of
from tricorn.publish.figures.style import (
    COLOURS,
    GREY,
    TRACE,
    Looks,
    Plot,
    axis,
    empty,
    new_layout,
    on_time_axis,
    short,
    text,
    time_axis,
    trace,
)
from tricorn.publish.happenings import Happening, done, left_out, span_around
from tricorn.stats.bins import CENTRE, HIGH, LOW, MEAN, Bins
from tricorn.stats.trends.plain_trend import median_trend
from tricorn.wording import date, duration, is_date, phase_unit
from tricorn_adapters.units import DAY

Removal = Literal["nothing", "offset", "slope", "drift"]
REMOVALS: dict[Removal, str] = {
    "nothing": "nothing",
    "offset": "offset",
    "slope": "offset and slope",
    "drift": "offset, slope and drift",
}
LOOSE_BANDS = " At this zoom a closure has no band, and a pair that is not stored as such has a wider one."
MARKED_EVENTS, LINED_EVENTS = 500, 20
# In rem: all panels together, the least for one, its title, the strip of markers, and the time axis.
USUAL_HEIGHT, LEAST_PANEL, TITLE, STRIP, AXIS = 26.0, 4.2, 1.7, 1.3, 4.5


class Line(NamedTuple):
    """One panel's `values` at these `times`, perhaps between `bounds`. NaN parts it. Its `unit` ends the
    title."""

    times: Floats
    values: Floats
    bounds: Floats | None
    unit: str


def signals_for(
    topology: Topology, picked: Sequence[str], reference: str | None, absent: Collection[str] = ()
) -> Signals:
    """Of an ensemble, the `picked` pairs, the picked clocks against the reference, and one closure."""
    pairs = pairs_of(topology)
    if not topology.is_ensemble:
        return pairs | ({"closure": topology.loops[0]} if topology.has_closure else {})
    signals = {name: pairs[name] for name in picked if name in pairs}
    for group in parts_of(
        topology, [row for row in topology.inputs if topology.row_names[row] not in absent]
    ):
        if reference in group.topology.clocks:
            against = clocks_against(group, topology.clocks.index(reference))
            shown = [clock for clock in against if topology.clocks[clock] in picked] or [*against][
                : not signals
            ]
            weights = weights_of([against[clock] for clock in shown], range(len(topology.row_names)))
            signals |= dict(
                zip([f"{topology.clocks[clock]}-{reference}" for clock in shown], weights, strict=True)
            )
    dead = [name in absent for name in pairs]
    loops = [
        (name, loop)
        for name, loop in zip(topology.loop_names, topology.loops, strict=True)
        if not loop[dead].any()
    ]
    return (signals or dict(list(pairs.items())[:1])) | {f"closure {name}": loop for name, loop in loops[:1]}


@dataclass(frozen=True)
class TimePlots:
    """The `traces` with what happened meanwhile. A clock against the `reference` is drawn in its own look.

    Traces of sensors have their `units`.
    """

    traces: Traces
    looks: Looks
    events: Sequence[Event]
    logbook: Logbook = BLANK
    reference: str | None = None
    time_scale: str = "UTC"
    units: Mapping[str, str] | None = None

    @property
    def span(self) -> TimeSpan:
        first, end = self.traces.extent
        return TimeSpan(self.traces.grid.time(first), self.traces.grid.time(max(end - 1, first + 1)))

    @property
    def note(self) -> str:
        seconds = duration(round(self.traces.step * self.traces.grid.tau0, 9))
        if self.traces.step == 1:
            return f"Each point is one reading, and each frequency is over {seconds}."
        said = f"Each point averages {seconds}. The band reaches from its least to its greatest reading."
        return said + LOOSE_BANDS * self.traces.summaries

    def of_sensors(self, traces: Traces | None, units: Mapping[str, str]) -> Plot | None:
        """Over the same time, with the same markers."""
        if traces is None:
            return None
        found = replace(self, traces=traces, reference=None, units=units).figure("phase")
        found["layout"]["xaxis"]["range"] = self._x(self.span)
        return found

    def figure(self, quantity: Literal["phase", "frequency"], removal: Removal = "nothing") -> Plot:
        names, layout = (
            list(self.traces.signals),
            new_layout(f"{self.span} {removal}", showlegend=False, dragmode="zoom"),
        )
        if np.isnan(self.traces.bins.table[MEAN]).all():
            return {"data": [], "layout": layout | empty("No epochs in this span")}
        panel = max(USUAL_HEIGHT / len(names) / (1 if self.units is None else 3), LEAST_PANEL + TITLE)
        height, data = STRIP + panel * len(names), list[Plot]()
        layout["meta"], layout["annotations"] = {"height": height + AXIS, "isTimePlot": True}, []
        layout["xaxis"] = time_axis(
            self.span.first, self.time_scale, anchor=f"y{len(names) + 1}", range=self._x(self.span)
        )
        layout["yaxis"] = {
            "domain": [1 - STRIP / height, 1],
            "visible": False,
            "fixedrange": True,
            "range": [-1, 1],
        }
        for row, name in enumerate(names):
            line, top = (
                self._line(row, name, quantity, removal),
                (panel * (len(names) - row) - TITLE) / height,
            )
            domain = [max(top - (panel - TITLE) / height, 0.0), top]
            layout[f"yaxis{row + 2}"] = axis("", domain=domain, exponentformat="none", fixedrange=True)
            place = {
                "xref": "paper",
                "yref": "paper",
                "x": 0,
                "y": top,
                "xanchor": "left",
                "yanchor": "bottom",
            }
            layout["annotations"].append(
                {"text": f"<b>{short(name)}</b> {line.unit}", "showarrow": False, **place}
            )
            data += [one | {"yaxis": f"y{row + 2}"} for one in self._drawn(name, line)]
        layout["shapes"] = self._shapes()
        return {"data": [*data, *self._markers()], "layout": layout}

    def _x(self, times: Floats | Sequence[float]) -> list[Any]:
        return on_time_axis(times, is_date(self.span.first))

    def _line(self, row: int, name: str, quantity: str, removal: Removal) -> Line:
        traces, tau0 = self.traces, self.traces.grid.tau0
        held = ~np.isnan(traces.bins.table[MEAN, row])
        bins = Bins(traces.bins.starts[held], traces.bins.table[:, [row]][:, :, held])
        middle = sum(traces.extent) // 2
        places = bins.starts - middle + bins.table[CENTRE, 0]
        offset, slope, drift = trend = median_trend(
            places, bins.table[MEAN, 0], [*REMOVALS].index(removal) - 1
        )
        rates = slope + drift * places
        table = bins.less(
            (offset + places * (slope + drift * places / 2) - rates * bins.table[CENTRE, 0])[None],
            rates[None],
        ).table[:, 0]
        times, is_apart = traces.grid.times(places + middle), np.diff(bins.starts) > traces.step
        trend = trend / [1.0, tau0, tau0**2 / DAY]
        if quantity == "phase":
            times, means, bounds = (
                _parted(one, is_apart) for one in (times, table[MEAN], table[[LOW, HIGH]])
            )
            if self.units is not None:
                times = np.where(np.isnan(times), np.roll(times, 1), times)
                return Line(times, means, bounds, f"in {text(self.units[name])}" * bool(self.units[name]))
            has_band = not (traces.summaries and name.split()[0] == "closure")
            return _scaled(times, means, bounds if has_band else None, trend, quantity)
        cuts = np.array(traces.cuts(name), np.int64)
        is_cut = cuts.searchsorted(bins.starts[1:] + traces.step) > cuts.searchsorted(
            bins.starts[:-1], "right"
        )
        frequency = np.where(is_apart | is_cut, np.nan, np.diff(table[MEAN]) / np.diff(places) / tau0)
        return _scaled((times[1:] + times[:-1]) / 2, frequency, None, trend * [0, 1, 1], quantity)

    def _drawn(self, name: str, line: Line) -> list[Plot]:
        clock = name.removesuffix(f"-{self.reference}") if self.reference else name
        colour, x = TRACE if clock == name else self.looks[clock].colour, self._x(line.times)
        is_there = np.pad(~np.isnan(line.values), 1)
        # A point without neighbours would draw no line.
        sizes = 4 * ~(is_there[:-2] | is_there[2:]) | 3 * (len(x) <= 60)
        look = {
            "mode": "lines+markers" if sizes.any() else "lines",
            "line": {"color": f"rgb({colour})", "width": 1.3},
        }
        drawn: list[Plot] = [
            {
                "x": x,
                "y": _rounded(line.values),
                "hoverinfo": "x+y",
                "marker": {"size": sizes.tolist() if sizes.any() else 0, "line": {"width": 0}},
                "name": text(name),
                **look,
            }
        ]
        if line.bounds is not None and self.traces.step > 1 and is_there.any():
            edges = np.flatnonzero(np.diff(is_there)).reshape(-1, 2).tolist()
            order = [
                (side, place)
                for first, end in edges
                for side, own in ((1, range(first, end)), (0, range(end - 1, first - 1, -1)), (2, [first]))
                for place in own
            ]
            sides, places = np.array(order).T
            outline = _rounded(np.vstack((line.bounds, np.full(len(x), np.nan)))[sides, places])
            band = {
                "fill": "toself",
                "fillcolor": f"rgba({colour},0.2)",
                "line": {"color": f"rgba({colour},0.45)", "width": 0.6},
            }
            drawn.insert(
                0,
                {
                    "x": [x[place] for place in places],
                    "y": outline,
                    "mode": "lines",
                    "hoverinfo": "skip",
                    **band,
                },
            )
        return drawn

    @property
    def _marked(self) -> list[Event]:
        """Lasting changes and jumps go before outliers."""
        inside = (one for one in self.events if self.span.first <= one.time <= self.span.last)
        return sorted(inside, key=lambda one: (one.kind in CHANGES, one.kind != "outlier", one.time))[
            -MARKED_EVENTS:
        ]

    def _shapes(self) -> list[Plot]:
        first, last = self.span
        across = {"yref": "paper", "y0": 0, "y1": 1, "layer": "below"}
        dotted = {"type": "line", "line": {"color": f"rgba({COLOURS[1]},0.6)", "width": 1, "dash": "dot"}}
        shaded = {"type": "rect", "fillcolor": "rgba(0,0,0,0.09)", "line": {"width": 0}}
        spans = [(dotted, (one.time, one.time)) for one in self._marked[-LINED_EVENTS:]]
        spans += [
            (shaded, (max(one.from_, first), min(one.to, last)))
            for one in self.logbook.between(first, last).exclusions
        ]
        return [dict(zip(("x0", "x1"), self._x(ends), strict=True)) | look | across for look, ends in spans]

    def _markers(self) -> list[Plot]:
        """A click on one opens the span that is its `customdata`."""
        (first, last), tau0, logbook = self.span, self.traces.grid.tau0, self.logbook.between(*self.span)
        excluded = [
            ((max(one.from_, first) + min(one.to, last)) / 2, left_out(one), one)
            for one in logbook.exclusions
        ]
        kinds: list[tuple[str, str, Sequence[tuple[float, str, Happening]]]] = [
            ("triangle-down", f"rgb({COLOURS[1]})", [(one.time, one.message, one) for one in self._marked]),
            ("diamond", f"rgb({COLOURS[0]})", [(one.at, done(one), one) for one in logbook.entries]),
            ("square", GREY, excluded),
        ]
        return [
            trace(
                [(x, 0) for x in self._x([time for time, _, _ in marks])],
                [
                    f"{date(time, self.time_scale)}<br>{'<br>'.join(map(text, textwrap.wrap(words, 44)))}"
                    for time, words, _ in marks
                ],
                mode="markers",
                marker={"symbol": symbol, "size": 12, "color": colour},
                customdata=[span_around(thing, tau0) for _, _, thing in marks],
                cliponaxis=False,
            )
            for symbol, colour, marks in kinds
            if marks
        ]


def _parted(values: Floats, is_apart: Mask) -> Floats:
    return np.insert(values, np.flatnonzero(is_apart) + 1, np.nan, axis=-1)


def _rounded(values: Floats) -> list[float]:
    return [float(f"{value:.7g}") for value in values.tolist()]


def _scaled(times: Floats, values: Floats, bounds: Floats | None, trend: Floats, quantity: str) -> Line:
    """In a unit that gives short tick labels, and without an offset that would swamp them."""
    known = (both := values if bounds is None else bounds)[~np.isnan(both)]
    if not len(known):
        return Line(times, values, bounds, "has no readings")
    spread, middle, level = float(np.ptp(known)), float(np.median(known)), 0.0
    if abs(middle) > 100 * spread > 0:
        level = round(middle, -math.floor(math.log10(spread)) - 1)
    size = float(np.abs(known - level).max()) or 1e-9
    if quantity == "phase":
        unit, scale = phase_unit(size)
    else:
        unit = f"{(scale := 10.0 ** math.floor(math.log10(size))):.0e}"
    taken = [f"{level:.10g}{' s' * (quantity == 'phase')}"] * bool(level)
    terms = zip(("{:.3g} s", "slope {:.3g}", "drift {:.3g}/d"), trend.tolist(), strict=True)
    taken += [words.format(value) for words, value in terms if value]
    times = np.where(np.isnan(times), np.roll(times, 1), times)
    title = f"in {unit}" + f", less {', '.join(taken)}" * bool(taken)
    return Line(times, (values - level) / scale, None if bounds is None else (bounds - level) / scale, title)
