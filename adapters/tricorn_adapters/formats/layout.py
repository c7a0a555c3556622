"""Which column of a table is what, from its header, its first row and the user's settings."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from tricorn_adapters import names
from tricorn_adapters.formats import cells
from tricorn_adapters.formats.flags import Flag, flag_of, flags_among, verdicts_among
from tricorn_adapters.formats.tags import MJD_RANGE
from tricorn_adapters.names import Title
from tricorn_adapters.units import DAY, NEEDING_NOMINAL, UNITS, unit_named

TIME, SECOND, SKIPPED = NO_CHANNELS = "time", "sod", "_"
SECOND_TITLE = re.compile(r"sod|secs?(?:ofday)?|seconds?(?:of(?:the)?day)?")
# A title holds no figure and no equation, as a remark may.
REMARK = re.compile(r"=|(?<![^\s:])[-+]?(?:\d{5,}|\d*\.\d+)(?!\w)")
COMMENT_MARKS = "#%!;/"
# Without a title to say so, a first column beyond this is taken for time tags, not for phase.
SMALLEST_BARE_TAG = 1e4
LEAD_IN = re.compile(r"^(?:the )?(?:columns?|fields|format)(?: are:?|:) *", re.IGNORECASE)
STAMP = re.compile(r"\d+[.,]\d{9,}")


class ColumnLayout(NamedTuple):
    """`remark` is an unknown unit. With `unit_follows`, each row has the unit in the next cell."""

    index_: int
    channel: str
    sign: int = 1
    unit: str | None = None
    remark: str | None = None
    flag: Flag | None = None
    unit_follows: bool = False


@dataclass(frozen=True)
class Layout:
    """`fewest` cells reach the last column in use, and `width` is that of a full row, with its `dates`.

    The `time` may be a day, whose `second` is in another column.
    """

    width: int
    time: int | None
    time_unit: str | None
    columns: list[ColumnLayout]
    titles: list[Title] | None
    dates: int = 0
    second: int | None = None

    @property
    def fewest(self) -> int:
        return 1 + max([self.time or 0, self.second or 0, *(column.index_ for column in self.columns)])


def is_data(row: Sequence[str]) -> bool:
    filled = [cell for cell in row if cell.casefold() not in cells.MISSING]
    numeric = [cells.number(cell) is not None for cell in filled]
    dated = [cell.startswith(cells.DATED) for cell in filled]
    if not filled:
        return any(cell.casefold() == "nan" for cell in row)
    if any(dated) and not any(numeric):
        return all(dated) and len(row) > len(filled)
    leading = numeric[0] or dated[0] or sum(numeric) >= 3
    return leading and 2 * (sum(numeric) + sum(dated)) >= len(filled) + (len(filled) == 2)


def header_cells(text: str) -> list[str]:
    text = LEAD_IN.sub("", text.lstrip(COMMENT_MARKS.replace(";", "")).strip(" "))
    delimiter = cells.delimiter_of(re.sub(r"\([^()]*\)", "", text), False)
    if delimiter is None and '"' not in text:
        return re.findall(r"\S+(?: - \S+)?(?: ?[(\[][^()\[\]]*[)\]])?", text)
    return cells.split(text, delimiter)


def titles_in(preamble: Sequence[str], row: Sequence[str]) -> list[Title] | None:
    """The last line before the data that can be a header for `row`, with a line of units if one follows."""
    units: list[str | None] = [None] * len(row)
    for text in reversed(preamble):
        found = header_cells(text)
        found = _joined_at_dates(found, row, lambda cell: names.is_time(names.title_of(cell)))
        while len(found) > len(row) and not found[-1]:
            found.pop()
        # Trailing cells of the first row may be empty and left out, but a comment must fit exactly.
        comment = text[0] in COMMENT_MARKS and not text.startswith(";")
        if any(row[len(found) :]) or (len(found) != len(row) and comment) or set(found) <= cells.MISSING:
            continue
        if len(found) > len(row) and not any(names.is_time(names.title_of(cell)) for cell in found):
            continue
        named = [unit_named(cell) for cell in found]
        if len(found) > 1 and all(unit or not cell for unit, cell in zip(named[1:], found[1:], strict=True)):
            if any(named[1:]) and not any(units):
                units = named
            continue
        titles = [names.title_of(cell) for cell in found]
        # Free text that happens to have as many words is no header.
        if comment and any(REMARK.search(title.name) for title in titles):
            continue
        if comment and not (all(map(_is_telling, titles[-2:])) or _lists_columns(text, titles)):
            continue
        if len(found) > 2 and sum(map(bool, found)) == 1:
            continue
        units += [None] * len(titles)
        return [title._replace(unit=title.unit or unit) for title, unit in zip(titles, units, strict=False)]
    return [Title(str(index), unit) for index, unit in enumerate(units)] if any(units) else None


def _joined_at_dates(found: list[str], row: Sequence[str], is_of_date: Callable[[str], bool]) -> list[str]:
    """A date and its time are one cell of `row`, but may have a title each."""
    place = next((index for index, cell in enumerate(row) if cell.startswith(cells.DATED)), len(found))
    own = found[place : place + 1 + len(list(filter(None, found))) - len(row)]
    if len(own) < 2 or not all(map(is_of_date, own)):
        return found
    return [*found[:place], TIME if TIME in own else own[-1], *found[place + len(own) :]]


def _lists_columns(comment: str, titles: list[Title]) -> bool:
    """Whether it says so, or begins with the time."""
    text = comment.lstrip(COMMENT_MARKS).strip()
    short = all(len(title.name.split()) <= 4 for title in titles)
    return len(titles) > 1 and short and (LEAD_IN.match(text) is not None or names.is_time(titles[0]))


def _is_telling(title: Title) -> bool:
    short = len(title.name.split()) <= 3
    return short and bool(title.unit or names.is_time(title) or names.halves(title.name.replace(" ", "")))


def layout_of(
    preamble: Sequence[str], row: Sequence[str], given: Sequence[str] | None, wanted: Sequence[str] | None
) -> Layout:
    """`given` names the columns in order, and `wanted` are the channels to find. Titles overrule order."""
    titles = titles_in(preamble, row)
    if given is None:
        layout = _discovered(titles, row, wanted)
    else:
        given = _joined_at_dates(list(given), row, lambda name: name in (TIME, SKIPPED, "date"))
        if len(given) == len(row) - 1 and given[0] == TIME and _is_day_and_second(row):
            given = [TIME, SECOND, *given[1:]]
        layout = _as_given(titles, row, given)
    own = [title.name for title in layout.titles or ()]
    flags = flags_among(given or ()) or [flag for flag in flags_among(own) if flag.index_ >= len(given or ())]
    flags = flags or verdicts_among(row if given is None else ())
    columns = [
        _with_unit_beside(column, row)._replace(flag=flag_of(column.index_, column.channel, flags))
        for column in layout.columns
    ]
    return replace(layout, columns=columns, dates=sum(cell.startswith(cells.DATED) for cell in row))


def _is_day_and_second(row: Sequence[str]) -> bool:
    day, second = (cells.number(cell) for cell in row[:2]) if len(row) > 2 else (None, None)
    is_day = day is not None and MJD_RANGE[0] <= day <= MJD_RANGE[1] and not day % 1
    return is_day and second is not None and 0 <= second <= DAY


def _as_given(titles: list[Title] | None, row: Sequence[str], given: Sequence[str]) -> Layout:
    flags = [flag.index_ for flag in flags_among(given)]
    named = {
        index: name for index, name in enumerate(given) if name not in NO_CHANNELS and index not in flags
    }
    if titles and not flags:
        by_title = _discovered(titles, row, list(named.values()))
        if len(by_title.columns) == len(named) and (by_title.time is not None or TIME not in given):
            return by_title
    if titles and len(titles) != len(given):
        titles = None
    time = given.index(TIME) if TIME in given else None
    columns = [
        ColumnLayout(index, name, 1, *(titles[index][1:] if titles else ())) for index, name in named.items()
    ]
    second = given.index(SECOND) if SECOND in given else None
    return Layout(len(given), time, _time_unit(titles, time), columns, titles, second=second)


def _with_unit_beside(column: ColumnLayout, row: Sequence[str]) -> ColumnLayout:
    unit = unit_named(row[column.index_ + 1]) if column.index_ + 1 < len(row) else None
    return column._replace(unit=unit, unit_follows=True) if unit in UNITS and not column.unit else column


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
        flags = [flag.index_ for flag in flags_among([title.name for title in titles])]
        usable = [index for index in usable if not names.is_index(titles[index].name)]
        usable = [index for index in usable if index not in flags]
    time = _time_column(titles, row, usable)
    second = None
    if titles and time == 0 and _is_day_and_second(row) and SECOND_TITLE.fullmatch(names.key(titles[1].name)):
        second = 1
    usable = [index for index in usable if index not in (time, second)]
    # Titled like the time, a column may yet hold an instrument's stamps, or the seconds of a whole MJD.
    is_whole_day = time is not None and len(row[time]) == 5 and row[time].isdecimal()
    usable = [index for index in usable if is_whole_day or not (titles and _is_tag(titles, row, index))] or [
        index for index in usable if STAMP.fullmatch(row[index])
    ]
    found = [
        ColumnLayout(index, titles[index].name, 1, *titles[index][1:])
        if titles
        else ColumnLayout(index, str(place))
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
    return Layout(width, time, _time_unit(titles, time), found, titles, second=second)


def _promises_readings(title: Title) -> bool:
    return not names.is_time(title) and bool(
        title.unit or "-" in title.name or 0 < len(names.key(title.name)) <= 2
    )


def _is_tag(titles: list[Title], row: Sequence[str], index: int) -> bool:
    """A clock may be called time too. Then it is in a pair with another, or reads a fraction of a second."""
    if len(titles) == 1 or not names.is_time(titles[index]):
        return False
    title, others = titles[index].name, [one.name for place, one in enumerate(titles) if place != index]
    known = {names.key(half) for other in others for way in names.halves(other) for half in way}
    if names.subtracts(title) and any(known.intersection(map(names.key, way)) for way in names.halves(title)):
        return False
    return not (index and names.key(title) == TIME and 0 < abs(cells.number(row[index]) or 0.0) < 1)


def _time_column(titles: list[Title] | None, row: Sequence[str], numeric: list[int]) -> int | None:
    if len(row) == 1 or _holds_only_stamps(row):
        return None
    for index, cell in enumerate(row):
        if (index in numeric and titles and _is_tag(titles, row, index)) or cell.startswith(cells.DATED):
            return index
    if len(numeric) < 2 or (titles and _is_tag(titles, row, 0)):
        return None
    first = numeric[0]
    if titles and (titles[first].unit in NEEDING_NOMINAL or names.halves(titles[first].name)):
        return None
    size, beside = (abs(cells.number(row[index]) or 0.0) for index in numeric[:2])
    # Three frequencies in Hz are large too, but all alike.
    return first if len(numeric) != 3 or (size > SMALLEST_BARE_TAG and not 0.5 < beside / size < 2) else None


def _holds_only_stamps(row: Sequence[str]) -> bool:
    """Of pulses that came in the same second."""
    if not all(map(STAMP.fullmatch, row)) or len({len(re.split("[.,]", cell)[1]) for cell in row}) > 1:
        return False
    stamps = [cells.number(cell) or 0.0 for cell in row]
    return max(stamps) - min(stamps) < 1 <= min(stamps)


def _time_unit(titles: list[Title] | None, time: int | None) -> str | None:
    if not titles or time is None:
        return None
    return "mjd" if "mjd" in titles[time].name.casefold() else titles[time].unit


def _column_named(name: str, found: list[ColumnLayout]) -> ColumnLayout | None:
    for sign in (1, -1):
        for column in found:
            if names.direction(column.channel, name) == sign:
                return column._replace(channel=name, sign=sign)
    place = 1 if name == "value" else int(name) if name.isdecimal() else 0
    return found[place - 1]._replace(channel=name) if 0 < place <= len(found) else None
