"""Each clock's spectrum with its limits, as S_y or as phase noise."""

import math
from collections.abc import Callable, Sequence

from tricorn.model.snapshot import Line, SpectrumBand
from tricorn.publish.figures.long_term import Mark, with_bars
from tricorn.publish.figures.style import GREY, Looks, Plot, axis, empty, log_axis, new_layout, text
from tricorn.publish.room_tables import density


def spectrum(
    bands: Sequence[SpectrumBand],
    lines: Sequence[Line],
    picked: Sequence[str] | None,
    looks: Looks,
    nominal: float | None = None,
) -> Plot:
    """With a `nominal` frequency, it is L(f) on that carrier. Dotted lines mark the cycles."""
    layout, curves = new_layout(f"spectrum {nominal}", showlegend=True), dict[str, list[Mark]]()
    for band in bands:
        shown, at = _scale(band.frequency, nominal), f"at {band.frequency:.3g} Hz"
        for name, one in band.clocks.items():
            if picked is None or name in picked or not {*picked} & {*band.clocks}:
                value, low = (shown(one.value), shown(one.lower_limit)) if one.lower_limit else (None, None)
                said = f"<b>{text(name)}</b> {at}<br>S_y {text(density(one))}"
                curves.setdefault(name, []).append((band.frequency, value, low, shown(one.upper_limit), said))
        for name, size in band.pairs.items() if not band.clocks else ():
            said = f"<b>{text(name)}</b> {at}<br>S_y {size:.2e}"
            curves.setdefault(name, []).append((band.frequency, shown(size), shown(size), shown(size), said))
    sizes = [*filter(None, (value or high for marks in curves.values() for _, value, _, high, _ in marks))]
    if not sizes:
        return {"data": [], "layout": layout | empty("No spectrum in this span")}
    layout["xaxis"] = log_axis("Fourier frequency (Hz)", bands[0].frequency / 1.3, bands[-1].frequency * 1.3)
    layout["yaxis"] = (
        axis(f"L(f) at {nominal / 1e6:g} MHz (dBc/Hz)", range=[min(sizes) - 6, max(sizes) + 6])
        if nominal
        else log_axis("S<sub>y</sub> (1/Hz)", min(sizes) / 3, max(sizes) * 3)
    )
    dotted = {
        "type": "line",
        "yref": "paper",
        "y0": 0,
        "y1": 1,
        "line": {"color": GREY, "width": 1, "dash": "dot"},
    }
    layout["shapes"] = [dotted | {"x0": 1 / one.period, "x1": 1 / one.period} for one in lines]
    return {
        "data": [one for name, marks in curves.items() for one in with_bars(name, marks, looks[name])],
        "layout": layout,
    }


def _scale(frequency: float, nominal: float | None) -> Callable[[float | None], float | None]:
    def shown(size: float | None) -> float | None:
        if not size or size <= 0:
            return None
        return 10 * math.log10(size * (nominal / frequency) ** 2 / 2) if nominal else size

    return shown
