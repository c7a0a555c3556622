"""Which column is which pair or clock."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tricorn.model.topology import TRIANGLE, default_names
from tricorn.records.choose import triangles
from tricorn.records.choose.matched import Matched
from tricorn.records.choose.readings import (
    STATE_TITLE,
    are_inputs,
    is_like_a_flag,
    readings_among,
    the_reading,
)
from tricorn.records.choose.titles import against_one, are_names, pairs_in
from tricorn.records.record import Column, InputError, Options, columns_option
from tricorn.stats.separation.graph import groups
from tricorn_adapters import names

Clocks = tuple[str, ...] | None
# In titles such as "A - reference", it is no clock.
REFERENCE = re.compile(r"(?i)ref(?:erence)?")


def match(tables: Sequence[list[Column]], options: Options, notes: list[str]) -> Matched:
    """Each of the `tables` holds the columns of one file, or of one series of files."""
    everything = [column for table in tables for column in table]
    clocks, common_reference = options.clocks, options.common_reference
    # Titles may pick the pairs out of any columns, unless several files repeat them.
    is_titled = len({column.name for column in everything}) == len(everything)
    if options.pairs:
        matched = _as_named(_readings(tables, options), options.pairs, clocks)
    elif any(column.is_a_clock for column in everything):
        if not is_titled:
            raise InputError("some files hold the same clocks, but not all hold clocks; analyse them apart")
        matched = _of_clocks(everything, [column.name for column in everything], clocks)
    elif (titled := is_titled and _by_title(everything, clocks, common_reference, options)) and len(
        {place for place, table in enumerate(tables) if any(map(titled.uses, table))}
    ) == len(tables):
        matched = titled
    else:
        columns = _readings(tables, options)
        matched = _by_title(columns, clocks, common_reference, options) or _by_order(
            columns, clocks, common_reference, len(tables) > 1
        )
    unused = [one for one in everything if not matched.uses(one)]
    notes += [
        f"{one.path}: the column {one.name} changes, and is not used; if it marks bad readings, name it "
        "valid or invalid in --columns"
        for one in unused
        if STATE_TITLE.match(one.name) and np.nanmin(one.values) < np.nanmax(one.values)
    ]
    places = {id(column): place for place, column in enumerate(everything)}
    rows = dict(sorted(matched.rows.items(), key=lambda item: places[id(item[1][0])]))
    return replace(matched, rows=rows, unused=unused)


def _readings(tables: Sequence[list[Column]], options: Options) -> list[Column]:
    return (
        [the_reading(one, options) for one in tables]
        if len(tables) > 1
        else readings_among(tables[0], options)
    )


def _as_named(columns: Sequence[Column], titles: Sequence[str], clocks: Clocks) -> Matched:
    pairs = list(filter(None, pairs_in(titles, clocks)))
    named = clocks or tuple(dict.fromkeys(clock for pair in pairs for clock in pair))
    ends = [(named.index(start), named.index(stop)) for start, stop in pairs]
    if not len(columns) == len(titles) == len(pairs) or groups(ends) != [{*range(len(named))}]:
        raise InputError(
            f"--pairs: name a pair for each of the {len(columns)} columns or files of readings, so that they "
            f"join {'the clocks of --clocks' if clocks else 'all their clocks'}, as in --pairs A-B,B-C,A-C"
        )
    return Matched.of_pairs(named, list(zip(ends, columns, strict=True)))


def _by_title(
    columns: Sequence[Column], clocks: Clocks, common_reference: bool, options: Options
) -> Matched | None:
    readings = readings_among(columns, options)
    titles, sign, reference = against_one([column.name for column in readings])
    is_by_clock = common_reference or REFERENCE.fullmatch(reference) or any(one.stamping for one in readings)
    if clocks and len(clocks) != TRIANGLE:
        return (None if is_by_clock else _of_pairs(readings, clocks)) or _picked(
            readings, titles, clocks, sign
        )
    if len(readings) > TRIANGLE and is_by_clock:
        if clocks:
            return _picked(readings, titles, clocks, sign)
        return Matched.of_clocks(titles, readings, sign) if are_names(titles) else None
    triangle = triangles.by_title(columns, clocks, common_reference)
    # Three clocks against a fourth are a triangle, unless that one is asked for.
    if is_by_clock or (triangle and (clocks or (triangle.by_clock and reference))):
        return triangle
    graph = _of_pairs(readings, clocks)
    if graph and len(graph.rows) > (len(triangle.rows) if triangle else len(readings) > 1):
        return graph
    return triangle or (_picked(readings, titles, clocks, sign) if clocks and reference else None)


def _of_pairs(columns: Sequence[Column], clocks: Clocks) -> Matched | None:
    """The most clocks that the titles join, which must be all of `clocks`."""
    pairs = zip(pairs_in([column.name for column in columns], clocks), columns, strict=True)
    titled = [(pair, column) for pair, column in pairs if pair]
    named = clocks or tuple(dict.fromkeys(clock for pair, _ in titled for clock in pair))
    if len({pair for pair, _ in titled}) < min(len(titled), 2):
        return None
    joined = max(
        groups((named.index(start), named.index(stop)) for (start, stop), _ in titled), key=len, default=()
    )
    kept = [name for clock, name in enumerate(named) if clock in joined]
    if not kept or (clocks and len(kept) < len(clocks)):
        return None
    return Matched.of_pairs(
        kept,
        [
            ((kept.index(start), kept.index(stop)), column)
            for (start, stop), column in titled
            if start in kept
        ],
    )


def _picked(
    columns: Sequence[Column], titles: Sequence[str], clocks: Sequence[str], sign: int = 1
) -> Matched | None:
    by_key = dict(zip(map(names.key, titles), columns, strict=True))
    if not all(names.key(clock) in by_key for clock in clocks):
        return None
    return Matched.of_clocks(clocks, [by_key[names.key(clock)] for clock in clocks], sign)


def _of_clocks(columns: Sequence[Column], titles: list[str], clocks: Clocks) -> Matched:
    if len(columns) == 1 and not clocks:
        return Matched.of_clocks([*titles, "reference"], columns)
    if matched := _picked(columns, titles, clocks or titles):
        return matched
    unknown = [clock for clock in clocks or () if names.key(clock) not in map(names.key, titles)]
    raise InputError(f"{columns[0].path} has no clock {unknown[0]}; its clocks are {', '.join(titles)}")


def _by_order(columns: Sequence[Column], clocks: Clocks, common_reference: bool, several: bool) -> Matched:
    where, count = "the files" if several else str(columns[0].path), len(columns)
    if count > 1 and not several and is_like_a_flag(columns[-1]) and not is_like_a_flag(columns[0]):
        named = [
            *zip(columns, (*triangles.PAIRS, *"_" * count)[: count - 1], strict=False),
            (columns[-1], "valid"),
        ]
        raise InputError(
            f"{where}: its last column looks like a flag. Name it, as in {columns_option(named)}"
        )
    if 1 < count <= TRIANGLE and (not clocks or len(clocks) == TRIANGLE):
        return triangles.by_order(columns, clocks, common_reference, several, where)
    titles = [column.name for column in columns]
    if count > 1 and not (common_reference or are_inputs(columns) or all(one.stamping for one in columns)):
        raise InputError(
            f"{where} {'have' if several else 'has'} {count} columns of readings ({', '.join(titles)}). "
            + triangles.ways_to_name(columns, several)
        )
    if clocks and len(clocks) not in (max(count, 2), count + 1):
        raise InputError(
            f"{where}: --clocks names {len(clocks)} clocks, which are not in the titles and do not fit the "
            f"{count} column{'s' * (count > 1)} of readings ({', '.join(titles)}). "
            "See --columns and --decimal-comma if it was misread."
        )
    if count == 1:
        return Matched.of_pairs(clocks or default_names(2), [((0, 1), columns[0])])
    stems = [column.path.name.partition(".")[0] for column in columns]
    return Matched.of_clocks(
        clocks or next(filter(are_names, (titles, stems)), default_names(count)), columns
    )
