"""What a Snapshot has to show of one statistic: each clock's curve, their ranking, and what is amiss."""

import math
from dataclasses import dataclass
from functools import cached_property

from tricorn.model.snapshot import ClockStability, Interval, Snapshot, Stability, WarningKind
from tricorn.wording import in_seconds, listed, seconds_label

# More bands than this on one plot cannot be read.
MOST_AT_FIRST = 4
# A counter is singled out if its variance is surely so many times the average counter's.
NOISY = 2.0
REASONS: dict[WarningKind, str] = {
    "correlated_clocks": "shares noise",
    "not_simultaneous": "not simultaneous",
    "shared_environment": "the room",
    "coarse_counter": "coarse counter",
}


@dataclass(frozen=True)
class Point:
    """A clock or pair at one tau. It has an `interval`, or only a `limit`, or a `reason` for neither."""

    entry: Stability
    edf: float | None = None
    clock: ClockStability | None = None
    interval: Interval | None = None
    limit: float | None = None
    reason: str | None = None

    @property
    def holds_counter_noise(self) -> bool:
        return bool(self.size and self.clock and self.clock.holds_counter_noise)

    @property
    def size(self) -> float | None:
        return self.interval.median if self.interval else self.limit


class Curves:
    def __init__(self, snapshot: Snapshot, statistic: str) -> None:
        self.snapshot, self.statistic = snapshot, statistic
        self.entries = [entry for entry in snapshot.stability if entry.statistic == statistic]

    @cached_property
    def clocks(self) -> list[str]:
        """Those that are separated."""
        return [name for name in self.snapshot.clocks if any(name in one.clocks for one in self.entries)]

    @cached_property
    def names(self) -> list[str]:
        """Pairs stand in for clocks that are not separated, and for a hat whose model fails throughout."""
        clocks, has_bounds = self.snapshot.clocks, any(self.sizes(name) for name in self.clocks)
        is_refuted = not has_bounds and any(entry.warnings for entry in self.entries)
        lacking = [name for name in clocks if is_refuted or name not in self.clocks]
        wanted = {
            f"{one}-{other}"
            for name in lacking
            for far in clocks
            for one, other in ((name, far), (far, name))
        }
        pairs = {name: None for entry in self.entries for name in entry.pairs if name in wanted}
        return [*self.clocks, *pairs]

    @cached_property
    def holding_counter_noise(self) -> set[bool]:
        """Whether the clocks' figures do: all, none, or some."""
        return {one.holds_counter_noise for name in self.clocks for one in self.points(name) if one.size}

    @property
    def are_many(self) -> bool:
        return len(self.snapshot.clocks) > MOST_AT_FIRST

    def points(self, name: str) -> list[Point]:
        return [_point(entry, name) for entry in self.entries]

    def sizes(self, name: str) -> list[tuple[float, float]]:
        """By tau."""
        return [(point.entry.tau, point.size) for point in self.points(name) if point.size]

    def ranked(self, entry: Stability) -> list[tuple[str, Point]]:
        """The quietest clock first. An unresolved one is placed by its upper limit."""
        points = [(name, _point(entry, name)) for name in self.clocks]
        return sorted(points, key=lambda named: named[1].size or math.inf)

    def first_pick(self, entry: Stability | None) -> list[str]:
        """Of many clocks, the best, a middling one and the worst at that tau."""
        ranked = [name for name, point in self.ranked(entry) if point.size] if entry else []
        if not self.are_many:
            return self.names
        if not ranked:
            return self.names[len(self.clocks) :][:MOST_AT_FIRST]
        return list(dict.fromkeys(ranked[place] for place in (0, len(ranked) // 2, -1)))

    def cautions(self) -> list[str]:
        """In plain words: what the window does without, where the model fails, and which counter is noisy."""
        absent, taus = self.snapshot.absent, dict[str, set[int]]()
        for place, entry in enumerate(self.entries):
            for warning in entry.warnings:
                taus.setdefault(warning.message, set()).add(place)
        verb = "has" if len(absent) == 1 else "have"
        without = f"This window does without {listed(absent)}, which {verb} data for less than half of it."
        warnings = [f"At a tau of {self._stretches(sorted(places))}: {text}" for text, places in taus.items()]
        return [without] * bool(absent) + warnings + self._noisy_counters()

    def _noisy_counters(self) -> list[str]:
        """Each at the shortest tau that singles it out."""
        found: dict[str, str] = {}
        for entry in self.entries:
            for name, pair in entry.pairs.items():
                own, average = pair.own_counter_variance, entry.counter_variance
                if own and average and own.value - own.half_width95 > NOISY * average:
                    noisy = f"The counter of {name} is the noisy one at {in_seconds(entry.tau)}"
                    sizes = f"{own.value**0.5:.2e}, where the average counter has {average**0.5:.2e}"
                    found.setdefault(name, f"{noisy}: {sizes}.")
        return list(found.values())

    def _stretches(self, places: list[int]) -> str:
        firsts = [place for place in places if place - 1 not in places]
        lasts = [place for place in places if place + 1 not in places]
        ends = (dict.fromkeys(pair) for pair in zip(firsts, lasts, strict=True))
        return listed(
            [" to ".join(seconds_label(self.entries[end].tau) for end in two) + " s" for two in ends]
        )


def _point(entry: Stability, name: str) -> Point:
    if clock := entry.clocks.get(name):
        found, edf = clock.deviation, clock.edf or entry.edf
        if found and clock.resolved:
            return Point(entry, edf, clock, interval=found.calibrated)
        reason = next((REASONS[one.kind] for one in entry.warnings if name in one.clocks), None)
        return Point(entry, edf, clock, limit=found.upper_limit if found else None, reason=reason)
    pair = entry.pairs.get(name)
    return Point(entry, pair.edf, interval=pair.deviation) if pair else Point(entry)
