"""Three clocks, for which the order of the columns has a meaning, and titles may be spelt more loosely."""

from collections.abc import Sequence
from functools import reduce
from itertools import combinations, product

import numpy as np

from tricorn.model.topology import TRIANGLE, Topology, default_names
from tricorn.records.choose.matched import Matched
from tricorn.records.choose.readings import are_inputs
from tricorn.records.choose.titles import are_names
from tricorn.records.record import Column, InputError, columns_option
from tricorn_adapters import names
from tricorn_adapters.formats.layout import TIME

DEFAULT_CLOCKS = default_names(TRIANGLE)
CYCLE, PAIRS = Topology.of_clocks(DEFAULT_CLOCKS).pairs, Topology.of_clocks(DEFAULT_CLOCKS).pair_names
# Columns whose scatter differs by this factor, and which close no loop, are not all pairs.
UNLIKE, SAMPLED = 10.0, 10_000


def by_title(
    columns: Sequence[Column], clocks: tuple[str, ...] | None, common_reference: bool
) -> Matched | None:
    pairs = None if any(column.stamping for column in columns) else _pairs_by_title(columns, clocks)
    if not pairs or common_reference:
        return _clocks_by_title(columns, clocks, common_reference)
    return (
        all(column.is_of_scales for column in columns) and _clocks_by_title(columns, clocks, True)
    ) or pairs


def by_order(
    columns: Sequence[Column],
    clocks: tuple[str, ...] | None,
    common_reference: bool,
    several: bool,
    where: str,
) -> Matched:
    stamped = all(column.stamping for column in columns)
    by_clock = common_reference or are_inputs(columns) or (stamped and not _close_a_loop(columns))
    if not several and not by_clock and (len(columns) == 2 or _counts_up(columns[0])):
        raise InputError(
            f"{where} seems to hold only two pairs, and no header says which. {ways_to_name(columns)}"
        )
    titles = [column.name for column in columns]
    if not (several or by_clock or clocks or _may_be_a_loop(columns)):
        raise InputError(
            f"{where}: its columns are too unlike for three clocks' pairs. {ways_to_name(columns)}"
        )
    if by_clock:
        is_titled = common_reference and are_names(titles) and not (stamped or are_inputs(columns))
        return Matched.of_clocks(
            clocks or ([*titles, "reference"][:TRIANGLE] if is_titled else DEFAULT_CLOCKS), columns
        )
    return Matched.of_pairs(clocks or DEFAULT_CLOCKS, list(zip(CYCLE, columns, strict=False)))


def ways_to_name(columns: Sequence[Column], several: bool = False) -> str:
    """For columns, or for `several` files, whose titles say nothing."""
    if not several and _counts_up(columns[0]):
        named = zip(columns, (TIME, *PAIRS), strict=False)
        return f"If the first column holds the time, give {columns_option(list(named))}"
    clocks = default_names(max(len(columns), TRIANGLE))
    ring = [f"{start}-{stop}" for start, stop in zip(clocks, [*clocks[1:], clocks[0]], strict=True)]
    ways = [f"If only the first is a pair, give {columns_option([(columns[0], PAIRS[0])])}"]
    ways = ways * bool(columns[0].cells and not several)
    ways += [f"If all are pairs, name them, as in --pairs {','.join(ring[: len(columns)])}"]
    return ". ".join([*ways, "If each is a clock, give --common-reference"])


def _may_be_a_loop(columns: Sequence[Column]) -> bool:
    """They close one with some signs, or else are alike, as where the counters' noise is all that shows."""
    moves = np.array([np.diff(column.values[:SAMPLED], 2) for column in columns])
    if (moves := moves[:, np.isfinite(moves).all(0)]).shape[1] < 8:
        return True
    least, middle, most = np.sort(np.abs(moves).mean(1))
    closure = min(np.abs(moves.T @ (1, *signs)).mean() for signs in product((1, -1), repeat=2))
    return bool(closure <= 0.5 * most or (most < UNLIKE * middle and middle < UNLIKE**2 * least))


def _pairs_by_title(columns: Sequence[Column], clocks: tuple[str, ...] | None) -> Matched | None:
    # The same file given thrice, or a logger that titles every file alike.
    if len({one.name for one in columns}) == 1:
        return None
    best: Matched | None = None
    for candidate in (*([clocks] if clocks else []), DEFAULT_CLOCKS, *_triangles(columns)):
        pairs = [
            ((start, stop) if sign > 0 else (stop, start), column)
            for (start, stop), column in product(CYCLE, columns)
            if (
                sign := names.direction(
                    column.name.partition(" #")[0], f"{candidate[start]}-{candidate[stop]}"
                )
            )
        ]
        if len(pairs) > (len(best.rows) if best else 1):
            best = Matched.of_pairs(clocks or candidate, pairs)
    return best


def _triangles(columns: Sequence[Column]) -> list[tuple[str, ...]]:
    """Sets of three clocks that the titles pair up."""
    found = []
    splits = [names.halves(column.name.removeprefix("'"))[:6] for column in columns[:8]]
    for size in (3, 2):
        for chosen in combinations(splits, size):
            for pairs in product(*chosen):
                clocks = {names.key(clock): clock for pair in reversed(pairs) for clock in pair}
                order = dict.fromkeys(names.key(clock) for pair in pairs for clock in pair)
                distinct = {frozenset(map(names.key, pair)) for pair in pairs}
                if (
                    len(clocks) == 3
                    and len(distinct) == size == len(columns[:3])
                    and all(len(pair) == 2 for pair in distinct)
                ):
                    found.append(tuple(clocks[key] for key in order))
    return found


def _clocks_by_title(
    columns: Sequence[Column], clocks: tuple[str, ...] | None, two_will_do: bool
) -> Matched | None:
    """Titles such as "A, B, C", or "A-UTC, B-UTC, C-UTC". Of two such, the reference is the third clock."""
    titles, sign, reference = [column.name for column in columns], 1, ""
    splits = [names.halves(title)[:1] for title in titles]
    if (len(columns) == 3 or (len(columns) == 2 and two_will_do)) and all(splits):
        for side in (1, 0):
            shared = {names.key(split[0][side]) for split in splits}
            # "tic_1, tic_2, tic_3" numbers counters, and subtracts nothing.
            numbered = all(split[0][1].isdecimal() or names.halves(split[0][1]) for split in splits)
            if len(shared) == 1 and not numbered and all("-" in title or " vs" in title for title in titles):
                titles, sign = [split[0][1 - side] for split in splits], 1 if side else -1
                reference = splits[0][0][side]
    by_key = {names.key(title): column for title, column in zip(titles, columns, strict=True)}
    if reference and len(by_key) == len(columns) == 2:
        return Matched.of_clocks(clocks or (*titles, reference), columns, sign)
    own = [tuple(titles)] if reference and len(by_key) == 3 else []
    for candidate in (*([clocks] if clocks else []), DEFAULT_CLOCKS, *own):
        if all(names.key(clock) in by_key for clock in candidate):
            return Matched.of_clocks(clocks or candidate, [by_key[names.key(one)] for one in candidate], sign)
    return None


def _close_a_loop(columns: Sequence[Column]) -> bool:
    """Three stampers, each with one clock as its input and the next as its timebase, give pairs."""
    if len({column.path for column in columns}) < 3:
        return False
    moves = [np.diff(column.values[:1000], 2) for column in columns]
    epochs = [column.times[:1000][2:] for column in columns if column.times is not None]
    common = reduce(np.intersect1d, epochs)
    terms = np.array([move[np.searchsorted(own, common)] for move, own in zip(moves, epochs, strict=True)])
    return len(common) > 16 and np.median(np.abs(terms.sum(0))) < 0.4 * np.median(np.abs(terms), axis=1).max()


def _counts_up(column: Column) -> bool:
    """Like elapsed time, and unlike any phase."""
    steps = np.diff(column.values[:100])
    return (
        column.times is None
        and len(steps) > 2
        and steps.min() >= 1e-4
        and np.median(steps) < 1.0001 * steps.min()
    )
