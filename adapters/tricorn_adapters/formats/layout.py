"""Which column of a table is what, from its header, its first row and the user's settings."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from tricorn_adapters import names
from tricorn_adapters.formats import cells
from tricorn_adapters.names import Title

TIME, SKIPPED = "time", "_"
COMMENT_MARKS = "#%!;/"
# Without a title to say so, a first column beyond this is taken for time tags, not for phase.
SMALLEST_BARE_TAG = 1e4


class Column(NamedTuple):
    index_: int
    channel: str
    sign: int = 1
    unit: str | None = None


@dataclass(frozen=True)
class Layout:
    """`fewest` cells reach the last column in use, and `width` is that of a full row."""

    width: int
    time: int | None
    time_unit: str | None
    columns: list[Column]
    titles: list[Title] | None

    @property
    def fewest(self) -> int:
        return 1 + max([self.time or 0, *(column.index_ for column in self.columns)])


def is_data(row: Sequence[str]) -> bool:
    filled = [cell for cell in row if cell.casefold() not in cells.MISSING]
    numeric = [cells.number(cell) is not None for cell in filled]
    dated = [cells.iso_time(cell) is not None for cell in filled]
    if not filled:
        return any(cell.casefold() == "nan" for cell in row)
    if any(dated) and not any(numeric):
        return all(dated) and len(row) > 1 and ":" in filled[0]
    leading = numeric[0] or dated[0] or sum(numeric) >= 3
    return leading and 2 * (sum(numeric) + sum(dated)) >= len(filled) + (len(filled) == 2)


def header_cells(text: str) -> list[str]:
    text = text.lstrip(COMMENT_MARKS.replace(";", "")).strip(" ")
    delimiter = cells.delimiter_of(re.sub(r"\([^()]*\)", "", text), False)
    if delimiter is None and '"' not in text:
        return re.findall(r"\S+(?: - \S+)?(?: ?[(\[][^()\[\]]*[)\]])?", text)
    return cells.split(text, delimiter)


def titles_in(preamble: Sequence[str], row: Sequence[str]) -> list[Title] | None:
    """The last line before the data that can be a header for `row`, with a line of units if one follows."""
    units: list[str | None] = [None] * len(row)
    for text in reversed(preamble):
        found = header_cells(text)
        if len(found) > 1 and [names.key(cell) for cell in found[:2]] == ["date", "time"] and ":" in row[0]:
            del found[0]
        while len(found) > len(row) and not found[-1]:
            found.pop()
        # Trailing cells of the first row may be empty and left out, but a comment must fit exactly.
        comment = text[0] in COMMENT_MARKS and not text.startswith(";")
        if any(row[len(found) :]) or (len(found) != len(row) and comment) or set(found) <= cells.MISSING:
            continue
        if len(found) > len(row) and not any(names.is_time(names.title_of(cell)) for cell in found):
            continue
        named = [names.unit_named(cell) for cell in found]
        if len(found) > 1 and all(unit or not cell for unit, cell in zip(named[1:], found[1:], strict=True)):
            if any(named[1:]) and not any(units):
                units = named
            continue
        titles = [names.title_of(cell) for cell in found]
        # Free text that happens to have as many words is no header.
        if comment and not all(_is_telling(title) for title in titles[-2:]):
            continue
        if len(found) > 2 and sum(map(bool, found)) == 1:
            continue
        units += [None] * len(titles)
        return [title._replace(unit=title.unit or unit) for title, unit in zip(titles, units, strict=False)]
    return [Title(str(index), unit) for index, unit in enumerate(units)] if any(units) else None


def _is_telling(title: Title) -> bool:
    short = len(title.name.split()) <= 3
    return short and bool(title.unit or names.is_time(title) or names.halves(title.name.replace(" ", "")))


def layout_of(
    preamble: Sequence[str], row: Sequence[str], given: Sequence[str] | None, wanted: Sequence[str] | None
) -> Layout:
    """`given` names the columns in order, and `wanted` are the channels to find. Titles overrule order."""
    titles = titles_in(preamble, row)
    if given is None:
        return _discovered(titles, row, wanted)
    channels = [name for name in given if name not in (TIME, SKIPPED)]
    if titles:
        by_title = _discovered(titles, row, channels)
        if len(by_title.columns) == len(channels) and (by_title.time is not None or TIME not in given):
            return by_title
    if titles and len(titles) != len(given):
        titles = None
    units = [title.unit for title in titles] if titles else [None] * len(given)
    time = given.index(TIME) if TIME in given else None
    columns = [Column(index, name, 1, units[index]) for index, name in enumerate(given) if name in channels]
    return Layout(len(given), time, _time_unit(titles, time), columns, titles)


def _discovered(titles: list[Title] | None, row: Sequence[str], wanted: Sequence[str] | None) -> Layout:
    width = len(titles) if titles else max(index + 1 for index, cell in enumerate(row) if cell or not index)
    if not titles and width < len(row) <= 4:
        width = len(row)
    row = [*row, *[""] * width][:width]
    # One spoilt cell in the first row must not cost a whole column.
    usable = [
        index
        for index in range(width)
        if cells.number(row[index]) is not None or (titles and _promises_readings(titles[index]))
    ]
    if titles and width > 1:
        usable = [index for index in usable if names.key(titles[index].name) not in names.INDEX_KEYS]
    time = _time_column(titles, row, usable)
    usable = [index for index in usable if index != time and not (titles and _is_tag(titles[index], width))]
    found = [
        Column(index, titles[index].name, 1, titles[index].unit) if titles else Column(index, str(place))
        for place, index in enumerate(usable, 1)
    ]
    # Two columns with one title must stay apart.
    seen = [column.channel for column in found]
    found = [
        column._replace(channel=f"{column.channel} #{place + 1}")
        if column.channel in seen[:place]
        else column
        for place, column in enumerate(found)
    ]
    if wanted is not None:
        found = [column for name in wanted if (column := _column_named(name, found))]
    return Layout(width, time, _time_unit(titles, time), found, titles)


def _promises_readings(title: Title) -> bool:
    return not names.is_time(title) and bool(
        title.unit or "-" in title.name or 0 < len(names.key(title.name)) <= 2
    )


def _is_tag(title: Title, width: int) -> bool:
    return width > 1 and names.is_time(title)


def _time_column(titles: list[Title] | None, row: Sequence[str], numeric: list[int]) -> int | None:
    if len(row) == 1:
        return None
    for index, cell in enumerate(row):
        if (index in numeric and titles and names.is_time(titles[index])) or cells.iso_time(cell) is not None:
            return index
    if len(numeric) < 2 or (titles and names.is_time(titles[0])):
        return None
    first = numeric[0]
    if titles and (titles[first].unit in ("Hz", "cycles") or names.halves(titles[first].name)):
        return None
    size, beside = (abs(cells.number(row[index]) or 0.0) for index in numeric[:2])
    # Three frequencies in Hz are large too, but all alike.
    return first if len(numeric) != 3 or (size > SMALLEST_BARE_TAG and not 0.5 < beside / size < 2) else None


def _time_unit(titles: list[Title] | None, time: int | None) -> str | None:
    if not titles or time is None:
        return None
    return "mjd" if "mjd" in titles[time].name.casefold() else titles[time].unit


def _column_named(name: str, found: list[Column]) -> Column | None:
    for sign in (1, -1):
        for column in found:
            if names.direction(column.channel, name) == sign:
                return column._replace(channel=name, sign=sign)
    place = 1 if name == "value" else int(name) if name.isdecimal() else 0
    return found[place - 1]._replace(channel=name) if 0 < place <= len(found) else None
