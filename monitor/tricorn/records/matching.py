"""Which column is which pair or clock."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import combinations, product

import numpy as np

from tricorn.engine.shape import Shape
from tricorn.records.choosing import STATE_TITLE, is_like_a_flag, readings_among, the_reading
from tricorn.records.record import Column, InputError, Options, Recording
from tricorn_adapters import names

DEFAULT_CLOCKS = ("A", "B", "C")
# A phasemeter measures each input against its own clock.
INPUT_TITLE = re.compile(r"Input \w (?:Phase|Frequency)")


@dataclass(frozen=True)
class Matched:
    """`rows` holds each pair's column and sign. With `by_clock`, they are clocks against one reference."""

    clocks: tuple[str, ...]
    rows: dict[int, tuple[Column, int]]
    by_clock: bool = False
    unused: Sequence[Column] = ()


def match(
    recordings: Sequence[Recording],
    clocks: tuple[str, ...] | None,
    common_reference: bool,
    options: Options,
    notes: list[str],
) -> Matched:
    if len(recordings) > 3:
        raise InputError("give one file with all pairs, or one file for each pair")
    several = len(recordings) > 1
    everything = [column for recording in recordings for column in recording.columns]
    matched = None
    # Titles may pick the pairs out of any columns, unless several files repeat them.
    if len({column.name for column in everything}) == len(everything):
        matched = _by_title(everything, clocks, common_reference)
    if not matched or len({column.path for column, _ in matched.rows.values()}) < len(recordings):
        if several:
            columns = [the_reading(recording.columns, options) for recording in recordings]
        else:
            columns = readings_among(everything, options)
        matched = _by_title(columns, clocks, common_reference) or _by_order(
            columns, clocks, common_reference, several
        )
    unused = [one for one in everything if not any(one is column for column, _ in matched.rows.values())]
    notes += [
        f"{one.path}: the column {one.name} changes, and is not used; if it marks bad readings, name it "
        "valid or invalid in --columns"
        for one in unused
        if STATE_TITLE.match(one.name) and np.nanmin(one.values) < np.nanmax(one.values)
    ]
    return replace(matched, unused=unused)


def _by_title(
    columns: Sequence[Column], clocks: tuple[str, ...] | None, common_reference: bool
) -> Matched | None:
    pairs = None if any(column.stamping for column in columns) else _pairs_by_title(columns, clocks)
    if not pairs or common_reference:
        return _clocks_by_title(columns, clocks, common_reference)
    return (
        all(column.is_of_scales for column in columns) and _clocks_by_title(columns, clocks, True)
    ) or pairs


def _by_order(
    columns: Sequence[Column], clocks: tuple[str, ...] | None, common_reference: bool, several: bool
) -> Matched:
    where = "the files" if several else str(columns[0].path)
    if len(columns) == 1:
        raise InputError(
            f"{where} holds one pair, and three clocks need two or three. Give a file for each pair, "
            "or see --columns and --decimal-comma if it was misread."
        )
    stamped = all(column.stamping for column in columns)
    titles = ", ".join(column.name for column in columns)
    if len(columns) > 3 and stamped:
        raise InputError(
            f"{where} has the stamps of {len(columns)} clocks ({titles}). Choose three with --clocks"
        )
    if not several and is_like_a_flag(columns[-1]) and not is_like_a_flag(columns[0]):
        raise InputError(
            f"{where}: its last column looks like a flag. Name it, as in --columns time,A-B,B-C,valid"
        )
    if len(columns) > 3:
        raise InputError(
            f"{where} has {len(columns)} columns of readings ({titles}). "
            "Name them with --columns, as in --columns time,A-B,B-C,C-A,_"
        )
    inputs = not several and all(INPUT_TITLE.match(column.name) for column in columns)
    by_clock = common_reference or inputs or (stamped and not _close_a_loop(columns))
    if not several and not by_clock and (len(columns) == 2 or _counts_up(columns[0])):
        raise InputError(
            f"{where} seems to hold only two pairs, and no header says which. "
            "Name them with --columns, as in --columns time,A-B,B-C"
        )
    return Matched(
        clocks or DEFAULT_CLOCKS, {row: (column, 1) for row, column in enumerate(columns)}, by_clock
    )


def _pairs_by_title(columns: Sequence[Column], clocks: tuple[str, ...] | None) -> Matched | None:
    best: Matched | None = None
    for candidate in (*([clocks] if clocks else []), DEFAULT_CLOCKS, *_triangles(columns)):
        rows: dict[int, tuple[Column, int]] = {}
        for (row, pair), column in product(enumerate(Shape.of_clocks(candidate).pair_names), columns):
            if sign := names.direction(column.name.partition(" #")[0], pair):
                if row in rows:
                    # The same file given thrice, or a logger that titles every file alike.
                    if len({one.name for one in columns}) == 1:
                        return None
                    twice = f"{rows[row][0].name!r} and {column.name!r}"
                    raise InputError(
                        f"{column.path}: {twice} are both the pair {pair}. Choose with --columns."
                    )
                rows[row] = (column, sign)
        if len(rows) > (len(best.rows) if best else 1):
            best = Matched(clocks or candidate, rows)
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
        return Matched(
            clocks or (*titles, reference), {0: (columns[0], sign), 1: (columns[1], sign)}, by_clock=True
        )
    own = [tuple(titles)] if reference and len(by_key) == 3 else []
    for candidate in (*([clocks] if clocks else []), DEFAULT_CLOCKS, *own):
        if all(names.key(clock) in by_key for clock in candidate):
            rows = {row: (by_key[names.key(clock)], sign) for row, clock in enumerate(candidate)}
            return Matched(clocks or candidate, rows, by_clock=True)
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
