"""Periodic terms, each with the clock or the cable that has it."""

from collections.abc import Mapping, Sequence

import numpy as np

from tricorn.engine.events.culprit import Explanation, PairNoise, explanations
from tricorn.engine.events.describing import culprit_of, with_causes
from tricorn.model.snapshot import Line
from tricorn.model.topology import Topology
from tricorn.stats.environment.readings import Course
from tricorn.stats.spectra.differences import Differences
from tricorn.stats.spectra.lines import FEWEST_EPOCHS, Peak, Periodogram
from tricorn.wording import HOUR, phase_unit

# False lines in a record. The room's may be more, since they count only where a clock's has their period.
CHANCE, ROOM_CHANCE = 0.01, 5.0
MOST_LINES, MOST_ROOM_POINTS = 12, 1 << 18
# Up to this multiple of a line's frequency, any peak of its culprit is its harmonic. Later ones must be weak.
PLAIN_HARMONICS = 10
# Whatever makes a cycle moves the other pairs by up to this share of it, through lags and cables.
IMPURE = 0.05
PERIODS = (("d", 24 * HOUR), ("h", HOUR), ("min", 60), ("s", 1))


def lines_among(
    peaks: Sequence[Peak], topology: Topology, tau0: float, room: Mapping[str, list[Peak]]
) -> list[Line]:
    """The `peaks` are in the pairs and the closures, and those of the `room` in cycles a second."""
    groups: list[tuple[Peak, list[Explanation], list[int]]] = []
    for peak in sorted(peaks, key=lambda one: one.frequency):
        causes = _causes(peak, topology)
        for first, own, harmonics in groups:
            harmonic = round(peak.frequency / first.frequency)
            is_weak = harmonic * _size(peak) < 1.5 * _size(first)
            is_its_own = not (causes and own) or {one.name for one in causes} & {one.name for one in own}
            if (
                is_its_own
                and first.is_near(peak.frequency, harmonic)
                and (harmonic <= PLAIN_HARMONICS or is_weak)
            ):
                harmonics.append(harmonic)
                break
        else:
            groups.append((peak, causes, []))
    clearest = sorted(groups, key=lambda one: -np.abs(one[0].amplitudes / one[0].deviations).max())
    return [_line(*group, topology, tau0, room) for group in clearest[:MOST_LINES]]


def _size(peak: Peak) -> float:
    return float(np.abs(peak.amplitudes).max())


def _causes(peak: Peak, topology: Topology) -> list[Explanation]:
    noise = PairNoise.of(topology, peak.deviations**2)
    sizes = peak.amplitudes[: len(topology.pairs)]
    return explanations(
        topology, sizes, noise._replace(counter=noise.counter + (IMPURE * _size(peak) / 4) ** 2), False, 0.0
    )


def _line(
    peak: Peak,
    causes: list[Explanation],
    harmonics: list[int],
    topology: Topology,
    tau0: float,
    room: Mapping[str, list[Peak]],
) -> Line:
    row = int(np.abs(peak.amplitudes / peak.deviations)[: len(topology.pairs)].argmax())
    culprit, kind = culprit_of(causes)
    size, deviation = causes[0][2:] if kind else (peak.amplitudes[row], peak.deviations[row])
    period, (unit, scale) = tau0 / peak.frequency, phase_unit(2 * abs(size))
    shared = next((name for name, own in room.items() if any(one.is_near(1 / period) for one in own)), None)
    long = next(
        f"{period / one:#.3g}".rstrip(".") + f" {name}"
        for name, one in PERIODS
        if period >= 2 * one or one == 1
    )
    opening = (
        f"A cycle of {long} and {float(f'{abs(size) / scale:.2g}'):.{abs(size) < 9.95 * scale:d}f} {unit}"
    )
    seen_on = "" if kind else topology.pair_names[row]
    return Line(
        period=period,
        amplitude=abs(size),
        half_width95=1.96 * deviation,
        culprit=culprit,
        culprit_kind=kind,
        candidates=[one.name for one in causes],
        environment=shared,
        harmonics=harmonics,
        message=with_causes(opening, causes, seen_on)
        + f" The channel {shared} has the same period." * bool(shared),
    )


def room_peaks(courses: Mapping[str, Course], first: float, last: float) -> dict[str, list[Peak]]:
    """Between these times, in cycles a second."""
    found = {}
    for name, course in courses.items():
        step = max(course.interval, (last - first) / MOST_ROOM_POINTS, 1e-9)
        if len(course.times) > FEWEST_EPOCHS < (count := int((last - first) / step)):
            values, known = course.at(first, step, count)
            differences = Differences.of(np.where(known, values, np.nan)[None], np.zeros(count, bool))
            found[name] = [
                one._replace(frequency=one.frequency / step, resolution=one.resolution / step)
                for one in Periodogram(differences).peaks(ROOM_CHANCE)
            ]
    return found
