"""Which of the files' columns are which of a hat's pairs or clocks."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from tricorn.model.topology import former_names
from tricorn.model.wiring import Wiring
from tricorn.records.choose.matched import Matched
from tricorn.records.choose.matching import match
from tricorn.records.choose.readings import readings_among
from tricorn.records.choose.titles import against_one, pairs_in
from tricorn.records.record import Column, InputError, Options
from tricorn.stats.separation.graph import groups
from tricorn_adapters import names

LOCAL_SCALE = re.compile(r"UTC\(([\w-]+)\)")


def matched_to(wiring: Wiring, tables: Sequence[list[Column]], options: Options, notes: list[str]) -> Matched:
    """Its clocks are some of the hat's, by their present names."""
    clocks, present = wiring.topology.clocks, _present_names(wiring)
    if not (options.pairs or options.clocks):
        columns = [column for table in tables for column in readings_among(table, options)]
        if titled := _by_title(wiring, present, columns):
            return replace(titled, unused=[one for table in tables for one in table if not titled.uses(one)])
        if foreign := [
            one for one in columns if names.subtracts(one.name) and any(pairs_in([one.name], None))
        ]:
            raise InputError(
                f"{foreign[0].path}: {foreign[0].name!r} is no pair of the hat's clocks, which are "
                f"{', '.join(clocks)}; say what it is with --pairs or --clocks"
            )
        options = replace(options, clocks=clocks)
    matched = match(tables, options, notes)
    if unknown := [name for name in matched.topology.clocks if name not in present]:
        raise InputError(f"the hat has no clock {unknown[0]!r}; its clocks are {', '.join(clocks)}")
    return replace(
        matched,
        topology=replace(matched.topology, clocks=tuple(present[name] for name in matched.topology.clocks)),
    )


def _present_names(wiring: Wiring) -> dict[str, str]:
    known = (*wiring.topology.clocks, *wiring.retired)
    return {former: name for name in known for former in former_names(name, wiring.renamed)} | {
        name: name for name in known
    }


def _by_title(wiring: Wiring, present: dict[str, str], columns: Sequence[Column]) -> Matched | None:
    titles = _titles(wiring, present, columns)
    pairs = [
        (pair, column) for pair, column in zip(pairs_in(titles, list(present)), columns, strict=True) if pair
    ]
    if pairs:
        clocks = list(dict.fromkeys(present[name] for pair, _ in pairs for name in pair))
        ends = [
            ((clocks.index(present[start]), clocks.index(present[stop])), one) for (start, stop), one in pairs
        ]
        if len(groups(pair for pair, _ in ends)) > 1:
            raise InputError("the pairs in the files do not all hang together; import them apart")
        return Matched.of_pairs(clocks, ends)
    titles, sign, _ = against_one(titles)
    by_key = {names.key(name): today for name, today in present.items()}
    found = {
        by_key[key]: one for key, one in zip(map(names.key, titles), columns, strict=True) if key in by_key
    }
    return Matched.of_clocks(list(found), list(found.values()), sign) if len(found) > 1 else None


def _titles(wiring: Wiring, present: dict[str, str], columns: Sequence[Column]) -> list[str]:
    """A channel's name stands for what it reads, UTC(X) for the clock X, and a lone clock is against the
    timebase."""
    timebase = [
        name for row, name in enumerate(wiring.subjects) if row not in wiring.rows and wiring.kind != "pairs"
    ]
    read = {channel: " - ".join([*wiring.ends_of(channel), *timebase]) for channel in wiring.channels}
    counts = Counter(channel.name for channel in read)
    meant = {
        key: title
        for one, title in read.items()
        for key in (one.label, *[one.name] * (counts[one.name] == 1))
    }
    titles = [column.name for column in columns]
    if timebase and timebase[0] not in titles and not any(column.is_a_clock for column in columns):
        meant |= {name: f"{name} - {timebase[0]}" for name in present}
    # Untitled files all begin with the same column, which then says nothing.
    if len({*titles}) == len(titles) and not any(pairs_in(titles, list(present))):
        titles = [meant.get(title, title) for title in titles]
    return [
        LOCAL_SCALE.sub(lambda found: found[1] if found[1] in present else found[0], title)
        for title in titles
    ]
