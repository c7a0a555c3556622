"""A time scale as tables of plain text."""

import math
from collections.abc import Sequence

from tricorn.model.snapshot import Figure
from tricorn.model.timescale import KINDS, Coverage, Kind, Prediction, TimeScale
from tricorn.publish.tables import ABSENT, Table
from tricorn.wording import date, duration, listed, phase_unit, roughly
from tricorn_adapters.units import DAY


def against_the_scale(scale: TimeScale) -> Table:
    rows = [
        [
            name + " (reference)" * (name in scale.references),
            ABSENT if one.offset is None else f"{1e9 * one.offset:+.4f}",
            ABSENT if one.frequency is None else f"{one.frequency:+.3e}",
            ABSENT if one.drift is None else f"{one.drift * DAY:+.2e}",
            f"{100 * one.weight:.1f} %",
        ]
        for name, one in scale.clocks.items()
    ]
    notes = [
        f"Over the {duration(scale.every)} around {date(scale.time)}. The weights are those of that update."
    ]
    if scale.steered is not None:
        notes.append(
            f"The scale that is steered to {scale.references[0]} is at {1e9 * scale.steered:+.4f} ns."
        )
    header = ["clock", "offset (ns)", "frequency", "drift a day", "weight"]
    return Table("Each clock against the time scale", header, rows, " ".join(notes) * bool(rows))


def predictions(scale: TimeScale) -> Table:
    ahead = scale.predictions
    rows = [
        [f"{name} against the scale" if kind == "clocks" else name]
        + [_figure(getattr(one, kind)[name]) for one in ahead]
        + _times(scale, kind, name)
        for kind in KINDS
        for name in (getattr(ahead[0], kind) if ahead else ())
    ]
    notes = ["± is the 95 % half-width.", *_long(ahead)]
    limits: list[str] = []
    if scale.limit:
        limits = [f"{_phase(scale.limit)} {how}" for how in ("if left free", "if corrected")]
        notes.append("The last columns say how soon an error that is 0 now may reach the limit.")
    header = ["", *(f"in {duration(one.horizon)}" for one in ahead), *limits]
    return Table("Predicted time", header, rows, " ".join(notes) * bool(rows))


def _times(scale: TimeScale, kind: Kind, name: str) -> list[str]:
    both = scale.time_to_limit.get(kind, {}).get(name, ())
    return ["never" if one is None else roughly(one) if one else "at once" for _, one in both]


def holdover(scale: TimeScale) -> Table:
    ahead, against = scale.predictions, next(iter(scale.references), "the time scale")
    rows = [[name, *(_figure(one.holdover[name]) for one in ahead)] for name in scale.steering]
    note = f"How far each clock will move against {against}, if it is left alone."
    note += " A heavy clock looks better than it is, since the scale follows it." * (not scale.references)
    header = ["clock", *(f"in {duration(one.horizon)}" for one in ahead)]
    return Table("Holdover", header, rows, note if rows else "")


def ranking(scale: TimeScale) -> Table:
    rows = [[duration(one.horizon), "; then ".join(map(listed, one.ranking))] for one in scale.predictions]
    note = 'The most predictable come first. The data cannot tell apart those that no "then" parts.'
    return Table("Which clock to trust", ["horizon", "clocks"], rows, note * bool(rows))


def steering(scale: TimeScale) -> Table:
    rows = [[name, one.message] for name, one in scale.steering.items()]
    note = "A correction keeps the clock's time over the coming day. Tricorn commands no clock."
    return Table("Steering advice", ["clock", "advice"], rows, note * bool(rows))


def backtest(found: Sequence[Coverage]) -> Table:
    rows = [
        [duration(clocks.horizon), _share(clocks), _share(pairs), str(clocks.spans)]
        for clocks, pairs in zip(found[::2], found[1::2], strict=True)
    ]
    note = (
        "How often the 95 % intervals have held in this record. Predictions overlap, so the share is rough "
        "unless the record holds many horizons."
    )
    return Table("Back-test", ["horizon", "clocks", "pairs", "horizons in the record"], rows, note)


TABLES = against_the_scale, holdover, ranking, steering, predictions


def _share(one: Coverage) -> str:
    return f"{100 * one.held / one.predictions:.1f} % of {one.predictions}" if one.predictions else ABSENT


def _long(ahead: Sequence[Prediction]) -> list[str]:
    long = [duration(one.horizon) for one in ahead if one.is_long]
    return [
        f"The record is short beside {listed(long)}, so that rests on noise that is hardly known."
    ] * bool(long)


def _phase(seconds: float) -> str:
    unit, size = phase_unit(2.001 * seconds)
    return f"{seconds / size:.4g} {unit}"


def _figure(figure: Figure) -> str:
    unit, size = phase_unit(max(abs(figure.value), figure.half_width95))
    places = min(max(1 - math.floor(math.log10(figure.half_width95 / size or 1.0)), 0), 12)
    return f"{figure.value / size:+.{places}f} ± {figure.half_width95 / size:.{places}f} {unit}"
