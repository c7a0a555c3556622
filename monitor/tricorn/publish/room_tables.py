"""The room's effect, the spectra and the lines, as tables of plain text."""

from collections.abc import Sequence

from tricorn.model.snapshot import ClockDensity, Figure, Line, Snapshot, SpectrumBand
from tricorn.publish.tables import ABSENT, Table
from tricorn.wording import listed, roughly, with_interval

ONLY_DIFFERENCES = "A sensor shows only how the clocks differ: what the room does to all alike is not seen."
# One row is listed of so many bands, and a column for so many clocks.
BANDS_APART, MOST_CLOCKS = 3, 8


def of_snapshot(snapshot: Snapshot) -> list[Table]:
    """Those that it has anything for."""
    found = [sensitivity(snapshot)] * bool(snapshot.environment)
    if snapshot.spectrum is not None:
        found += [spectrum(snapshot.spectrum), lines(snapshot.lines or ())]
    return found


def sensitivity(snapshot: Snapshot) -> Table:
    rows, notes = [], ["The other figures are as at a steady room."] * snapshot.environment_removed
    for name, channel in snapshot.sensitivity.items():
        per = f"/{channel.unit or 'unit'}"
        for pair, one in channel.pairs.items():
            lag = roughly(one.lag) if abs(one.frequency.value) > one.frequency.half_width95 else ABSENT
            rows.append([pair, name, _figure(one.frequency, per), lag, _figure(one.phase, f" s{per}")])
        if channel.closure:
            rows.append(["closure", name, ABSENT, ABSENT, _figure(channel.closure.phase, f" s{per}")])
        if channel.alike:
            notes.append(f"The data cannot tell {name} from {listed(channel.alike)}, which moves alike.")
    for name, state in snapshot.environment.items():
        if state.problem:
            notes.append(f"The channel {name} is at fault: {state.problem}.")
        elif name not in snapshot.sensitivity:
            notes.append(f"The channel {name} has too few readings or changes beside the clocks' for a fit.")
    header = ["pair", "channel", "frequency", "behind it by", "phase"]
    return Table("Sensitivity to the room", header, rows, " ".join(notes + [ONLY_DIFFERENCES] * bool(rows)))


def _figure(figure: Figure, unit: str) -> str:
    return with_interval(figure.value, figure.half_width95, unit)


def spectrum(bands: Sequence[SpectrumBand]) -> Table:
    if not bands:
        return Table("Spectrum", [], [], "The record has too few readings in a row for a spectrum.")
    names = list(bands[0].clocks or bands[0].pairs)[:MOST_CLOCKS]
    rows = [
        [
            f"{band.frequency:.3g}",
            *(density(band.clocks[name]) if band.clocks else f"{band.pairs[name]:.2e}" for name in names),
        ]
        for band in bands[::-BANDS_APART][::-1]
    ]
    note = "The one-sided S_y in 1/Hz, in one band of each octave" + ", with its 95 % limits" * bool(
        bands[0].clocks
    )
    return Table("Spectrum", ["frequency (Hz)", *names], rows, f"{note}.")


def density(one: ClockDensity) -> str:
    if one.upper_limit is None:
        return ABSENT
    if not one.lower_limit:
        return f"< {one.upper_limit:.2e}"
    return f"{one.value:.2e} ({one.lower_limit:.1e} to {one.upper_limit:.1e})"


def lines(found: Sequence[Line]) -> Table:
    rows = [[f"{one.period:.5g}", one.message + " It has harmonics." * bool(one.harmonics)] for one in found]
    return Table("Lines", ["period (s)", "line"], rows, "" if rows else "None found.")
