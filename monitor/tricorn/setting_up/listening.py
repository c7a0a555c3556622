"""Finds out what is at one port, address or file. It touches nothing but that."""

import re
import time
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from tricorn.records.join.lattice import step_of
from tricorn_adapters.formats import FORMATS
from tricorn_adapters.formats.auto import Auto
from tricorn_adapters.formats.columns import ColumnsParser
from tricorn_adapters.formats.parser import Usage
from tricorn_adapters.instruments import INSTRUMENTS
from tricorn_adapters.instruments.conversation import Conversation, Instrument
from tricorn_adapters.patterns import matches
from tricorn_adapters.readings import PICOSECONDS, Parsed, Readings, quoted
from tricorn_adapters.source import SourceSettings
from tricorn_adapters.transports.link import Finished, Link, NewFile

ENOUGH_READINGS, LONGEST_ANSWER = 6, 200
# From so many on, tags tell their step as they do to `analyze`. Fewer only tell which of the STEPS it is.
MANY_TAGS = 50
# A counter that must be asked says nothing by itself. Opening its port restarts a TICC, and any byte
# before the end of its banner opens its menu, so a serial port is never asked sooner than the second.
ASK_AFTER, ASK_SERIAL_AFTER = 3.0, 5.0
# In seconds, for the answer to *IDN?.
ANSWER_WITHIN = 2.0
STEPS = np.array(
    [one * 10.0**power for power in range(-5, 2) for one in (1, 2, 2.5, 5)] + [30, 60, 100, 300, 600]
)


class Unheard(Exception):
    """Its text says what was tried, and what to do."""


@dataclass
class Heard:
    """`table` is the source's. Its `channels` have their runs of readings, each with its time of arrival."""

    table: dict[str, Any]
    channels: dict[str, list[tuple[float, Readings]]] = field(default_factory=dict)
    problem: str = ""
    is_measured: bool = True

    def take_on_trust(self, instrument: Instrument) -> None:
        self.channels = {name: [(0.0, Readings(name, np.empty(0)))] for name in instrument.channels()}
        self.is_measured = False

    def take(self, parsed: Parsed) -> None:
        for readings in filter(len, parsed.readings):
            self.channels.setdefault(readings.channel, []).append((time.monotonic(), readings))
        self.problem = next((one.example for one in parsed.problems.values()), self.problem)

    @property
    def is_enough(self) -> bool:
        counts = [sum(len(readings) for _, readings in runs) for runs in self.channels.values()]
        return min(counts, default=0) >= ENOUGH_READINGS

    @property
    def sample(self) -> Readings:
        return next(iter(self.channels.values()))[-1][1]

    @property
    def interval(self) -> float | None:
        """From stamps or tags, and else from when the readings came."""
        runs = next(iter(self.channels.values()))
        stamps = [stamp for _, readings in runs for stamp in readings.stamps or ()]
        tags = [readings.times for _, readings in runs if readings.times is not None]
        if stamps:
            steps = np.diff([(one - stamps[0]) / PICOSECONDS for one in stamps])
        elif sum(map(len, tags)) >= MANY_TAGS:
            return step_of(np.unique(np.concatenate(tags)))
        elif tags:
            steps = np.diff(np.concatenate(tags))
        elif self.sample.interval or self.table["transport"] == "file":
            return self.sample.interval
        else:
            count = sum(len(readings) for _, readings in runs[2:])
            steps = np.array([(runs[-1][0] - runs[1][0]) / count] if count else [])
        if not (steps > 0).any():
            return None
        step = float(np.median(steps[steps > 0]))
        nearest = float(STEPS[np.abs(np.log(STEPS / step)).argmin()])
        return float(f"{nearest if abs(nearest / step - 1) < 0.11 else step:.3g}")


def transport_of(place: str, baud: int | None) -> dict[str, Any]:
    path = Path(place).expanduser()
    if path.is_file() or (re.search(r"[*?]", place) and not path.exists()):
        return {"transport": "file", "path": str(path.absolute())}
    if path.exists() or not re.fullmatch(r"[^/]+:\d+", place):
        return {"transport": "serial", "device": str(path.absolute())} | ({"baud": baud} if baud else {})
    return {"transport": "tcp", "address": place}


def listen(
    table: dict[str, Any], instrument: str | None, seconds: float, may_reset: Callable[[str], bool]
) -> Heard:
    """Raises Unheard, or SettingsError for a table that names no place.

    A counter that must be asked is set up and read only if it `may_reset` that one.
    """
    # Of a pattern's files, the latest whole one tells what tomorrow's will hold.
    latest = matches(Path(table["path"]))[-2:] if "path" in table else []
    transport = SourceSettings.from_table(table | ({"path": str(latest[0])} if latest else {})).transport
    heard = Heard(dict(table))
    try:
        with closing(transport.open({})) as link, suppress(Finished):
            if instrument := instrument or _overheard(link, heard, seconds, transport.can_send):
                heard.table["instrument"] = instrument
                if may_reset(f"the {instrument} at {transport.describe()}"):
                    _measure(link, heard, INSTRUMENTS[instrument](), seconds)
                else:
                    heard.take_on_trust(INSTRUMENTS[instrument]())
    except OSError as error:
        raise Unheard(f"{transport.describe()}: {error.strerror or error}") from None
    if not heard.channels:
        cause = heard.problem or "it is silent; check the signals, or try more --seconds"
        raise Unheard(f"{transport.describe()} gave no reading in {seconds:g} s: {cause}")
    return heard


def _overheard(link: Link, heard: Heard, seconds: float, may_ask: bool) -> str | None:
    """The instrument's name, if it was silent and then answered who it is."""
    is_file, is_mid_line = (heard.table["transport"] == kind for kind in ("file", "serial"))
    parser, began, said = Auto().parser(Usage(counting=True)), time.monotonic(), b""
    ask_after = ASK_SERIAL_AFTER if is_mid_line else min(ASK_AFTER, seconds / 2)
    seconds = max(seconds, ask_after + ANSWER_WITHIN) if is_mid_line else seconds
    with suppress(Finished):
        while not heard.is_enough and time.monotonic() < began + seconds:
            if isinstance(data := link.read(), bytes) and data:
                said = (said + data)[:LONGEST_ANSWER]
                if not is_file and (name := _instrument_in(said)):
                    return name
                if is_mid_line:
                    _, ended, data = data.partition(b"\n")
                    is_mid_line = not ended
                heard.take(parser.feed(data))
            elif isinstance(data, NewFile):
                parser.begin(data.name)
            elif may_ask and not said and time.monotonic() > began + ask_after:
                link.write(b"*IDN?\n")
                may_ask = False
    if said and not heard.channels:
        heard.problem = f"it says {quoted(said.decode('latin-1'))}; see --baud and --instrument"
    heard.table |= {"follow": True} if is_file else {}
    if isinstance(table := parser.actual, ColumnsParser) and table.layout and not is_file:
        # A stream may not repeat its header.
        names = {column.index_: column.channel for column in table.layout.columns} | {
            table.layout.time: "time"
        }
        heard.table["columns"] = [names.get(place, "_") for place in range(table.layout.width)]
    elif parser.found and not is_file:
        heard.table["format"] = next(name for name, kind in FORMATS.items() if kind is type(parser.found))
    return None


def _instrument_in(answer: bytes) -> str | None:
    """The model is the second of the four fields of a whole answer to *IDN?."""
    fields = answer.decode("latin-1").lower().split(",")
    model = re.sub(r"[\s-]", "", fields[1]) if len(fields) > 3 and answer.endswith(b"\n") else ""
    return model if model in INSTRUMENTS else None


def _measure(link: Link, heard: Heard, instrument: Instrument, seconds: float) -> None:
    deadline = time.monotonic() + seconds
    stream: Iterator[Parsed] = instrument.measure(
        Conversation(link, instrument.timeout, lambda wait: _pause(wait) or time.monotonic() > deadline)
    )
    for parsed in stream:
        heard.take(parsed)
        if heard.is_enough:
            return


def _pause(seconds: float) -> bool:
    time.sleep(seconds)
    return False
