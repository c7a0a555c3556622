"""A source: a transport with a format or an instrument, read without end."""

import re
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from tricorn_adapters.decoding import TextFile
from tricorn_adapters.formats import FORMATS
from tricorn_adapters.formats.columns import Columns
from tricorn_adapters.formats.parser import Format, Parser, Usage
from tricorn_adapters.formats.tags import EARLIEST_DATE
from tricorn_adapters.instruments import INSTRUMENTS
from tricorn_adapters.instruments.conversation import Conversation, Instrument
from tricorn_adapters.readings import Parsed
from tricorn_adapters.replay import Pacer, RowCounter
from tricorn_adapters.settings import SettingsError, chosen, refuse_unknown_keys, validated
from tricorn_adapters.transports import TRANSPORTS
from tricorn_adapters.transports.file import File, FileLink
from tricorn_adapters.transports.link import CaughtUp, Finished, Link, NewFile, Transport
from tricorn_adapters.transports.simulator import Simulator

FIRST_RETRY, LONGEST_RETRY = 0.1, 5.0
# At 1200 baud or more, a port that stays quiet this long is not in the middle of a line.
QUIET = 0.05
# Handing over one reading costs as much as hundreds, so a fast stream is given time to pile up.
GATHER_FOR, TRICKLE = 0.02, 300
# A stream has no answer to time out, so its thread may sleep longer.
IDLE_WAIT = 0.5


@dataclass(frozen=True)
class SourceSettings:
    transport: Transport
    reader: Format | Instrument

    @classmethod
    def from_table(cls, table: Mapping[str, Any], folder: Path | None = None) -> "SourceSettings":
        """One flat table holds the keys of the transport and those of the format or instrument."""
        kind = chosen(table, "transport", TRANSPORTS)
        reader: type[Format | Instrument]
        if "instrument" in table:
            selector, reader = "instrument", chosen(table, "instrument", INSTRUMENTS)
            if not kind.can_send:
                raise SettingsError("transport", "an instrument needs tcp, serial, visa or prologix")
            if "format" in table:
                raise SettingsError("format", "an instrument needs no format; remove it")
        else:
            default = "columns" if "columns" in table else kind.default_format
            selector, reader = "format", chosen({"format": default, **table}, "format", FORMATS)
        refuse_unknown_keys(table, ["transport", selector, *kind.model_fields, *reader.model_fields])
        transport = validated(kind, {key: table[key] for key in table.keys() & kind.model_fields}, folder)
        if isinstance(transport, Simulator) and "columns" not in table:
            return cls(transport, Columns(columns=("time", *transport.channels), time_format="unix"))
        keys = table.keys() & reader.model_fields
        return cls(transport, validated(reader, {key: table[key] for key in keys}, folder))


class Sink(Protocol):
    def connected(self) -> None: ...
    def failed(self, cause: str) -> None: ...
    def finished(self) -> None: ...
    def deliver(self, parsed: Parsed) -> None: ...


class Source:
    def __init__(
        self,
        settings: SourceSettings,
        channels: Sequence[str],
        tau0: float,
        shared: dict[str, Any],
        pause: Callable[[float], bool],
        known_until: float | None = None,
    ) -> None:
        """`pause` waits for some seconds, and is true once the source must stop.

        Followed files are not read again for readings from before the time `known_until`.
        """
        self._transport, self._shared, self._pause = settings.transport, shared, pause
        self._tau0, self._known_until, self._format = tau0, known_until, settings.reader
        file = settings.transport
        self._replay = file if isinstance(file, File) and not file.follow else None
        reader = settings.reader
        usage = Usage(channels, counting=self._replay is not None, interval=tau0)
        self._reader = reader.parser(usage) if isinstance(reader, Format) else reader

    def run(self, sink: Sink) -> None:
        retry = FIRST_RETRY
        while True:
            began = time.monotonic()
            try:
                self._session(sink)
            except Finished:
                sink.finished()
                return
            except OSError as error:
                sink.failed(f"{self._transport.describe()}: {error.strerror or error}")
            retry = FIRST_RETRY if time.monotonic() > began + LONGEST_RETRY else min(2 * retry, LONGEST_RETRY)
            if self._pause(retry):
                return

    def _open(self) -> Link:
        if isinstance(self._transport, File) and self._transport.follow and self._known_until is not None:
            return FileLink(self._transport, self._begins_among_the_known)
        return self._transport.open(self._shared)

    def _begins_among_the_known(self, path: Path) -> bool:
        assert (
            isinstance(self._format, Format)
            and isinstance(self._reader, Parser)
            and self._known_until is not None
        )
        parser = self._format.parser(self._reader.usage)
        parser.begin(str(path))
        with suppress(OSError), closing(TextFile(path)) as file:
            runs = [*parser.feed(file.read()).readings, *parser.finish().readings]
            if tags := [one.times for one in runs if one.times is not None]:
                return bool(EARLIEST_DATE < np.median(np.concatenate(tags)[:9]) <= self._known_until)
        return False

    def _session(self, sink: Sink) -> None:
        link = self._open()
        try:
            sink.connected()
            if isinstance(self._reader, Instrument):
                stream = self._reader.measure(Conversation(link, self._reader.timeout, self._pause))
            else:
                stream = self._listen(link, self._reader)
            for parsed in self._replayed(stream, self._replay) if self._replay else stream:
                if parsed:
                    sink.deliver(parsed)
                if self._pause(GATHER_FOR if self._transport.drains and _is_timed_trickle(parsed) else 0):
                    raise Finished
        finally:
            link.close()

    def _listen(self, link: Link, parser: Parser) -> Iterator[Parsed]:
        parser.begin()
        data = link.read(QUIET) if self._transport.joins_mid_line else b""
        mid_line, backlog = bool(data), False
        while True:
            if isinstance(data, bytes):
                if mid_line:
                    pieces = re.split(rb"[\r\n]", data, maxsplit=1)
                    mid_line, data = len(pieces) == 1, b"".join(pieces[1:])
                yield _new_only(parser.feed(data), backlog)
            elif isinstance(data, NewFile):
                yield _new_only(parser.finish(), backlog)
                parser.begin(data.name)
                backlog = data.backlog
            elif isinstance(data, CaughtUp):
                backlog = False
            try:
                data = link.read(IDLE_WAIT)
            except Finished:
                yield parser.finish()
                raise

    def _replayed(self, stream: Iterator[Parsed], file: File) -> Iterator[Parsed]:
        counter, pacer = RowCounter(file.interval, self._tau0), Pacer(file.speed, self._pause)
        for parsed in stream:
            parsed.readings = [counter.tagged(readings) for readings in parsed.readings]
            yield from pacer.paced(parsed) if file.speed else [parsed]


def _is_timed_trickle(parsed: Parsed) -> bool:
    """Readings without a time of their own are timed by their arrival, and must not wait."""
    timed = all(readings.times is not None or readings.stamps for readings in parsed.readings)
    return timed and 0 < sum(map(len, parsed.readings)) < TRICKLE


def _new_only(parsed: Parsed, backlog: bool) -> Parsed:
    """What a followed file already held can only be placed in time if it is tagged."""
    if backlog:
        parsed.readings = [one for one in parsed.readings if one.times is not None and one.stamps is None]
    return parsed
