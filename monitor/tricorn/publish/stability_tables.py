"""The deviations as tables of plain text."""

import math
from collections.abc import Sequence

from tricorn.model.alert import LimitVerdict
from tricorn.model.snapshot import Snapshot, Stability
from tricorn.publish.curves import Curves, Point
from tricorn.publish.tables import ABSENT, Table
from tricorn.stats.variances.power_law import ALPHAS, NAMES
from tricorn.wording import seconds_label

DEVIATIONS = {
    "avar": "Allan deviation",
    "mvar": "Modified Allan deviation",
    "tvar": "Time deviation (s)",
    "hvar": "Hadamard deviation",
    "pvar": "Parabolic deviation",
}
TITLES = DEVIATIONS | {"mtie": "MTIE (s)"}
MOST_PAIRS = 6
CELLS = 'Median and calibrated 95 % interval. "<" is the 97.5 % upper limit of an unresolved clock.'
PAIR_CELLS = "Estimate and 95 % interval. A pair holds the noise of both its clocks and of its counter."
NO_LOOP = "Counter noise is included in the clocks' figures: no loop of measured pairs rejects it."
PARTLY = "* Counter noise is included in this figure: no closed loop of measured pairs rejects it there."
NO_TAUS = "Too few epochs for any tau, or the hat does not compute this statistic."


def noise_name(entry: Stability) -> str:
    return ABSENT if entry.alpha is None else NAMES[ALPHAS.index(entry.alpha)]


def by_tau(curves: Curves, names: Sequence[str], *, brief: bool = False) -> Table:
    """`brief` gives intervals in per cent and no noise type, to fit 80 columns."""
    entries = curves.entries
    columns = [("tau (s)", [seconds_label(entry.tau) for entry in entries])]
    columns += [(name, _cells(curves, curves.points(name), brief)) for name in names]
    columns += [("counter", list(map(_counter, entries)))] * _has_counter(curves)
    columns += [("EDF", list(map(_least_edf, entries)))]
    if not brief:
        columns += [("noise", list(map(noise_name, entries)))]
        columns += [("method", [(entry.method or ABSENT).upper() for entry in entries])] * bool(curves.clocks)
    rows = [list(row) for row in zip(*(cells for _, cells in columns), strict=True)]
    return Table(DEVIATIONS[curves.statistic], [title for title, _ in columns], rows, _note(curves))


def by_clock(curves: Curves, most_taus: int | None = None) -> Table:
    """For many clocks, in their order at the shortest tau."""
    entries, note = curves.entries, _note(curves)
    if not entries:
        return by_tau(curves, [])
    places = range(0, len(entries), math.ceil(len(entries) / (most_taus or len(entries))))
    names = dict.fromkeys([*(name for name, _ in curves.ranked(entries[0])), *curves.names])
    rows = [(name, _cells(curves, curves.points(name), True)) for name in names]
    rows += [("counter", list(map(_counter, entries)))] * _has_counter(curves)
    rows += [("least EDF", list(map(_least_edf, entries)))]
    if len(places) < len(entries):
        note += f" Of {len(entries)} taus, {len(places)} fit here."
    return Table(
        DEVIATIONS[curves.statistic],
        ["tau (s)", *(seconds_label(entries[place].tau) for place in places)],
        [[name, *(cells[place] for place in places)] for name, cells in rows],
        note,
    )


def verdict_of(statistic: str, verdict: LimitVerdict) -> str:
    title = TITLES[statistic].removesuffix(" (s)")
    return f"{title} against {verdict.name}: {verdict.words}. {verdict.details}".strip()


def worst_pairs(snapshot: Snapshot) -> list[str]:
    """By their largest MTIE, if they are many."""
    largest = {name: value for entry in snapshot.mtie for name, value in entry.pairs.items()}
    return (
        list(largest)
        if len(largest) <= MOST_PAIRS
        else sorted(largest, key=lambda name: -largest[name])[:MOST_PAIRS]
    )


def mtie(snapshot: Snapshot) -> Table:
    names = worst_pairs(snapshot)
    rows = [
        [
            seconds_label(entry.tau),
            *(f"{entry.pairs[name]:.3e}" if name in entry.pairs else ABSENT for name in names),
        ]
        for entry in snapshot.mtie
    ]
    note = "The largest peak-to-peak phase within tau, with nothing removed."
    note += f" These are the worst {len(names)} pairs." * (len(snapshot.drift) > MOST_PAIRS)
    return Table(TITLES["mtie"], ["tau (s)", *names], rows, note if rows else NO_TAUS)


def ranking(curves: Curves, entry: Stability) -> Table:
    rows = [
        [str(rank) if point.size else ABSENT, name, *_cells(curves, [point], False), _edf(point.edf)]
        for rank, (name, point) in enumerate(curves.ranked(entry), 1)
    ]
    note = " ".join([CELLS, "Clocks whose intervals overlap may be in either order.", *_on_counters(curves)])
    return Table("", ["rank", "clock", f"at {seconds_label(entry.tau)} s", "EDF"], rows, note)


def _note(curves: Curves) -> str:
    notes = [CELLS] * bool(curves.clocks) + [PAIR_CELLS] * (len(curves.names) > len(curves.clocks))
    return " ".join(notes + _on_counters(curves)) or NO_TAUS


def _on_counters(curves: Curves) -> list[str]:
    held = curves.holding_counter_noise
    return [NO_LOOP if all(held) else PARTLY] * any(held)


def _cells(curves: Curves, points: Sequence[Point], brief: bool) -> list[str]:
    star = "" if all(curves.holding_counter_noise) else "*"
    return [_deviation(point, brief) + star * point.holds_counter_noise for point in points]


def _has_counter(curves: Curves) -> bool:
    return any(entry.counter_variance is not None for entry in curves.entries)


def _counter(entry: Stability) -> str:
    return ABSENT if entry.counter_variance is None else f"{entry.counter_variance**0.5:.2e}"


def _least_edf(entry: Stability) -> str:
    return _edf(
        min((one.edf for one in entry.clocks.values() if one.edf and one.deviation), default=entry.edf)
    )


def _edf(edf: float | None) -> str:
    return ABSENT if edf is None else f"{edf:.{int(edf < 100)}f}"


def _deviation(point: Point, brief: bool) -> str:
    found = point.interval
    if found is None:
        return f"< {point.limit:.2e}" if point.limit else point.reason or ABSENT
    if brief:
        low, high = (100 * abs(bound / found.median - 1) for bound in (found.low95, found.high95))
        return f"{found.median:.2e} -{low:.{int(low < 0.95)}f}+{high:.{int(high < 0.95)}f}%"
    return f"{found.median:.2e} ({found.low95:.2e} to {found.high95:.2e})"
