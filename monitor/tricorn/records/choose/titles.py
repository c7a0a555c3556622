"""What the titles of any number of columns say: pairs of clocks, or clocks against one reference."""

from collections import Counter
from collections.abc import Sequence

from tricorn_adapters import names

Halves = tuple[str, str]


def pairs_in(titles: Sequence[str], clocks: Sequence[str] | None) -> list[Halves | None]:
    """Each title's start and stop clock, spelt alike throughout. With `clocks`, only pairs of those."""
    titles = [title.removeprefix("'").partition(" #")[0] for title in titles]
    spelling = {names.key(clock): clock for clock in clocks or ()}
    found: list[Halves | None]
    if clocks:
        fitting = (
            [one for one in names.halves(title) if {*map(names.key, one)} <= {*spelling}] for title in titles
        )
        found = [next(iter(ways), None) for ways in fitting]
    else:
        found = _likeliest(titles)
        for clock in (clock for pair in found for clock in pair or ()):
            spelling.setdefault(names.key(clock), clock)
    spelt = [pair and (spelling[names.key(pair[0])], spelling[names.key(pair[1])]) for pair in found]
    return [pair if pair and pair[0] != pair[1] else None for pair in spelt]


def _likeliest(titles: Sequence[str]) -> list[Halves | None]:
    """Where a name holds the joint too, as in "H-1-H-2", the other titles tell, or else the lengths."""
    ways = [names.clearest_halves(title) for title in titles]
    seen = Counter(key for own in ways for key in {names.key(half) for way in own for half in way})

    def merit(way: Halves) -> tuple[int, int]:
        return min(seen[names.key(half)] for half in way), -abs(len(way[0]) - len(way[1]))

    found = [max(own, key=merit, default=None) for own in ways]
    pairs = [pair for pair in found if pair]
    # "Cs-1, Cs-2" and "H1, H2" number things, and "clock_A, clock_B" names them. None subtracts anything.
    is_numbered = all(second.isdecimal() and not first.isdecimal() for first, second in pairs)
    is_chained = not {names.key(pair[0]) for pair in pairs}.isdisjoint(names.key(pair[1]) for pair in pairs)
    return [
        pair if not is_numbered and (is_chained or names.subtracts(title)) else None
        for title, pair in zip(titles, found, strict=True)
    ]


def are_names(titles: Sequence[str]) -> bool:
    """Untitled columns are numbered, and one logger titles all its files alike."""
    return len({*map(names.key, titles)}) == len(titles) and not all(title.isdecimal() for title in titles)


def against_one(titles: Sequence[str]) -> tuple[list[str], int, str]:
    """The clocks, their sign and the reference in titles such as "A-UTC, B-UTC". Or the titles, 1 and ""."""
    pairs = [pair for pair in pairs_in(titles, None) if pair]
    for side in (1, 0) if len(pairs) == len(titles) > 1 else ():
        if len({pair[side] for pair in pairs}) == 1:
            return [pair[1 - side] for pair in pairs], 1 if side else -1, pairs[0][side]
    return list(titles), 1, ""
