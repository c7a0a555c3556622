"""Lady Heather's logs of a GPS receiver. A header each hour gives the date, and each row its time of day."""

import re

from tricorn_adapters import names
from tricorn_adapters.formats import cells, dates
from tricorn_adapters.formats.parser import Format, Parser, Usage
from tricorn_adapters.names import Title
from tricorn_adapters.units import DAY, PHASE_UNITS

DATE_LINE = re.compile(
    r"# +(\d\d:\d\d:\d\d) (UTC|GPS) +(\d\d? \w{3} \d{4}) - interval \d+ seconds\s*", re.ASCII
)
TITLE_LINE = re.compile(r"#.*\btow\t(.*)")
# The time of day, the second of the week, and the values.
ROW = re.compile(r"(\d\d):(\d\d):(\d\d(?:\.\d{1,9})?) +\d{1,6}[ \t]+(.*)", re.ASCII)
# By the kind of receiver, the title of its pulse's offset from GPS.
OFFSETS = ("pps", "bias")


class Heather(Format):
    def parser(self, usage: Usage) -> "HeatherParser":
        return HeatherParser(usage)


class HeatherParser(Parser):
    def __init__(self, usage: Usage) -> None:
        super().__init__(usage)
        self._time: float | None = None
        self._titles: list[Title] = []
        self.has_dates = True

    def line(self, text: str) -> None:
        if row := ROW.fullmatch(text):
            self._row(3600 * int(row[1]) + 60 * int(row[2]) + float(row[3]), row[4].split(), text)
        elif dated := DATE_LINE.fullmatch(text):
            self.seal()
            self._time = dates.unix_time(f"{dated[3]} {dated[1]}")
            self.time_scale = "GPS time" if dated[2] == "GPS" else None
        elif titled := TITLE_LINE.fullmatch(text):
            self.seal()
            self._titles = [names.title_of(cell) for cell in titled[1].split("\t") if cell.strip()]
            self.units = {title.name: title.unit for title in self._titles}
        elif not text.startswith("#"):
            self.reject("malformed", "not a row of a Lady Heather log", text)

    def _row(self, second: float, values: list[str], text: str) -> None:
        offsets = [one.name for one in self._titles if one.name in OFFSETS and one.unit in PHASE_UNITS]
        wanted = self.usage.channels or offsets[:1]
        if self._time is None or not wanted or len(values) < len(self._titles):
            self.reject(
                "malformed", "no header gives this row a date and a pps offset, or it is cut short", text
            )
            return
        time = second + DAY * round((self._time - second) / DAY)
        for title, cell in zip(self._titles, values, strict=False):
            if title.name in wanted and (number := cells.number(cell)) is not None:
                self.value(title.name, number, time)
