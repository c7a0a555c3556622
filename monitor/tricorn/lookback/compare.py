"""One span against another: the ratios of the deviations, and the change of frequency and drift."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from tricorn.model.lookback import Comparison, DriftChange, Ratio, Ratios
from tricorn.model.snapshot import ClockDrift, Estimate, PairDrift, Snapshot, Stability, Statistic
from tricorn.stats.ratio import Bounded, ratio_limits, widening
from tricorn.wording import duration, listed, with_interval
from tricorn_adapters.units import DAY


class _Sides(NamedTuple):
    """One clock's or pair's variance in each span, where it has bounds there."""

    first: Bounded | None
    second: Bounded | None

    def ratio(self, comparisons: int) -> Ratio:
        first, second = self
        if not (first and second):
            return Ratio()
        low, high = ratio_limits(second, first)
        least, most = ratio_limits(second.widened(comparisons), first.widened(comparisons))
        return Ratio(
            ratio=math.sqrt(second.value / first.value) if first.low and second.low else None,
            low95=math.sqrt(low) or None,
            high95=math.sqrt(high) if high < math.inf else None,
            significant=not least <= 1 <= most,
        )


def compared(first: Snapshot, second: Snapshot, statistic: Statistic = "avar") -> Comparison:
    """The summary goes by that statistic."""
    earlier = {(entry.statistic, entry.tau): entry for entry in first.stability}
    both = [
        (earlier[key], entry)
        for entry in second.stability
        if (key := (entry.statistic, entry.tau)) in earlier
    ]
    clocks = [
        name for name in second.clocks if name in first.clocks and len(first.clocks) > 2 < len(second.clocks)
    ]
    pairs = {name: was for name in second.drift if (was := _pair_in(first, second, name))}
    comparisons = max(sum(one.statistic == statistic for one, _ in both) * len(clocks or pairs), 1)
    stability = [
        Ratios(
            statistic=new.statistic,
            tau=new.tau,
            clocks={
                name: _Sides(_of_clock(old, name), _of_clock(new, name)).ratio(comparisons) for name in clocks
            },
            pairs={
                name: _Sides(_of_pair(old, was), _of_pair(new, name)).ratio(comparisons)
                for name, (was, _) in pairs.items()
            },
        )
        for old, new in both
    ]
    if second.clock_drift and first.reference == second.reference:
        drift = {
            f"{name}-{second.reference}": _change(first.clock_drift[name], one, 1)
            for name, one in second.clock_drift.items()
            if name in first.clock_drift and name != second.reference
        }
    else:
        drift = {
            name: _change(first.drift[was], second.drift[name], sign) for name, (was, sign) in pairs.items()
        }
    judged = [one for one in stability if one.statistic == statistic]
    return Comparison(stability=stability, drift=drift, summary=[*_on_stability(judged), *_on_drift(drift)])


def _pair_in(first: Snapshot, second: Snapshot, name: str) -> tuple[str, int] | None:
    """Its name in the first, and -1 if it runs the other way there."""
    turned = (
        f"{name.removeprefix(f'{start}-')}-{start}" for start in second.clocks if name.startswith(f"{start}-")
    )
    return next(((one, 1 if one == name else -1) for one in (name, *turned) if one in first.drift), None)


def _of_clock(entry: Stability, name: str) -> Bounded | None:
    clock = entry.clocks.get(name)
    if clock is None or clock.deviation is None:
        return None
    low, high = clock.deviation.lower_limit**2, clock.deviation.upper_limit**2
    # The median of an unresolved clock reflects the prior.
    return Bounded(low, clock.deviation.median**2 if low else min(max(clock.gcov, 0.0), high), high)


def _of_pair(entry: Stability, name: str) -> Bounded | None:
    found = entry.pairs[name].deviation if name in entry.pairs else None
    return Bounded(found.low95**2, found.median**2, found.high95**2) if found else None


def _change(first: PairDrift | ClockDrift, second: PairDrift | ClockDrift, sign: int) -> DriftChange:
    def of(old: Estimate | None, new: Estimate | None) -> Estimate | None:
        if not (old and new):
            return None
        width = math.hypot(old.half_width95, new.half_width95)
        return Estimate(value=new.value - sign * old.value, half_width95=width, model=new.model)

    return DriftChange(
        frequency_offset=of(first.frequency_offset, second.frequency_offset),
        frequency_drift=of(first.frequency_drift, second.frequency_drift),
    )


def _on_stability(entries: list[Ratios]) -> Iterator[str]:
    if not entries:
        yield "The spans have no tau in common."
        return
    title = "Clock" if entries[0].clocks else "Pair"
    tables = {entry.tau: entry.clocks or entry.pairs for entry in entries}
    same, unknown = list[str](), list[str]()
    for name in tables[entries[0].tau]:
        own = {tau: table[name] for tau, table in tables.items()}
        worse = {tau: one for tau, one in own.items() if one.significant and (one.low95 or 0.0) > 1}
        better = {tau: one for tau, one in own.items() if one.significant and tau not in worse}
        for word, found in (("worse", worse), ("better", better)):
            if found:
                yield f"{title} {name} is {word} {_where(found)}."
        if not (worse or better):
            (same if any(one.ratio for one in own.values()) else unknown).append(name)
    if same:
        yield f"The stability of {listed(same)} shows no significant change."
    if unknown:
        yield f"For {listed(unknown)} it cannot tell: no tau is resolved in both spans."


def _where(found: dict[float, Ratio]) -> str:
    """The taus, and the one at which the change is surely the largest."""
    tau, one = max(
        found.items(), key=lambda item: max(item[1].low95 or 0.0, 1 / (item[1].high95 or math.inf))
    )
    if one.ratio and one.low95 and one.high95:
        size = f"{one.ratio:.3g} times what it was (95 %: {one.low95:.3g} to {one.high95:.3g})"
    else:
        size = (
            f"{f'at least {one.low95:.3g}' if one.low95 else f'at most {one.high95:.3g}'} times what it was"
        )
    taus = f"at {len(found)} taus from {duration(min(found))} to {duration(max(found))}; " * (len(found) > 1)
    return f"{taus}at {duration(tau)}{',' * bool(taus) or ':'} its deviation is {size}"


def _on_drift(drift: dict[str, DriftChange]) -> Iterator[str]:
    changes, wider = [], widening(max(2 * len(drift), 1))
    for name, change in drift.items():
        figures = (
            ("frequency", change.frequency_offset, 1.0, ""),
            ("drift", change.frequency_drift, DAY, "/day"),
        )
        for what, one, factor, unit in figures:
            if one and abs(one.value) > wider * one.half_width95:
                size = with_interval(factor * one.value, factor * one.half_width95, unit)
                changes.append(f"The {what} of {name} has changed by {size}.")
    is_known = any(one.frequency_offset for one in drift.values())
    yield from changes or ["Frequency and drift show no significant change."] * is_known
